//! A rough oracle: a minor that the device holds.

use super::drivers::batch::{Job, Slot};
use super::rounds::Rounds;
use super::shared::Shared;
use crate::base::{error::Result, run::lock};
use crate::model::{function::Minor, order::pick};
use crate::solve::backend::{Answer, Grade, Held, Oracle};
use std::{ops::Range, sync::Mutex};

/// A minor on the device, at its place in the chain.
pub(super) struct Proposer<'a, 'r> {
    pub shared: &'a Mutex<Shared<'r>>,
    /// None if the device has not taken it.
    pub slot: Option<Slot>,
    pub start: usize,
    pub terminals: Vec<u32>,
    pub asked: bool,
}

impl<'a> Oracle<'a> for Proposer<'a, '_> {
    fn grade(&self) -> Grade<'_> {
        let rounds = &lock(self.shared).rounds;
        let limits = rounds
            .batch
            .as_ref()
            .map(|batch| (batch.rounding(), batch.patience(), batch.guess_after()));
        let (rounding, patience, guess_after) = limits.unwrap_or_default();
        Grade::Rough { rounding, patience, guess_after }
    }

    fn model(&self) -> Option<&Minor> {
        None
    }

    fn vertex(&mut self, keys: &[f64]) -> Result<Answer> {
        let rounds = &mut lock(self.shared).rounds;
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
            (&mut lock(self.shared).rounds, pick(&self.terminals, order));
        batch.iter_mut().for_each(|batch| batch.place(self.start, &terminals));
        let minor = |block: &Range<usize>| {
            let held = batch.as_mut().zip(self.slot).filter(|_| block.len() >= *smallest);
            let slot = held.and_then(|(batch, from)| batch.derive(from, order, block.clone()));
            let (start, terminals) = (self.start + block.start, terminals[block.clone()].to_vec());
            Box::new(Proposer { shared: self.shared, slot, start, terminals, asked: false })
                as Held<'a>
        };
        Ok(blocks.iter().map(minor).collect())
    }
}

impl Drop for Proposer<'_, '_> {
    fn drop(&mut self) {
        if let Some((slot, batch)) = self.slot.zip(lock(self.shared).rounds.batch.as_mut()) {
            batch.release(slot);
        }
    }
}
