//! Independent bits, and the terminals that see each.

use super::lists::Lists;
use rayon::prelude::*;
use std::sync::OnceLock;

#[derive(Default)]
pub(crate) struct Coverage {
    pub terminals: usize,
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

    /// The same with a bit that each terminal alone sees. Those are numbered from `first`, which is past the source's.
    pub fn with_private_bits(&self, entropies: &[f64], first: u32) -> Self {
        let mut more =
            Self::new(self.terminals, self.observers.clone(), [&self.entropy, entropies].concat());
        (0..self.terminals as u32).for_each(|own| more.observers.push([own]));
        let own = (0..self.entropy.len()).map(|bit| self.origin_of(bit));
        Self { origin: own.chain((first..).take(self.terminals)).collect(), ..more }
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

    /// The bits in an order that depends on their observers and entropies alone. `numbers` gives each
    /// terminal the number by which it is compared. Plans depend on this order, so it never changes.
    pub fn sorted(&self, numbers: &[u32]) -> Vec<u32> {
        let observers = |bit: u32| {
            self.observers.get(bit as usize).iter().map(|&terminal| numbers[terminal as usize])
        };
        let ends = |bit: u32| {
            observers(bit)
                .fold((u32::MAX, 0), |(low, high), number| (low.min(number), high.max(number)))
        };
        let mut keys: Vec<(u64, u32)> = (0..self.entropy.len() as u32)
            .into_par_iter()
            .map(|bit| (ends(bit), bit))
            .map(|((low, high), bit)| (u64::from(low) << 32 | u64::from(high), bit))
            .collect();
        keys.par_sort_unstable_by_key(|key| key.0);
        keys.par_chunk_by_mut(|a, b| a.0 == b.0).filter(|tied| tied.len() > 1).for_each(|tied| {
            tied.sort_by_cached_key(|&(_, bit)| {
                let mut all: Vec<u32> = observers(bit).collect();
                all.sort_unstable();
                (all, self.entropy[bit as usize].to_bits(), bit)
            })
        });
        keys.into_iter().map(|(_, bit)| bit).collect()
    }

    /// H(i) for every terminal.
    pub fn seen(&self) -> &[f64] {
        self.alone.get_or_init(|| {
            let mut alone = vec![0.0; self.terminals];
            for (observers, entropy) in self.observers.iter().zip(&self.entropy) {
                observers.iter().for_each(|&terminal| alone[terminal as usize] += entropy);
            }
            alone
        })
    }

    /// A short order touches only its own terminals' bits. `taken` is a zero a bit, before and after.
    pub fn gains_by_terminal(&self, order: &[u32], gains: &mut [f64], taken: &mut [u32]) {
        let seen_by = self.seen_by.get_or_init(|| self.observers.transpose(self.terminals));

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
