//! Gaussian sources: f(X) = Σ offsets + ½ log₂ det A_X, where A is the covariance plus the
//! quantisers' noise, scaled so that its diagonal is near 1.

use super::covariance::kept::{Kept, Lower, Span};
use super::covariance::matrix::{Arranged, Entries, Matrix};
use super::covariance::{cholesky, sites, small};
use super::covariance::{neighbourhood::Neighbourhoods, sketch::Sketch};
use super::function::{Factorisation, Minor, Model, Scratch};
use super::order::{identity, pick};
use crate::base::error::{Error, Result};
use cholesky::Factor;
use rayon::prelude::*;
use sites::Sites;
use std::f64::consts::{E, PI};
use std::ops::Range;
use std::sync::{Arc, OnceLock};

/// Up to this, the bound on the condition number is used rather than a factorisation's estimate.
/// It keeps the f64 allowance near 1e-10 bit or under.
const TRUSTED_CONDITION: f64 = 2e4;
/// Larger minors of sites stay as coordinates when nothing is contracted.
const STORED_SITES: usize = 1500;

/// Matrices of f64 that a solve may hold besides the source's own.
pub(crate) const WORKING_MATRICES: f64 = 1.5;

pub(crate) struct Gaussian {
    pub matrix: Matrix,
    /// An upper bound on `condition`, or infinity.
    pub ceiling: f64,
    condition: OnceLock<f64>,
    /// How far any gain may be from the source's, for a minor of a factor that a device made.
    pub error: f64,
}

/// The variance that a quantiser with subtractive dither adds, and the bits that a gain is shifted by.
pub(crate) fn quantiser(step: Option<f64>) -> (f64, f64) {
    let normal = 0.5 * (2.0 * PI * E).log2();
    step.map_or((0.0, normal), |step| (step * step / 12.0, normal - step.log2()))
}

/// A terminal is divided by 2 to this power, which brings its variance near 1.
pub(crate) fn scaling_power(variance: f64) -> f64 {
    if variance > 0.0 { (0.5 * variance.log2()).round() } else { 0.0 }
}

pub(crate) fn breakdown(_pivot: usize) -> Error {
    Error::input(
        "the covariance is too near singular, at this step, for f64 arithmetic; \
         use a larger --step, add a --nugget, or leave out sensors that repeat others",
    )
}

impl Gaussian {
    pub fn new(entries: Entries, offsets: Vec<f64>, ceiling: f64) -> Self {
        Self {
            matrix: Matrix { entries, offsets },
            ceiling,
            condition: OnceLock::new(),
            error: 0.0,
        }
    }

    /// From a symmetric covariance and a step a terminal; no steps means differential entropy.
    /// Terminals are scaled by powers of two, which rounds nothing.
    pub fn from_covariance(mut values: Vec<f64>, len: usize, steps: Option<&[f64]>) -> Self {
        let (mut scales, mut offsets, mut ceiling) = (Vec::new(), Vec::new(), 1.0f64);
        for i in 0..len {
            let (noise, offset) = quantiser(steps.map(|steps| steps[i]));
            let variance = &mut values[i * len + i];
            *variance += noise;
            let power = scaling_power(*variance);
            ceiling = if noise > 0.0 { ceiling.max(*variance / noise) } else { f64::INFINITY };
            scales.push((-power).exp2());
            offsets.push(offset + power);
        }
        values.par_chunks_mut(len).zip(&scales).for_each(|(column, scale)| {
            column
                .iter_mut()
                .zip(&scales)
                .for_each(|(value, other)| *value = *value * scale * other);
        });
        Self::new(Entries::Dense(values), offsets, ceiling)
    }

    /// From places in units of the range. The matrix is never stored: a column is computed when needed.
    pub fn from_sites(
        places: &[[f64; 3]],
        kernel: sites::Kernel,
        sill: f64,
        nugget: f64,
        steps: Option<&[f64]>,
    ) -> Self {
        let variance = sill + nugget;
        let (mut diagonal, mut offsets, mut ceiling) = (Vec::new(), Vec::new(), 1.0f64);
        for i in 0..places.len() {
            let (noise, offset) = quantiser(steps.map(|steps| steps[i]));
            diagonal.push((variance + noise) / variance);
            offsets.push(offset + 0.5 * variance.log2());
            ceiling = ceiling.max((variance + noise) / (nugget + noise));
        }
        let axes = [0, 1, 2].map(|axis| places.iter().map(|place| place[axis]).collect());
        Self::new(
            Entries::Sites(Sites { axes, diagonal, sill: sill / variance, kernel }),
            offsets,
            ceiling,
        )
    }

