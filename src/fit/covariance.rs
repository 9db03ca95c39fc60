//! The covariance of series of readings, complete or not.

use super::record::mean;
use crate::base::error::{Error, Result};
use crate::base::spelling::{DROP_ROWS, IGNORE, message};
use crate::base::{run::Stop, simd::dot};
use crate::model::covariance::cholesky::mirror;
use faer::linalg::matmul::triangular::{self, BlockStructure};
use faer::linalg::solvers::DenseSolveCore;
use faer::{Accum, Mat, MatMut, MatRef, Par, Side};
use rayon::prelude::*;

const MOST_ROUNDS: usize = 1000;
/// EM stops when a round moves no sensor's conditional entropy by this many bits.
const SETTLED: f64 = 1e-5;
/// The E-step conditions on readings with this share of the quantiser's noise added, which keeps
/// it defined for twin sensors and moves no rate by more than a thousandth of a bit.
const RIDGE: f64 = 1e-3;
/// Rows are split into this many runs whatever the number of threads, so that sums keep their order.
const RUNS: usize = 8;

pub(crate) struct Fitted {
    pub covariance: Vec<f64>,
    pub rounds: usize,
    pub converged: bool,
}

impl Fitted {
    pub fn without_em(covariance: Vec<f64>) -> Self {
        Self { covariance, rounds: 0, converged: true }
    }
}

/// The readings less each sensor's mean, a column a time.
fn centred(columns: &[Vec<f64>]) -> Mat<f64> {
    let means: Vec<f64> = columns.iter().map(|column| mean(column.iter().copied())).collect();
    Mat::from_fn(columns.len(), columns[0].len(), |sensor, time| {
        columns[sensor][time] - means[sensor]
    })
}

/// scale · X Xᵀ, with both triangles.
pub(super) fn scatter(readings: MatRef<'_, f64>, scale: f64) -> Vec<f64> {
    const BAND: usize = 128;
    let len = readings.nrows();
    let mut values = vec![0.0; len * len];
    values.par_chunks_mut(BAND * len).enumerate().for_each(|(band, values)| {
        let (start, width) = (band * BAND, values.len() / len);
        let (square, rest) = MatMut::from_column_major_slice_mut(values, len, width)
            .subrows_mut(start, len - start)
            .split_at_row_mut(width);
        let (top, below) = readings.subrows(start, len - start).split_at_row(width);
        let (lower, full) = (BlockStructure::TriangularLower, BlockStructure::Rectangular);
        triangular::matmul(
            square,
            lower,
            Accum::Replace,
            top,
            full,
            top.transpose(),
            full,
            scale,
            Par::Seq,
        );
        faer::linalg::matmul::matmul(rest, Accum::Replace, below, top.transpose(), scale, Par::Seq);
    });
    mirror(&mut values, len);
    values
}

/// With the divisor m − 1.
pub(crate) fn sample_covariance(columns: Vec<Vec<f64>>) -> Vec<f64> {
    let readings = centred(&columns);
    drop(columns);
    scatter(readings.as_ref(), 1.0 / (readings.ncols() - 1) as f64)
}

fn inverse(matrix: &Mat<f64>) -> Result<Mat<f64>> {
    let factor = matrix.llt(Side::Lower).map_err(|_| Error::input(message!("EM broke down on sensors that repeat each other; use {DROP_ROWS}, or {IGNORE} the repeats")))?;
    Ok(factor.inverse())
}

