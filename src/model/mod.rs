//! The set functions in f64: values, greedy vertices and minors. No I/O, no wgpu.

pub(crate) mod coverage;
pub(crate) mod custom;
pub(crate) mod cut;
pub(crate) mod decimal;
pub(crate) mod gaussian;
pub(crate) mod linear;
pub(crate) mod samples;
#[cfg(feature = "unstable")]
pub(crate) mod stored;

use crate::error::Result;
use std::{ops::Range, sync::Arc};

/// A model, or a minor of one, whose terminals are numbered from 0.
pub(crate) type Minor = Arc<dyn Model>;

/// A submodular function f with f(∅) = 0.
pub(crate) trait Model: Send + Sync {
    /// The number of terminals.
    fn len(&self) -> usize;

    /// The concrete model, for back ends that have their own code for it.
    fn kind(&self) -> Kind<'_>;

    /// Writes f(order[k] | order[..k]) to `gains[k]`, in one pass. An order of all the terminals
    /// gives a greedy vertex, and a shorter one sums to the value of its set.
    fn gains(&self, order: &[u32], gains: &mut [f64], scratch: &mut Scratch) -> Result<()>;

    /// For each block of positions, the function on `order[block]` given all that comes before it.
    /// Blocks are disjoint and rising, and a minor numbers its terminals as the order lists them.
    fn minors(&self, order: &[u32], blocks: &[Range<usize>]) -> Result<Vec<Minor>>;

    /// The arithmetic operations in `gains` for an order of this length.
    fn work(&self, len: usize) -> f64;

    /// The allowance for rounding in one gain, of this model or of any minor of it.
    fn rounding(&self) -> f64;

    /// The arithmetic operations in `minors`.
    fn minor_work(&self, blocks: &[Range<usize>]) -> f64 {
        self.work(blocks.last().map_or(0, |block| block.end))
    }

    /// Each terminal's greatest and least gain, where they cost no more than a few vertices.
    fn extremes(&self, _scratch: &mut Scratch) -> Result<Option<Extremes>> {
        Ok(None)
    }

    /// The pairs of terminals between which orders like those of `vertices` move most rate, sorted,
    /// where they are few and cheap to find.
    fn couplings(&self, _vertices: &[&[f64]]) -> Option<Vec<Coupling>> {
        None
    }

    /// The value of a set as users know it, which need not be 0 for the empty set.
    fn value(&self, set: &[u32], scratch: &mut Scratch) -> Result<f64> {
        let mut gains = vec![0.0; set.len()];
        self.gains(set, &mut gains, scratch)?;
        Ok(crate::simd::sum(gains))
    }
}

/// A model by its own type.
#[derive(Clone, Copy)]
pub(crate) enum Kind<'a> {
    Gaussian(&'a gaussian::Gaussian),
    Coverage(&'a coverage::Coverage),
    Samples(&'a samples::Samples),
    Linear(&'a linear::Linear),
    Cut(&'a cut::Cut),
    Custom,
}

/// f(i) and f(i | all the others), by terminal, with the value of the whole set.
pub(crate) struct Extremes {
    pub alone: Vec<f64>,
    pub last: Vec<f64>,
    pub total: f64,
}

/// How strongly two terminals share information that the others lack.
pub(crate) struct Coupling {
    /// The lower number first.
    pub ends: [u32; 2],
    pub strength: f64,
}

/// Memory that one evaluation leaves for the next.
#[derive(Default)]
pub(crate) struct Scratch {
    pub reals: Vec<f64>,
    pub words: Vec<u64>,
    /// All zero between evaluations.
    pub marks: Vec<u32>,
}

impl Scratch {
    /// At least `len` zeros, which the caller zeroes again.
    pub fn marks(&mut self, len: usize) -> &mut [u32] {
        if self.marks.len() < len {
            self.marks.resize(len, 0);
        }
        &mut self.marks
    }
}

/// The terminals 0, 1, …, len − 1.
pub(crate) fn identity(len: usize) -> Vec<u32> {
    (0..len as u32).collect()
}

/// Marks a terminal that an order leaves out.
pub(crate) const ABSENT: u32 = u32::MAX;

/// The position of each of `len` terminals in an order.
pub(crate) fn positions(order: &[u32], len: usize) -> Vec<u32> {
    let mut positions = vec![ABSENT; len];
    for (position, &terminal) in order.iter().enumerate() {
        positions[terminal as usize] = position as u32;
    }
    positions
}

/// Whether an order lists each of `len` terminals exactly once.
pub(crate) fn is_permutation(order: &[u32], len: usize) -> bool {
    let mut seen = vec![false; len];
    let is_new = |&terminal: &u32| {
        seen.get_mut(terminal as usize).is_some_and(|seen| !std::mem::replace(seen, true))
    };
    order.len() == len && order.iter().all(is_new)
}

/// The items at the given indices.
pub(crate) fn pick<T: Copy>(items: &[T], indices: &[u32]) -> Vec<T> {
    indices.iter().map(|&index| items[index as usize]).collect()
}

/// The gains of an order, in a new vector.
pub(crate) fn gains_of(model: &dyn Model, order: &[u32]) -> Result<Vec<f64>> {
    let mut gains = vec![0.0; order.len()];
    model.gains(order, &mut gains, &mut Scratch::default())?;
    Ok(gains)
}

/// Lists of numbers, stored end to end.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Lists {
    pub starts: Vec<u32>,
    pub items: Vec<u32>,
}

impl Default for Lists {
    fn default() -> Self {
        Self { starts: vec![0], items: Vec::new() }
    }
}

impl Lists {
    pub fn len(&self) -> usize {
        self.starts.len() - 1
    }

    pub fn range(&self, list: usize) -> Range<usize> {
        self.starts[list] as usize..self.starts[list + 1] as usize
    }

    pub fn get(&self, list: usize) -> &[u32] {
        &self.items[self.range(list)]
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = &[u32]> {
        self.starts.windows(2).map(|ends| &self.items[ends[0] as usize..ends[1] as usize])
    }

    pub fn push(&mut self, items: impl IntoIterator<Item = u32>) {
        self.items.extend(items);
        self.starts.push(self.items.len() as u32);
    }

    /// Gathers (list, item) pairs into `len` lists, keeping their order.
    pub fn group(len: usize, pairs: impl Iterator<Item = (u32, u32)> + Clone) -> Self {
        let mut starts = vec![0u32; len + 2];
        pairs.clone().for_each(|(list, _)| starts[list as usize + 2] += 1);
        for k in 2..starts.len() {
            starts[k] += starts[k - 1];
        }
        let mut items = vec![0; starts[len + 1] as usize];
        pairs.for_each(|(list, item)| {
            let next = &mut starts[list as usize + 1];
            items[*next as usize] = item;
            *next += 1;
        });
        starts.pop();
        Self { starts, items }
    }

    /// For each of `len` items, the lists that hold it.
    pub fn transpose(&self, len: usize) -> Self {
        let pairs = (0..self.len())
            .flat_map(|list| self.get(list).iter().map(move |&item| (item, list as u32)));
        Self::group(len, pairs)
    }
}
