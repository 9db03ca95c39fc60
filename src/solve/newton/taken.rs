//! A step that has been taken, and what the rates at its end say of its length.
//!
//! But for their ripple, the rates are the gradient of a function of the starts. So the excess along a step is that
//! function's slope, which should be 0 where the step ends.

use super::pools::{Pools, Residual};
use crate::base::simd::{add_scaled, dot};
use crate::model::ramp::Path;

/// A step has gone too far if the slope has turned, and has this share of its first size.
const OVERSHOOT: f64 = 0.3;
/// After any other step the ridge falls by this factor, and with the distance, so that the last steps are Newton's own.
const RELAX: f64 = 0.3;
/// A step that is taken back keeps this share of the length that a quadratic would give it, since slopes saturate early.
const KEPT: f64 = 0.5;

pub(super) struct Taken {
    /// Where it began.
    path: Path,
    pools: Pools,
    slope: f64,
    distance: f64,
    /// By index; 0 in the small pools.
    step: Vec<f64>,
}

impl Taken {
    /// From `path`, which has this residual, to some other starts.
    pub fn new(path: Path, pools: Pools, residual: &Residual, starts: &[f64]) -> Self {
        let moved = |((&pool, from), to): ((&u32, &f64), &f64)| {
            if pools.is_large(pool as usize) { to - from } else { 0.0 }
        };
        let mut step: Vec<f64> =
            pools.labels.iter().zip(&path.starts).zip(starts).map(moved).collect();
        pools.centre(&mut step);
        let (slope, distance) = (dot(&step, &residual.excess), residual.distance(&pools));
        Self { path, pools, slope, distance, step }
    }

    /// The slope at its end, over that at its start.
    fn left(&self, end: &Residual) -> f64 {
        if self.slope > 0.0 { dot(&self.step, &end.excess) / self.slope } else { 0.0 }
    }

    /// The ridge for the next step, as in Levenberg and Marquardt's method. It gains the curvature that this step missed.
    pub fn ridge(&self, last: f64, end: &Residual, distance: f64) -> f64 {
        match self.left(end) {
            left if left < -OVERSHOOT => last - left * self.slope / dot(&self.step, &self.step),
            _ => last * RELAX * (distance / self.distance).min(1.0),
        }
    }

    /// If the step ended worse than it began, a point part of the way along it.
    pub fn shortened(mut self, end: &Residual) -> Option<(Path, Pools)> {
        let left = Some(self.left(end)).filter(|&left| left < -1.0)?;
        add_scaled(&mut self.path.starts, KEPT / (1.0 - left), &self.step);
        self.pools.arrange(&mut self.path);
        Some((self.path, self.pools))
    }
}
