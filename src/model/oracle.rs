//! A user's own set function, and the calls that are made of it.

use super::roster::Roster;
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::run::{Tally, lock};
use crate::base::simd::largest;
use rustc_hash::FxHashMap;
use std::ops::Range;
use std::sync::{Arc, Mutex, OnceLock};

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

    /// Writes the value of `order[..k]` for each k in some rising ranges, end to end. A k may be 0.
    fn batch_values(&self, order: &[usize], lengths: &[Range<usize>], mut values: &mut [f64]) {
        for range in lengths {
            let mut own = values.split_off_mut(..range.len()).unwrap_or_default();
            if range.start == 0 || range.len() == 1 {
                own.split_off_first_mut()
                    .into_iter()
                    .for_each(|first| *first = self.value(&order[..range.start]));
            }
            if !own.is_empty() {
                self.prefix_values(&order[..range.end - 1], range.end - 1 - own.len(), own);
            }
        }
    }

    /// Whether a call costs much, however little it asks. The nodes of SPLIT then wait for each other, and share one call of
    /// [`batch_values`](Self::batch_values). Otherwise each calls from a thread of its own.
    fn is_batched(&self) -> bool {
        false
    }
}

impl<F: Fn(&[usize]) -> f64 + Send + Sync> SetFunction for F {
    fn value(&self, set: &[usize]) -> f64 {
        self(set)
    }
}

/// [`SetFunction::batch_values`], for an oracle that may fail.
pub(crate) type Evaluate =
    Box<dyn Fn(&[usize], &[Range<usize>], &mut [f64]) -> Result<()> + Send + Sync>;

/// A user's WGSL, which has been checked, and the numbers that it reads.
pub(crate) struct Shader {
    pub text: String,
    pub data: Vec<f32>,
}

/// The set that has had the least value less its prices, which are all 0 if there are none.
#[derive(Default)]
struct Least {
    prices: Vec<f64>,
    found: Option<(f64, Vec<usize>)>,
}

pub(crate) struct Function {
    evaluate: Evaluate,
    pub names: Arc<Roster>,
    pub is_batched: bool,
    pub shader: Option<Arc<Shader>>,
    /// The sets that it has been evaluated on.
    pub evaluations: Tally,
    /// What each terminal adds to the empty set, which no other gain of it may pass.
    pub alone: OnceLock<Vec<f64>>,
    least: Mutex<Least>,
}

/// The minor of a function on a block of an order, given all before the block.
pub(crate) struct Custom {
    pub shared: Arc<Function>,
    pub order: Arc<[usize]>,
    pub block: Range<usize>,
    /// The value of what is given, which comes with the first vertex.
    pub base: OnceLock<f64>,
    /// The allowance for rounding in a gain, and the size of the values sampled at the start.
    pub rounding: f64,
    pub scale: f64,
    /// The last order evaluated, and its gains.
    pub previous: Mutex<(Vec<u32>, Vec<f64>)>,
    /// Orders, with the values that shared calls have brought for them.
    pub ready: Mutex<FxHashMap<Vec<u32>, Vec<f64>>>,
}

impl Function {
    pub fn new(
        evaluate: Evaluate,
        names: Arc<Roster>,
        is_batched: bool,
        shader: Option<Arc<Shader>>,
    ) -> Self {
        let (evaluations, alone, least) = Default::default();
        Self { evaluate, names, is_batched, shader, evaluations, alone, least }
    }

    pub fn describe(&self, set: &[usize]) -> String {
        let mut set = set.to_vec();
        set.sort_unstable();
        let names: Vec<&str> = set.iter().map(|&terminal| self.names[terminal].as_str()).collect();
        format!("{{{}}}", names.join(", "))
    }

