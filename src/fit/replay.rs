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
use crate::base::spelling::{STEP, message};
use crate::model::gaussian::{quantiser, scaling_power};
use crate::model::history::{HeldOut, Period};
use crate::model::order::positions;
use crate::proof::shared::{Divisible, together};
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
        let (noise, offsets) = (0..len)
            .map(|i| quantiser(steps.map(|steps| steps[i])))
            .map(|own| (own.noise, own.offset))
            .unzip();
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
    pub intercepts: &'a [f64],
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
            Error::input(message!(
                "the fitted covariance is singular, so nothing can be replayed; give a {STEP}, or a larger one"
            ))
        };
        let factor = lower_factor(expected.clone()).ok_or_else(singular)?;
        let precision = precision(factor.as_ref());
        let planned: f64 =
            (0..len).map(|i| self.quantisers.offsets[i] + factor[(i, i)].log2()).sum();
        let (added, mut errors) = (
            shrunk(self.dither.as_ref(), 0.0, noise),
            errors(self.readings, runs, self.weights, self.intercepts),
        );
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
            let error = self.record.columns[sensor][row] - own.mean - own.intercept - predicted;
            if error.is_nan() { own.variance } else { error * error + own.dither }
        };
        let met = rows.iter().map(square).sum::<f64>() / rows.len() as f64;
        self.quantisers.rate(sensor, own.variance) + overrun((met + noise) / (own.variance + noise))
    }
}

/// Some terminals' errors given those decoded before them: as the model expects them, and as they were.
struct Errors {
    expected: Mat<f64>,
    met: Mat<f64>,
}

impl Errors {
    /// The factor of what is expected in an order, and what was met in its terms.
    fn whitened(&self, order: &[u32]) -> Option<(Mat<f64>, Mat<f64>)> {
        let arranged = |matrix: &Mat<f64>| {
            Mat::from_fn(order.len(), order.len(), |i, j| {
                matrix[(order[i] as usize, order[j] as usize)]
            })
        };
        let factor = lower_factor(arranged(&self.expected))?;
        let whole = surprises(factor.as_ref(), arranged(&self.met));
        Some((factor, whole))
    }

    fn minors(&self, order: &[u32], blocks: &[Range<usize>]) -> Option<Vec<Self>> {
        let (factor, whole) = self.whitened(order)?;
        let minor = |block: &Range<usize>| {
            let [own, whole] =
                [&factor, &whole].map(|matrix| matrix.get(block.clone(), block.clone()));
            Self {
                expected: times(own, own.transpose()),
                met: times(times(own, whole).as_ref(), own.transpose()),
            }
        };
        Some(blocks.iter().map(minor).collect())
    }
}

impl Divisible for Errors {
    type Error = ();

    fn each(&self, orders: &[&[u32]]) -> Result<Vec<Vec<f64>>, ()> {
        let own = |order: &&[u32]| {
            let found = self.whitened(order).ok_or(())?.1;
            Ok((0..order.len()).map(|k| overrun(found[(k, k)])).collect())
        };
        orders.iter().map(own).collect()
    }

    fn divide(&self, order: &[u32], cut: usize) -> Result<[Self; 2], ()> {
        self.minors(order, &[0..cut, cut..order.len()]).ok_or(())?.try_into().map_err(drop)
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
    let (mut order, mut blocks) = (Vec::new(), Vec::new());
    for stage in stages.clone() {
        blocks.push(order.len()..order.len() + stage.orders[0].len());
        order.extend_from_slice(&stage.orders[0]);
    }
    let [expected, met] = [expected, &held_out.moments]
        .map(|values| MatRef::from_column_major_slice(values, len, len).to_owned());
    let (minors, places) =
        (Errors { expected, met }.minors(&order, &blocks)?, positions(&order, len));
    for ((stage, minor), block) in stages.zip(minors).zip(blocks) {
        let local = |order: &Vec<u32>| {
            order.iter().map(|&t| places[t as usize] - block.start as u32).collect()
        };
        let local: Vec<Vec<u32>> = stage.orders.iter().map(local).collect();
        let found = together(&minor, &local.iter().map(Vec::as_slice).collect::<Vec<_>>()).ok()?;
        for ((order, share), overruns) in stage.orders.iter().zip(&stage.shares).zip(found) {
            order
                .iter()
                .zip(overruns)
                .for_each(|(&t, overrun)| needed[t as usize] += share * overrun);
        }
    }
    Some(needed)
}
