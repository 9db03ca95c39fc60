//! A linear source's gains and minors, by elimination over GF(2).

use super::function::{Kind, Minor, Model, Scratch};
use super::linear::{Echelon, Linear};
use crate::base::{error::Result, simd::vectorised};
use std::{ops::Range, sync::Arc};

impl Model for Linear {
    fn kind(&self) -> Kind<'_> {
        Kind::Linear(self)
    }

    fn len(&self) -> usize {
        self.starts.len() - 1
    }

    fn gains(&self, order: &[u32], gains: &mut [f64], scratch: &mut Scratch) -> Result<()> {
        let mut echelon = Echelon::new(self.words(), &mut scratch.words);
        vectorised!(for (&terminal, gain) in order.iter().zip(gains) {
            *gain = self.absorb(&mut echelon, terminal) as f64;
        });
        Ok(())
    }

    fn minors(&self, order: &[u32], blocks: &[Range<usize>]) -> Result<Vec<Minor>> {
        let mut storage = Vec::new();
        let mut echelon = Echelon::new(self.words(), &mut storage);
        let mut done = 0;
        let minor = |block: &Range<usize>| {
            for &terminal in &order[done..block.start] {
                self.absorb(&mut echelon, terminal);
            }
            done = block.start;
            let reduced = |&terminal: &u32| {
                let mut rows = self.held_by(terminal).to_vec();
                for row in rows.chunks_exact_mut(self.words()) {
                    echelon.reduce(row);
                }
                rows
            };
            let held: Vec<Vec<u64>> = order[block.clone()].iter().map(reduced).collect();
            Arc::new(Self::new(&held, self.words())) as Minor
        };
        Ok(blocks.iter().map(minor).collect())
    }

    /// Ranks are exact; only their mixtures round.
    fn rounding(&self) -> f64 {
        let most = self.starts.windows(2).map(|ends| ends[1] - ends[0]).max().unwrap_or(0);
        f64::EPSILON * f64::from(most)
    }

    fn work(&self, len: usize) -> f64 {
        (self.rows.len() * self.rank) as f64 * len as f64 / self.len() as f64 / 2.0
    }
}
