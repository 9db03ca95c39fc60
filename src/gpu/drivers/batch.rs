//! What every driver offers: the gains of many orders, and the vertices of many minors.

use crate::base::error::Result;
use crate::gpu::runtime::stream::Stream;
use crate::model::lists::Lists;
use crate::solve::backend::Vertex;
use std::ops::Range;

/// A minor that the device holds. The loaded model is `Slot(0)`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Slot(pub usize);

/// A request for one greedy vertex.
#[derive(Clone)]
pub(crate) struct Job {
    pub slot: Slot,
    /// The minor's first position in the chain, and its terminals in the loaded model's numbering.
    pub start: usize,
    pub terminals: Vec<u32>,
    pub keys: Vec<f32>,
}

/// A model on a device.
pub(crate) trait Batch: Send {
    /// The allowance for rounding in one gain.
    fn rounding(&self) -> f64;

    /// Wolfe steps worth taking on one minor before the host takes over.
    fn patience(&self) -> usize;

    /// Steps without a better set after which a node cuts unproven; none where mending would cost more.
    fn guess_after(&self) -> Option<usize> {
        None
    }

    /// Asks for the minor of `order[keep]` with the next submission. None if there is no room for it.
    fn derive(&mut self, from: Slot, order: &[u32], keep: Range<usize>) -> Option<Slot>;

    fn release(&mut self, slot: Slot);

    /// Says that the chain now has these terminals from `start` on.
    fn place(&mut self, start: usize, terminals: &[u32]);

    /// Starts a round, and returns its arithmetic operations. At most two rounds are under way.
    fn submit(&mut self, stream: &mut Stream, jobs: &[Job]) -> Result<f64>;

    /// Waits for the oldest round, whose jobs are given again.
    fn collect(&mut self, stream: &mut Stream, jobs: &[Job]) -> Result<Vec<Vertex>>;
}

/// Divides orders into runs of at most `count` orders and `elements` terminals.
pub(crate) fn batches(
    orders: &Lists,
    count: usize,
    elements: usize,
) -> impl Iterator<Item = Range<usize>> {
    let mut start = 0;
    std::iter::from_fn(move || {
        let limit = *orders.starts.get(start).filter(|_| start < orders.len())? as usize + elements;
        let end = (orders.starts.partition_point(|&end| end as usize <= limit) - 1)
            .min(start + count)
            .max(start + 1);
        Some(std::mem::replace(&mut start, end)..end)
    })
}
