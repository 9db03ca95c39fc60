//! A user's own set function as a model, watched for breaches of submodularity.

use super::function::{Kind, Minor, Model, Scratch, gains_of};
use super::oracle::{Custom, Function};
use super::order::{ABSENT, identity, positions};
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::{run::lock, total::Total};
use rand::{RngExt, SeedableRng, seq::SliceRandom};
use rand_chacha::ChaCha8Rng;
use std::{ops::Range, sync::Arc};

/// A gain may grow by this share of the function's largest value before it counts as a breach.
/// The user's own rounding is unknown, and a log-determinant easily loses six digits.
const BREACH: f64 = 1e-9;
/// The same in f32, where a sum of thousands of numbers loses two of its seven digits.
const BREACH_IN_F32: f64 = 1e-5;
/// Pairs of orders that are compared before solving, and their greatest length. Whole orders of a large
/// function would cost more than many a solve.
const TRIALS: usize = 4;
const TRIED: usize = 64;
/// Up to this many terminals, every inequality is checked before solving.
const EXHAUSTIVE: usize = 8;

impl Custom {
    fn of(
        shared: Arc<Function>,
        order: Arc<[usize]>,
        block: Range<usize>,
        [rounding, scale]: [f64; 2],
    ) -> Self {
        let (base, previous, ready) = Default::default();
        Self { shared, order, block, base, rounding, scale, previous, ready }
    }

    /// Wraps a function, after trying it on a seeded sample of nested sets.
    pub fn new(function: Function) -> Result<Self> {
        let len = function.names.len();
        let mut model = Self::of(Arc::new(function), (0..len).collect(), 0..len, [0.0; 2]);
        let base = model.shared.value(&[])?;
        model.base = base.into();
        // A batched function would pay a whole call for each.
        if !model.shared.is_batched {
            model.alone()?;
        }
        let (mut random, mut order) = (ChaCha8Rng::seed_from_u64(0), identity(len));
        let gains = gains_of(&model, &order)?;
        model.scale = base.abs() + gains.iter().map(|gain| gain.abs()).sum::<f64>();
        // A gain is the difference of two values, each taken to be good to a few units in the last place.
        model.rounding = 4.0 * f64::EPSILON * model.scale;
        let mut is_whole =
            model.scale < 2f64.powi(24) && gains.iter().all(|gain| gain.fract() == 0.0);
        for _ in 0..TRIALS {
            let order = order.partial_shuffle(&mut random, len.min(TRIED)).0;
            gains_of(&model, order)?;
            // Moving a random half to the front gives every terminal a subset or a superset before it.
            order.sort_by_cached_key(|_| random.random::<bool>());
            is_whole &= gains_of(&model, order)?.iter().all(|gain| gain.fract() == 0.0);
        }
        if model.shared.shader.is_some() && !is_whole {
            model.rounding = f64::from(f32::EPSILON) * model.scale;
        }
        if len <= EXHAUSTIVE {
            model.check_every_set()?;
        }
        Ok(model)
    }

    /// How much a gain may grow, among values of some size.
    fn slack(&self, size: f64) -> f64 {
        size.max(self.scale) * if self.shared.shader.is_some() { BREACH_IN_F32 } else { BREACH }
    }

    fn breach(&self, terminal: usize, [small, large]: [(&[usize], f64); 2]) -> Error {
        let message = format!(
            "the function is not submodular: {} adds {} to {}, but {} to its superset {}",
            self.shared.names[terminal],
            small.1,
            self.shared.describe(small.0),
            large.1,
            self.shared.describe(large.0)
        );
        Error::new(ErrorKind::Function, message)
    }

    fn check_every_set(&self) -> Result<()> {
        let len = self.len();
        let members = |mask: usize| (0..len).filter(|i| mask >> i & 1 == 1).collect::<Vec<usize>>();
        let values = (0..1usize << len)
            .map(|mask| self.shared.value(&members(mask)))
            .collect::<Result<Vec<f64>>>()?;
        let slack = self.slack(values.iter().fold(0.0f64, |most, value| most.max(value.abs())));
        for small in 0..values.len() {
            for (i, j) in (0..len).flat_map(|i| (0..i).map(move |j| (i, j))) {
                let large = small | 1 << j;
                let [before, after] =
                    [small, large].map(|mask| values[mask | 1 << i] - values[mask]);
                if after > before + slack {
                    return Err(
                        self.breach(i, [(&members(small), before), (&members(large), after)])
                    );
                }
            }
        }
        Ok(())
    }

