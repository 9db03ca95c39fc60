//! A factor that is kept, and the parts of it that give the minors of orders near its own.

use super::cholesky::Factor;
use crate::base::error::Result;
use crate::model::order::positions;
use rayon::prelude::*;
use std::ops::Range;

/// A whole Cholesky factor, wherever it is held.
pub(crate) trait Lower: Send + Sync {
    fn pivots(&self) -> Vec<f64>;

    /// Gives `each` the number of every block of positions, and its covariance given all before it, with
    /// both triangles. None if the factor is lost.
    fn complements<T: Send>(
        &self,
        blocks: &[Range<usize>],
        each: impl Fn(usize, Vec<f64>) -> T + Sync,
    ) -> Result<Option<Vec<T>>>;

    fn is_lost(&self) -> bool;

    /// The factor itself, if the host holds it.
    fn on_host(&self) -> Option<&Factor> {
        None
    }

    /// Gives up its memory on the host for the next one.
    fn into_storage(self) -> Vec<f64>;
}

impl Lower for Factor {
    fn pivots(&self) -> Vec<f64> {
        Factor::pivots(self).collect()
    }

    fn complements<T: Send>(
        &self,
        blocks: &[Range<usize>],
        each: impl Fn(usize, Vec<f64>) -> T + Sync,
    ) -> Result<Option<Vec<T>>> {
        let blocks = blocks.par_iter().enumerate().with_max_len(1);
        Ok(Some(blocks.map(|(k, block)| each(k, self.complement(block))).collect()))
    }

    fn is_lost(&self) -> bool {
        false
    }

    fn on_host(&self) -> Option<&Factor> {
        Some(self)
    }

    fn into_storage(self) -> Vec<f64> {
        Factor::into_storage(self)
    }
}

pub(crate) struct Kept<L> {
    pub factor: L,
    pub order: Vec<u32>,
    /// Each terminal's position in that order.
    pub positions: Vec<u32>,
}

/// Positions of the factor whose terminals, given all before them, yield some blocks of another order.
pub(crate) struct Span {
    pub range: Range<usize>,
    pub blocks: Range<usize>,
}

impl Span {
    /// Three times the operations in forming the span's matrix and factoring it.
    pub fn cost(&self) -> f64 {
        2.0 * (self.range.len() as f64).powi(3)
    }
}

impl<L> Kept<L> {
    pub fn new(factor: L, order: &[u32]) -> Self {
        Self { factor, order: order.to_vec(), positions: positions(order, order.len()) }
    }

    /// A block's span starts after the factor's terminals that all precede the block, and ends after the
    /// last that the block needs. Spans may overlap, and are joined where that costs less.
    pub fn spans(&self, order: &[u32], blocks: &[Range<usize>]) -> Vec<Span> {
        let places =
            |range: Range<usize>| order[range].iter().map(|&t| self.positions[t as usize] as usize);
        let (mut lowest, mut least, mut end) = (vec![0; blocks.len()], usize::MAX, order.len());
        for (lowest, block) in lowest.iter_mut().zip(blocks).rev() {
            least = places(block.start..end).fold(least, usize::min);
            (*lowest, end) = (least, block.start);
        }
        let (mut highest, mut seen) = (0, 0);
        let mut spans: Vec<Span> = Vec::new();
        for (k, block) in blocks.iter().enumerate() {
            (highest, seen) = (places(seen..block.end).fold(highest, usize::max), block.end);
            let mut span = Span { range: lowest[k]..highest + 1, blocks: k..k + 1 };
            let joined = |a: &Span, b: &Span| Span {
                range: a.range.start..b.range.end,
                blocks: a.blocks.start..b.blocks.end,
            };
            while let Some(last) =
                spans.pop_if(|last| joined(last, &span).cost() < last.cost() + span.cost())
            {
                span = joined(&last, &span);
            }
            spans.push(span);
        }
        spans
    }
}
