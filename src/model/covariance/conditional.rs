//! Terminals' gains given a few others: small factorisations, side by side in the lanes of a vector.

use super::matrix::{Entries, Matrix};
use super::sites::TOGETHER;
use crate::model::order::ABSENT;
use pulp::{Simd, WithSimd};

/// The most lanes that a vector has.
pub(crate) const WIDEST: usize = 8;
/// Rows that are updated together, which hides the latency of their sums.
pub(crate) const ROWS: usize = 4;

/// Gathers requests until the lanes are full. A gain does not depend on the lane that it falls in.
pub(crate) struct Conditioner<'a, T> {
    matrix: &'a Matrix,
    lanes: usize,
    /// A terminal comes last, after those that it is given. Unused rows come first, and are the identity's.
    members: Vec<[u32; WIDEST]>,
    first: usize,
    tags: Vec<T>,
    /// Each row's three coordinates and its variance.
    rows: Vec<f64>,
    /// The lower triangle, row by row, with spare rows at the end.
    entries: Vec<f64>,
}

pub(crate) fn row_start(row: usize) -> usize {
    row * (row + 1) / 2
}

struct Lanes;

impl WithSimd for Lanes {
    type Output = usize;

    fn with_simd<S: Simd>(self, _: S) -> usize {
        S::F64_LANES
    }
}

impl<'a, T> Conditioner<'a, T> {
    pub fn new(matrix: &'a Matrix, most_given: usize) -> Self {
        let (size, lanes) = (most_given + 1, pulp::Arch::new().dispatch(Lanes));
        Self {
            matrix,
            lanes,
            members: vec![[ABSENT; WIDEST]; size],
            first: most_given,
            tags: Vec::with_capacity(lanes),
            rows: vec![0.0; 4 * size * lanes],
            entries: vec![0.0; row_start(size + ROWS) * lanes + WIDEST],
        }
    }

    /// Asks for a gain, which `found` receives with its tag, now or in a later call.
    pub fn ask(&mut self, terminal: u32, given: &[u32], tag: T, found: impl FnMut(T, f64)) {
        let (lane, first) = (self.tags.len(), self.members.len() - 1 - given.len());
        self.members[first..]
            .iter_mut()
            .zip(given.iter().chain([&terminal]))
            .for_each(|(row, &member)| row[lane] = member);
        self.first = self.first.min(first);
        self.tags.push(tag);
        if self.tags.len() == self.lanes {
            self.flush(found);
        }
    }

    /// Answers what has been asked. A gain is NaN where rounding has left no variance.
    pub fn flush(&mut self, mut found: impl FnMut(T, f64)) {
        if self.tags.is_empty() {
            return;
        }
        let aligned = self.entries.as_ptr().align_offset(8 * WIDEST).min(WIDEST);
        let pivots = pulp::Arch::new().dispatch(Batch {
            matrix: self.matrix,
            members: &self.members[self.first..],
            rows: &mut self.rows,
            entries: &mut self.entries[aligned..],
        });
        for ((tag, terminal), pivot) in
            self.tags.drain(..).zip(self.members[self.members.len() - 1]).zip(pivots)
        {
            found(tag, self.matrix.gain(terminal, pivot));
        }
        self.members.fill([ABSENT; WIDEST]);
        self.first = self.members.len() - 1;
    }
}

struct Batch<'a> {
    matrix: &'a Matrix,
    members: &'a [[u32; WIDEST]],
    rows: &'a mut [f64],
    entries: &'a mut [f64],
}

impl WithSimd for Batch<'_> {
    type Output = [f64; WIDEST];

    /// Forms the matrices and factors them. Returns the last pivots.
    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> [f64; WIDEST] {
        let (Self { matrix, members, rows, entries }, lanes) = (self, S::F64_LANES);
        for (row, own) in rows.chunks_exact_mut(4 * lanes).zip(members) {
            for (lane, &terminal) in own[..lanes].iter().enumerate() {
                let is_used = terminal != ABSENT;
                row[3 * lanes + lane] =
                    if is_used { matrix.diagonal(terminal as usize) } else { 1.0 };
                if let Entries::Sites(sites) = &matrix.entries {
                    for axis in 0..3 {
                        row[axis * lanes + lane] =
                            if is_used { sites.axes[axis][terminal as usize] } else { f64::NAN };
                    }
                }
            }
        }
        if let Entries::Dense(values) = &matrix.entries {
            let pairs = members
                .iter()
                .enumerate()
                .flat_map(|(row, a)| members[..=row].iter().map(move |b| (a, b)));
            for ((a, b), out) in pairs.zip(entries.chunks_exact_mut(lanes)) {
                for lane in 0..lanes {
                    out[lane] = if a[lane].max(b[lane]) == ABSENT {
                        0.0
                    } else {
                        values[a[lane] as usize * matrix.len() + b[lane] as usize]
                    };
                }
            }
        }
        let (size, entries) = (members.len(), S::as_mut_simd_f64s(entries).0);
        let rows = &S::as_simd_f64s(rows).0.as_chunks::<4>().0[..size];
        if let Entries::Sites(sites) = &matrix.entries {
            for (row, a) in rows.iter().enumerate() {
                for (out, b) in entries[row_start(row)..].iter_mut().zip(&rows[..=row]) {
                    let (x, y, z) = (
                        simd.sub_f64s(a[0], b[0]),
                        simd.sub_f64s(a[1], b[1]),
                        simd.sub_f64s(a[2], b[2]),
                    );
                    *out =
                        simd.mul_add_e_f64s(z, z, simd.mul_add_e_f64s(y, y, simd.mul_f64s(x, x)));
                }
            }
            for squares in entries[..row_start(size).next_multiple_of(TOGETHER)].as_chunks_mut().0 {
                sites.entries(simd, squares);
            }
        }
        for (row, own) in rows.iter().enumerate() {
            entries[row_start(row) + row] = own[3];
        }
        entries[row_start(size)..row_start(size + ROWS)].fill(simd.splat_f64s(0.0));
        let mut pivots = [0.0; WIDEST];
        pivots[..lanes].copy_from_slice(bytemuck::cast_slice(&[eliminate(simd, entries, size)]));
        pivots
    }
}

/// Left-looking Cholesky. Returns the last pivots.
#[inline(always)]
pub(crate) fn eliminate<S: Simd>(simd: S, entries: &mut [S::f64s], size: usize) -> S::f64s {
    let (mut pivots, mut scales) = (entries[0], entries[0]);
    for column in 0..size {
        for top in (column..size).step_by(ROWS) {
            let starts =
                [row_start(top), row_start(top + 1), row_start(top + 2), row_start(top + 3)];
            let (mut sums, above) =
                ([simd.splat_f64s(0.0); ROWS], &entries[row_start(column)..][..column]);
            let rows = [
                &entries[starts[0]..][..column],
                &entries[starts[1]..][..column],
                &entries[starts[2]..][..column],
                &entries[starts[3]..][..column],
            ];
            for (k, &along) in above.iter().enumerate() {
                for row in 0..ROWS {
                    sums[row] = simd.mul_add_e_f64s(rows[row][k], along, sums[row]);
                }
            }
            if top == column {
                pivots = simd.sqrt_f64s(simd.sub_f64s(entries[starts[0] + column], sums[0]));
                scales = simd.div_f64s(simd.splat_f64s(1.0), pivots);
            }
            for row in 0..ROWS {
                let entry = &mut entries[starts[row] + column];
                *entry = simd.mul_f64s(simd.sub_f64s(*entry, sums[row]), scales);
            }
        }
    }
    pivots
}
