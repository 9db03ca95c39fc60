//! The model that the sink learns from its latest rows, and the plan of that model.

use super::alone::{Alone, RIDGE};
use crate::api::{
    plan::plan,
    settings::{Backend, Settings, Witness},
};
use crate::base::simd::dot;
use crate::construct::quantiser::Quantiser;
use crate::model::source::Source;
use faer::{Mat, Side, linalg::solvers::Solve};
use rayon::prelude::*;

/// The model is fitted on so many rows, or on two blocks if that is more. A fixed window bounds the time and the memory, and
/// forgets an event altogether.
const ROWS: usize = 6144;
/// The errors' sizes are judged on so many, or on a block.
const RECENT: usize = 1024;
/// The most rows that a prediction looks ahead.
const AHEAD: usize = 2;
/// With fewer rows than this, beyond the memory, nothing is fitted.
const FEWEST: usize = 32;
/// A row whose errors have more than this many times their usual energy is weighed down to that.
const CALM: f64 = 2.0;
/// A regression has a coefficient for no fewer rows than this.
pub(super) const ROWS_A_COEFFICIENT: usize = 12;
/// The plan's tolerance in bits, which is well under the code's own excess.
const TOLERANCE: f64 = 0.02;

/// By sensor, its latest readings, with each gap holding the reading before it.
pub(super) struct Window {
    pub columns: Vec<Vec<f64>>,
    pub memory: usize,
    pub block: usize,
}

pub(super) struct Model {
    pub alone: Vec<Alone>,
    /// The covariance and the means of every sensor's present, past and coming readings, by [`Model::index`].
    pub gram: Mat<f64>,
    pub means: Vec<f64>,
    /// The covariance of the errors that the sensors' own predictors leave.
    pub alike: Mat<f64>,
    /// The rows that it is fitted on, and how many of them are recent.
    pub rows: usize,
    pub recent: usize,
}

/// AᵀA, of which only half is computed.
fn squared(own: &Mat<f64>) -> Mat<f64> {
    use faer::linalg::matmul::triangular::{BlockStructure::*, matmul};
    let mut lower = Mat::zeros(own.ncols(), own.ncols());
    matmul(
        &mut lower,
        TriangularLower,
        faer::Accum::Replace,
        own.transpose(),
        Rectangular,
        own,
        Rectangular,
        1.0,
        faer::Par::rayon(0),
    );
    Mat::from_fn(own.ncols(), own.ncols(), |a, b| lower[(a.max(b), a.min(b))])
}

impl Window {
    pub fn most(&self) -> usize {
        ROWS.max(2 * self.block) + self.memory
    }

    /// A neighbour's whole block is known, so a prediction looks ahead in it too. That recovers what the past of the sensors
    /// that are decoded later would have told.
    pub fn ahead(&self) -> usize {
        self.memory.min(AHEAD)
    }

    /// By a regression's inputs from one neighbour: where each starts in a column that begins with a past.
    pub fn starts(&self) -> impl Iterator<Item = usize> {
        (0..=self.memory).rev().chain(self.memory + 1..=self.memory + self.ahead())
    }

    /// A column that holds its last reading for as long as predictions look ahead.
    pub fn extended(&self, parts: &[&[f64]]) -> Vec<f64> {
        let mut column = parts.concat();
        column.extend(std::iter::repeat_n(column.last().copied().unwrap_or(0.0), self.ahead()));
        column
    }

    /// The bytes that fitting takes.
    pub fn room(&self) -> f64 {
        let width = (self.columns.len() * self.starts().count()) as f64;
        8.0 * width * (3.0 * width + 3.0 * self.most() as f64)
    }

    /// A sensor's readings as the window would hold them, as far as some length.
    pub fn held(&self, sensor: usize, readings: &[i32], len: usize) -> Vec<f64> {
        let is_read = |own: &&i32| **own != fairsplit_sensor::MISSING;
        let first = readings.iter().find(is_read).map_or(0.0, |&own| own.into());
        let mut last = self.columns[sensor].last().copied().unwrap_or(first);
        let reading = |row: usize| {
            last = readings.get(row).filter(is_read).map_or(last, |&own| own.into());
            last
        };
        (0..len).map(reading).collect()
    }

