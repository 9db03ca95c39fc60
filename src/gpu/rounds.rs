//! Rough oracles, whose vertices go to the device together, a round at a time.

use super::drivers::batch::{Batch, Job, Slot};
use super::session::{Session, margin};
use crate::base::error::{Error, Result};
use crate::base::run::lock;
use crate::model::function::Minor;
use crate::model::order::{is_permutation, pick};
use crate::solve::backend::{Answer, Grade, Held, Oracle, Vertex};
use rustc_hash::FxHashMap;
use std::{collections::VecDeque, ops::Range, sync::Mutex};

/// A frontier this wide is sent in two halves, so that the host steps one while the device evaluates the other.
const OVERLAP_AT: usize = 32;

/// The session, and the minors that it holds.
pub(super) struct Rounds<'a> {
    pub session: Session<'a>,
    batch: Option<Box<dyn Batch>>,
    /// Smaller minors are left to the host, and so are all once the rounds are spent.
    smallest: usize,
    rounds_left: usize,
    asked: Vec<Job>,
    under_way: VecDeque<Vec<Job>>,
    answers: FxHashMap<usize, Vertex>,
    /// Each minor's total, as its first vertex gave it.
    totals: FxHashMap<usize, f64>,
    failure: Option<Error>,
}

impl<'a> Rounds<'a> {
    pub fn new(session: Session<'a>) -> Self {
        let (asked, under_way, answers, totals) = Default::default();
        Self {
            session,
            batch: None,
            smallest: 0,
            rounds_left: 0,
            asked,
            under_way,
            answers,
            totals,
            failure: None,
        }
    }

    pub fn begin(&mut self, batch: Box<dyn Batch>, smallest: usize, rounds: usize) {
        (self.batch, self.smallest, self.rounds_left) = (Some(batch), smallest, rounds);
    }

    /// Submits what has been asked, and waits for the oldest round.
    pub fn turn(&mut self) {
        let Self { session, asked, under_way, answers, totals, rounds_left, .. } = self;
        let (Some(batch), run) = (&mut self.batch, session.run) else { return };
        let outcome = session.attempt(|stream| {
            let half =
                if under_way.is_empty() && asked.len() >= OVERLAP_AT { asked.len() / 2 } else { 0 };
            for jobs in [asked.split_off(half), std::mem::take(asked)]
                .into_iter()
                .filter(|jobs| !jobs.is_empty())
            {
                run.device_work.add(batch.submit(stream, &jobs)?);
                run.rounds.add(1.0);
                *rounds_left = rounds_left.saturating_sub(1);
                under_way.push_back(jobs);
            }
            if let Some(jobs) = under_way.pop_front() {
                for (job, vertex) in jobs.iter().zip(batch.collect(stream, &jobs)?) {
                    let total =
                        *totals.entry(job.slot.0).or_insert_with(|| vertex.gains.iter().sum());
                    check(&vertex, total, batch.rounding())?;
                    answers.insert(job.slot.0, vertex);
                }
                run.device_steps.add(jobs.len() as f64);
            }
            Ok(Ok(()))
        });
        if !matches!(outcome, Ok(Some(()))) {
            (self.batch, self.failure) = (None, outcome.err());
        }
    }
}

/// An order must be a permutation, and every vertex of a minor must have the same sum.
fn check(Vertex { order, gains }: &Vertex, known: f64, rounding: f64) -> Result<()> {
    let total: f64 = gains.iter().sum();
    let wrong = match () {
        _ if !is_permutation(order, order.len()) => "an order that is not a permutation".into(),
        _ if !total.is_finite() => "numbers that are not finite".into(),
        _ if (total - known).abs() > margin(rounding, order.len()) => {
            format!("{total} and {known} for the entropy of one set")
        }
        _ => return Ok(()),
    };
    Err(Error::device(format!("the GPU returned {wrong}")))
}

/// A minor on the device, at its place in the chain.
pub(super) struct Proposer<'a, 'r> {
    pub rounds: &'a Mutex<Rounds<'r>>,
    /// None if the device has not taken it.
    pub slot: Option<Slot>,
    pub start: usize,
    pub terminals: Vec<u32>,
    pub asked: bool,
}

impl<'a> Oracle<'a> for Proposer<'a, '_> {
    fn grade(&self) -> Grade<'_> {
        let rounds = lock(self.rounds);
        let limits = rounds
            .batch
            .as_ref()
            .map(|batch| (batch.rounding(), batch.patience(), batch.boldness()));
        let (rounding, patience, boldness) = limits.unwrap_or_default();
        Grade::Rough { rounding, patience, boldness }
    }

    fn model(&self) -> Option<&Minor> {
        None
    }

    fn vertex(&mut self, keys: &[f64]) -> Result<Answer> {
        let mut rounds = lock(self.rounds);
        rounds.failure.clone().map_or(Ok(()), Err)?;
        let Some(slot) =
            self.slot.filter(|_| rounds.batch.is_some() && (self.asked || rounds.rounds_left > 0))
        else {
            return Ok(Answer::Declined);
        };
        if let Some(vertex) = rounds.answers.remove(&slot.0) {
            self.asked = false;
            return Ok(Answer::Ready(vertex));
        }
        if !std::mem::replace(&mut self.asked, true) {
            let keys = keys.iter().map(|&key| key as f32).collect();
            rounds.asked.push(Job {
                slot,
                start: self.start,
                terminals: self.terminals.clone(),
                keys,
            });
        }
        Ok(Answer::Pending)
    }

    fn minors(&mut self, order: &[u32], blocks: &[Range<usize>]) -> Result<Vec<Held<'a>>> {
        let (Rounds { batch, smallest, .. }, terminals) =
            (&mut *lock(self.rounds), pick(&self.terminals, order));
        batch.iter_mut().for_each(|batch| batch.place(self.start, &terminals));
        let minor = |block: &Range<usize>| {
            let held = batch.as_mut().zip(self.slot).filter(|_| block.len() >= *smallest);
            let slot = held.and_then(|(batch, from)| batch.derive(from, order, block.clone()));
            let (start, terminals) = (self.start + block.start, terminals[block.clone()].to_vec());
            Box::new(Proposer { rounds: self.rounds, slot, start, terminals, asked: false })
                as Held<'a>
        };
        Ok(blocks.iter().map(minor).collect())
    }
}

impl Drop for Proposer<'_, '_> {
    fn drop(&mut self) {
        if let Some((slot, batch)) = self.slot.zip(lock(self.rounds).batch.as_mut()) {
            batch.release(slot);
        }
    }
}