    /// Wherever a terminal's predecessors in `early` all precede it in `late` too, its gain may not grow.
    fn compare(&self, early: (&[u32], &[f64]), late: (&[u32], &[f64]), slack: f64) -> Result<()> {
        let (positions, mut furthest) = (positions(late.0, self.len()), 0);
        for (k, &terminal) in early.0.iter().enumerate() {
            let position = positions[terminal as usize];
            if position == ABSENT || k > 0 && furthest as usize + 1 == late.0.len() {
                break;
            }
            furthest = furthest.max(position);
            let at = position as usize;
            if position == furthest && late.1[at] > early.1[k] + slack {
                let sets = [self.set(&early.0[..k]), self.set(&late.0[..at])];
                let pairs = [(&sets[0][..], early.1[k]), (&sets[1][..], late.1[at])];
                return Err(self.breach(self.terminals()[terminal as usize], pairs));
            }
        }
        Ok(())
    }
}

impl Model for Custom {
    fn kind(&self) -> Kind<'_> {
        Kind::Custom(self)
    }

    fn len(&self) -> usize {
        self.block.len()
    }

    fn gains(&self, order: &[u32], gains: &mut [f64], _: &mut Scratch) -> Result<()> {
        if order.is_empty() {
            return Ok(());
        }
        let ready = lock(&self.ready).remove(order);
        let values = match ready {
            Some(values) => values,
            None => self.shared.values(&self.set(order), &[self.lengths(order.len())])?,
        };
        let (mut before, mut size) = (*self.base.get_or_init(|| values[0]), 0.0f64);
        for (gain, &value) in gains.iter_mut().zip(&values[values.len() - order.len()..]) {
            (*gain, before, size) = (value - before, value, size.max(value.abs()));
        }
        let slack = self.slack(size);
        if let Some(alone) = self.shared.alone.get() {
            for (k, (&own, &gain)) in order.iter().zip(&*gains).enumerate() {
                let terminal = self.terminals()[own as usize];
                if gain > alone[terminal] + slack {
                    return Err(self.breach(
                        terminal,
                        [(&[], alone[terminal]), (&self.set(&order[..k]), gain)],
                    ));
                }
            }
        }
        // Threads that share a model skip the comparison rather than queue for it.
        if let Ok(mut previous) = self.previous.try_lock() {
            let (now, then) = ((order, &*gains), (&previous.0[..], &previous.1[..]));
            self.compare(now, then, slack)?;
            self.compare(then, now, slack)?;
            *previous = (order.to_vec(), gains.to_vec());
        }
        Ok(())
    }

    fn minors(&self, order: &[u32], blocks: &[Range<usize>]) -> Result<Vec<Minor>> {
        let (whole, start) = (Arc::<[usize]>::from(self.set(order)), self.block.start);
        let minor = |block: &Range<usize>| {
            let own = start + block.start..start + block.end;
            let minor =
                Self::of(self.shared.clone(), whole.clone(), own, [self.rounding, self.scale]);
            Arc::new(Self {
                base: if block.start == 0 { self.base.clone() } else { minor.base },
                ..minor
            }) as Minor
        };
        Ok(blocks.iter().map(minor).collect())
    }

    fn alone(&self) -> Result<Vec<f64>> {
        let (Some(base), 0) = (self.base.get(), self.block.start) else {
            return (0..self.len() as u32).map(|own| Ok(gains_of(self, &[own])?[0])).collect();
        };
        if self.shared.alone.get().is_none() {
            let alone =
                (0..self.shared.names.len()).map(|own| Ok(self.shared.value(&[own])? - base));
            _ = self.shared.alone.set(alone.collect::<Result<_>>()?);
        }
        Ok(self
            .shared
            .alone
            .get()
            .iter()
            .flat_map(|alone| self.terminals().iter().map(|&own| alone[own]))
            .collect())
    }

    fn rounding(&self) -> f64 {
        self.rounding
    }

    fn summands(&self, set: &[u32], factor: f64, total: &mut Total, _: &mut Scratch) -> Result<()> {
        self.shared.value(&self.set(set)).map(|value| total.add(factor, value))
    }

    fn work(&self, len: usize) -> f64 {
        (len * (self.block.start + len / 2 + 1)) as f64
    }
}
