//! The joint predictor, and the covariance of what it leaves.
//!
//! Plain least squares overfits. So the predictor is each sensor's own, plus a ridge regression of the
//! errors of those on everyone's past, and the errors' covariance is shrunk toward its diagonal. Both
//! amounts are those that give the shortest code when each block of time is left out in turn.

use super::lagged::{lower_factor, products, sums, surprises, times, whitened};
use super::own::Own;
use super::record::{row_count, rows_of};
use crate::base::error::{Error, Result};
use crate::base::run::Stop;
use crate::base::spelling::{MEMORY, STEP, message};
use faer::{Mat, MatRef, Par, linalg::triangular_solve::solve_upper_triangular_in_place};
use rayon::prelude::*;
use std::ops::Range;

const BLOCKS: usize = 4;
/// Ridges, as shares of each input's variance. An infinite one leaves the sensors' own predictors.
const RIDGES: [f64; 12] =
    [f64::INFINITY, 30.0, 10.0, 3.0, 1.0, 0.3, 0.1, 0.03, 1e-2, 1e-3, 1e-4, 1e-6];
const SHRINKAGES: [f64; 10] = [0.0, 0.003, 0.01, 0.03, 0.1, 0.2, 0.35, 0.55, 0.8, 1.0];

pub(crate) struct Joint {
    /// A row a sensor, and a block of columns a lag.
    pub weights: Mat<f64>,
    pub intercepts: Vec<f64>,
    /// The errors' mean products, with what dither on the inputs adds; not yet shrunk.
    pub covariance: Mat<f64>,
    pub ridge: f64,
    pub shrinkage: f64,
}

/// Mean products of the own predictors' errors e and the past x.
struct Moments {
    ee: Mat<f64>,
    xe: Mat<f64>,
    xx: Mat<f64>,
}

impl Moments {
    /// From the mean of [`products`]. A predictor sees quantised readings, so the past carries dither.
    fn new(mut products: Mat<f64>, own: &[Own], noise: &[f64]) -> Self {
        let (len, size) = (own.len(), products.nrows());
        (len..size).for_each(|input| products[(input, input)] += noise[input % len]);
        let error = |i: usize, entry: &dyn Fn(usize) -> f64| {
            entry(i)
                - own[i]
                    .coefficients
                    .iter()
                    .zip(1..)
                    .map(|(weight, lag)| weight * entry(lag * len + i))
                    .sum::<f64>()
        };
        let ze = Mat::from_fn(size, len, |z, i| error(i, &|other| products[(z, other)]));
        let ee = Mat::from_fn(len, len, |i, j| error(i, &|other| ze[(other, j)]));
        Self {
            ee,
            xe: ze.subrows(len, size - len).to_owned(),
            xx: products.submatrix(len, len, size - len, size - len).to_owned(),
        }
    }

    /// The ridge regression of e on x, a column a sensor.
    fn regression(&self, ridge: f64) -> Option<Mat<f64>> {
        let (size, mut inputs) = (self.xx.nrows(), self.xx.clone());
        if ridge.is_infinite() {
            return Some(Mat::zeros(size, self.ee.nrows()));
        }
        (0..size).for_each(|k| inputs[(k, k)] = inputs[(k, k)] * (1.0 + ridge) + f64::MIN_POSITIVE);
        let factor = lower_factor(inputs)?;
        let mut solved = whitened(factor.as_ref(), self.xe.clone());
        solve_upper_triangular_in_place(factor.transpose(), solved.as_mut(), Par::Seq);
        Some(solved)
    }

    /// The mean products of what a regression leaves.
    fn left_by(&self, regression: &Mat<f64>) -> Mat<f64> {
        let half = times(
            regression.transpose(),
            (&self.xe - 0.5 * times(self.xx.as_ref(), regression.as_ref())).as_ref(),
        );
        &self.ee - &half - half.transpose()
    }
}

pub(crate) fn shrunk(covariance: MatRef<'_, f64>, shrinkage: f64, added: &[f64]) -> Mat<f64> {
    Mat::from_fn(added.len(), added.len(), |i, j| {
        if i == j { covariance[(i, i)] + added[i] } else { (1.0 - shrinkage) * covariance[(i, j)] }
    })
}

/// Twice the code length in nats, less a constant, of errors with the moments `met` under the covariance `expected`.
fn code_length(expected: Mat<f64>, met: Mat<f64>) -> Option<f64> {
    let factor = lower_factor(expected)?;
    let surprises = surprises(factor.as_ref(), met);
    Some((0..factor.nrows()).map(|k| 2.0 * factor[(k, k)].ln() + surprises[(k, k)]).sum())
}