    pub fn extend(&mut self, block: &[Vec<i32>]) {
        for (sensor, readings) in block.iter().enumerate() {
            let (held, most) = (self.held(sensor, readings, readings.len()), self.most());
            let column = &mut self.columns[sensor];
            column.extend(held);
            column.drain(..column.len().saturating_sub(most));
        }
    }

    pub fn fit(&self) -> Option<Model> {
        let (memory, sensors) = (self.memory, self.columns.len());
        let rows = self.columns[0].len().checked_sub(memory).filter(|&rows| rows >= FEWEST)?;
        let recent = rows.min(RECENT.max(self.block));
        let alone: Vec<Alone> = self
            .columns
            .par_iter()
            .map(|own| Alone::fit(own, memory, recent, self.block))
            .collect();
        // A Gaussian's median size is two thirds of its deviation.
        let energy = |row: usize| {
            alone.iter().map(|own| (own.errors[row] / own.typical / 1.5).powi(2)).sum::<f64>()
                / sensors as f64
        };
        let mut weights: Vec<f64> = (0..rows).map(|row| CALM / energy(row).max(CALM)).collect();
        let total: f64 = weights.iter().sum();
        weights.iter_mut().for_each(|own| *own /= total);
        let roots: Vec<f64> = weights.iter().map(|own| own.sqrt()).collect();
        let (columns, starts): (Vec<_>, Vec<_>) = (
            self.columns.iter().map(|own| self.extended(&[own])).collect(),
            self.starts().collect(),
        );
        let lagged = |index: usize| &columns[index % sensors][starts[index / sensors]..][..rows];
        let means: Vec<f64> =
            (0..sensors * starts.len()).map(|index| dot(lagged(index), &weights)).collect();
        let mut centred = Mat::zeros(rows, means.len());
        for (index, mean) in means.iter().enumerate() {
            let entries = centred.col_as_slice_mut(index).iter_mut().zip(lagged(index)).zip(&roots);
            entries.for_each(|((entry, own), root)| *entry = (own - mean) * root);
        }
        let errors =
            Mat::from_fn(rows, sensors, |row, sensor| alone[sensor].errors[row] * roots[row]);
        Some(Model { gram: squared(&centred), alike: squared(&errors), means, alone, rows, recent })
    }
}

impl Model {
    pub fn index(&self, sensor: usize, lag: usize) -> usize {
        lag * self.alone.len() + sensor
    }

    /// The egalitarian rates of what the past leaves unknown. With too few rows for every sensor's past, each takes its own.
    pub fn plan(&self, memory: usize, weights: &[f64]) -> Option<Vec<f64>> {
        let (len, past) = (self.alone.len(), memory * self.alone.len());
        let ridged = |mut own: Mat<f64>| {
            (0..own.nrows()).for_each(|k| own[(k, k)] += RIDGE + 1e-10 * own[(k, k)].abs());
            own
        };
        let mut unknown = self.alike.clone();
        if past > 0 && self.rows >= ROWS_A_COEFFICIENT * past {
            let (factor, across) = (
                ridged(self.gram.submatrix(len, len, past, past).to_owned())
                    .llt(Side::Lower)
                    .ok()?,
                self.gram.submatrix(len, 0, past, len),
            );
            unknown =
                self.gram.submatrix(0, 0, len, len) - across.transpose() * factor.solve(across);
        }
        let unknown = ridged(unknown);
        let entries: Vec<f64> = (0..len * len)
            .map(|k| (unknown[(k / len, k % len)] + unknown[(k % len, k / len)]) / 2.0)
            .collect();
        let source = Source::covariance(0..len, entries, Quantiser::Differential)
            .ok()?
            .with_weights(weights)
            .ok()?;
        let settings =
            Settings::default().backend(Backend::Cpu).tolerance(TOLERANCE).witness(Witness::Layers);
        Some(plan(&source, &settings).ok()?.rates())
    }
}
