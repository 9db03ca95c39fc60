//! Cholesky factors, whole or partial, of a matrix that is given column by column.
//!
//! Only the lower triangle is stored, as panels of columns. Threads share out the panels' tiles, and faer
//! works on each alone, so the result does not depend on the number of threads.

use super::matrix::Arranged;
use crate::base::{error::Result, simd::zeros};
use faer::linalg::cholesky::llt::factor::{LltError, cholesky_in_place};
use faer::linalg::matmul::{matmul, triangular};
use faer::linalg::triangular_solve::{
    solve_lower_triangular_in_place, solve_upper_triangular_in_place,
};
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Accum, Mat, MatMut, MatRef, Par};
use faer::{dyn_stack::MemStack, linalg::matmul::triangular::BlockStructure};
use rand::{RngExt, SeedableRng};
use rayon::prelude::*;
use std::{mem::MaybeUninit, ops::Range};

/// Larger matrices are shared among threads.
pub(crate) const PARALLEL: usize = 256;
const WIDEST_PANEL: usize = 256;
/// A tile is this many times as tall as its panel is wide. Shorter ones spend more time packing than they save in waiting.
const TILE_HEIGHT: usize = 3;
/// Reals in a cache line, which holds a whole number of vectors.
pub(super) const LINE: usize = 8;
/// Random vectors in the estimate of the error amplification.
const PROBES: usize = 32;

pub(crate) struct Factor {
    len: usize,
    /// Columns from here on hold the Schur complement rather than the factor.
    eliminated: usize,
    width: usize,
    storage: Vec<f64>,
}

/// Where a panel lies: it holds `columns`, from their first row down.
struct Panel {
    columns: Range<usize>,
    offset: usize,
    stride: usize,
}

/// A column of a matrix whose columns are contiguous, and otherwise nothing.
pub(crate) fn column_of<'a, T>(matrix: MatRef<'a, T>, column: usize) -> &'a [T] {
    matrix.col(column).try_as_col_major().map_or(&[], |own| own.as_slice())
}

/// Copies the entries on and under the diagonal. faer's own copy takes several times as long.
pub(crate) fn copy_lower(to: MatMut<'_, f64>, from: MatRef<'_, f64>) {
    for (k, to) in to.col_iter_mut().enumerate() {
        let to = to.try_as_col_major_mut().map_or(&mut [][..], |own| own.as_slice_mut());
        to[k..].copy_from_slice(&column_of(from, k)[k..]);
    }
}

/// Adds the lower triangle of columns · columnsᵀ.
pub(crate) fn add_square(dst: MatMut<'_, f64>, columns: MatRef<'_, f64>) {
    let (half, full) = (BlockStructure::TriangularLower, BlockStructure::Rectangular);
    let rows = columns.transpose();
    triangular::matmul(dst, half, Accum::Add, columns, full, rows, full, 1.0, Par::Seq);
}

/// Takes from a panel the product of a finished one's same rows, `left`, with their top. Then factors it, if it is the `next`,
/// or returns the column of the failing pivot. Under its top square, it is parted into tiles of `height` rows.
fn update(
    panel: MatMut<'_, f64>,
    left: MatRef<'_, f64>,
    next: bool,
    height: usize,
) -> Result<(), usize> {
    let (top, below) = left.split_at_row(panel.ncols());
    let (mut square, rest) = panel.split_at_row_mut(top.nrows());
    let (lower, full) = (BlockStructure::TriangularLower, BlockStructure::Rectangular);
    triangular::matmul(
        square.rb_mut(),
        lower,
        Accum::Add,
        top,
        full,
        top.transpose(),
        full,
        -1.0,
        Par::Seq,
    );
    if next {
        let mut stack = [MaybeUninit::<u8>::uninit(); 8 * WIDEST_PANEL + 256];
        cholesky_in_place(
            square.rb_mut(),
            Default::default(),
            Par::Seq,
            MemStack::new(&mut stack),
            Default::default(),
        )
        .map_err(|LltError::NonPositivePivot { index }| index)?;
    }
    let tile = |(mut tile, left): (MatMut<'_, f64>, MatRef<'_, f64>)| {
        matmul(tile.rb_mut(), Accum::Add, left, top.transpose(), -1.0, Par::Seq);
        if next && tile.nrows() > 0 {
            solve_lower_triangular_in_place(square.rb(), tile.transpose_mut(), Par::Seq);
        }
    };
    if rest.nrows() > height {
        rest.par_row_chunks_mut(height)
            .zip(below.par_row_chunks(height))
            .with_max_len(1)
            .for_each(tile);
    } else {
        tile((rest, below));
    }
    Ok(())
}

