//! Terminals' gains given a few others: small factorisations, side by side in the lanes of a vector.

use super::matrix::{Entries, Matrix};
use crate::{base::simd::vectorised, model::order::ABSENT};
use std::array::from_fn;

const LANES: usize = 4;
type Lanes = [f64; LANES];
/// Rows that are updated together, which hides the latency of their sums.
const ROWS: usize = 4;

/// Gathers requests until the lanes are full. A gain does not depend on the lane that it falls in.
pub(crate) struct Conditioner<'a, T> {
    matrix: &'a Matrix,
    /// A terminal comes last, after those that it is given. Unused rows come first, and are the identity's.
    members: Vec<[u32; LANES]>,
    tags: Vec<T>,
    places: Vec<[Lanes; 3]>,
    /// The lower triangle, row by row, with spare rows at the end.
    entries: Vec<Lanes>,
    first: usize,
}

fn row_start(row: usize) -> usize {
    row * (row + 1) / 2
}

impl<'a, T> Conditioner<'a, T> {
    pub fn new(matrix: &'a Matrix, most_given: usize) -> Self {
        let size = most_given + 1;
        Self {
            matrix,
            members: vec![[ABSENT; LANES]; size],
            tags: Vec::with_capacity(LANES),
            places: vec![[[0.0; LANES]; 3]; size],
            entries: vec![[0.0; LANES]; row_start(size + ROWS)],
            first: most_given,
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
        if self.tags.len() == LANES {
            self.flush(found);
        }
    }

    /// Answers what has been asked. A gain is NaN where rounding has left no variance.
    pub fn flush(&mut self, mut found: impl FnMut(T, f64)) {
        if self.tags.is_empty() {
            return;
        }
        let size = self.members.len() - self.first;
        self.gather();
        let entries = &mut self.entries[..];
        let pivots = vectorised!(eliminate(entries, size));
        for ((tag, terminal), pivot) in
            self.tags.drain(..).zip(self.members[self.members.len() - 1]).zip(pivots)
        {
            found(tag, self.matrix.gain(terminal, pivot));
        }
        self.members.fill([ABSENT; LANES]);
        self.first = self.members.len() - 1;
    }

    fn gather(&mut self) {
        let (matrix, members, entries) =
            (self.matrix, &self.members[self.first..], &mut self.entries);
        match &matrix.entries {
            Entries::Dense(values) => {
                let entry = |a: u32, b: u32| {
                    if a.max(b) == ABSENT {
                        0.0
                    } else {
                        values[a as usize * matrix.len() + b as usize]
                    }
                };
                let pairs = members
                    .iter()
                    .enumerate()
                    .flat_map(|(row, a)| members[..=row].iter().map(move |b| (a, b)));
                pairs
                    .zip(entries.iter_mut())
                    .for_each(|((a, b), out)| *out = from_fn(|lane| entry(a[lane], b[lane])));
            }
            Entries::Sites(sites) => {
                // NaN is as far from everything as can be.
                let place = |row: &[u32; LANES]| {
                    sites
                        .axes
                        .each_ref()
                        .map(|axis| row.map(|t| axis.get(t as usize).copied().unwrap_or(f64::NAN)))
                };
                let places = &mut self.places[..members.len()];
                places.iter_mut().zip(members).for_each(|(out, row)| *out = place(row));
                vectorised!({
                    for (row, a) in places.iter().enumerate() {
                        for (out, b) in entries[row_start(row)..].iter_mut().zip(&places[..=row]) {
                            for lane in 0..LANES {
                                let (x, y, z) = (
                                    a[0][lane] - b[0][lane],
                                    a[1][lane] - b[1][lane],
                                    a[2][lane] - b[2][lane],
                                );
                                out[lane] = x * x + y * y + z * z;
                            }
                        }
                    }
                });
                sites.correlate(entries[..row_start(members.len())].as_flattened_mut());
            }
        }
        for (row, own) in members.iter().enumerate() {
            entries[row_start(row) + row] =
                own.map(|t| if t == ABSENT { 1.0 } else { matrix.diagonal(t as usize) });
        }
        entries[row_start(members.len())..row_start(members.len() + ROWS)].fill([0.0; LANES]);
    }
}

/// Left-looking Cholesky. Returns the last pivots.
#[inline(always)]
fn eliminate(entries: &mut [Lanes], size: usize) -> Lanes {
    let (mut pivots, mut scales) = ([0.0; LANES], [0.0; LANES]);
    for column in 0..size {
        for top in (column..size).step_by(ROWS) {
            let starts =
                [row_start(top), row_start(top + 1), row_start(top + 2), row_start(top + 3)];
            let mut sums = [
                entries[starts[0] + column],
                entries[starts[1] + column],
                entries[starts[2] + column],
                entries[starts[3] + column],
            ];
            let rows = [
                &entries[starts[0]..][..column],
                &entries[starts[1]..][..column],
                &entries[starts[2]..][..column],
                &entries[starts[3]..][..column],
            ];
            for (k, along) in entries[row_start(column)..][..column].iter().enumerate() {
                for row in 0..ROWS {
                    for lane in 0..LANES {
                        sums[row][lane] -= rows[row][k][lane] * along[lane];
                    }
                }
            }
            if top == column {
                for lane in 0..LANES {
                    pivots[lane] = sums[0][lane].sqrt();
                    scales[lane] = 1.0 / pivots[lane];
                }
            }
            for row in 0..ROWS {
                for lane in 0..LANES {
                    sums[row][lane] *= scales[lane];
                }
                entries[starts[row] + column] = sums[row];
            }
        }
    }
    pivots
}
