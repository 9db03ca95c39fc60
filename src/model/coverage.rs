//! The paper's model: H(X) is the total entropy of the independent bits that X sees.

use super::bits::Coverage;
use super::function::{Kind, Minor, Model, Scratch};
use super::lists::Lists;
use super::order::{ABSENT, positions};
use crate::base::error::Result;
use std::{ops::Range, sync::Arc};

fn first_position(observers: &[u32], positions: &[u32]) -> u32 {
    observers.iter().fold(ABSENT, |first, &terminal| first.min(positions[terminal as usize]))
}

impl Model for Coverage {
    fn kind(&self) -> Kind<'_> {
        Kind::Coverage(self)
    }

    fn len(&self) -> usize {
        self.terminals
    }

    fn gains(&self, order: &[u32], gains: &mut [f64], scratch: &mut Scratch) -> Result<()> {
        if order.len() < self.terminals {
            self.gains_by_terminal(order, gains, scratch.marks(self.entropy.len()));
            return Ok(());
        }
        let positions = positions(order, self.terminals);
        // Summed by terminal, since bits are numbered to keep their observers near each other.
        let mut vertex = vec![0.0; self.terminals];
        for (observers, entropy) in self.observers.iter().zip(&self.entropy) {
            let placed = |&terminal: &u32| {
                u64::from(positions[terminal as usize]) << 32 | u64::from(terminal)
            };
            vertex[observers.iter().map(placed).fold(u64::MAX, u64::min) as u32 as usize] +=
                entropy;
        }
        gains.iter_mut().zip(order).for_each(|(gain, &terminal)| *gain = vertex[terminal as usize]);
        Ok(())
    }

    fn minors(&self, order: &[u32], blocks: &[Range<usize>]) -> Result<Vec<Minor>> {
        let positions = positions(order, self.terminals);
        let mut block_at = vec![ABSENT; order.len()];
        for (index, block) in blocks.iter().enumerate() {
            block_at[block.clone()].fill(index as u32);
        }
        let mut minors: Vec<Self> = blocks
            .iter()
            .map(|block| Self::new(block.len(), Lists::default(), Vec::new()))
            .collect();
        for (bit, observers) in self.observers.iter().enumerate() {
            let first = first_position(observers, &positions);
            let Some(&index) = block_at.get(first as usize).filter(|&&index| index != ABSENT)
            else {
                continue;
            };
            let (block, minor) = (&blocks[index as usize], &mut minors[index as usize]);
            let inside = observers
                .iter()
                .map(|&t| positions[t as usize])
                .filter(|&p| (p as usize) < block.end);
            minor.observers.push(inside.map(|position| position - block.start as u32));
            minor.entropy.push(self.entropy[bit]);
            minor.origin.push(self.origin_of(bit));
        }
        Ok(minors.into_iter().map(|minor| Arc::new(minor) as Minor).collect())
    }

    fn alone(&self) -> Result<Vec<f64>> {
        Ok(self.seen().to_vec())
    }

    /// A gain is a sum of at most one terminal's bits, and its error grows as the root of their number.
    fn rounding(&self) -> f64 {
        let mut seen = vec![0u32; self.terminals];
        self.observers.items.iter().for_each(|&terminal| seen[terminal as usize] += 1);
        let errors = self.seen().iter().zip(seen).map(|(h, bits)| h * f64::from(bits).sqrt());
        f64::EPSILON * errors.fold(0.0, f64::max)
    }

    fn work(&self, len: usize) -> f64 {
        self.observers.items.len() as f64 * len as f64 / self.terminals as f64
    }
}
