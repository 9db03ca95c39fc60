//! Gaussian sources: f(X) = Σ offsets + ½ log₂ det A_X, where A is the covariance plus the
//! quantisers' noise, scaled so that its diagonal is near 1.

use super::covariance::cholesky::Factor;
use super::covariance::matrix::{Entries, Matrix};
use super::covariance::sites::{self, Sites};
use super::{ledger::Lineage, order::identity};
use crate::base::error::Error;
use crate::base::memory;
use crate::base::spelling::{NUGGET, STEP, message};
use rayon::prelude::*;
use std::f64::consts::{E, PI};
use std::sync::OnceLock;

/// Up to this, the bound on the condition number is used rather than a factorisation's estimate.
/// It keeps the f64 allowance near 1e-10 bit or under.
pub(super) const TRUSTED_CONDITION: f64 = 2e4;

pub(crate) struct Gaussian {
    pub matrix: Matrix,
    /// An upper bound on `condition`, or infinity.
    pub ceiling: f64,
    pub(super) condition: OnceLock<f64>,
    /// How far any gain may be from the source's, for a minor of a factor that a device made.
    pub error: f64,
    pub(super) lineage: Lineage,
}

/// The variance that a quantiser with subtractive dither adds, and the bits that a gain is shifted by.
pub(crate) struct Quantiser {
    pub noise: f64,
    pub offset: f64,
}

pub(crate) fn quantiser(step: Option<f64>) -> Quantiser {
    let normal = 0.5 * (2.0 * PI * E).log2();
    Quantiser {
        noise: step.map_or(0.0, |step| step * step / 12.0),
        offset: normal - step.map_or(0.0, f64::log2),
    }
}

/// A terminal is divided by 2 to this power, which brings its variance near 1.
pub(crate) fn scaling_power(variance: f64) -> f64 {
    if variance > 0.0 { (0.5 * variance.log2()).round() } else { 0.0 }
}

/// Checks that the host has room for so many more entries of a matrix on `len` terminals. What a plan needs depends on its
/// back end and on its levels, so each large matrix is checked as it is made.
pub(crate) fn reserve_entries(len: usize, entries: f64) -> Result<(), Error> {
    let what = format_args!("a matrix on {len} terminals");
    memory::reserve(
        8.0 * entries,
        what,
        "plan the network in regions that are far apart, or use a machine with more memory",
    )
}

pub(crate) fn breakdown(_pivot: usize) -> Error {
    Error::input(message!(
        "the covariance is too near singular, at this step, for f64 arithmetic; \
         use a larger {STEP}, add a {NUGGET}, or leave out sensors that repeat others"
    ))
}

impl Gaussian {
    pub fn new(entries: Entries, offsets: Vec<f64>, ceiling: f64) -> Self {
        Self {
            matrix: Matrix { entries, offsets },
            ceiling,
            condition: OnceLock::new(),
            error: 0.0,
            lineage: Lineage::default(),
        }
    }

    /// From a symmetric covariance and a step a terminal; no steps means differential entropy.
    /// Terminals are scaled by powers of two, which rounds nothing.
    pub fn from_covariance(mut values: Vec<f64>, len: usize, steps: Option<&[f64]>) -> Self {
        let (mut scales, mut offsets, mut ceiling) = (Vec::new(), Vec::new(), 1.0f64);
        for i in 0..len {
            let Quantiser { noise, offset } = quantiser(steps.map(|steps| steps[i]));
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
            let Quantiser { noise, offset } = quantiser(steps.map(|steps| steps[i]));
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

    /// The first terminal, in the source's order, at which the matrix stops being positive definite.
    pub fn singular_terminal(&self) -> Option<usize> {
        let order = identity(self.matrix.offsets.len());
        match Factor::new(&self.matrix.arranged(&order), order.len(), order.len(), Vec::new()) {
            Ok(factor) => {
                let super::covariance::cholesky::Amplification {
                    column: terminal,
                    factor: condition,
                } = factor.amplification(|i| self.matrix.diagonal(i));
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
}