fn width_for(len: usize) -> usize {
    match len {
        ..=600 => 64,
        601..=1400 => 96,
        1401..=4000 => 128,
        _ => WIDEST_PANEL,
    }
}

/// The column whose pivot is most sensitive to relative errors in the matrix, and by what factor.
pub(crate) struct Amplification {
    pub column: usize,
    pub factor: f64,
}

impl Factor {
    /// Eliminates the first `eliminated` of `len` columns, or returns the failing pivot.
    pub fn new(
        matrix: &Arranged<'_>,
        len: usize,
        eliminated: usize,
        storage: Vec<f64>,
    ) -> Result<Self, usize> {
        let mut factor = Self::blank(len, eliminated, storage);
        factor.eliminate(matrix).map(|()| factor)
    }

    /// The room for a factor, whose entries are yet to be written.
    fn blank(len: usize, eliminated: usize, storage: Vec<f64>) -> Self {
        let mut factor = Self { len, eliminated, width: width_for(len), storage };
        let size = factor
            .layout()
            .last()
            .map_or(0, |panel| panel.offset + panel.stride * panel.columns.len());
        if factor.storage.len() < size + LINE {
            factor.storage = Vec::new();
            factor.storage = zeros(size + LINE);
        }
        factor
    }

    fn layout(&self) -> impl Iterator<Item = Panel> + use<> {
        let (len, eliminated, width) = (self.len, self.eliminated, self.width);
        let (mut start, mut offset) = (0, 0);
        std::iter::from_fn(move || {
            let end = (start + width).min(if start < eliminated { eliminated } else { len });
            // An odd number of lines keeps a row's entries out of each other's cache sets.
            let stride = ((len - start).div_ceil(LINE) | 1) * LINE;
            let panel = Panel { columns: start..end, offset, stride };
            (start, offset) = (end, offset + stride * (end - start));
            (!panel.columns.is_empty()).then_some(panel)
        })
    }

    fn aligned(&self) -> usize {
        self.storage.as_ptr().align_offset(8 * LINE).min(LINE)
    }

    /// Each panel, with the number of its first column.
    fn panels(&self) -> impl Iterator<Item = (usize, MatRef<'_, f64>)> {
        let values = &self.storage[self.aligned()..];
        self.layout().map(move |Panel { columns, offset, stride }| {
            let panel = MatRef::from_column_major_slice(
                &values[offset..][..stride * columns.len()],
                stride,
                columns.len(),
            );
            (columns.start, panel.subrows(0, self.len - columns.start))
        })
    }

