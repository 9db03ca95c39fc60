//! Each sensor predicted from its own past: the rival of joint coding, and what the joint predictor shrinks to.

use super::record::{mean, rows_of};
use crate::base::simd::{add_scaled, dot};
use faer::{Mat, Side, linalg::solvers::Solve};
use std::ops::Range;

/// One sensor's autoregression. Readings are taken less `mean`.
pub(crate) struct Own {
    pub mean: f64,
    /// What is expected besides the sum over its past.
    pub intercept: f64,
    /// The latest row's first.
    pub coefficients: Vec<f64>,
    /// What dither on its inputs adds to the error's variance, and the error's whole variance with that.
    pub dither: f64,
    pub variance: f64,
}

impl Own {
    /// By least squares on the rows of `runs` that lack nothing. `noise` is the dither's variance.
    pub fn fit(
        column: &[f64],
        known: usize,
        runs: &[Range<usize>],
        memory: usize,
        noise: f64,
        intercepts: bool,
    ) -> Self {
        let (mean, size) = (mean(column[..known].iter().copied()), memory + 1);
        let (mut products, mut window, mut count) = (vec![0.0; size * size], vec![0.0; size], 0.0);
        let mut sums = vec![0.0; size];
        for row in rows_of(runs) {
            window
                .iter_mut()
                .zip(column[row - memory..=row].iter().rev())
                .for_each(|(out, value)| *out = value - mean);
            if window.iter().all(|value| !value.is_nan()) {
                products
                    .chunks_mut(size)
                    .zip(&window)
                    .for_each(|(sums, &value)| add_scaled(sums, value, &window));
                add_scaled(&mut sums, f64::from(u8::from(intercepts)), &window);
                count += 1.0;
            }
        }
        let means: Vec<f64> = sums.iter().map(|sum| sum / f64::max(count, 1.0)).collect();
        let at = |a: usize, b: usize| {
            products[a * size + b] / f64::max(count, 1.0) - means[a] * means[b]
        };
        let inputs = Mat::from_fn(memory, memory, |a, b| {
            at(a + 1, b + 1)
                + if a == b {
                    noise + if intercepts { 1e-15 } else { 1e-12 } * at(0, 0)
                } else {
                    0.0
                }
        });
        let solved =
            inputs.llt(Side::Lower).ok().filter(|_| memory > 0 && count > 2.0 * size as f64);
        let Some(solved) =
            solved.map(|factor| factor.solve(Mat::from_fn(memory, 1, |a, _| at(a + 1, 0))))
        else {
            let present = column[..known].iter().filter(|value| !value.is_nan());
            let variance = present.clone().map(|value| (value - mean).powi(2)).sum::<f64>()
                / (present.count().max(2) - 1) as f64;
            return Self {
                mean,
                intercept: 0.0,
                coefficients: vec![0.0; memory],
                dither: 0.0,
                variance,
            };
        };
        let coefficients = solved.col_as_slice(0).to_vec();
        let explained: f64 =
            coefficients.iter().zip(1..).map(|(weight, lag)| weight * at(lag, 0)).sum();
        let dither = noise * dot(&coefficients, &coefficients);
        Self {
            mean,
            intercept: means[0] - dot(&coefficients, &means[1..]),
            coefficients,
            dither,
            variance: (at(0, 0) - explained).max(dither),
        }
    }

    /// The readings less their mean, with each that is missing replaced by its prediction from earlier ones.
    pub fn filled(&self, column: &[f64]) -> Vec<f64> {
        let mut filled: Vec<f64> = Vec::with_capacity(column.len());
        let mut reach = 0.0f64;
        for value in column {
            // An unstable predictor must not run away over a long outage.
            let value = if value.is_nan() {
                self.predict(&filled).clamp(-reach, reach)
            } else {
                value - self.mean
            };
            reach = reach.max(value.abs());
            filled.push(value);
        }
        filled
    }

    pub fn predict(&self, past: &[f64]) -> f64 {
        self.intercept
            + self
                .coefficients
                .iter()
                .zip(past.iter().rev())
                .map(|(weight, value)| weight * value)
                .sum::<f64>()
    }
}
