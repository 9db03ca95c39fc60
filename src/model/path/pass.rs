//! One pass of a path: each terminal's variance when it steps, given what is then known of the others.
//!
//! The first half steps while the second has its old noise, and the second once the first has its new.
//! So eliminating either half leaves a pass of the other. That takes 7/9 of the window's cube, and only
//! Cholesky eliminations, so no digits are lost however small or large a noise is.

use super::ramp::{Step, UNSEEN};
use super::regress::Regressions;
use crate::model::covariance::cholesky::{PARALLEL, column_of, copy_lower};
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::matmul::{matmul, triangular, triangular::BlockStructure};
use faer::linalg::triangular_solve::{
    solve_lower_triangular_in_place, solve_upper_triangular_in_place,
};
use faer::reborrow::ReborrowMut;
use faer::{Accum, Mat, MatMut, MatRef, Par};

/// Passes this short are not halved.
const LEAF: usize = 12;
/// A pass's early half is a whole number of strips of so many terminals, which are copied together.
const STRIP: usize = 4;
/// Residuals only steer Newton's steps, so they are in f32. Smaller numbers are dropped, since their products would be
/// subnormal, and slow.
const TINY: f32 = 1e-17;

/// The operations in a pass of `len` terminals, with or without its residuals.
pub(crate) fn work(len: usize, residuals: bool) -> f64 {
    (len as f64).powi(3) * if residuals { 16.0 / 9.0 } else { 7.0 / 9.0 }
}

/// Reads the lower triangle of the window's covariance, in the order of the indices. Column k of `residuals`
/// receives the weights of the readings in terminal k's error of prediction. None if rounding leaves no variance.
pub(crate) fn variances(
    covariance: MatRef<'_, f64>,
    steps: &[Step],
    residuals: Option<MatMut<'_, f32>>,
    room: &mut Regressions,
) -> Option<Vec<f64>> {
    let (len, cut) = (steps.len(), (steps.len() / 2).next_multiple_of(STRIP));
    if len <= LEAF {
        return directly(covariance, steps, residuals, room);
    }
    let (first, _, across, second) = covariance.split_at(cut, cut);
    let (left, right) = residuals.map(|residuals| residuals.split_at_col_mut(cut)).unzip();
    let (early, late) = steps.split_at(cut);
    let early_half = |room: &mut Regressions| {
        let noises = late.iter().map(|step| step.old.variance);
        let rows = left.map(|left| left.split_at_row_mut(cut));
        half(first, early, Other::new(second, across.transpose(), noises)?, rows, room)
    };
    let late_half = |room: &mut Regressions| {
        let noises = early.iter().map(|step| step.new.variance);
        let rows = right.map(|right| right.split_at_row_mut(cut)).map(|(other, own)| (own, other));
        half(second, late, Other::new(first, across, noises)?, rows, room)
    };
    let (early, late) = if len > PARALLEL {
        rayon::join(|| early_half(room), || late_half(&mut Regressions::default()))
    } else {
        (early_half(room), late_half(room))
    };
    Some([early?, late?].concat())
}

/// The half that is eliminated, less its terminals that have not started.
struct Other {
    seen: Vec<usize>,
    factor: Mat<f64>,
    /// The factor's rows for the half that steps.
    below: Mat<f64>,
}

impl Other {
    /// `across` has a row for each terminal of the half that steps.
    fn new(
        covariance: MatRef<'_, f64>,
        across: MatRef<'_, f64>,
        noises: impl Iterator<Item = f64>,
    ) -> Option<Self> {
        let (seen, noises): (Vec<usize>, Vec<f64>) =
            noises.enumerate().filter(|&(_, noise)| noise < UNSEEN).unzip();
        let mut factor = Mat::zeros(seen.len(), seen.len());
        for (k, (&column, noise)) in seen.iter().zip(noises).enumerate() {
            let (from, to) = (column_of(covariance, column), &mut factor.col_as_slice_mut(k)[k..]);
            to.iter_mut().zip(&seen[k..]).for_each(|(entry, &row)| *entry = from[row]);
            to[0] += noise;
        }
        let mut below = gathered(across, &seen);
        let scratch = cholesky_in_place_scratch::<f64>(seen.len(), Par::Seq, Default::default());
        let mut memory = MemBuffer::new(scratch);
        let stack = MemStack::new(&mut memory);
        cholesky_in_place(factor.as_mut(), Default::default(), Par::Seq, stack, Default::default())
            .ok()?;
        solve_lower_triangular_in_place(factor.as_ref(), below.as_mut().transpose_mut(), Par::Seq);
        Some(Self { seen, factor, below })
    }
}