    /// Right-looking elimination. The next panel is factored as soon as it is updated,
    /// while other threads update the rest, and a panel is filled just before its first update.
    fn eliminate(&mut self, matrix: &Arranged<'_>) -> Result<(), usize> {
        let (len, eliminated, aligned, layout) =
            (self.len, self.eliminated, self.aligned(), self.layout());
        let mut rest = &mut self.storage[aligned..];
        let mut panels = layout.map(|Panel { columns, stride, .. }| {
            let values = rest.split_off_mut(..stride * columns.len()).unwrap_or_default();
            let panel = MatMut::from_column_major_slice_mut(values, stride, columns.len());
            (columns.start, panel.subrows_mut(0, len - columns.start))
        });
        let fill = |start: usize, panel: MatMut<'_, f64>| {
            for (k, column) in panel.col_iter_mut().enumerate() {
                if let Some(column) = column.try_as_col_major_mut() {
                    matrix.column(start + k, start + k, &mut column.as_slice_mut()[k..]);
                }
            }
        };
        let Some((_, mut first)) = panels.next() else { return Ok(()) };
        fill(0, first.rb_mut());
        let (height, none) =
            (TILE_HEIGHT * self.width, MatRef::from_column_major_slice(&[], len, 0));
        update(first.rb_mut(), none, true, height)?;
        let mut later: Vec<(usize, MatMut<'_, f64>)> = panels.collect();
        let (mut start, mut done, mut later) = (0, first.rb(), &mut later[..]);
        loop {
            let next = start + done.ncols();
            let update = |(at, panel): &mut (usize, MatMut<'_, f64>)| {
                if start == 0 {
                    fill(*at, panel.rb_mut());
                }
                let (left, is_next) =
                    (done.subrows(*at - start, len - *at), *at == next && next < eliminated);
                update(panel.rb_mut(), left, is_next, height).map_err(|column| next + column)
            };
            if len > PARALLEL {
                // Taken in order, so that the largest panels start first.
                later.iter_mut().par_bridge().try_for_each(update)?;
            } else {
                later.iter_mut().try_for_each(update)?;
            }
            match later.split_first_mut() {
                Some(((_, panel), others)) if next < eliminated => {
                    (start, done, later) = (next, (*panel).rb(), others)
                }
                _ => return Ok(()),
            }
        }
    }

    pub fn into_storage(self) -> Vec<f64> {
        self.storage
    }

    /// The diagonal of a whole factor.
    pub fn pivots(&self) -> impl Iterator<Item = f64> {
        self.panels().flat_map(|(_, panel)| (0..panel.ncols()).map(move |k| panel[(k, k)]))
    }

    /// The covariance of a block given all before it, with both triangles. The block either is the
    /// part not eliminated, or lies in the eliminated part, where it is its diagonal block's L Lᵀ.
    pub fn complement(&self, block: &Range<usize>) -> Vec<f64> {
        let (len, mut values) = (block.len(), zeros(block.len().pow(2)));
        self.add_complement(block, MatMut::from_column_major_slice_mut(&mut values, len, len));
        mirror(&mut values, len);
        values
    }

    /// Writes its lower triangle alone.
    pub fn write_complement(&self, block: &Range<usize>, mut out: MatMut<'_, f64>) {
        out.fill(0.0);
        self.add_complement(block, out);
    }

    /// `out` is zero.
    fn add_complement(&self, block: &Range<usize>, mut out: MatMut<'_, f64>) {
        for (start, panel) in self.panels() {
            let (from, to) = (start.max(block.start), (start + panel.ncols()).min(block.end));
            if from >= to {
                continue;
            }
            let columns = panel.submatrix(from - start, from - start, block.end - from, to - from);
            let (at, rows) = (from - block.start, columns.nrows());
            if block.start >= self.eliminated {
                copy_lower(out.rb_mut().submatrix_mut(at, at, rows, to - from), columns);
                continue;
            }
            let mut lower = Mat::<f64>::zeros(rows, to - from);
            copy_lower(lower.as_mut(), columns);
            add_square(out.rb_mut().submatrix_mut(at, at, rows, rows), lower.as_ref());
        }
    }

    /// A row for each of some `later` positions: its weights on the `given` ones just before them, where all before
    /// those are known too.
    pub fn regression(&self, given: Range<usize>, later: Range<usize>, par: Par) -> Mat<f64> {
        let mut weights = Mat::zeros(later.len(), given.len());
        let is_given = |(start, panel): &(usize, MatRef<'_, f64>)| {
            *start < given.end && start + panel.ncols() > given.start
        };
        let panels: Vec<_> = self.panels().filter(is_given).collect();
        for (start, panel) in panels.into_iter().rev() {
            let (from, to) = (start.max(given.start), (start + panel.ncols()).min(given.end));
            let columns = panel.submatrix(from - start, from - start, later.end - from, to - from);
            let (square, below) = columns.split_at_row(to - from);
            let (between, last) = below.split_at_row(given.end - to);
            let rest = weights.as_mut().split_at_col_mut(from - given.start).1;
            let (mut own, found) = rest.split_at_col_mut(to - from);
            own.copy_from(last);
            matmul(own.rb_mut(), Accum::Add, found.rb(), between, -1.0, par);
            solve_upper_triangular_in_place(square.transpose(), own.transpose_mut(), par);
        }
        weights
    }

