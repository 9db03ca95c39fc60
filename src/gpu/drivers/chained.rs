//! Minors of the models whose gains come from one pass.
//!
//! A minor's vertex is a slice of the vertex of any order that puts it in its place in the chain. So
//! the device keeps the chain's order instead of minors, and one pass serves every open node.

use super::batch::{Batch, Job, Slot};
use super::evaluator::Evaluator;
use super::formula::Formula;
use super::sort::Sorter;
use crate::base::error::{Error, Result};
use crate::gpu::runtime::kernel::{ARRANGE, GROUP};
use crate::gpu::runtime::{round::Round, stream::Stream};
use crate::model::order::identity;
use crate::solve::backend::Vertex;
use std::ops::Range;
use wgpu::Buffer;

/// The frontier's back end: an evaluator whose one order is the chain.
pub(crate) struct Chained {
    evaluator: Evaluator,
    sorter: Sorter,
    sorted: Buffer,
    /// Changes to the chain that go with the next round.
    next: Round,
    slots: usize,
}

impl Chained {
    pub fn new(stream: &Stream, evaluator: Evaluator) -> Result<Self> {
        let len = evaluator.len;
        stream.upload(&evaluator.order, 0, &identity(len))?;
        Ok(Self {
            sorter: Sorter::new(stream, len)?,
            sorted: stream.buffer(len)?,
            evaluator,
            next: Round::default(),
            slots: 0,
        })
    }

    /// The part of the chain whose gains are read. Only a single pass gives them without all that comes before.
    fn span(&self, jobs: &[Job]) -> Range<usize> {
        let is_single = matches!(self.evaluator.formula, Formula::Gains(..));
        let start = jobs.iter().map(|job| job.start).min().filter(|_| is_single).unwrap_or(0);
        start..jobs.iter().map(|job| job.start + job.keys.len()).max().unwrap_or(start)
    }
}

impl Batch for Chained {
    fn rounding(&self) -> f64 {
        self.evaluator.formula.scale().rounding + self.evaluator.rounding
    }

    fn patience(&self) -> usize {
        self.evaluator.formula.patience()
    }

    fn derive(&mut self, _: Slot, _: &[u32], _: Range<usize>) -> Option<Slot> {
        self.slots += 1;
        Some(Slot(self.slots))
    }

    fn release(&mut self, _: Slot) {}

    fn place(&mut self, start: usize, terminals: &[u32]) {
        self.next.write(&self.evaluator.order, start, terminals);
    }

    fn submit(&mut self, stream: &mut Stream, jobs: &[Job]) -> Result<f64> {
        let (mut round, len) = (std::mem::take(&mut self.next), self.evaluator.len);
        self.sorter.record(
            &mut round,
            &jobs.iter().map(|job| &job.keys[..]).collect::<Vec<&[f32]>>(),
            &self.sorted,
        );
        let (terminals, mut end) =
            (round.send(jobs.iter().flat_map(|job| job.terminals.iter().copied())), 0);
        let segments = round.send(jobs.iter().flat_map(|job| {
            end += job.keys.len();
            [end - job.keys.len(), job.keys.len(), job.start].map(|word| word as u32)
        }));
        let (spans, groups) = round.spans(jobs.iter().map(|job| job.keys.len().div_ceil(GROUP)));
        round.dispatch(
            ARRANGE,
            &[&self.sorted, &self.evaluator.order],
            groups,
            &[segments, spans, jobs.len() as u32, terminals],
        );
        self.evaluator.record(&mut round, &[0, len as u32]);
        round.read(&self.sorted, 0..end);
        let span = self.span(jobs);
        round.read(&self.evaluator.order, span.clone());
        self.evaluator.read(&mut round, span);
        stream.submit(round)?;
        // The pass covers the whole model, but only the nodes' part of it is work that the host is spared.
        Ok(self.evaluator.work * end as f64 / len as f64)
    }

    fn collect(&mut self, stream: &mut Stream, jobs: &[Job]) -> Result<Vec<Vertex>> {
        let (reply, span) = (stream.collect()?, self.span(jobs));
        let (orders, rest) = reply.split_at(jobs.iter().map(|job| job.keys.len()).sum());
        let (mut orders, (chain, words)) = (orders.iter().copied(), rest.split_at(span.len()));
        if chain.iter().any(|&own| own as usize >= self.evaluator.len) {
            return Err(Error::device("the GPU returned an order that is not a permutation"));
        }
        let gains = self.evaluator.decode(words, 0, chain)?;
        let vertex = |job: &Job| {
            let len = job.keys.len();
            let mut vertex = Vertex {
                order: orders.by_ref().take(len).collect(),
                gains: gains[job.start - span.start..][..len].to_vec(),
            };
            stream.tamper(&mut vertex.gains);
            vertex
        };
        Ok(jobs.iter().map(vertex).collect())
    }
}
