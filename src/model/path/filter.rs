//! The covariance of a window of terminals given all the steps so far, kept as a Kalman filter keeps it.
//!
//! A step is one more noisy reading, so a pass is a Cholesky factorisation whose every column updates the whole window.
//! Terminals join the window in the order of a factor, which gives their regression on those before them.

use super::entry::{Entry, columns, flush};
use crate::model::covariance::cholesky::{Factor, PARALLEL, column_of};
use faer::dyn_stack::MemStack;
use faer::linalg::cholesky::llt::factor::cholesky_in_place;
use faer::linalg::matmul::{matmul, triangular, triangular::BlockStructure as Shape};
use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Accum, Mat, MatMut, MatRef, Par};
use std::{mem::MaybeUninit, ops::Range};

/// Readings that are learnt together, in a small window and in a large one. More make the update quicker, and their own
/// solve longer.
const TOGETHER: [usize; 2] = [24, 48];
/// A reading whose noise is under this share of its terminal's variance leaves so little of that variance that a
/// difference would lose digits. Its covariances are formed as products instead.
const PRECISE: f64 = 0.25;

/// A terminal's position in the factor, and the variance of the noise that it is read with.
#[derive(Clone, Copy)]
pub(crate) struct Reading {
    pub position: usize,
    pub noise: f64,
}

pub(crate) struct Filter<'a, T> {
    factor: &'a Factor,
    /// Positions in the factor. All before them are known exactly, and nothing is known of any after them.
    pub window: Range<usize>,
    /// Its lower triangle starts with the window's.
    covariance: Mat<T>,
    /// The last readings' columns of the pass's Cholesky factor, and their own block of it.
    columns: Mat<T>,
    block: Mat<T>,
}

fn threads(len: usize) -> Par {
    if len > PARALLEL && rayon::current_num_threads() > 1 { Par::rayon(0) } else { Par::Seq }
}

impl<'a, T: Entry> Filter<'a, T> {
    /// All before the position `first` are known. No window may be longer than `widest`.
    pub fn new(factor: &'a Factor, first: usize, widest: usize) -> Self {
        let most = TOGETHER[1];
        let [covariance, columns, block] =
            [(widest, widest), (widest, most), (most, most)].map(|own| Mat::zeros(own.0, own.1));
        Self { factor, window: first..first, covariance, columns, block }
    }

    /// How many readings [`learn`](Self::learn) takes at a time.
    pub fn together(&self) -> usize {
        TOGETHER[usize::from(self.window.len() > PARALLEL)]
    }

    /// Moves on to a later window. The terminals that it leaves behind have been read without noise.
    pub fn slide(&mut self, window: Range<usize>) {
        let (left, old) = (window.start - self.window.start, self.window.end - window.start);
        for column in (0..old).filter(|_| left > 0) {
            let (to, from) = self.covariance.as_mut().two_cols_mut(column, column + left);
            if let Some((to, from)) = to.try_as_col_major_mut().zip(from.try_as_col_major_mut()) {
                to.as_slice_mut()[column..old]
                    .copy_from_slice(&from.as_slice_mut()[column + left..old + left]);
            }
        }
        let (new, par) = (self.window.end..window.end, threads(window.len()));
        self.window = window;
        if new.is_empty() {
            return;
        }
        let all = self.covariance.submatrix_mut(0, 0, self.window.len(), self.window.len());
        let (known, _, mut across, mut own) = all.split_at_mut(old, old);
        let weights = self.factor.regression(self.window.start..new.start, new.clone(), par);
        let rounded = T::rounded(weights);
        let (weights, full, one) = (rounded.as_ref(), Shape::Rectangular, T::of(1.0));
        let halves = [
            (known.rb(), Shape::TriangularLower, Accum::Replace),
            (known.rb().transpose(), Shape::StrictTriangularUpper, Accum::Add),
        ];
        for (half, shape, accum) in halves {
            triangular::matmul(across.rb_mut(), full, accum, weights, full, half, shape, one, par);
        }
        flush(across.rb_mut());
        T::write_complement(self.factor, &new, own.rb_mut());
        let (across, lower) = (across.rb(), Shape::TriangularLower);
        triangular::matmul(
            own,
            lower,
            Accum::Add,
            across,
            full,
            weights.transpose(),
            full,
            one,
            par,
        );
    }

