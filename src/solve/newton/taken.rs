//! A step that has been taken, and what the rates at its end say of its length.
//!
//! But for their ripple, the rates are the gradient of a function of the starts. So the excess along a step is that
//! function's slope, which should be 0 where the step ends.

use super::pools::{Pools, Residual};
use crate::base::simd::{add_scaled, dot, largest};
use crate::model::ramp::Path;

/// A step has gone too far if the slope has turned, and has this share of its first size.
const OVERSHOOT: f64 = 0.3;
/// It has fallen short if the slope keeps this share. Caution changes by one of these factors after either.
const SHORTFALL: f64 = 0.5;
const CAUTION: [f64; 2] = [0.2, 3.0];
/// After any other step the ridge falls by this factor, and with the distance, so that the last steps are Newton's own.
const RELAX: f64 = 0.3;
/// A step that is taken back keeps this share of the length that a quadratic would give it, since slopes saturate early.
const KEPT: f64 = 0.5;
/// A step has crawled if the slope keeps this share of its size, and no start moved by so many passes.
const CRAWL: f64 = 0.6;
const SHORT: f64 = 0.4;

pub(super) struct Taken {
    /// Where it began.
    path: Path,
    pools: Pools,
    slope: f64,
    distance: f64,
    /// By index; 0 in the small pools.
    pub step: Vec<f64>,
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

    /// Whether its root mean square is under a pass.
    pub fn is_short(&self) -> bool {
        dot(&self.step, &self.step) < self.step.len() as f64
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

    /// The caution of the next step. It falls after a step that fell short, as those along a line of sites do, and rises after one that went too far.
    pub fn caution(&self, last: f64, end: &Residual) -> f64 {
        let factor = match self.left(end) {
            left if left > SHORTFALL => CAUTION[0],
            left if left < -OVERSHOOT => CAUTION[1],
            _ => 1.0,
        };
        last * factor
    }

    /// Lengthens this step, and moves `starts` to its new end, if the one `before` it crawled to this residual. Where ripple
    /// flattens a few rates, the symmetrised Jacobian takes their slopes for steeper than they are.
    pub fn lengthen(&mut self, before: &Self, residual: &Residual, starts: &mut [f64]) {
        let (left, longest) =
            (before.left(residual), largest(self.step.iter().chain(&before.step).copied()));
        let factor = (SHORT / longest).min((1.0 - left).max(0.0).recip());
        if left >= CRAWL && factor > 1.0 && factor.is_finite() {
            add_scaled(starts, factor - 1.0, &self.step);
            self.step.iter_mut().for_each(|change| *change *= factor);
            self.slope *= factor;
        }
    }

    /// If the step ended worse than it began, a point part of the way along it.
    pub fn shortened(&self, end: &Residual) -> Option<(Path, Pools)> {
        let left = Some(self.left(end)).filter(|&left| left < -1.0)?;
        let (mut path, mut pools) = (self.path.clone(), self.pools.clone());
        add_scaled(&mut path.starts, KEPT / (1.0 - left), &self.step);
        pools.arrange(&mut path);
        Some((path, pools))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::{order::identity, ramp::Ramp};

    /// Two terminals have moved apart by `length`, and keep a share of their excess. Returns the next step, which was as long.
    fn next_step(length: f64, left: f64) -> f64 {
        let pair = |size: f64| [vec![size, -size], vec![0.0; 198]].concat();
        let pools = Pools::new(identity(200), std::iter::once(0..200).collect());
        let ramp = Ramp { width: 5, power: 2.5 };
        let path = Path::new(ramp, identity(200), pair(0.0), pair(0.0));
        let [first, second] = [1.0, left].map(|own| pools.residual(&pair(own), &[1.0; 200]));
        let mut starts = pair(length);
        let [before, mut next] =
            [&first, &second].map(|own| Taken::new(path.clone(), pools.clone(), own, &starts));
        next.lengthen(&before, &second, &mut starts);
        starts[0]
    }

    #[test]
    fn only_a_short_step_that_gained_little_lengthens_the_next() {
        let found =
            [(0.01, 0.9), (0.1, 0.9), (0.1, 0.2), (2.0, 0.9)].map(|own| next_step(own.0, own.1));
        approx::assert_abs_diff_eq!(found[..], [0.1, SHORT, 0.1, 2.0], epsilon = 1e-12);
    }
}
