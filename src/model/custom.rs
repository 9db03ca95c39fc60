//! A user's own set function, watched for NaN and for breaches of submodularity.

use super::function::{Kind, Minor, Model, Scratch};
use super::order::{ABSENT, identity, pick};
use super::roster::Roster;
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::total::Total;
use rand::{RngExt, SeedableRng, seq::SliceRandom};
use rand_chacha::ChaCha8Rng;
use std::ops::Range;
use std::sync::{Arc, Mutex};

/// A submodular function on the terminals 0, 1, …, evaluated on the CPU.
///
/// Every `Fn(&[usize]) -> f64` is one. Implement the trait where a chain of growing sets can be
/// evaluated faster than its sets one by one. Pass either to [`Source::function`](crate::Source::function).
pub trait SetFunction: Send + Sync {
    /// The value of a set, whose members come in no particular order.
    fn value(&self, set: &[usize]) -> f64;

    /// Writes the value of `order[..given + k + 1]` to `values[k]`, for every k.
    fn prefix_values(&self, order: &[usize], given: usize, values: &mut [f64]) {
        for (k, value) in values.iter_mut().enumerate() {
            *value = self.value(&order[..given + k + 1]);
        }
    }
}

impl<F: Fn(&[usize]) -> f64 + Send + Sync> SetFunction for F {
    fn value(&self, set: &[usize]) -> f64 {
        self(set)
    }
}

/// A gain may grow by this share of the function's largest value before it counts as a breach.
/// The user's own rounding is unknown, and a log-determinant easily loses six digits.
const BREACH: f64 = 1e-9;
/// Pairs of orders that are compared before solving, and their greatest length. Whole orders of a large
/// function would cost more than many a solve.
const TRIALS: usize = 4;
const TRIED: usize = 64;
/// Up to this many terminals, every inequality is checked before solving.
const EXHAUSTIVE: usize = 8;

struct Function {
    function: Box<dyn SetFunction>,
    names: Arc<Roster>,
    /// What each terminal adds to the empty set, which no other gain of it may pass.
    alone: Vec<f64>,
}

pub(crate) struct Custom {
    shared: Arc<Function>,
    given: Vec<usize>,
    terminals: Vec<usize>,
    /// The value of `given`.
    base: f64,
    /// The largest magnitude among the values sampled at the start.
    scale: f64,
    /// The last order evaluated, and its gains.
    previous: Mutex<(Vec<u32>, Vec<f64>)>,
}

impl Function {
    fn describe(&self, set: &[usize]) -> String {
        let mut set = set.to_vec();
        set.sort_unstable();
        let names: Vec<&str> = set.iter().map(|&terminal| self.names[terminal].as_str()).collect();
        format!("{{{}}}", names.join(", "))
    }

    fn finite(&self, set: &[usize], value: f64) -> Result<f64> {
        if value.is_finite() {
            return Ok(value);
        }
        let message = format!(
            "the function returned {value} for {}; it must be finite on every set",
            self.describe(set)
        );
        Err(Error::new(ErrorKind::Function, message))
    }

    fn value(&self, set: &[usize]) -> Result<f64> {
        self.finite(set, self.function.value(set))
    }

    fn breach(&self, terminal: usize, [small, large]: [(&[usize], f64); 2]) -> Error {
        let message = format!(
            "the function is not submodular: {} adds {} to {}, but {} to its superset {}",
            self.names[terminal],
            small.1,
            self.describe(small.0),
            large.1,
            self.describe(large.0)
        );
        Error::new(ErrorKind::Function, message)
    }
}

impl Custom {
    /// Wraps a function, after trying it on a seeded sample of nested sets.
    pub fn new(function: Box<dyn SetFunction>, names: Arc<Roster>) -> Result<Self> {
        let len = names.len();
        let mut shared = Function { function, names, alone: Vec::new() };
        let (base, terminals): (f64, Vec<usize>) = (shared.value(&[])?, (0..len).collect());
        shared.alone = (0..len)
            .map(|terminal| Ok(shared.value(&[terminal])? - base))
            .collect::<Result<_>>()?;
        let shared = Arc::new(shared);
        let mut model = Self {
            shared,
            given: Vec::new(),
            terminals,
            base,
            scale: 0.0,
            previous: Mutex::default(),
        };
        let (mut random, mut order) = (ChaCha8Rng::seed_from_u64(0), identity(len));
        let (mut gains, mut scratch) = (vec![0.0; len], Scratch::default());
        model.gains(&order, &mut gains, &mut scratch)?;
        model.scale = base.abs() + gains.iter().map(|gain| gain.abs()).sum::<f64>();
        for _ in 0..TRIALS {
            order.shuffle(&mut random);
            let (order, gains) = (&mut order[..len.min(TRIED)], &mut gains[..len.min(TRIED)]);
            model.gains(order, gains, &mut scratch)?;
            // Moving a random half to the front gives every terminal a subset or a superset before it.
            order.sort_by_cached_key(|_| random.random::<bool>());
            model.gains(order, gains, &mut scratch)?;
        }
        if len <= EXHAUSTIVE {
            model.check_every_set()?;
        }
        Ok(model)
    }