    /// Solves L x = b in place.
    pub fn solve(&self, mut side: MatMut<'_, f64>) {
        for (start, panel) in self.panels() {
            let (square, below) = panel.split_at_row(panel.ncols());
            let (mut top, rest) =
                side.rb_mut().subrows_mut(start, panel.nrows()).split_at_row_mut(panel.ncols());
            solve_lower_triangular_in_place(square, top.rb_mut(), Par::Seq);
            matmul(rest, Accum::Add, below, top.rb(), -1.0, Par::Seq);
        }
    }

    /// Solves Lᵀx = b in place.
    pub fn solve_transposed(&self, mut side: MatMut<'_, f64>) {
        let panels: Vec<(usize, MatRef<'_, f64>)> = self.panels().collect();
        for (start, panel) in panels.into_iter().rev() {
            let (square, below) = panel.split_at_row(panel.ncols());
            let (mut top, rest) =
                side.rb_mut().subrows_mut(start, panel.nrows()).split_at_row_mut(panel.ncols());
            matmul(top.rb_mut(), Accum::Add, below.transpose(), rest.rb(), -1.0, Par::Seq);
            solve_upper_triangular_in_place(square.transpose(), top, Par::Seq);
        }
    }

    /// A column's factor is the squared length of a row of L⁻¹ diag(A)^½, estimated from products with random signs.
    pub fn amplification(&self, diagonal: impl Fn(usize) -> f64) -> Amplification {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(0);
        let mut side = Mat::from_fn(self.len, PROBES, |i, _| {
            diagonal(i).sqrt() * if random.random() { 1.0 } else { -1.0 }
        });
        self.solve(side.as_mut());
        let rows = (0..self.len).map(|i| (i, side.row(i).squared_norm_l2() / PROBES as f64));
        let (column, factor) =
            rows.fold((0, 1.0), |most, row| if row.1 > most.1 { row } else { most });
        Amplification { column, factor }
    }
}

/// Copies the lower triangle of a column-major matrix to the upper, a cache line of each column at a time.
pub(crate) fn mirror(values: &mut [f64], len: usize) {
    const STRIP: usize = 8;
    for left in (0..len).step_by(STRIP) {
        let (strip, right) = values[left * len..].split_at_mut(STRIP.min(len - left) * len);
        for column in 0..strip.len() / len {
            (0..column).for_each(|row| {
                strip[column * len + left + row] = strip[row * len + left + column]
            });
        }
        for (row, to) in (left + STRIP..).zip(right.chunks_exact_mut(len)) {
            let entries: [f64; STRIP] = std::array::from_fn(|k| strip[k * len + row]);
            to[left..left + STRIP].copy_from_slice(&entries);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// All the operations over those of the longest chain of tasks, which is the most that any number of threads can gain. Each
    /// step waits for a panel's square, and then for one of its tiles, which is updated and solved.
    fn parallelism(len: usize) -> f64 {
        let factor = Factor { len, eliminated: len, width: width_for(len), storage: Vec::new() };
        let step = |Panel { columns, .. }: Panel| {
            let rows = (TILE_HEIGHT * factor.width).min(len - columns.end) as f64;
            (factor.width as f64).powi(2) * (4.0 / 3.0 * columns.len() as f64 + 3.0 * rows)
        };
        (len as f64).powi(3) / 3.0 / factor.layout().map(step).sum::<f64>()
    }

    #[test]
    fn the_critical_path_leaves_work_for_many_threads() {
        assert_eq!([2000, 8600, 20_000].map(|len| parallelism(len).round()), [9.0, 38.0, 201.0]);
    }
}