/// The maximum-likelihood covariance (Dempster, Laird and Rubin), scaled to the divisor m − 1.
///
/// With K the inverse covariance, a row's missing part has covariance (K_mm)⁻¹ given the rest, so a
/// row costs the cube of what it lacks rather than of what it has.
pub(crate) fn by_em(columns: Vec<Vec<f64>>, steps: Option<&[f64]>, stop: &Stop) -> Result<Fitted> {
    let (len, rows) = (columns.len(), columns[0].len());
    let mut readings = centred(&columns);
    let lacking: Vec<Vec<usize>> = (0..rows)
        .map(|time| (0..len).filter(|&sensor| columns[sensor][time].is_nan()).collect())
        .collect();
    drop(columns);
    lacking.iter().enumerate().for_each(|(time, sensors)| {
        sensors.iter().for_each(|&sensor| readings[(sensor, time)] = 0.0)
    });
    let mut covariance = scatter(readings.as_ref(), 1.0 / rows as f64);
    let variances: Vec<f64> = covariance.iter().step_by(len + 1).copied().collect();
    let noise = |i: usize| steps.map_or(1e-6 * variances[i], |steps| steps[i] * steps[i] / 12.0);
    let ridges: Vec<f64> = (0..len)
        .map(|i| (RIDGE * noise(i).min(variances[i]) + 1e-10 * variances[i]).max(1e-200))
        .collect();
    let (mut before, mut rounds, mut converged) = (vec![0.0; len], 0, false);
    while rounds < MOST_ROUNDS && !converged {
        stop.proceed()?;
        rounds += 1;
        let precision = inverse(&Mat::from_fn(len, len, |i, j| {
            covariance[j * len + i] + if i == j { ridges[i] } else { 0.0 }
        }))?;
        let run = rows.div_ceil(RUNS.min(1 + (1 << 24) / (len * len)));
        let expect = |(readings, lacking): (MatMut<'_, f64>, &[Vec<usize>])| {
            fill(readings, lacking, &precision, &ridges)
        };
        let doubts: Vec<Vec<f64>> = readings
            .par_col_chunks_mut(run)
            .zip(lacking.par_chunks(run))
            .map(expect)
            .collect::<Result<_>>()?;
        let means: Vec<f64> = readings.row_iter().map(|row| row.sum() / rows as f64).collect();
        (0..rows).for_each(|time| {
            crate::base::simd::add_scaled(readings.col_as_slice_mut(time), -1.0, &means)
        });
        covariance = scatter(readings.as_ref(), 1.0 / rows as f64);
        doubts.iter().for_each(|doubt| {
            crate::base::simd::add_scaled(&mut covariance, 1.0 / rows as f64, doubt)
        });
        let entropies: Vec<f64> = (0..len)
            .map(|i| 0.5 * (precision[(i, i)].recip() + noise(i) + ridges[i]).log2())
            .collect();
        converged = rounds > 1
            && entropies.iter().zip(&before).all(|(now, then)| (now - then).abs() < SETTLED);
        before = entropies;
    }
    mirror(&mut covariance, len);
    covariance.iter_mut().for_each(|value| *value *= rows as f64 / (rows - 1) as f64);
    Ok(Fitted { covariance, rounds, converged })
}

/// Replaces what some rows lack by its conditional mean, and returns the sum of its conditional covariances.
pub(super) fn fill(
    readings: MatMut<'_, f64>,
    lacking: &[Vec<usize>],
    precision: &Mat<f64>,
    ridges: &[f64],
) -> Result<Vec<f64>> {
    let len = ridges.len();
    let mut total = vec![0.0; len * len];
    fill_with(readings, lacking, precision, |sensors, doubt| {
        for (k, &sensor) in sensors.iter().enumerate() {
            sensors
                .iter()
                .zip(doubt.col_as_slice(k))
                .for_each(|(&other, value)| total[sensor * len + other] += value);
            total[sensor * (len + 1)] -= ridges[sensor];
        }
    })?;
    Ok(total)
}

/// The same, but `note` is told what each row lacked, and its conditional covariance.
pub(super) fn fill_with(
    readings: MatMut<'_, f64>,
    lacking: &[Vec<usize>],
    precision: &Mat<f64>,
    mut note: impl FnMut(&[usize], &Mat<f64>),
) -> Result<()> {
    let (mut doubt, mut pattern) = (Mat::new(), &[][..]);
    for (row, sensors) in
        readings.col_iter_mut().zip(lacking).filter(|(_, sensors)| !sensors.is_empty())
    {
        let Some(row) = row.try_as_col_major_mut().map(|row| row.as_slice_mut()) else { continue };
        // Outages last, so a row often lacks what the one before it did.
        if pattern != sensors {
            doubt = inverse(&Mat::from_fn(sensors.len(), sensors.len(), |i, j| {
                precision[(sensors[i], sensors[j])]
            }))?;
            pattern = sensors;
        }
        sensors.iter().for_each(|&sensor| row[sensor] = 0.0);
        let pull: Vec<f64> =
            sensors.iter().map(|&sensor| dot(precision.col_as_slice(sensor), row)).collect();
        for (k, &sensor) in sensors.iter().enumerate() {
            row[sensor] = -dot(doubt.col_as_slice(k), &pull);
        }
        note(sensors, &doubt);
    }
    Ok(())
}
