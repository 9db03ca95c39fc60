//! The trait that every set function implements, and what it may offer beyond its values.

use super::arcs::Cut;
use super::bits::Coverage;
use super::covariance::{cholesky::Factor, matrix::Matrix, neighbourhood::Neighbourhoods};
use super::summands::{ComplementOf, ComposedOf, SumOf};
use super::terms::Terms;
use super::{gaussian::Gaussian, linear::Linear, samples::Samples};
use super::{ledger::Ledger, order::identity};
use super::{oracle::Custom, similarity::Facility};
use crate::base::{error::Result, run::Run, total::Total};
use rayon::prelude::*;
use std::{ops::Range, sync::Arc};

/// Blocks in which a vertex is taken from a factorisation in another order.
const VERTEX_BLOCKS: usize = 64;

/// A model, or a minor of one, whose terminals are numbered from 0.
pub(crate) type Minor = Arc<dyn Model>;

/// A submodular function f with f(∅) = 0. Whatever only some models offer follows from their [`Kind`].
pub(crate) trait Model: Send + Sync {
    fn kind(&self) -> Kind<'_>;

    /// The number of terminals.
    fn len(&self) -> usize;

    /// Writes f(order[k] | order[..k]) to `gains[k]`, in one pass. An order of all the terminals
    /// gives a greedy vertex, and a shorter one sums to the value of its set.
    fn gains(&self, order: &[u32], gains: &mut [f64], scratch: &mut Scratch) -> Result<()>;

    /// For each block of positions, the function on `order[block]` given all that comes before it.
    /// Blocks are disjoint and rising, and a minor numbers its terminals as the order lists them.
    fn minors(&self, order: &[u32], blocks: &[Range<usize>]) -> Result<Vec<Minor>>;

    /// The allowance for rounding in one gain, of this model or of any minor of it.
    fn rounding(&self) -> f64;

    /// The arithmetic operations in `gains` for an order of this length.
    fn work(&self, len: usize) -> f64;

    /// Each terminal's gain when it comes first.
    fn alone(&self) -> Result<Vec<f64>> {
        (0..self.len() as u32).map(|terminal| Ok(gains_of(self, &[terminal])?[0])).collect()
    }

    /// Adds a multiple of a set's [value](Self::value) to a total, in as many numbers as keep it exact.
    fn summands(
        &self,
        set: &[u32],
        factor: f64,
        total: &mut Total,
        scratch: &mut Scratch,
    ) -> Result<()> {
        let mut gains = vec![0.0; set.len()];
        self.gains(set, &mut gains, scratch)?;
        total.add(factor, crate::base::simd::sum(gains));
        Ok(())
    }
}

/// A model that is half the log-determinant of a matrix, plus a number for each terminal.
pub(crate) trait Factorable {
    fn covariance(&self) -> &Matrix;

    /// It and its minors note their gains here, for as long as the caller holds it.
    fn ledger(&self) -> Option<Arc<Ledger>>;

    /// The factorisation in an order of all the terminals, in the memory of an earlier one.
    fn factor(&self, order: &[u32], storage: Vec<f64>) -> Result<Box<dyn Factorisation + '_>>;

    /// For terminals that have places: see [`Neighbourhoods::new`].
    fn neighbourhoods(&self, terminals: &[u32], given: usize) -> Option<Neighbourhoods>;
}

/// A model by its own type.
#[derive(Clone, Copy)]
pub(crate) enum Kind<'a> {
    Gaussian(&'a Gaussian),
    Coverage(&'a Coverage),
    Samples(&'a Samples),
    Linear(&'a Linear),
    Cut(&'a Cut),
    Sum(&'a SumOf<Minor>),
    /// A user's own function, whose submodularity is only the user's word.
    Custom(&'a Custom),
    Facility(&'a Facility),
    Composed(&'a ComposedOf<Minor>),
    Complement(&'a ComplementOf<Minor>),
    /// One that only its trait describes.
    Opaque,
}

/// The network of a function whose minimisers are minimum cuts.
#[derive(Clone, Copy)]
pub(crate) enum Flow<'a> {
    Bits(&'a Coverage),
    Arcs(&'a Cut),
    Terms(&'a Terms),
}

/// A model that is factored in one order, and so has the minors of orders near that one cheaply.
pub(crate) trait Factorisation: Send + Sync {
    /// The greedy vertex of its own order, by position.
    fn gains(&self) -> Vec<f64>;

    /// As [`Model::minors`], for an order of all the terminals.
    fn minors(&self, order: &[u32], blocks: &[Range<usize>]) -> Result<Vec<Minor>>;

    /// The arithmetic operations in `minors`, which are infinite if it no longer serves.
    fn minor_work(&self, order: &[u32], blocks: &[Range<usize>]) -> f64;

    /// Its model and its own numbers, if the host holds those.
    fn on_host(&self) -> Option<(&Gaussian, &Factor)>;

    /// Whether it was made from this very model.
    fn is_of(&self, model: &dyn Model) -> bool;

    fn order(&self) -> &[u32];

    /// How far its gains may be from those of f64 arithmetic. It is 0 unless a device made it.
    fn error(&self) -> f64;

    /// Gives up its memory for the next one.
    fn into_storage(self: Box<Self>) -> Vec<f64>;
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

/// The gains of an order, in a new vector.
pub(crate) fn gains_of(model: &(impl Model + ?Sized), order: &[u32]) -> Result<Vec<f64>> {
    let mut gains = vec![0.0; order.len()];
    model.gains(order, &mut gains, &mut Scratch::default())?;
    Ok(gains)
}

/// The greedy vertex of an order near a factorisation's, by position. None unless that takes under half of the
/// work of a `fresh` one, which would also make the next minors cheap.
pub(crate) fn vertex_near(
    factor: &dyn Factorisation,
    order: &[u32],
    fresh: f64,
    run: &Run,
) -> Result<Option<Vec<f64>>> {
    let width = order.len().div_ceil(VERTEX_BLOCKS);
    let blocks: Vec<Range<usize>> = (0..order.len())
        .step_by(width)
        .map(|start| start..order.len().min(start + width))
        .collect();
    let work = factor.minor_work(order, &blocks);
    if 2.0 * work > fresh {
        return Ok(None);
    }
    run.host_work.add(work);
    let gains = |minor: &Minor| {
        run.host_work.add(minor.work(minor.len()));
        gains_of(&**minor, &identity(minor.len()))
    };
    Ok(Some(
        factor.minors(order, &blocks)?.par_iter().map(gains).collect::<Result<Vec<_>>>()?.concat(),
    ))
}
