//! A cheap likeness of a Gaussian model: each terminal is conditioned only on the few most
//! correlated terminals that precede it (Vecchia's approximation). It suggests orders and proves nothing.

use super::{Entries, Gaussian};
use crate::model::Model;
use rayon::prelude::*;

/// Neighbours that a terminal knows; a set of them fits a word.
const KNOWN: usize = 64;
/// Neighbours that a terminal is conditioned on.
const GIVEN: usize = 11;
/// Gains that a terminal remembers.
const REMEMBERED: usize = 64;

struct Neighbourhood {
    /// The most correlated first.
    neighbours: [u32; KNOWN],
    /// Gains by the set of neighbours given. As orders settle, the same few sets recur.
    memory: [(u64, f64); REMEMBERED],
}

pub(crate) struct Sketch<'a> {
    model: &'a Gaussian,
    neighbourhoods: Vec<Neighbourhood>,
}

impl<'a> Sketch<'a> {
    /// Needs more than `KNOWN` terminals.
    pub fn new(model: &'a Gaussian) -> Self {
        let len = model.len();
        let scales: Vec<f64> = (0..len).map(|i| model.diagonal(i).recip()).collect();
        let neighbourhood = |(remoteness, near): &mut (Vec<f64>, Vec<u64>), terminal: usize| {
            match &model.entries {
                Entries::Sites(sites) => sites.distances(terminal, 0, remoteness),
                Entries::Dense(values) => {
                    let entries = values[terminal * len..].iter().zip(&scales);
                    remoteness
                        .iter_mut()
                        .zip(entries)
                        .for_each(|(out, (a, scale))| *out = 1.0 / (a * a * scale));
                }
            }
            Neighbourhood {
                neighbours: nearest(remoteness, terminal, near),
                memory: [(u64::MAX, 0.0); REMEMBERED],
            }
        };
        let neighbourhoods = (0..len)
            .into_par_iter()
            .map_init(|| (vec![0.0; len], Vec::new()), neighbourhood)
            .collect();
        Self { model, neighbourhoods }
    }

    /// Writes each terminal's approximate gain in the order of rising `keys`, ties by number. Only
    /// neighbours are compared, so nothing is sorted. Returns the arithmetic operations spent.
    pub fn vertex(&mut self, keys: &[f64], vertex: &mut [f64]) -> f64 {
        let model = self.model;
        let ranks: Vec<u64> = (0..)
            .zip(keys)
            .map(|(terminal, &key)| crate::simd::ordered(key) >> 24 << 24 | terminal)
            .collect();
        let gain = |(terminal, (local, gain)): (usize, (&mut Neighbourhood, &mut f64))| {
            let own = ranks[terminal];
            let mut earlier = 0u64;
            for (k, &neighbour) in local.neighbours.iter().enumerate() {
                earlier |= u64::from(ranks[neighbour as usize] < own) << k;
            }
            let beyond = (0..GIVEN).fold(earlier, |set, _| set & set.wrapping_sub(1));
            let given = earlier ^ beyond;
            let slot = &mut local.memory
                [(given.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 32) as usize % REMEMBERED];
            let fresh = slot.0 != given;
            if fresh {
                *slot = (given, conditional_gain(model, terminal as u32, &local.neighbours, given));
            }
            *gain = slot.1;
            usize::from(fresh)
        };
        // Short tasks end together, before an idle thread has gone to sleep.
        let fresh: usize = self
            .neighbourhoods
            .par_iter_mut()
            .zip(vertex)
            .enumerate()
            .with_max_len(32)
            .map(gain)
            .sum();
        fresh as f64 * model.work(GIVEN + 1)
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
    model: &Gaussian,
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
    match &model.entries {
        Entries::Dense(values) => {
            pairs()
                .enumerate()
                .for_each(|(k, (i, j))| entries[k] = values[members[j] * model.len() + members[i]]);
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
    let mut matrix = [[0.0; SIZE]; SIZE];
    pairs().enumerate().for_each(|(k, (i, j))| matrix[j][i] = entries[k]);
    (first..SIZE).for_each(|j| matrix[j][j] = model.diagonal(members[j]));
    crate::simd::vectorised!({
        for j in first..GIVEN {
            let (pivot, scale) = (matrix[j], matrix[j][j].max(f64::EPSILON).recip());
            for k in j + 1..SIZE {
                let factor = pivot[k] * scale;
                matrix[k].iter_mut().zip(pivot).for_each(|(entry, above)| *entry -= factor * above);
            }
        }
    });
    model.gain(terminal, matrix[GIVEN][GIVEN].max(f64::EPSILON).sqrt())
}