fn rounded(value: f64) -> f32 {
    if value.abs() < TINY.into() { 0.0 } else { value as f32 }
}

fn single(matrix: &Mat<f64>) -> Mat<f32> {
    let mut single = Mat::zeros(matrix.nrows(), matrix.ncols());
    for k in 0..matrix.ncols() {
        let entries = single.col_as_slice_mut(k).iter_mut().zip(matrix.col_as_slice(k));
        entries.for_each(|(to, &from)| *to = rounded(from));
    }
    single
}

/// Some columns of a matrix, whose own columns or rows are contiguous.
fn gathered(matrix: MatRef<'_, f64>, columns: &[usize]) -> Mat<f64> {
    let mut some = Mat::zeros(matrix.nrows(), columns.len());
    if matrix.row_stride() == 1 {
        for (k, &column) in columns.iter().enumerate() {
            some.col_as_slice_mut(k).copy_from_slice(column_of(matrix, column));
        }
        return some;
    }
    // These are the early half's rows.
    for top in (0..matrix.nrows()).step_by(STRIP) {
        let rows: [&[f64]; STRIP] = std::array::from_fn(|k| column_of(matrix.transpose(), top + k));
        for (k, &column) in columns.iter().enumerate() {
            some.col_as_slice_mut(k)[top..top + STRIP]
                .copy_from_slice(&rows.map(|row| row[column]));
        }
    }
    some
}

/// `residuals` are the rows of the half's own terminals, and those of the other half.
fn half(
    covariance: MatRef<'_, f64>,
    steps: &[Step],
    Other { seen, factor, below }: Other,
    mut residuals: Option<(MatMut<'_, f32>, MatMut<'_, f32>)>,
    room: &mut Regressions,
) -> Option<Vec<f64>> {
    let mut given = Mat::zeros(steps.len(), steps.len());
    copy_lower(given.as_mut(), covariance);
    let (lower, full) = (BlockStructure::TriangularLower, BlockStructure::Rectangular);
    let (rows, columns) = (below.as_ref(), below.transpose());
    triangular::matmul(
        given.as_mut(),
        lower,
        Accum::Add,
        rows,
        full,
        columns,
        full,
        -1.0,
        Par::Seq,
    );
    let found = variances(given.as_ref(), steps, residuals.as_mut().map(|r| r.0.rb_mut()), room)?;
    drop(given);
    if let Some((own, mut other)) = residuals {
        let mut weights = Mat::zeros(seen.len(), steps.len());
        let (factor, below) = (single(&factor), single(&below));
        matmul(weights.as_mut(), Accum::Replace, below.transpose(), own, -1.0, Par::Seq);
        solve_upper_triangular_in_place(factor.transpose(), weights.as_mut(), Par::Seq);
        for (k, column) in other.rb_mut().col_iter_mut().enumerate() {
            let column = column.try_as_col_major_mut()?.as_slice_mut();
            seen.iter().zip(weights.col_as_slice(k)).for_each(|(&row, &weight)| {
                column[row] = if weight.abs() < TINY { 0.0 } else { weight }
            });
        }
    }
    Some(found)
}

fn directly(
    covariance: MatRef<'_, f64>,
    steps: &[Step],
    residuals: Option<MatMut<'_, f32>>,
    room: &mut Regressions,
) -> Option<Vec<f64>> {
    room.clear();
    for index in 0..steps.len() {
        room.targets.push(index);
        room.noises.extend(steps[..index].iter().map(|step| step.new.variance));
        room.noises.push(UNSEEN);
        room.noises.extend(steps[index + 1..].iter().map(|step| step.old.variance));
    }
    room.solve(covariance);
    if let Some(mut residuals) = residuals {
        for (index, coefficients) in room.coefficients.chunks(steps.len()).enumerate() {
            for (row, coefficient) in coefficients.iter().enumerate() {
                residuals[(row, index)] = if row == index { 1.0 } else { -rounded(*coefficient) };
            }
        }
    }
    room.variances.iter().all(|&variance| variance > 0.0).then(|| room.variances.clone())
}
