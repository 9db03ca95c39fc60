//! A factorisation that is kept, to give the minors of orders near its own cheaply.

use super::{Entries, Gaussian, cholesky::Factor};
use crate::{
    error::Result,
    model::{Minor, Model, positions},
};
use rayon::prelude::*;
use std::{ops::Range, sync::Arc};

pub(crate) struct Factored<'a> {
    model: &'a Gaussian,
    order: Vec<u32>,
    positions: Vec<u32>,
    factor: Factor,
}

/// Positions that hold the same terminals in two orders, and the wanted blocks that lie in them.
struct Stretch {
    range: Range<usize>,
    blocks: Vec<Range<usize>>,
}

impl<'a> Factored<'a> {
    /// Factors the model in an order of all its terminals, in the memory of an earlier factorisation.
    pub fn new(model: &'a Gaussian, order: &[u32], earlier: Option<Self>) -> Result<Self> {
        let storage = earlier.map(Self::into_storage).unwrap_or_default();
        let factor = model.factor(order, order.len(), storage)?;
        Ok(Self { model, order: order.to_vec(), positions: positions(order, order.len()), factor })
    }

    pub fn into_storage(self) -> Vec<f64> {
        self.factor.into_storage()
    }

    /// The greedy vertex of its own order, by position.
    pub fn gains(&self) -> Vec<f64> {
        self.order
            .iter()
            .zip(self.factor.pivots())
            .map(|(&t, pivot)| self.model.gain(t, pivot))
            .collect()
    }

    /// The shortest stretches that hold the blocks. What precedes a stretch is the same set in both
    /// orders, so its minor can be read from the factor.
    fn stretches(&self, order: &[u32], blocks: &[Range<usize>]) -> Vec<Stretch> {
        let (mut stretches, mut blocks) = (Vec::new(), blocks.iter().peekable());
        let (mut start, mut reach, mut inside) = (0, 0, Vec::new());
        for (position, &terminal) in order.iter().enumerate() {
            if let Some(block) = blocks.next_if(|block| block.start == position) {
                inside.push(block.start - start..block.end - start);
                reach = reach.max(block.end);
            }
            reach = reach.max(self.positions[terminal as usize] as usize + 1);
            if reach == position + 1 {
                if !inside.is_empty() {
                    stretches
                        .push(Stretch { range: start..reach, blocks: std::mem::take(&mut inside) });
                }
                start = reach;
            }
        }
        stretches
    }

    /// The arithmetic operations in `minors`.
    pub fn minor_work(&self, order: &[u32], blocks: &[Range<usize>]) -> f64 {
        let work = |s: &Stretch| self.model.work(s.range.len()) + self.model.minor_work(&s.blocks);
        self.stretches(order, blocks).iter().map(work).sum()
    }

    /// As [`Model::minors`], for an order of all the terminals.
    pub fn minors(&self, order: &[u32], blocks: &[Range<usize>]) -> Result<Vec<Minor>> {
        let cut = |Stretch { range, blocks }: Stretch| {
            let own = &self.order[range.clone()];
            let minor = self.model.minor(own, Entries::Dense(self.factor.complement(&range)));
            if own == &order[range.clone()] && blocks.first() == Some(&(0..range.len())) {
                return Ok(vec![Arc::new(minor) as Minor]);
            }
            let local: Vec<u32> = order[range.clone()]
                .iter()
                .map(|&t| self.positions[t as usize] - range.start as u32)
                .collect();
            minor.minors(&local, &blocks)
        };
        let minors: Result<Vec<Vec<Minor>>> =
            self.stretches(order, blocks).into_par_iter().with_max_len(1).map(cut).collect();
        Ok(minors?.into_iter().flatten().collect())
    }
}
