//! What a model offers beyond its trait, and what working on it takes. Both follow from its kind.

use super::function::{Factorable, Flow, Kind, Minor, Model, Scratch};
use super::{oracle::Custom, summands::SumOf};
use crate::base::{error::Result, total::Total};
use std::ops::Range;

/// Most models follow pointers, which takes about this many times as long as a factorisation's arithmetic.
pub(crate) const POINTER_CHASING: f64 = 100.0;
/// Matrices of f64 that a solve may hold besides the source's own.
pub(crate) const WORKING_MATRICES: f64 = 1.5;

impl dyn Model + '_ {
    /// The value of a set as users know it, which need not be 0 for the empty set.
    pub fn value(&self, set: &[u32], scratch: &mut Scratch) -> Result<f64> {
        let mut total = Total::default();
        self.summands(set, 1.0, &mut total, scratch).map(|()| total.value())
    }

    /// The network in which a maximum flow minimises it.
    pub fn flow(&self) -> Option<Flow<'_>> {
        match self.kind() {
            Kind::Coverage(bits) => Some(Flow::Bits(bits)),
            Kind::Cut(cut) => Some(Flow::Arcs(cut)),
            Kind::Sum(sum) if sum.others.is_empty() => Some(Flow::Terms(&sum.terms)),
            _ => None,
        }
    }

    pub fn factorable(&self) -> Option<&dyn Factorable> {
        if let Kind::Gaussian(own) = self.kind() { Some(own) } else { None }
    }

    /// The user's own functions among its parts. With `in_order`, only those that are given its own orders.
    pub fn functions(&self, in_order: bool) -> Vec<&Custom> {
        match self.kind() {
            Kind::Custom(own) => vec![own],
            Kind::Sum(sum) => {
                sum.others.iter().flat_map(|(_, other)| other.functions(in_order)).collect()
            }
            Kind::Composed(own) => own.inner.functions(in_order),
            Kind::Complement(own) if !in_order => own.0.functions(in_order),
            _ => Vec::new(),
        }
    }

    /// Whether it has a function that would rather evaluate many minors in one call.
    pub fn is_batched(&self) -> bool {
        self.functions(true).iter().any(|own| own.shared.is_batched)
    }

    /// Whether submodularity is only the user's word, so that `gains` should be shown each doubt of it.
    pub fn is_watched(&self) -> bool {
        !self.functions(false).is_empty()
    }

    /// If it is one function of the user's and numbers, that function, which now [watches](Custom::watch) it less some prices.
    pub fn watch(&self, prices: Vec<f64>) -> Option<&Custom> {
        match self.kind() {
            Kind::Custom(own) => Some(own).inspect(|own| own.watch(&prices)),
            Kind::Sum(SumOf { terms, others, .. }) if others.len() == 1 && terms.is_modular() => {
                let (factor, other) = &others[0];
                other.watch(
                    prices
                        .iter()
                        .zip(&terms.unary)
                        .map(|(price, own)| (price - own) / factor)
                        .collect(),
                )
            }
            _ => None,
        }
    }

    /// As [`Model::rounding`], or a larger allowance up to `enough` that is cheaper to find.
    pub fn rounding_within(&self, enough: f64) -> f64 {
        let Kind::Gaussian(own) = self.kind() else { return self.rounding() };
        let bounded = own.matrix.rounding(self.len(), own.ceiling);
        own.matrix.rounding(self.len(), own.condition_under(own.ceiling * enough / bounded))
    }

    /// The arithmetic operations in [`Model::minors`].
    pub fn minor_work(&self, blocks: &[Range<usize>]) -> f64 {
        let Some((last, others)) = blocks.split_last() else { return 0.0 };
        if self.factorable().is_none() {
            return self.work(last.end);
        }
        let products =
            others.iter().filter(|block| block.start > 0).map(|block| self.work(block.len()));
        self.work(last.end) - self.work(last.len()) + products.sum::<f64>()
    }

    /// How long one operation of [`Model::work`] takes, where a factorisation's takes 1.
    pub fn slowness(&self) -> f64 {
        if self.factorable().is_some() { 1.0 } else { POINTER_CHASING }
    }

    /// The operations that [`Model::rounding`] has needed, where they are many.
    pub fn preparation(&self) -> f64 {
        match self.kind() {
            Kind::Gaussian(own) if own.condition.get().is_some() => {
                self.work(self.len()) + 32.0 * (self.len() as f64).powi(2)
            }
            _ => 0.0,
        }
    }

    /// The bytes that working on this many of its terminals together takes, where they are many.
    pub fn memory(&self, len: usize) -> f64 {
        match self.kind() {
            Kind::Gaussian(_) => WORKING_MATRICES * 8.0 * (len as f64).powi(2),
            Kind::Sum(sum) => sum.others.iter().map(|(_, other)| other.memory(len)).sum(),
            Kind::Composed(own) => own.inner.memory(len),
            Kind::Complement(own) => own.0.memory(len),
            _ => 0.0,
        }
    }
}

/// Has the users' functions evaluate some orders of batched models together, ahead of the calls of `gains` for them.
pub(crate) fn prefetch(asked: &[(Minor, Vec<u32>)]) -> Result<()> {
    let wanted = asked
        .iter()
        .flat_map(|(model, order)| model.functions(true).into_iter().map(|own| (own, &order[..])));
    super::oracle::prefetch(wanted.collect())
}
