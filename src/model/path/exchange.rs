//! Rate that the terminals of a path can exchange, and still be a base. `docs/method.md` has the argument.
//!
//! Each ordered pair has a *capacity*, and no set's slack is less than the capacities that lead into it. A path's potentials
//! say what share of each capacity is used, so that any potentials give a base.

use super::band::Band;
use crate::base::{real::Real, simd::between};
use crate::model::ramp::Noise;

/// The share of each capacity that is used at most. The rest allows for its rounding to f32.
const USABLE: f64 = 0.999;
/// This is added to each noise, so that no covariance's rounding is divided by less.
const QUIETEST: f64 = 1e-10;

#[derive(Default)]
pub(crate) struct Capacities(pub(super) Band);

impl Capacities {
    /// Adds a step of the terminal at `position`, whose column starts at `start`.
    pub(super) fn add<T: Real>(&mut self, position: usize, start: usize, column: &[T], new: Noise) {
        let band = &mut self.0;
        band.factors[position] = 0.0;
        let total = band.total(start, column) + f64::MIN_POSITIVE;
        let chord = 0.5 * std::f64::consts::LOG2_E * (total.ln_1p() / total);
        band.add(position, start, column, USABLE * chord);
        band.factors[position] =
            if new.slope > 0.0 { (new.variance + QUIETEST).recip() } else { 0.0 };
    }

    /// The most that one index may take from another.
    pub fn of(&self, own: u32, other: u32) -> f64 {
        self.0.term(own, other)
    }

    /// What some indices gain at these potentials. They must share no pass with the rest.
    pub fn gains(&self, indices: &[u32], potentials: &[f64]) -> Vec<f64> {
        self.0
            .flows(indices.iter().copied(), potentials, |own, other| between(own - other, 0.0, 1.0))
    }

    /// The most that it may take from all the others.
    pub fn total(&self, own: u32) -> f64 {
        self.0.sum(own)
    }
}
