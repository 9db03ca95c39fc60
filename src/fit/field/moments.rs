//! A pilot's second moments: of its readings, or of the errors of one autoregression for all its sensors.

use crate::base::error::{Error, Result};
use crate::base::spelling::{IGNORE, MEMORY, message};
use crate::base::{run::Stop, simd::dot};
use crate::fit::covariance::Fitted;
use crate::fit::record::{Record, mean, rows_of};
use crate::fit::timed::covariance_of;
use crate::model::{field::Shared, gaussian::quantiser};
use faer::{Mat, Side, linalg::solvers::Solve};
use rayon::prelude::*;

/// The moments, and with memory the autoregression. Each sensor is taken less its own mean.
pub(crate) fn moments(
    record: Record,
    memory: usize,
    steps: Option<&[f64]>,
    stop: &Stop,
) -> Result<(Fitted, Option<Shared>)> {
    if memory == 0 {
        return Ok((covariance_of(record.columns, steps, stop)?, None));
    }
    let (runs, mut columns) = (record.runs(0..record.follows.len(), memory), record.columns);
    let (len, size) = (columns.len(), memory + 1);
    let noise = |sensor: usize| quantiser(steps.map(|steps| steps[sensor])).noise;
    let means: Vec<f64> = columns.iter().map(|column| mean(column.iter().copied())).collect();
    columns
        .iter_mut()
        .zip(&means)
        .for_each(|(column, mean)| column.iter_mut().for_each(|value| *value -= mean));
    // The sink sees quantised readings, so the past carries dither.
    let products = |(sensor, column): (usize, &Vec<f64>)| {
        let mut sums = Mat::<f64>::zeros(size, size);
        for window in rows_of(&runs)
            .map(|row| &column[row - memory..=row])
            .filter(|own| !own.iter().any(|value| value.is_nan()))
        {
            for (a, b) in (0..size).flat_map(|a| (0..size).map(move |b| (a, b))) {
                sums[(a, b)] += window[memory - a] * window[memory - b]
                    + if a == b && a > 0 { noise(sensor) } else { 0.0 };
            }
        }
        sums
    };
    let each: Vec<Mat<f64>> = columns.par_iter().enumerate().map(products).collect();
    let sums = each.into_iter().fold(Mat::<f64>::zeros(size, size), |all, own| all + own);
    let factor = sums.get(1.., 1..).llt(Side::Lower);
    let factor = factor.map_err(|_| {
        Error::input(message!(
            "too few readings follow others to predict from; give less {MEMORY}, or more rows"
        ))
    })?;
    let coefficients = factor.solve(sums.get(1.., ..1)).col_as_slice(0).to_vec();

    let errors = |column: &Vec<f64>| {
        let past = |row: usize| {
            coefficients
                .iter()
                .zip(1..)
                .map(|(weight, lag)| weight * column[row - lag])
                .sum::<f64>()
        };
        rows_of(&runs).map(|row| column[row] - past(row)).collect::<Vec<f64>>()
    };
    let errors: Vec<Vec<f64>> = columns.par_iter().map(errors).collect();
    if errors.iter().any(|own| own.iter().filter(|error| !error.is_nan()).count() < 2) {
        return Err(Error::input(message!(
            "a sensor has too few readings in a row to predict from; give less {MEMORY}, or {IGNORE} it"
        )));
    }
    let mut fitted = covariance_of(errors, steps, stop)?;
    (0..len).for_each(|sensor| {
        fitted.covariance[sensor * (len + 1)] += noise(sensor) * dot(&coefficients, &coefficients)
    });
    Ok((fitted, Some(Shared { mean: mean(means.into_iter()), coefficients })))
}
