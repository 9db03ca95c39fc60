//! The rough oracles' vertices, which go to the device together, a round at a time.

use super::drivers::batch::{Batch, Job};
use super::session::{Session, margin};
use crate::base::error::{Error, Result};
use crate::model::order::is_permutation;
use crate::solve::backend::Vertex;
use rustc_hash::FxHashMap;
use std::collections::VecDeque;

/// A frontier this wide is sent in two halves, so that the host steps one while the device evaluates the other.
const OVERLAP_AT: usize = 128;

/// The session, and the minors that it holds.
pub(super) struct Rounds<'a> {
    pub session: Session<'a>,
    pub batch: Option<Box<dyn Batch>>,
    /// Smaller minors are left to the host, and so are all once the rounds are spent.
    pub smallest: usize,
    pub rounds_left: usize,
    pub asked: Vec<Job>,
    under_way: VecDeque<Vec<Job>>,
    pub answers: FxHashMap<usize, Vertex>,
    /// Each minor's total, as its first vertex gave it.
    totals: FxHashMap<usize, f64>,
    pub failure: Option<Error>,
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

    /// Frees the minors, once no oracle is left.
    pub fn end(&mut self) {
        (self.batch, self.totals) = Default::default();
    }

    /// Submits what has been asked, and waits for the oldest round.
    pub fn advance(&mut self) {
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
                    run.evaluations.add(vertex.order.len() as f64);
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