    /// Eliminates the first `count` terminals of an order.
    fn eliminate(&self, order: &[u32], count: usize, storage: Vec<f64>) -> Result<Factor> {
        Factor::new(&self.matrix.arranged(order), order.len(), count, storage).map_err(breakdown)
    }

    /// The first terminal, in the source's order, at which the matrix stops being positive definite.
    pub fn singular_terminal(&self) -> Option<usize> {
        let order = identity(self.len());
        match Factor::new(&self.matrix.arranged(&order), order.len(), order.len(), Vec::new()) {
            Ok(factor) => {
                let (terminal, condition) = factor.amplification(|i| self.matrix.diagonal(i));
                self.condition.get_or_init(|| condition.min(self.ceiling));
                // A pivot this small is all rounding error.
                (condition * f64::EPSILON > 0.01).then_some(terminal)
            }
            Err(terminal) => Some(terminal),
        }
    }

    /// How much a relative error in the entries is amplified in a conditional variance.
    pub fn condition(&self) -> f64 {
        if self.ceiling > TRUSTED_CONDITION && self.condition.get().is_none() {
            self.singular_terminal();
        }
        self.condition.get().copied().unwrap_or(self.ceiling)
    }

    /// The same, but for sites any bound up to `enough` will do, which spares a factorisation.
    pub fn condition_under(&self, enough: f64) -> f64 {
        let is_enough = self.ceiling <= enough && matches!(self.matrix.entries, Entries::Sites(_));
        if is_enough { self.ceiling } else { self.condition() }
    }

    fn minor(&self, terminals: &[u32], entries: Entries) -> Self {
        Self {
            error: self.error,
            ..Self::new(entries, pick(&self.matrix.offsets, terminals), self.ceiling)
        }
    }

    /// The model as a factor of it in an order, which adds `error` to that of any gain.
    pub fn factored<'a>(
        &'a self,
        factor: impl Lower + 'a,
        order: &[u32],
        error: f64,
    ) -> Box<dyn Factorisation + 'a> {
        Box::new(Factored {
            model: self,
            kept: Kept::new(factor, order),
            error: self.error + error,
        })
    }

    fn restriction(&self, terminals: &[u32]) -> Self {
        let (arranged, len) = (self.matrix.arranged(terminals), terminals.len());
        match arranged {
            Arranged::Sites(sites) if len > STORED_SITES => {
                self.minor(terminals, Entries::Sites(sites))
            }
            _ => {
                let mut values = crate::base::simd::zeros(len * len);
                let fill = |(k, column): (usize, &mut [f64])| arranged.column(k, 0, column);
                if len > cholesky::PARALLEL {
                    values.par_chunks_mut(len).enumerate().for_each(fill);
                } else {
                    values.chunks_mut(len).enumerate().for_each(fill);
                }
                self.minor(terminals, Entries::Dense(values))
            }
        }
    }
}

impl Model for Gaussian {
    fn len(&self) -> usize {
        self.matrix.offsets.len()
    }

    fn gains(&self, order: &[u32], gains: &mut [f64], scratch: &mut Scratch) -> Result<()> {
        if order.len() <= small::SMALL {
            let (matrix, gains) = (self.matrix.arranged(order), &mut gains[..order.len()]);
            small::variances(&matrix, gains, &mut scratch.reals).map_err(breakdown)?;
            for (gain, &terminal) in gains.iter_mut().zip(order) {
                *gain = self.matrix.offsets[terminal as usize] + 0.5 * gain.log2();
            }
            return Ok(());
        }
        let factor = self.eliminate(order, order.len(), std::mem::take(&mut scratch.reals))?;
        for ((gain, &terminal), pivot) in gains.iter_mut().zip(order).zip(factor.pivots()) {
            *gain = self.matrix.gain(terminal, pivot);
        }
        scratch.reals = factor.into_storage();
        Ok(())
    }

    /// A block's minor is a Schur complement. One factorisation, up to the last block, gives them all.
    fn minors(&self, order: &[u32], blocks: &[Range<usize>]) -> Result<Vec<Minor>> {
        let factor = match blocks.last() {
            Some(last) if last.start > 0 => {
                Some(self.eliminate(&order[..last.end], last.start, Vec::new())?)
            }
            _ => None,
        };
        let minor = |block: &Range<usize>| {
            let terminals = &order[block.clone()];
            Arc::new(match &factor {
                Some(factor) if block.start > 0 => {
                    self.minor(terminals, Entries::Dense(factor.complement(block)))
                }
                _ => self.restriction(terminals),
            }) as Minor
        };
        Ok(if order.len() > cholesky::PARALLEL {
            blocks.par_iter().map(minor).collect()
        } else {
            blocks.iter().map(minor).collect()
        })
    }

