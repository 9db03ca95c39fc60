//! A cheap likeness of a Gaussian model: each terminal is conditioned only on the few most
//! correlated terminals that precede it (Vecchia's approximation). It suggests orders and proves nothing.

use super::matrix::{Entries, Matrix};
use rayon::prelude::*;

/// Neighbours that a terminal knows; a set of them fits a word.
const KNOWN: usize = 64;
/// Neighbours that a terminal is conditioned on.
const GIVEN: usize = 11;

pub(crate) struct Sketch<'a> {
    matrix: &'a Matrix,
    /// The most correlated first.
    neighbourhoods: Vec<[u32; KNOWN]>,
}

impl<'a> Sketch<'a> {
    /// Needs more than `KNOWN` terminals.
    pub fn new(matrix: &'a Matrix) -> Self {
        let len = matrix.len();
        let scales: Vec<f64> = (0..len).map(|i| matrix.diagonal(i).recip()).collect();
        let neighbourhood = |(remoteness, near): &mut (Vec<f64>, Vec<u64>), terminal: usize| {
            match &matrix.entries {
                Entries::Sites(sites) => sites.distances(terminal, 0, remoteness),
                Entries::Dense(values) => {
                    let entries = values[terminal * len..].iter().zip(&scales);
                    remoteness
                        .iter_mut()
                        .zip(entries)
                        .for_each(|(out, (a, scale))| *out = 1.0 / (a * a * scale));
                }
            }
            nearest(remoteness, terminal, near)
        };
        let neighbourhoods = (0..len)
            .into_par_iter()
            .map_init(|| (vec![0.0; len], Vec::new()), neighbourhood)
            .collect();
        Self { matrix, neighbourhoods }
    }

    /// The set of a terminal's neighbours that it is conditioned on.
    pub fn given(&self, terminal: usize, ranks: &[u64]) -> u64 {
        let mut earlier = 0u64;
        for (k, &neighbour) in self.neighbourhoods[terminal].iter().enumerate() {
            earlier |= u64::from(ranks[neighbour as usize] < ranks[terminal]) << k;
        }
        earlier ^ (0..GIVEN).fold(earlier, |set, _| set & set.wrapping_sub(1))
    }

    pub fn gain(&self, terminal: usize, given: u64) -> f64 {
        conditional_gain(self.matrix, terminal as u32, &self.neighbourhoods[terminal], given)
    }

    pub fn work(&self) -> f64 {
        ((GIVEN + 1).pow(3) / 3) as f64
    }
}

/// The `KNOWN` least remote terminals other than `own`, nearest first.
fn nearest(remoteness: &[f64], own: usize, near: &mut Vec<u64>) -> [u32; KNOWN] {
    near.clear();
    let mut limit = f64::INFINITY;
    // Starting at `own` tightens the limit early where the file lists neighbours together.
    for terminal in (own + 1..remoteness.len()).chain((0..own).rev()) {
        if remoteness[terminal] < limit || near.len() < KNOWN {
            near.push(u64::from((remoteness[terminal] as f32).to_bits()) << 32 | terminal as u64);
            if near.len() == 3 * KNOWN {
                limit = remoteness[*near.select_nth_unstable(KNOWN - 1).1 as u32 as usize];
                near.truncate(KNOWN);
            }
        }
    }
    near.select_nth_unstable(KNOWN - 1);
    near[..KNOWN].sort_unstable();
    std::array::from_fn(|k| near[k] as u32)
}

/// A terminal's gain after the neighbours in the set `given`.
fn conditional_gain(
    matrix: &Matrix,
    terminal: u32,
    neighbours: &[u32; KNOWN],
    mut given: u64,
) -> f64 {
    const SIZE: usize = GIVEN + 1;
    // Unused places come first, and hold rows of the identity.
    let first = GIVEN - given.count_ones() as usize;
    let mut members = [terminal as usize; SIZE];
    for member in &mut members[first..GIVEN] {
        *member = neighbours[given.trailing_zeros() as usize] as usize;
        given &= given - 1;
    }
    let mut entries = [0.0; (SIZE * GIVEN / 2).next_multiple_of(8)];
    let pairs = || (first..SIZE).flat_map(|j| (j + 1..SIZE).map(move |i| (i, j)));
    match &matrix.entries {
        Entries::Dense(values) => {
            pairs().enumerate().for_each(|(k, (i, j))| {
                entries[k] = values[members[j] * matrix.len() + members[i]]
            });
        }
        Entries::Sites(sites) => {
            let places = members.map(|member| [0, 1, 2].map(|axis| sites.axes[axis][member]));
            let square = |i: usize, j: usize| {
                (0..3).map(|axis| (places[i][axis] - places[j][axis]).powi(2)).sum()
            };
            pairs().enumerate().for_each(|(k, (i, j))| entries[k] = square(i, j));
            sites.correlate(&mut entries);
        }
    }
    let mut block = [[0.0; SIZE]; SIZE];
    pairs().enumerate().for_each(|(k, (i, j))| block[j][i] = entries[k]);
    (first..SIZE).for_each(|j| block[j][j] = matrix.diagonal(members[j]));
    crate::base::simd::vectorised!({
        for j in first..GIVEN {
            let (pivot, scale) = (block[j], block[j][j].max(f64::EPSILON).recip());
            for k in j + 1..SIZE {
                let factor = pivot[k] * scale;
                block[k].iter_mut().zip(pivot).for_each(|(entry, above)| *entry -= factor * above);
            }
        }
    });
    matrix.gain(terminal, block[GIVEN][GIVEN].max(f64::EPSILON).sqrt())
}
