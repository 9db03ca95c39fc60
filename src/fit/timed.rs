//! A model from readings in time: with memory, with rows held out, or both.

use super::covariance::{Fitted, by_em, fill_with, sample_covariance};
use super::lagged::{errors, lower_factor, precision, times};
use super::memory::{Joint, joint, shrunk};
use super::own::Own;
use super::record::{Record, rows_of};
use super::replay::{Quantisers, Replay};
use crate::base::{error::Result, run::Stop, simd::add_scaled};
use crate::model::covariance::cholesky::mirror;
use crate::model::history::{History, Predictor};
use faer::{Mat, MatRef};
use rayon::prelude::*;

pub(crate) struct Timed {
    /// Of the readings, or with memory of their innovations.
    pub fitted: Fitted,
    pub history: History,
    /// The ridge and the shrinkage that were chosen.
    pub amounts: Option<[f64; 2]>,
}

/// Each sensor's own predictor, from the first `known` rows alone.
fn own_predictors(
    record: &Record,
    known: usize,
    memory: usize,
    noise: &[f64],
    intercepts: bool,
) -> Vec<Own> {
    let runs = record.runs(0..known, memory);
    record
        .columns
        .par_iter()
        .zip(noise)
        .map(|(column, &noise)| Own::fit(column, known, &runs, memory, noise, intercepts))
        .collect()
}

/// Each sensor's rate from its own last row.
pub(crate) fn own_rates(record: &Record, known: usize, steps: Option<&[f64]>) -> Vec<f64> {
    let quantisers = Quantisers::new(steps, record.columns.len());
    rates(&own_predictors(record, known, 1, &quantisers.noise, true), &quantisers)
}

fn rates(own: &[Own], quantisers: &Quantisers) -> Vec<f64> {
    own.iter().enumerate().map(|(i, own)| quantisers.rate(i, own.variance)).collect()
}

pub(super) fn covariance_of(
    columns: Vec<Vec<f64>>,
    steps: Option<&[f64]>,
    stop: &Stop,
) -> Result<Fitted> {
    if columns.iter().flatten().any(|value| value.is_nan()) {
        return by_em(columns, steps, stop);
    }
    Ok(Fitted::without_em(sample_covariance(columns)))
}

/// The readings with each missing one replaced by its expectation, given the past and the rest of its row.
fn refill(
    record: &Record,
    readings: &Mat<f64>,
    joint: &Joint,
    noise: &[f64],
    stop: &Stop,
) -> Result<Mat<f64>> {
    let (mut readings, len) = (readings.clone(), noise.len());
    let Some(factor) = lower_factor(shrunk(joint.covariance.as_ref(), joint.shrinkage, noise))
    else {
        return Ok(readings);
    };
    let (precision, mut reach) = (precision(factor.as_ref()), vec![0.0f64; len]);
    for row in 0..readings.ncols() {
        stop.proceed()?;
        let lacking: Vec<usize> = (0..len).filter(|&i| record.columns[i][row].is_nan()).collect();
        if !lacking.is_empty() && row * len >= joint.weights.ncols() {
            let mut error = readings.subcols(row, 1).to_owned();
            add_scaled(error.col_as_slice_mut(0), -1.0, &joint.intercepts);
            for (input, weights) in
                (0..joint.weights.ncols()).map(|input| (input, joint.weights.col_as_slice(input)))
            {
                add_scaled(
                    error.col_as_slice_mut(0),
                    -readings[(input % len, row - 1 - input / len)],
                    weights,
                );
            }
            let predicted: Vec<f64> =
                lacking.iter().map(|&i| readings[(i, row)] - error[(i, 0)]).collect();
            fill_with(error.as_mut(), std::slice::from_ref(&lacking), &precision, |_, _| {})?;
            // An unstable predictor must not run away over a long outage.
            lacking.iter().zip(predicted).for_each(|(&i, predicted)| {
                readings[(i, row)] = (predicted + error[(i, 0)]).clamp(-reach[i], reach[i])
            });
        }
        reach
            .iter_mut()
            .zip(readings.col_as_slice(row))
            .for_each(|(reach, value)| *reach = reach.max(value.abs()));
    }
    Ok(readings)
}

/// The weights, which act on readings less their means, as a predictor of the readings themselves.
fn predictor(Joint { weights, intercepts, .. }: &Joint, own: &[Own]) -> Predictor {
    let (len, inputs) = weights.shape();
    let intercept = |i: usize| {
        own[i].mean + intercepts[i]
            - (0..inputs).map(|input| weights[(i, input)] * own[input % len].mean).sum::<f64>()
    };
    let lag = |first: usize| {
        (0..len).map(|i| weights.row(i).subcols(first, len).iter().copied().collect()).collect()
    };
    Predictor {
        intercepts: (0..len).map(intercept).collect(),
        coefficients: (0..inputs).step_by(len).map(lag).collect(),
    }
}