/// `readings` are [filled](Own::filled), a column a row, and `runs` are the rows to predict.
pub(crate) fn joint(
    readings: MatRef<'_, f64>,
    runs: &[Range<usize>],
    own: &[Own],
    noise: &[f64],
    intercepts: bool,
    stop: &Stop,
) -> Result<Joint> {
    let (len, memory, total) = (own.len(), own[0].coefficients.len(), row_count(runs));
    let ends: Vec<usize> =
        (0..=BLOCKS).map(|k| rows_of(runs).nth(k * total / BLOCKS).unwrap_or(usize::MAX)).collect();
    let block = |ends: &[usize]| {
        let within: Vec<Range<usize>> = runs
            .iter()
            .map(|run| run.start.max(ends[0])..run.end.min(ends[1]))
            .filter(|run| !run.is_empty())
            .collect();
        let sums = f64::from(u8::from(intercepts)) * sums(readings, &within, memory);
        stop.proceed()
            .map(|()| (products(readings, &within, memory), sums, row_count(&within) as f64))
    };
    let blocks: Vec<(Mat<f64>, Mat<f64>, f64)> =
        ends.par_windows(2).map(block).collect::<Result<_>>()?;
    let all = blocks[1..].iter().fold(blocks[0].0.clone(), |sum, block| sum + &block.0);
    let means =
        blocks[1..].iter().fold(blocks[0].1.clone(), |sum, block| sum + &block.1) / total as f64;
    // Rows that are left out are measured from the means of those that were fitted, as their intercepts are.
    let about = |products: Mat<f64>, means: &Mat<f64>, centre: &Mat<f64>| {
        let centred = Mat::from_fn(products.nrows(), products.ncols(), |a, b| {
            let [own, other] = [a, b].map(|k| means[(k, 0)] - centre[(k, 0)]);
            products[(a, b)] - means[(a, 0)] * means[(b, 0)] + own * other
        });
        Moments::new(centred, own, noise)
    };
    let fold = |(left_out, sums, rows): &(Mat<f64>, Mat<f64>, f64)| {
        let kept = total as f64 - rows;
        let centre = (total as f64 * &means - sums) / kept;
        [
            about((&all - left_out) / kept, &centre, &centre),
            about(left_out / *rows, &(sums / *rows), &centre),
        ]
    };
    let folds: Vec<[Moments; 2]> = blocks.par_iter().map(fold).collect();
    drop(blocks);
    let (mut best, mut worse) = ((f64::INFINITY, f64::INFINITY, 1.0), 0);
    // The score falls and then rises, so three worse ridges in a row end the search.
    for ridge in RIDGES {
        stop.proceed()?;
        let scores = |[fitted, left_out]: &[Moments; 2]| {
            let regression = fitted.regression(ridge)?;
            let [expected, met] = [fitted, left_out].map(|moments| moments.left_by(&regression));
            Some(SHRINKAGES.map(|amount| {
                code_length(
                    shrunk(expected.as_ref(), amount, noise),
                    shrunk(met.as_ref(), 0.0, noise),
                )
                .unwrap_or(f64::INFINITY)
            }))
        };
        let Some(scores) = folds.par_iter().map(scores).collect::<Option<Vec<_>>>() else { break };
        worse += 1;
        for (k, shrinkage) in SHRINKAGES.into_iter().enumerate() {
            let score: f64 = scores.iter().map(|fold| fold[k]).sum();
            if score < best.0 {
                (best, worse) = ((score, ridge, shrinkage), 0);
            }
        }
        if worse == 3 {
            break;
        }
    }
    let ((_, ridge, shrinkage), moments) = (best, about(all / total as f64, &means, &means));
    let regression = moments.regression(ridge).ok_or_else(|| Error::input(message!("the past rows are too near singular to predict from; give a larger {STEP}, or less {MEMORY}")))?;
    let own_weight = |i: usize, input: usize| {
        if input % len == i { own[i].coefficients[input / len] } else { 0.0 }
    };
    let weights =
        Mat::from_fn(len, memory * len, |i, input| regression[(input, i)] + own_weight(i, input));
    let intercepts =
        means.subrows(0, len) - times(weights.as_ref(), means.subrows(len, memory * len));
    Ok(Joint {
        weights,
        intercepts: intercepts.col_as_slice(0).to_vec(),
        covariance: moments.left_by(&regression),
        ridge,
        shrinkage,
    })
}
