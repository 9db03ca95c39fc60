//! The code lengths of rows that a fit has not seen.
//!
//! A missing reading counts at its expected length under the model, so that the figures stay those of whole rows.

use super::covariance::fill;
use super::lagged::{errors, lower_factor, precision, surprises, times};
use super::memory::shrunk;
use super::own::Own;
use super::record::{Record, rows_of};
use crate::base::error::{Error, Result};
use crate::base::simd::{add_scaled, dot};
use crate::model::gaussian::{quantiser, scaling_power};
use crate::model::history::{HeldOut, Period};
use crate::model::order::positions;
use crate::proof::witness::Stage;
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Mat, MatRef};
use std::{f64::consts::LOG2_E, ops::Range};

/// Periods into which the held-out rows are divided, at most.
const PERIODS: usize = 60;

/// Each sensor's dither variance, and the bits that its rate has besides ½ log₂ of a variance.
pub(super) struct Quantisers {
    pub noise: Vec<f64>,
    offsets: Vec<f64>,
}

impl Quantisers {
    pub fn new(steps: Option<&[f64]>, len: usize) -> Self {
        let (noise, offsets) = (0..len).map(|i| quantiser(steps.map(|steps| steps[i]))).unzip();
        Self { noise, offsets }
    }

    pub fn rate(&self, sensor: usize, variance: f64) -> f64 {
        self.offsets[sensor] + 0.5 * (variance + self.noise[sensor]).log2()
    }
}

/// The bits beyond its rate that an error needs, whose mean square is `surprise` times the variance expected.
fn overrun(surprise: f64) -> f64 {
    0.5 * LOG2_E * (surprise - 1.0)
}

pub(super) struct Replay<'a> {
    pub record: &'a Record,
    pub readings: MatRef<'a, f64>,
    pub own: &'a [Own],
    /// Filled from each sensor's own past alone.
    pub own_readings: MatRef<'a, f64>,
    pub weights: MatRef<'a, f64>,
    /// What dither on the predictor's inputs adds to the errors' covariance.
    pub dither: Mat<f64>,
    pub quantisers: &'a Quantisers,
}

