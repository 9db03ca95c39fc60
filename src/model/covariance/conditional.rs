//! Terminals' gains given a few others: small factorisations, side by side in the lanes of a vector.

use super::matrix::{Entries, Matrix};
use super::sites::{Sites, TOGETHER};
use crate::base::real::Real;
use crate::model::order::ABSENT;
use pulp::{Simd, WithSimd};

/// The most f64s that a vector holds, and the most f32s.
pub(crate) const WIDEST: usize = 8;
const LANES: usize = 2 * WIDEST;
/// Rows that are updated together, which hides the latency of their sums.
pub(crate) const ROWS: usize = 4;

/// Gathers requests until the lanes are full. A gain does not depend on the lane that it falls in.
pub(crate) struct Conditioner<'a, T> {
    matrix: &'a Matrix,
    /// Whether it works in f32.
    is_rough: bool,
    lanes: usize,
    /// A terminal comes last, after those that it is given. Unused rows come first, and are the identity's.
    members: Vec<[u32; LANES]>,
    first: usize,
    tags: Vec<T>,
    /// For [`Batch`], in either precision.
    room: Vec<f64>,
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
        Self::in_either(matrix, most_given, false)
    }

    /// One that `is_rough` works in f32, on twice as many lanes.
    pub fn in_either(matrix: &'a Matrix, most_given: usize, is_rough: bool) -> Self {
        let (size, doubles) = (most_given + 1, pulp::Arch::new().dispatch(Lanes));
        // Without vectors, there is one lane of either.
        let lanes = if is_rough && doubles > 1 { 2 * doubles } else { doubles };
        Self {
            matrix,
            is_rough,
            lanes,
            members: vec![[ABSENT; LANES]; size],
            first: most_given,
            tags: Vec::with_capacity(lanes),
            room: vec![0.0; (4 * size + row_start(size + ROWS)) * doubles + WIDEST],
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
        let aligned = self.room.as_ptr().align_offset(8 * WIDEST).min(WIDEST);
        let (matrix, members, room) =
            (self.matrix, &self.members[self.first..], &mut self.room[aligned..]);
        let pivots = match self.is_rough {
            true => Batch::<f32> { matrix, members, room: bytemuck::cast_slice_mut(room) }.pivots(),
            false => Batch { matrix, members, room }.pivots(),
        };
        for ((tag, terminal), pivot) in
            self.tags.drain(..).zip(self.members[self.members.len() - 1]).zip(pivots)
        {
            found(tag, self.matrix.gain(terminal, pivot));
        }
        self.members.fill([ABSENT; LANES]);
        self.first = self.members.len() - 1;
    }
}

struct Batch<'a, T> {
    matrix: &'a Matrix,
    members: &'a [[u32; LANES]],
    /// Each row's three coordinates and its variance, and then the lower triangle, row by row, with spare rows at the end.
    room: &'a mut [T],
}

impl<T: Real> Batch<'_, T> {
    fn pivots(self) -> [f64; LANES] {
        pulp::Arch::new().dispatch(self)
    }
}

impl<T: Real> WithSimd for Batch<'_, T> {
    type Output = [f64; LANES];

    /// Forms the matrices and factors them. Returns the last pivots.
    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> [f64; LANES] {
        let (Self { matrix, members, room }, lanes) = (self, T::lanes::<S>());
        let (size, (rows, entries)) = (members.len(), room.split_at_mut(4 * members.len() * lanes));
        // f32 has too few digits for places, and holds their differences from the last.
        let mut origins = [[0.0; LANES]; 3];
        if let (Entries::Sites(sites), false) = (&matrix.entries, T::IS_EXACT) {
            for (origins, axis) in origins.iter_mut().zip(&sites.axes) {
                *origins = gathered(axis, &members[size - 1][..lanes], f64::NAN);
            }
        }
        for (row, own) in rows.chunks_exact_mut(4 * lanes).zip(members) {
            let (places, variances) = row.split_at_mut(3 * lanes);
            let Entries::Sites(Sites { axes, diagonal, .. }) = &matrix.entries else {
                for (variance, &terminal) in variances.iter_mut().zip(own) {
                    *variance = T::of(if terminal == ABSENT {
                        1.0
                    } else {
                        matrix.diagonal(terminal as usize)
                    });
                }
                continue;
            };
            for (variance, value) in
                variances.iter_mut().zip(gathered(diagonal, &own[..lanes], 1.0))
            {
                *variance = T::of(value);
            }
            for axis in 0..3 {
                let values = gathered(&axes[axis], &own[..lanes], f64::NAN);
                for lane in 0..lanes {
                    places[axis * lanes + lane] = T::of(values[lane] - origins[axis][lane]);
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
                    out[lane] = T::of(if a[lane].max(b[lane]) == ABSENT {
                        0.0
                    } else {
                        values[a[lane] as usize * matrix.len() + b[lane] as usize]
                    });
                }
            }
        }
        let entries: &mut [T::Vector<S>] =
            bytemuck::cast_slice_mut(&mut entries[..row_start(size + ROWS) * lanes]);
        let rows = bytemuck::cast_slice::<T, T::Vector<S>>(rows).as_chunks::<4>().0;
        if let Entries::Sites(sites) = &matrix.entries {
            for (row, a) in rows.iter().enumerate() {
                for (out, b) in entries[row_start(row)..].iter_mut().zip(&rows[..=row]) {
                    let (x, y, z) = (
                        T::minus(simd, a[0], b[0]),
                        T::minus(simd, a[1], b[1]),
                        T::minus(simd, a[2], b[2]),
                    );
                    *out = T::fused(simd, z, z, T::fused(simd, y, y, T::times(simd, x, x)));
                }
            }
            for squares in entries[..row_start(size).next_multiple_of(TOGETHER)].as_chunks_mut().0 {
                sites.entries::<T, S>(simd, squares);
            }
        }
        for (row, own) in rows.iter().enumerate() {
            entries[row_start(row) + row] = own[3];
        }
        entries[row_start(size)..row_start(size + ROWS)].fill(T::splat(simd, 0.0));
        let (mut pivots, last) = ([0.0; LANES], [eliminate::<T, S>(simd, entries, size)]);
        for (pivot, &own) in pivots.iter_mut().zip(bytemuck::cast_slice::<_, T>(&last)) {
            *pivot = own.into();
        }
        pivots
    }
}

