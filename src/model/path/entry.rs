//! A window's numbers in either precision, from a factor that is always in f64.

use crate::base::{real::Real, simd::vectorised};
use crate::model::covariance::cholesky::{Factor, column_of};
use faer::{Mat, MatMut, MatRef};
use std::ops::Range;

pub(crate) trait Entry: Real {
    fn rounded(matrix: Mat<f64>) -> Mat<Self>;

    /// As [`Factor::write_complement`].
    fn write_complement(factor: &Factor, block: &Range<usize>, out: MatMut<'_, Self>);
}

impl Entry for f64 {
    fn rounded(matrix: Mat<f64>) -> Mat<Self> {
        matrix
    }

    fn write_complement(factor: &Factor, block: &Range<usize>, out: MatMut<'_, Self>) {
        factor.write_complement(block, out);
    }
}

impl Entry for f32 {
    fn rounded(matrix: Mat<f64>) -> Mat<Self> {
        let mut rounded = Mat::zeros(matrix.nrows(), matrix.ncols());
        round(matrix.as_ref(), rounded.as_mut());
        rounded
    }

    fn write_complement(factor: &Factor, block: &Range<usize>, out: MatMut<'_, Self>) {
        let mut exact = Mat::zeros(block.len(), block.len());
        factor.write_complement(block, exact.as_mut());
        round(exact.as_ref(), out);
    }
}

pub(super) fn columns<'a, T: 'a>(matrix: MatMut<'a, T>) -> impl Iterator<Item = &'a mut [T]> {
    matrix.col_iter_mut().filter_map(|own| Some(own.try_as_col_major_mut()?.as_slice_mut()))
}

fn round(from: MatRef<'_, f64>, to: MatMut<'_, f32>) {
    for (k, to) in columns(to).enumerate() {
        let from = column_of(from, k);
        vectorised!(for (to, &from) in to.iter_mut().zip(from) {
            *to = f32::of(from);
        });
    }
}

/// In f32, clears the entries whose products would be subnormal.
pub(super) fn flush<T: Real>(matrix: MatMut<'_, T>) {
    for column in columns(matrix).filter(|_| !T::IS_EXACT) {
        vectorised!(for entry in column {
            *entry = T::of((*entry).into());
        });
    }
}