    fn work(&self, len: usize) -> f64 {
        (len as f64).powi(3) / 3.0
    }

    fn minor_work(&self, blocks: &[Range<usize>]) -> f64 {
        let Some((last, others)) = blocks.split_last() else { return 0.0 };
        let products =
            others.iter().filter(|block| block.start > 0).map(|block| self.work(block.len()));
        self.work(last.end) - self.work(last.len()) + products.sum::<f64>()
    }

    fn preparation(&self) -> f64 {
        self.condition
            .get()
            .map_or(0.0, |_| self.work(self.len()) + 32.0 * (self.len() as f64).powi(2))
    }

    fn rounding(&self) -> f64 {
        self.matrix.rounding(self.len(), self.condition())
    }

    fn rounding_within(&self, enough: f64) -> f64 {
        let bounded = self.matrix.rounding(self.len(), self.ceiling);
        self.matrix.rounding(self.len(), self.condition_under(self.ceiling * enough / bounded))
    }

    fn alone(&self) -> Result<Vec<f64>> {
        Ok((0..self.len())
            .map(|t| self.matrix.gain(t as u32, self.matrix.diagonal(t).sqrt()))
            .collect())
    }

    fn memory(&self, len: usize) -> f64 {
        WORKING_MATRICES * 8.0 * (len as f64).powi(2)
    }

    fn neighbourhoods(&self, terminals: &[u32], given: usize) -> Option<Neighbourhoods> {
        Neighbourhoods::new(&self.matrix, self.ceiling, terminals, given)
    }

    fn slowness(&self) -> f64 {
        1.0
    }

    fn sketch(&self) -> Option<Sketch<'_>> {
        Some(Sketch::new(&self.matrix))
    }

    fn factor(
        &self,
        order: &[u32],
        storage: Vec<f64>,
    ) -> Result<Option<Box<dyn Factorisation + '_>>> {
        Ok(Some(self.factored(self.eliminate(order, order.len(), storage)?, order, 0.0)))
    }

    fn covariance(&self) -> Option<&Matrix> {
        Some(&self.matrix)
    }
}

/// A Gaussian model as its factor.
struct Factored<'a, L> {
    model: &'a Gaussian,
    kept: Kept<L>,
    error: f64,
}

impl<L: Lower> Factorisation for Factored<'_, L> {
    fn gains(&self) -> Vec<f64> {
        let pivots = self.kept.order.iter().zip(self.kept.factor.pivots());
        pivots.map(|(&terminal, pivot)| self.model.matrix.gain(terminal, pivot)).collect()
    }

    fn minors(&self, order: &[u32], blocks: &[Range<usize>]) -> Result<Vec<Minor>> {
        let spans = self.kept.spans(order, blocks);
        let cut = |span: usize, complement: Vec<f64>| {
            let (range, blocks) = (&spans[span].range, &blocks[spans[span].blocks.clone()]);
            let (first, terminals) = (range.start, &self.kept.order[range.clone()]);
            let minor = Gaussian {
                error: self.error,
                ..self.model.minor(terminals, Entries::Dense(complement))
            };
            let places = order[..blocks[blocks.len() - 1].end]
                .iter()
                .map(|&t| self.kept.positions[t as usize]);
            let local: Vec<u32> =
                places.filter_map(|place| place.checked_sub(first as u32)).collect();
            if blocks[0] == *range && local.is_sorted() {
                return Ok(vec![Arc::new(minor) as Minor]);
            }
            let blocks: Vec<_> =
                blocks.iter().map(|block| block.start - first..block.end - first).collect();
            minor.minors(&local, &blocks)
        };
        let ranges: Vec<Range<usize>> = spans.iter().map(|span| span.range.clone()).collect();
        match self.kept.factor.complements(&ranges, cut)? {
            Some(minors) => Ok(minors.into_iter().collect::<Result<Vec<_>>>()?.concat()),
            None => self.model.minors(order, blocks),
        }
    }

    fn minor_work(&self, order: &[u32], blocks: &[Range<usize>]) -> f64 {
        if self.kept.factor.is_lost() {
            return f64::INFINITY;
        }
        self.kept.spans(order, blocks).iter().map(Span::cost).sum::<f64>() / 3.0
    }

    fn is_approximate(&self) -> bool {
        self.error > 0.0
    }

    fn into_storage(self: Box<Self>) -> Vec<f64> {
        self.kept.factor.into_storage()
    }
}