/// The values of some terminals, with no branch for those that are absent.
#[inline(always)]
fn gathered(values: &[f64], terminals: &[u32], absent: f64) -> [f64; LANES] {
    let mut found = [absent; LANES];
    if let Some(last) = values.len().checked_sub(1) {
        for (found, &terminal) in found.iter_mut().zip(terminals) {
            let value = values[last.min(terminal as usize)];
            *found = std::hint::select_unpredictable(terminal == ABSENT, absent, value);
        }
    }
    found
}

/// Left-looking Cholesky. Returns the last pivots.
#[inline(always)]
pub(crate) fn eliminate<T: Real, S: Simd>(
    simd: S,
    entries: &mut [T::Vector<S>],
    size: usize,
) -> T::Vector<S> {
    let (mut pivots, mut scales) = (entries[0], entries[0]);
    for column in 0..size {
        for top in (column..size).step_by(ROWS) {
            let starts =
                [row_start(top), row_start(top + 1), row_start(top + 2), row_start(top + 3)];
            let (mut sums, above) =
                ([T::splat(simd, 0.0); ROWS], &entries[row_start(column)..][..column]);
            let rows = [
                &entries[starts[0]..][..column],
                &entries[starts[1]..][..column],
                &entries[starts[2]..][..column],
                &entries[starts[3]..][..column],
            ];
            for (k, &along) in above.iter().enumerate() {
                for row in 0..ROWS {
                    sums[row] = T::fused(simd, rows[row][k], along, sums[row]);
                }
            }
            if top == column {
                pivots = T::root(simd, T::minus(simd, entries[starts[0] + column], sums[0]));
                scales = T::over(simd, T::splat(simd, 1.0), pivots);
            }
            for row in 0..ROWS {
                let entry = &mut entries[starts[row] + column];
                *entry = T::times(simd, T::minus(simd, *entry, sums[row]), scales);
            }
        }
    }
    pivots
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::simd::largest;
    use crate::model::covariance::sites::Kernel::{
        self, Exponential, Matern32, Matern52, Spherical,
    };
    use crate::model::function::{Model, gains_of};
    use crate::model::{covariance::sketch::Sketch, gaussian::Gaussian, order::identity};

    /// They lie further from the origin than f32 could place them.
    fn sites(kernel: Kernel, step: f64) -> Gaussian {
        let place = |k: u32| [1e7 + f64::from(k % 10) / 4.0, f64::from(k / 10) / 3.0, 0.0];
        let places: Vec<_> = (0..100).map(place).collect();
        Gaussian::from_sites(&places, kernel, 1.0, 0.0, Some(&[step; 100]))
    }

    #[test]
    fn either_precision_gives_the_gains_of_an_order() {
        let order = identity(21);
        for model in [Exponential, Kernel::Gaussian, Matern32, Matern52, Spherical]
            .map(|own| sites(own, 0.5))
        {
            let expected = gains_of(&model, &order).unwrap();
            let dense = model.minors(&order, std::slice::from_ref(&(0..21))).unwrap();
            let matrices = [&model.matrix, dense[0].factorable().unwrap().covariance()];
            for (matrix, (is_rough, most)) in
                matrices.into_iter().flat_map(|own| [(own, (false, 1e-12)), (own, (true, 1e-4))])
            {
                let (mut conditioner, mut errors) =
                    (Conditioner::in_either(matrix, 20, is_rough), vec![1.0; 21]);
                let mut keep = |k: usize, gain: f64| errors[k] = gain - expected[k];
                (0..21).for_each(|k| conditioner.ask(order[k], &order[..k], k, &mut keep));
                conditioner.flush(keep);
                let error = largest(errors);
                assert!(error < most && (error > 1e-12) == is_rough, "{error}");
            }
        }
    }

    #[test]
    fn a_sketch_of_sites_that_nearly_fix_each_other_keeps_to_f64() {
        let bears = |kernel| Sketch::new(&sites(kernel, 1e-3).matrix).bears_f32();
        assert_eq!([Exponential, Kernel::Gaussian].map(bears), [true, false]);
    }
}