impl Replay<'_> {
    /// `covariance` is the model's, without the quantisers' own noise.
    pub fn run(&self, runs: &[Range<usize>], covariance: &[f64]) -> Result<HeldOut> {
        let (len, noise, rows): (_, _, Vec<usize>) =
            (self.own.len(), &self.quantisers.noise, rows_of(runs).collect());
        let expected = shrunk(MatRef::from_column_major_slice(covariance, len, len), 0.0, noise);
        let singular = || {
            Error::input(
                "the fitted covariance is singular, so nothing can be replayed; give a --step, or a larger one",
            )
        };
        let factor = lower_factor(expected.clone()).ok_or_else(singular)?;
        let precision = precision(factor.as_ref());
        let planned: f64 =
            (0..len).map(|i| self.quantisers.offsets[i] + factor[(i, i)].log2()).sum();
        let (added, mut errors) =
            (shrunk(self.dither.as_ref(), 0.0, noise), errors(self.readings, runs, self.weights));
        let width = rows.len().div_ceil(PERIODS);
        let (mut moments, mut alone, mut over_time) =
            (Mat::<f64>::zeros(len, len), vec![0.0; len], Vec::new());
        for (index, rows) in rows.chunks(width).enumerate() {
            let lacks =
                |row: &usize| (0..len).filter(|&i| self.record.columns[i][*row].is_nan()).collect();
            let (lacking, mut errors): (Vec<Vec<usize>>, _) =
                (rows.iter().map(lacks).collect(), errors.subcols_mut(index * width, rows.len()));
            // A missing reading's conditional variance has its dither in it already.
            let doubt = fill(errors.rb_mut(), &lacking, &precision, noise)?;
            let sums = Mat::from_fn(len, len, |i, j| {
                doubt[j * len + i] + rows.len() as f64 * added[(i, j)]
            }) + times(errors.rb(), errors.rb().transpose());
            let surprise: f64 =
                (0..len).map(|k| dot(sums.col_as_slice(k), precision.col_as_slice(k))).sum();
            let own: Vec<f64> = (0..len).map(|sensor| self.alone(sensor, rows)).collect();
            let needed = planned + len as f64 * overrun(surprise / (len * rows.len()) as f64);
            over_time.push(Period { rows: rows.len(), needed, alone: own.iter().sum() });
            add_scaled(&mut alone, rows.len() as f64, &own);
            moments += sums;
        }
        let scale = |i: usize| (-scaling_power(expected[(i, i)])).exp2();
        let moments = (0..len * len)
            .map(|k| (k % len, k / len))
            .map(|(i, j)| moments[(i, j)] * scale(i) * scale(j) / rows.len() as f64);
        Ok(HeldOut {
            rows: rows.len(),
            moments: moments.collect(),
            alone: alone.iter().map(|total| total / rows.len() as f64).collect(),
            over_time,
        })
    }

    /// One sensor's mean code length over some rows, from its own past.
    fn alone(&self, sensor: usize, rows: &[usize]) -> f64 {
        let (own, noise) = (&self.own[sensor], self.quantisers.noise[sensor]);
        let square = |&row: &usize| {
            let predicted: f64 = own
                .coefficients
                .iter()
                .zip(1..)
                .map(|(weight, lag)| weight * self.own_readings[(sensor, row - lag)])
                .sum();
            let error = self.record.columns[sensor][row] - own.mean - predicted;
            if error.is_nan() { own.variance } else { error * error + own.dither }
        };
        let met = rows.iter().map(square).sum::<f64>() / rows.len() as f64;
        self.quantisers.rate(sensor, own.variance) + overrun((met + noise) / (own.variance + noise))
    }
}

/// Each terminal's mean code length on the held-out rows, under a plan's stages. `expected` is the
/// model's matrix, `planned` the plan's rates, and all are numbered as the stages' orders are.
pub(crate) fn needed<'a>(
    expected: &[f64],
    held_out: &HeldOut,
    planned: &[f64],
    stages: impl Iterator<Item = &'a Stage> + Clone,
) -> Option<Vec<f64>> {
    let (len, mut needed) = (planned.len(), planned.to_vec());
    let order: Vec<u32> = stages.clone().flat_map(|stage| stage.orders[0].clone()).collect();
    let arranged = |matrix: MatRef<'_, f64>, order: &[u32]| {
        Mat::from_fn(order.len(), order.len(), |i, j| {
            matrix[(order[i] as usize, order[j] as usize)]
        })
    };
    let [expected, met] = [expected, &held_out.moments]
        .map(|values| arranged(MatRef::from_column_major_slice(values, len, len), &order));
    let (factor, places) = (lower_factor(expected)?, positions(&order, len));
    let (whole, mut start) = (surprises(factor.as_ref(), met), 0);
    for stage in stages {
        // The stage's errors given the stages before it: as the model expects them, and as they were.
        let size = stage.orders[0].len();
        let own = factor.submatrix(start, start, size, size);
        let (expected, met) = (
            times(own, own.transpose()),
            times(times(own, whole.submatrix(start, start, size, size)).as_ref(), own.transpose()),
        );
        for (order, share) in stage.orders.iter().zip(&stage.shares) {
            let local: Vec<u32> =
                order.iter().map(|&terminal| places[terminal as usize] - start as u32).collect();
            let found = surprises(
                lower_factor(arranged(expected.as_ref(), &local))?.as_ref(),
                arranged(met.as_ref(), &local),
            );
            order.iter().enumerate().for_each(|(k, &terminal)| {
                needed[terminal as usize] += share * overrun(found[(k, k)])
            });
        }
        start += size;
    }
    Some(needed)
}
