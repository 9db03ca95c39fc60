//! A factor that is kept, and the parts of it that give the minors of orders near its own.

use super::cholesky::Factor;
use crate::model::order::pick;
use std::ops::Range;

pub(crate) struct Kept {
    pub factor: Factor,
    /// Each terminal's position in the factor's order.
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

impl Kept {
    /// A block's span starts after the factor's terminals that all precede the block, and ends after the
    /// last that the block needs. Spans may overlap, and are joined where that costs less.
    pub fn spans(&self, order: &[u32], blocks: &[Range<usize>]) -> Vec<Span> {
        let places = pick(&self.positions, order);
        let (mut lowest, mut highest) = (places.clone(), places);
        (1..order.len()).for_each(|k| highest[k] = highest[k].max(highest[k - 1]));
        (1..order.len()).rev().for_each(|k| lowest[k - 1] = lowest[k - 1].min(lowest[k]));
        let mut spans: Vec<Span> = Vec::new();
        for (k, block) in blocks.iter().enumerate() {
            let range = lowest[block.start] as usize..highest[block.end - 1] as usize + 1;
            let mut span = Span { range, blocks: k..k + 1 };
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
