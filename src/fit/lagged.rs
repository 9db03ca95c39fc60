//! Sums of products of readings with their own past.

use super::record::rows_of;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::{matmul::matmul, triangular_solve::solve_lower_triangular_in_place};
use faer::reborrow::ReborrowMut;
use faer::{Accum, Mat, MatMut, MatRef, Par};
use rayon::prelude::*;
use std::ops::Range;

/// Rows that are gathered for one product.
const BATCH: usize = 1024;

/// sums += scale · Σ x[t − a] x[t − b]ᵀ over some rows t.
fn add_products(
    mut sums: MatMut<'_, f64>,
    readings: MatRef<'_, f64>,
    rows: &[usize],
    [a, b]: [usize; 2],
    scale: f64,
) {
    for rows in rows.chunks(BATCH) {
        let is_run = rows[rows.len() - 1] - rows[0] + 1 == rows.len();
        let gathered = (!is_run).then(|| {
            [a, b].map(|lag| {
                Mat::from_fn(readings.nrows(), rows.len(), |i, k| readings[(i, rows[k] - lag)])
            })
        });
        let [left, right] = match &gathered {
            Some(gathered) => gathered.each_ref().map(Mat::as_ref),
            None => [a, b].map(|lag| readings.subcols(rows[0] - lag, rows.len())),
        };
        matmul(sums.rb_mut(), Accum::Add, left, right.transpose(), scale, Par::Seq);
    }
}

/// Σ z zᵀ over the rows of some runs, where z stacks a row and the `memory` rows before it. `readings` has a column a row.
///
/// A block differs from the next along its diagonal only at the runs' ends, so the rows are passed
/// over once a lag rather than once a pair of lags.
pub(super) fn products(
    readings: MatRef<'_, f64>,
    runs: &[Range<usize>],
    memory: usize,
) -> Mat<f64> {
    let len = readings.nrows();
    let rows: Vec<usize> = rows_of(runs).collect();
    let (firsts, lasts): (Vec<usize>, Vec<usize>) =
        runs.iter().map(|run| (run.start, run.end - 1)).unzip();
    let mut all = Mat::zeros((memory + 1) * len, (memory + 1) * len);
    for apart in 0..=memory {
        let mut block = Mat::zeros(len, len);
        add_products(block.as_mut(), readings, &rows, [apart, 0], 1.0);
        for lag in 0..=memory - apart {
            if lag > 0 {
                add_products(block.as_mut(), readings, &firsts, [lag + apart, lag], 1.0);
                add_products(block.as_mut(), readings, &lasts, [lag + apart - 1, lag - 1], -1.0);
            }
            all.submatrix_mut((lag + apart) * len, lag * len, len, len).copy_from(&block);
            all.submatrix_mut(lag * len, (lag + apart) * len, len, len)
                .copy_from(block.transpose());
        }
    }
    all
}

/// Σ z over the same rows.
pub(super) fn sums(readings: MatRef<'_, f64>, runs: &[Range<usize>], memory: usize) -> Mat<f64> {
    let len = readings.nrows();
    let mut sums = Mat::zeros((memory + 1) * len, 1);
    for lag in 0..=memory {
        let mut own = sums.subrows_mut(lag * len, len);
        rows_of(runs).for_each(|row| own += readings.subcols(row - lag, 1));
    }
    sums
}

/// Each row of some runs less its prediction, a column a row. `weights` has a row a sensor, and a block of columns a lag.
pub(super) fn errors(
    readings: MatRef<'_, f64>,
    runs: &[Range<usize>],
    weights: MatRef<'_, f64>,
    intercepts: &[f64],
) -> Mat<f64> {
    let (len, rows): (usize, Vec<usize>) = (readings.nrows(), rows_of(runs).collect());
    let mut errors = Mat::from_fn(len, rows.len(), |i, k| readings[(i, rows[k])] - intercepts[i]);
    errors.par_col_chunks_mut(BATCH).zip(rows.par_chunks(BATCH)).for_each(|(errors, rows)| {
        let past = Mat::from_fn(weights.ncols(), rows.len(), |input, k| {
            readings[(input % len, rows[k] - 1 - input / len)]
        });
        matmul(errors, Accum::Add, weights, &past, -1.0, Par::Seq);
    });
    errors
}

/// On one thread, so that sums keep their order.
pub(super) fn times(left: MatRef<'_, f64>, right: MatRef<'_, f64>) -> Mat<f64> {
    let mut product = Mat::zeros(left.nrows(), right.ncols());
    matmul(&mut product, Accum::Replace, left, right, 1.0, Par::Seq);
    product
}

/// The lower Cholesky factor, on one thread.
pub(super) fn lower_factor(mut matrix: Mat<f64>) -> Option<Mat<f64>> {
    let mut memory = MemBuffer::new(cholesky_in_place_scratch::<f64>(
        matrix.nrows(),
        Par::Seq,
        Default::default(),
    ));
    cholesky_in_place(
        matrix.as_mut(),
        Default::default(),
        Par::Seq,
        MemStack::new(&mut memory),
        Default::default(),
    )
    .ok()?;
    (1..matrix.ncols()).for_each(|column| matrix.col_as_slice_mut(column)[..column].fill(0.0));
    Some(matrix)
}

/// L⁻¹ · side
pub(super) fn whitened(factor: MatRef<'_, f64>, mut side: Mat<f64>) -> Mat<f64> {
    solve_lower_triangular_in_place(factor, side.as_mut(), Par::Seq);
    side
}

/// (L Lᵀ)⁻¹
pub(super) fn precision(factor: MatRef<'_, f64>) -> Mat<f64> {
    let inverse = whitened(factor, Mat::identity(factor.nrows(), factor.nrows()));
    times(inverse.transpose(), inverse.as_ref())
}

/// L⁻¹ · moments · L⁻ᵀ. Its diagonal is each terminal's mean squared error given those before it, over the variance expected.
pub(super) fn surprises(factor: MatRef<'_, f64>, moments: Mat<f64>) -> Mat<f64> {
    whitened(factor, whitened(factor, moments).transpose().to_owned())
}