/// Fits on the first `known` rows, and replays the rest. Those reach nothing but `held_out`. Predictors have `intercepts`
/// unless a stored plan needs the fit that had none.
pub(crate) fn fit_in_time(
    record: &Record,
    known: usize,
    memory: usize,
    steps: Option<&[f64]>,
    intercepts: bool,
    stop: &Stop,
) -> Result<Timed> {
    let (len, rows) = (record.columns.len(), record.follows.len());
    let quantisers = Quantisers::new(steps, len);
    let (own, runs) = (
        own_predictors(record, known, memory, &quantisers.noise, intercepts),
        record.runs(0..known, memory),
    );
    let mut readings = Mat::<f64>::zeros(len, rows);
    // A few sensors at a time, so that the writes fill cache lines.
    readings
        .par_row_chunks_mut(8)
        .zip(record.columns.par_chunks(8).zip(own.par_chunks(8)))
        .for_each(|(mut out, (columns, own))| {
            let filled: Vec<Vec<f64>> =
                columns.iter().zip(own).map(|(column, own)| own.filled(column)).collect();
            (0..rows).for_each(|row| {
                filled.iter().enumerate().for_each(|(i, column)| out[(i, row)] = column[row])
            });
        });
    let fit = |readings: &Mat<f64>| {
        joint(readings.subcols(0, known), &runs, &own, &quantisers.noise, intercepts, stop)
    };
    let lacks = |rows: usize| {
        record.columns.iter().any(|column| column[..rows].iter().any(|value| value.is_nan()))
    };
    let (mut joint, mut refilled) = ((memory > 0).then(|| fit(&readings)).transpose()?, None);
    if let Some(joint) = joint.as_mut().filter(|_| lacks(rows)) {
        let better = refilled.insert(refill(record, &readings, joint, &quantisers.noise, stop)?);
        if lacks(known) {
            *joint = fit(better)?;
        }
    }
    let (own_readings, readings) = (readings.as_ref(), refilled.as_ref().unwrap_or(&readings));
    let weights = joint.as_ref().map_or(Mat::zeros(len, 0), |joint| joint.weights.clone());
    let intercepts = joint.as_ref().map_or(vec![0.0; len], |joint| joint.intercepts.clone());
    let scaled = Mat::from_fn(len, memory * len, |i, input| {
        weights[(i, input)] * quantisers.noise[input % len]
    });
    let dither = times(scaled.as_ref(), weights.transpose());
    let flat = |matrix: Mat<f64>| {
        let mut values: Vec<f64> = (0..len).flat_map(|k| matrix.col_as_slice(k).to_vec()).collect();
        mirror(&mut values, len);
        values
    };
    let fitted = match &joint {
        None => covariance_of(
            record.columns.iter().map(|column| column[..known].to_vec()).collect(),
            steps,
            stop,
        )?,
        Some(joint) if !lacks(known) => Fitted::without_em(flat(shrunk(
            joint.covariance.as_ref(),
            joint.shrinkage,
            &vec![0.0; len],
        ))),
        // A reading that was filled in has no error, so the errors that are known are fitted by EM.
        Some(joint) => {
            let errors = errors(readings.as_ref(), &runs, weights.as_ref(), &intercepts);
            let column = |i: usize| {
                rows_of(&runs)
                    .zip(errors.row(i).iter())
                    .map(|(row, error)| error + 0.0 * record.columns[i][row])
                    .collect()
            };
            let known = covariance_of((0..len).map(column).collect(), steps, stop)?;
            let dithered = MatRef::from_column_major_slice(&known.covariance, len, len) + &dither;
            Fitted {
                covariance: flat(shrunk(dithered.as_ref(), joint.shrinkage, &vec![0.0; len])),
                ..known
            }
        }
    };
    let replay = Replay {
        record,
        readings: readings.as_ref(),
        own: &own,
        own_readings,
        weights: weights.as_ref(),
        intercepts: &intercepts,
        dither,
        quantisers: &quantisers,
    };
    let held_out = (known < rows)
        .then(|| replay.run(&record.runs(known..rows, memory), &fitted.covariance))
        .transpose()?;
    let predictor = joint.as_ref().map(|joint| predictor(joint, &own));
    let alone = if memory > 0 { rates(&own, &quantisers) } else { own_rates(record, known, steps) };
    Ok(Timed {
        fitted,
        history: History { predictor, alone, held_out },
        amounts: joint.map(|joint| [joint.ridge, joint.shrinkage]),
    })
}
