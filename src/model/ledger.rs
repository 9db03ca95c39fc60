//! A record of the gains that a model and its minors have given, so that the checker need not find them again.
//!
//! Evaluating a large level's orders again would take half as long as finding them. So a model notes a digest of each
//! long evaluation, with the set that it was given, and each minor knows which of the source's terminals it is given.
//! Only `model/` writes here. A gain that a solver changed, or took from the wrong minor, is therefore not found.

use super::ramp::Path;
use crate::base::run::lock;
use rustc_hash::FxHashMap;
use std::sync::{Arc, Mutex, Weak};
use xxhash_rust::xxh3::{xxh3_64, xxh3_64_with_seed};

/// Shorter evaluations are made again in less time than noting them would take.
const SHORTEST: usize = 30;
/// In a path's entry, this stands for the first terminal.
const PATH: u64 = 0;
/// Threads seldom meet at one of so many locks.
const SHARDS: usize = 64;

struct Entry {
    len: usize,
    digest: u64,
    /// How far the gains may be from those of f64 arithmetic.
    error: f64,
}

/// Entries by the set that was given and the first terminal.
pub(crate) struct Ledger([Mutex<FxHashMap<[u64; 2], Vec<Entry>>>; SHARDS]);

/// A set's fingerprint is the sum of its members' keys.
fn key(terminal: u32) -> u64 {
    xxh3_64(&terminal.to_le_bytes())
}

fn fingerprint(given: u64, keys: impl Iterator<Item = u64>) -> u64 {
    keys.fold(given, u64::wrapping_add)
}

fn digest(keys: &[u64], gains: &[f64]) -> u64 {
    xxh3_64_with_seed(bytemuck::cast_slice(gains), xxh3_64(bytemuck::cast_slice(keys)))
}

impl Ledger {
    fn shard(&self, [given, first]: [u64; 2]) -> &Mutex<FxHashMap<[u64; 2], Vec<Entry>>> {
        &self.0[(given ^ first) as usize % SHARDS]
    }

    /// The fingerprint of a set of the source's terminals, with some more.
    pub fn extended(given: u64, terminals: &[u32]) -> u64 {
        fingerprint(given, terminals.iter().map(|&own| key(own)))
    }

    /// If the model gave just these gains to an order, after the set `given`, how far they may be off.
    pub fn vouches(&self, mut given: u64, order: &[u32], gains: &[f64]) -> Option<f64> {
        let keys: Vec<u64> = order.iter().map(|&own| key(own)).collect();
        let (mut keys, mut gains, mut error) = (&keys[..], gains, 0.0f64);
        while let Some(&first) = keys.first() {
            let is_next = |own: &&Entry| {
                keys.get(..own.len)
                    .zip(gains.get(..own.len))
                    .is_some_and(|next| digest(next.0, next.1) == own.digest)
            };
            let shard = lock(self.shard([given, first]));
            let entry = shard.get(&[given, first])?.iter().rev().find(is_next)?;
            (given, error) =
                (fingerprint(given, keys[..entry.len].iter().copied()), error.max(entry.error));
            (keys, gains) = (&keys[entry.len..], &gains[entry.len..]);
        }
        gains.is_empty().then_some(error)
    }

    /// The same for the rates of a path.
    pub fn vouches_for_path(&self, given: u64, path: &Path, rates: &[f64]) -> Option<f64> {
        let keys: Vec<u64> = path.terminals.iter().map(|&own| key(own)).collect();
        let (place, digest) = ([given, PATH], path_digest(&keys, path, rates));
        let shard = lock(self.shard(place));
        let entry = shard.get(&place)?.iter().rev().find(|own| own.digest == digest)?;
        (entry.len == keys.len()).then_some(entry.error)
    }
}

/// A path's keys and numbers, each as one list.
fn path_digest(keys: &[u64], path: &Path, rates: &[f64]) -> u64 {
    let ramp = [path.ramp.width(), path.ramp.power];
    digest(keys, &[&ramp[..], &path.starts, &path.scales, &path.potentials, rates].concat())
}

/// A model's place under the source whose ledger it writes to, for as long as anyone holds that ledger.
#[derive(Default)]
pub(crate) struct Lineage {
    ledger: Mutex<Weak<Ledger>>,
    given: u64,
    /// By its own terminals. The source itself has none.
    keys: Vec<u64>,
}

impl Lineage {
    /// The model's ledger. None for a minor that writes to another's.
    pub fn open(&self) -> Option<Arc<Ledger>> {
        let mut held = Some(lock(&self.ledger)).filter(|_| self.keys.is_empty())?;
        let ledger = held
            .upgrade()
            .unwrap_or_else(|| Arc::new(Ledger(std::array::from_fn(|_| Mutex::default()))));
        *held = Arc::downgrade(&ledger);
        Some(ledger)
    }