    /// The values of some prefixes, in one call.
    pub fn values(&self, order: &[usize], lengths: &[Range<usize>]) -> Result<Vec<f64>> {
        let mut values = vec![f64::NAN; lengths.iter().map(Range::len).sum()];
        (self.evaluate)(order, lengths, &mut values)?;
        let each = || lengths.iter().cloned().flatten();
        if !largest(values.iter().copied()).is_finite()
            && let Some((k, len)) = each().enumerate().find(|own| !values[own.0].is_finite())
        {
            let (set, count) =
                (self.describe(&order[..len]), self.evaluations.get() + 1 + k as u64);
            let message = format!(
                "the function returned {} for {set}, in evaluation {count}; it must be finite on every set",
                values[k]
            );
            return Err(Error::new(ErrorKind::Function, message));
        }
        let (mut least, mut price, mut paid, mut best) =
            (lock(&self.least), 0.0, 0, (f64::INFINITY, 0));
        let prices = &least.prices[..];
        each().enumerate().for_each(|(k, len)| {
            while paid < len && !prices.is_empty() {
                (price, paid) = (price + prices[order[paid]], paid + 1);
            }
            if values[k] - price < best.0 {
                best = (values[k] - price, len);
            }
        });
        if least.found.as_ref().is_none_or(|found| best.0 < found.0) {
            least.found = Some((best.0, order[..best.1].to_vec()));
        }
        self.evaluations.add(values.len() as f64);
        Ok(values)
    }

    pub fn value(&self, set: &[usize]) -> Result<f64> {
        Ok(self.values(set, std::slice::from_ref(&(set.len()..set.len() + 1)))?[0])
    }
}

impl Custom {
    pub fn terminals(&self) -> &[usize] {
        &self.order[self.block.clone()]
    }

    /// What is given and then some of its own terminals, in the function's numbers.
    pub fn set(&self, order: &[u32]) -> Vec<usize> {
        let (given, terminals) = (&self.order[..self.block.start], self.terminals());
        let mut set = Vec::with_capacity(given.len() + order.len());
        set.extend_from_slice(given);
        set.extend(order.iter().map(|&own| terminals[own as usize]));
        set
    }

    /// The lengths of the prefixes that an order of so many of its terminals needs.
    pub fn lengths(&self, len: usize) -> Range<usize> {
        self.block.start + usize::from(self.base.get().is_some())..self.block.start + len + 1
    }

    /// From now on, the function remembers the set of least value less these prices. It must be no proper minor.
    pub fn watch(&self, prices: &[f64]) {
        let (mut least, mut own) = (lock(&self.shared.least), vec![0.0; prices.len()]);
        self.terminals().iter().zip(prices).for_each(|(&terminal, &price)| own[terminal] = price);
        let before = std::mem::replace(&mut least.prices, own);
        let Least { prices, found } = &mut *least;
        if let Some((value, set)) = found {
            *value +=
                set.iter().map(|&own| before.get(own).unwrap_or(&0.0) - prices[own]).sum::<f64>();
        }
    }

    /// That set, as a mask.
    pub fn least(&self) -> Vec<bool> {
        let mut chosen = vec![false; self.shared.names.len()];
        lock(&self.shared.least)
            .found
            .iter()
            .flat_map(|found| &found.1)
            .for_each(|&own| chosen[own] = true);
        self.terminals().iter().map(|&own| chosen[own]).collect()
    }
}

/// Evaluates orders of several minors, and leaves each its values. Minors of one chain lie side by side in one order, and so
/// share a call.
pub(crate) fn prefetch(mut wanted: Vec<(&Custom, &[u32])>) -> Result<()> {
    wanted.sort_by_key(|(minor, _)| (Arc::as_ptr(&minor.shared), minor.block.start));
    while let Some(function) = wanted.first().map(|own| &own.0.shared) {
        let len = function.names.len();
        let (mut order, mut is_placed) = (Vec::with_capacity(len), vec![false; len]);
        let (mut lengths, mut served) = (Vec::<Range<usize>>::new(), Vec::new());
        wanted.retain(|&(minor, own)| {
            let (given, placed) = (&minor.order[..minor.block.start], order.len());
            let is_within = || given.iter().filter(|&&own| is_placed[own]).count() == placed;
            if !Arc::ptr_eq(function, &minor.shared) || placed > given.len() || !is_within() {
                return true;
            }
            let is_new = |&own: &usize| !std::mem::replace(&mut is_placed[own], true);
            order.extend(minor.set(own).into_iter().filter(is_new));
            let range = minor.lengths(own.len());
            match lengths.last_mut().filter(|last| last.end >= range.start) {
                Some(last) => last.end = range.end,
                None => lengths.push(range.clone()),
            }
            served.push((minor, own, lengths.iter().map(Range::len).sum::<usize>(), range.len()));
            false
        });
        let values = function.values(&order, &lengths)?;
        for (minor, own, end, count) in served {
            lock(&minor.ready).insert(own.to_vec(), values[end - count..end].to_vec());
        }
    }
    Ok(())
}