    /// Learns a few readings in turn. None if rounding leaves no variance.
    pub fn learn(&mut self, readings: &[Reading]) -> Option<()> {
        let (len, count, start) = (self.window.len(), readings.len(), self.window.start);
        let rows: Vec<usize> = readings.iter().map(|own| own.position - start).collect();
        let mut covariance = self.covariance.submatrix_mut(0, 0, len, len);
        let mut columns = self.columns.submatrix_mut(0, 0, len, count);
        gather(covariance.rb(), &rows, columns.rb_mut());
        let mut block = self.block.submatrix_mut(0, 0, count, count);
        for (k, reading) in readings.iter().enumerate() {
            let own = column_of(columns.rb(), k);
            (k..count).for_each(|later| block[(later, k)] = own[rows[later]]);
            block[(k, k)] += T::of(reading.noise);
        }
        let mut stack = [MaybeUninit::<u8>::uninit(); 8 * TOGETHER[1] + 256];
        let stack = MemStack::new(&mut stack);
        cholesky_in_place(block.rb_mut(), Default::default(), Par::Seq, stack, Default::default())
            .ok()?;
        solve_lower_triangular_in_place(block.rb(), columns.rb_mut().transpose_mut(), Par::Seq);
        flush(columns.rb_mut());
        let (columns, full, lower) = (columns.rb(), Shape::Rectangular, Shape::TriangularLower);
        triangular::matmul(
            covariance.rb_mut(),
            lower,
            Accum::Add,
            columns,
            full,
            columns.transpose(),
            full,
            T::of(-1.0),
            threads(len),
        );

        // With the block S = LLᵀ and the noises R, the readings' new covariances are the columns times L⁻¹R.
        let is_precise = |&k: &usize| {
            readings[k].noise > 0.0 && readings[k].noise < PRECISE * block[(k, k)].into().powi(2)
        };
        let mut precise: Vec<usize> = (0..count).filter(is_precise).collect();
        precise.sort_by(|&a, &b| readings[b].noise.total_cmp(&readings[a].noise));
        let noise =
            |row: usize, k: usize| T::of(if row == precise[k] { readings[row].noise } else { 0.0 });
        let (mut sides, mut products) =
            (Mat::from_fn(count, precise.len(), noise), Mat::zeros(len, precise.len()));
        solve_lower_triangular_in_place(block.rb(), sides.as_mut(), Par::Seq);
        matmul(products.as_mut(), Accum::Replace, columns, sides.as_ref(), T::of(1.0), Par::Seq);
        for (k, row) in precise.into_iter().map(|own| rows[own]).enumerate() {
            let own = products.col_as_slice(k);
            covariance
                .rb_mut()
                .row_mut(row)
                .iter_mut()
                .zip(&own[..row])
                .for_each(|(to, from)| *to = *from);
            covariance.rb_mut().col_mut(row).try_as_col_major_mut()?.as_slice_mut()[row..]
                .copy_from_slice(&own[row..]);
        }
        Some(())
    }

    /// For one of the last readings: its standard deviation when its turn came, and its covariances with the window then,
    /// over that.
    pub fn learnt(&self, reading: usize) -> (f64, &[T]) {
        (
            self.block[(reading, reading)].into(),
            &self.columns.col_as_slice(reading)[..self.window.len()],
        )
    }
}

/// Copies some whole columns of a symmetric matrix from its lower triangle.
fn gather<T: Copy>(lower: MatRef<'_, T>, rows: &[usize], to: MatMut<'_, T>) {
    for (column, &row) in columns(to).zip(rows) {
        column[..row].iter_mut().zip(lower.row(row).iter()).for_each(|(to, from)| *to = *from);
        column[row..].copy_from_slice(&column_of(lower, row)[row..]);
    }
}