    fn keys<'a>(&'a self, terminals: &'a [u32]) -> impl Iterator<Item = u64> {
        terminals
            .iter()
            .map(|&own| self.keys.get(own as usize).copied().unwrap_or_else(|| key(own)))
    }

    /// That of the minor on some terminals, given some others.
    pub(super) fn minor(&self, given: &[u32], terminals: &[u32]) -> Self {
        let ledger =
            if terminals.len() < SHORTEST { Weak::new() } else { lock(&self.ledger).clone() };
        if ledger.strong_count() == 0 {
            return Self::default();
        }
        Self {
            ledger: ledger.into(),
            given: fingerprint(self.given, self.keys(given)),
            keys: self.keys(terminals).collect(),
        }
    }

    /// Notes the rates of a path of some of its terminals, given some others.
    pub(super) fn note_path(&self, given: &[u32], path: &Path, rates: &[f64], error: f64) {
        let Some(ledger) = lock(&self.ledger).upgrade() else { return };
        let keys: Vec<u64> = self.keys(&path.terminals).collect();
        let place = [fingerprint(self.given, self.keys(given)), PATH];
        let entry = Entry { len: keys.len(), digest: path_digest(&keys, path, rates), error };
        lock(ledger.shard(place)).entry(place).or_default().push(entry);
    }

    pub(super) fn note(&self, order: &[u32], gains: &[f64], error: f64) {
        if let Some(ledger) =
            (order.len() >= SHORTEST).then(|| lock(&self.ledger).upgrade()).flatten()
        {
            let keys: Vec<u64> = self.keys(order).collect();
            let (place, entry) = (
                [self.given, keys[0]],
                Entry { len: keys.len(), digest: digest(&keys, gains), error },
            );
            lock(ledger.shard(place)).entry(place).or_default().push(entry);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::function::{Factorable, Model, gains_of};
    use crate::model::{covariance::sites::Kernel, gaussian::Gaussian, order::identity};
    use crate::model::{path::rates::Placement, ramp::Ramp};

    #[test]
    fn only_the_models_own_gains_are_vouched_for() {
        let places: Vec<[f64; 3]> = (0..100).map(|k| [f64::from(k) / 9.0, 0.0, 0.0]).collect();
        let model = Gaussian::from_sites(&places, Kernel::Exponential, 1.0, 0.1, None);
        let (ledger, order) = (model.ledger().unwrap(), identity(100));
        let halves = model.minors(&order, &[0..50, 50..100]).unwrap();
        let gains: Vec<f64> =
            halves.iter().flat_map(|half| gains_of(&**half, &order[..50]).unwrap()).collect();
        assert_eq!(ledger.vouches(0, &order, &gains), Some(0.0));
        assert_eq!(
            ledger.vouches(Ledger::extended(0, &order[..50]), &order[50..], &gains[50..]),
            Some(0.0)
        );
        assert_eq!(ledger.vouches(0, &order[50..], &gains[50..]), None);
        let (mut swapped, mut changed) = (order.clone(), gains.clone());
        swapped.swap(70, 71);
        changed[99] = changed[99].next_up();
        assert_eq!(
            [ledger.vouches(0, &swapped, &gains), ledger.vouches(0, &order, &changed)],
            [None; 2]
        );
    }

    #[test]
    fn only_the_models_own_rates_of_a_path_are_vouched_for() {
        let places: Vec<[f64; 3]> = (0..100).map(|k| [f64::from(k) / 9.0, 0.0, 0.0]).collect();
        let model = Gaussian::from_sites(&places, Kernel::Exponential, 1.0, 0.1, None);
        let (ledger, order) = (model.ledger().unwrap(), identity(100));
        let path = Path {
            ramp: Ramp { width: 5, power: 2.5 },
            terminals: order[20..].to_vec(),
            starts: (0..80).map(|k| f64::from(k) / 7.0).collect(),
            scales: vec![1.0; 80],
            potentials: (0..80).map(|k| f64::from(k % 3) / 5.0).collect(),
        };
        let (factor, placed) = (
            model.factor(&order, Vec::new()).unwrap(),
            Placement { path: &path, order: &order, first: 20 },
        );
        let rates = placed.rates(&*factor, &Default::default()).unwrap().unwrap();
        let given = Ledger::extended(0, &order[..20]);
        assert_eq!(ledger.vouches_for_path(given, &path, &rates), Some(0.0));
        assert_eq!(ledger.vouches_for_path(0, &path, &rates), None);
        let forgeries: [fn(&mut Path, &mut [f64]); 7] = [
            |_, rates| rates[7] = rates[7].next_up(),
            |path, _| path.starts[7] += 1e-9,
            |path, _| path.scales[7] += 1e-9,
            |path, _| path.potentials[7] += 1e-9,
            |path, _| path.potentials.clear(),
            |path, _| path.ramp.width += 1,
            |path, _| path.terminals.swap(7, 8),
        ];
        for forge in forgeries {
            let (mut path, mut rates) = (path.clone(), rates.clone());
            forge(&mut path, &mut rates);
            assert_eq!(ledger.vouches_for_path(given, &path, &rates), None);
        }
    }
}
