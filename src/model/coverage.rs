//! The paper's model: H(X) is the total entropy of the independent bits that X sees.

use super::{ABSENT, Kind, Lists, Minor, Model, Scratch, positions};
use crate::error::Result;
use std::{
    ops::Range,
    sync::{Arc, OnceLock},
};

#[derive(Default)]
pub(crate) struct Coverage {
    terminals: usize,
    /// For each bit, the distinct terminals that see it; at least one.
    pub observers: Lists,
    pub entropy: Vec<f64>,
    /// Each bit's number in the source, rising. Empty where the two numberings are the same.
    pub origin: Vec<u32>,
    alone: OnceLock<Vec<f64>>,
    seen_by: OnceLock<Lists>,
}

impl Coverage {
    pub fn new(terminals: usize, observers: Lists, entropy: Vec<f64>) -> Self {
        Self { terminals, observers, entropy, ..Self::default() }
    }

    #[cfg(feature = "unstable")]
    pub fn with_origin(self, origin: Vec<u32>) -> Self {
        Self { origin, ..self }
    }

    /// The number that the source gives a bit.
    pub fn origin_of(&self, bit: usize) -> u32 {
        self.origin.get(bit).copied().unwrap_or(bit as u32)
    }

    /// The bit that has this number in the source.
    pub fn bit_from(&self, origin: u32) -> Option<usize> {
        if self.origin.is_empty() {
            return Some(origin as usize).filter(|&bit| bit < self.entropy.len());
        }
        self.origin.binary_search(&origin).ok()
    }

    /// H(i) for every terminal.
    pub fn alone(&self) -> &[f64] {
        self.alone.get_or_init(|| {
            let mut alone = vec![0.0; self.terminals];
            for (observers, entropy) in self.observers.iter().zip(&self.entropy) {
                observers.iter().for_each(|&terminal| alone[terminal as usize] += entropy);
            }
            alone
        })
    }

    /// A short order touches only its own terminals' bits.
    fn gains_by_terminal(&self, order: &[u32], gains: &mut [f64], scratch: &mut Scratch) {
        let seen_by = self.seen_by.get_or_init(|| self.observers.transpose(self.terminals));
        let taken = scratch.marks(self.entropy.len());
        for (&terminal, gain) in order.iter().zip(gains) {
            *gain = 0.0;
            for &bit in seen_by.get(terminal as usize) {
                if std::mem::replace(&mut taken[bit as usize], 1) == 0 {
                    *gain += self.entropy[bit as usize];
                }
            }
        }
        for &terminal in order {
            seen_by.get(terminal as usize).iter().for_each(|&bit| taken[bit as usize] = 0);
        }
    }
}

fn first_position(observers: &[u32], positions: &[u32]) -> u32 {
    observers.iter().fold(ABSENT, |first, &terminal| first.min(positions[terminal as usize]))
}

impl Model for Coverage {
    fn len(&self) -> usize {
        self.terminals
    }

    fn kind(&self) -> Kind<'_> {
        Kind::Coverage(self)
    }

    fn gains(&self, order: &[u32], gains: &mut [f64], scratch: &mut Scratch) -> Result<()> {
        if order.len() < self.terminals {
            self.gains_by_terminal(order, gains, scratch);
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
        let mut minors: Vec<Self> =
            blocks.iter().map(|block| Self { terminals: block.len(), ..Self::default() }).collect();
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

    fn work(&self, len: usize) -> f64 {
        self.observers.items.len() as f64 * len as f64 / self.terminals as f64
    }

    /// A gain is a sum of at most one terminal's bits, and its error grows as the root of their number.
    fn rounding(&self) -> f64 {
        let mut seen = vec![0u32; self.terminals];
        self.observers.items.iter().for_each(|&terminal| seen[terminal as usize] += 1);
        let errors = self.alone().iter().zip(seen).map(|(h, bits)| h * f64::from(bits).sqrt());
        f64::EPSILON * errors.fold(0.0, f64::max)
    }
}