    fn check_every_set(&self) -> Result<()> {
        let len = self.len();
        let members = |mask: usize| (0..len).filter(|i| mask >> i & 1 == 1).collect::<Vec<usize>>();
        let values = (0..1usize << len)
            .map(|mask| self.shared.value(&members(mask)))
            .collect::<Result<Vec<f64>>>()?;
        let slack = BREACH * values.iter().fold(0.0f64, |most, value| most.max(value.abs()));
        for small in 0..values.len() {
            for (i, j) in (0..len).flat_map(|i| (0..i).map(move |j| (i, j))) {
                let large = small | 1 << j;
                let [before, after] =
                    [small, large].map(|mask| values[mask | 1 << i] - values[mask]);
                if after > before + slack {
                    return Err(self
                        .shared
                        .breach(i, [(&members(small), before), (&members(large), after)]));
                }
            }
        }
        Ok(())
    }

    fn set(&self, order: &[u32]) -> Vec<usize> {
        self.given
            .iter()
            .copied()
            .chain(order.iter().map(|&t| self.terminals[t as usize]))
            .collect()
    }

    /// Wherever a terminal's predecessors in `early` all precede it in `late` too, its gain may not grow.
    fn compare(&self, early: (&[u32], &[f64]), late: (&[u32], &[f64]), slack: f64) -> Result<()> {
        let positions = crate::model::order::positions(late.0, self.len());
        let mut furthest = 0;
        for (k, &terminal) in early.0.iter().enumerate() {
            let position = positions[terminal as usize];
            furthest = furthest.max(position);
            let at = position as usize;
            if position == furthest && position != ABSENT && late.1[at] > early.1[k] + slack {
                let sets = [self.set(&early.0[..k]), self.set(&late.0[..at])];
                let pairs = [(&sets[0][..], early.1[k]), (&sets[1][..], late.1[at])];
                return Err(self.shared.breach(self.terminals[terminal as usize], pairs));
            }
        }
        Ok(())
    }
}

impl Model for Custom {
    fn len(&self) -> usize {
        self.terminals.len()
    }

    fn gains(&self, order: &[u32], gains: &mut [f64], _: &mut Scratch) -> Result<()> {
        let set = self.set(order);
        self.shared.function.prefix_values(&set, self.given.len(), gains);
        let (mut before, mut scale) = (self.base, self.scale);
        for (k, gain) in gains.iter_mut().enumerate() {
            let value = self.shared.finite(&set[..self.given.len() + k + 1], *gain)?;
            (*gain, before, scale) = (value - before, value, scale.max(value.abs()));
        }
        for (k, &gain) in gains.iter().enumerate() {
            let (before, terminal) = (&set[..self.given.len() + k], set[self.given.len() + k]);
            if gain > self.shared.alone[terminal] + BREACH * scale {
                return Err(self
                    .shared
                    .breach(terminal, [(&[], self.shared.alone[terminal]), (before, gain)]));
            }
        }
        // Threads that share a model skip the comparison rather than queue for it.
        if let Ok(mut previous) = self.previous.try_lock() {
            let (now, then) = ((order, &*gains), (&previous.0[..], &previous.1[..]));
            self.compare(now, then, BREACH * scale)?;
            self.compare(then, now, BREACH * scale)?;
            *previous = (order.to_vec(), gains.to_vec());
        }
        Ok(())
    }

    fn minors(&self, order: &[u32], blocks: &[Range<usize>]) -> Result<Vec<Minor>> {
        let minor = |block: &Range<usize>| {
            let given = self.set(&order[..block.start]);
            Ok(Arc::new(Self {
                shared: self.shared.clone(),
                base: self.shared.value(&given)?,
                given,
                terminals: pick(&self.terminals, &order[block.clone()]),
                scale: self.scale,
                previous: Mutex::default(),
            }) as Minor)
        };
        blocks.iter().map(minor).collect()
    }

    fn kind(&self) -> Kind<'_> {
        Kind::Custom
    }

    /// A gain is the difference of two values, each taken to be good to a few units in the last place.
    fn rounding(&self) -> f64 {
        4.0 * f64::EPSILON * self.scale
    }

    fn summands(&self, set: &[u32], factor: f64, total: &mut Total, _: &mut Scratch) -> Result<()> {
        self.shared.value(&self.set(set)).map(|value| total.add(factor, value))
    }

    fn work(&self, len: usize) -> f64 {
        (len * (self.given.len() + len / 2 + 1)) as f64
    }
}
