//! The few terminals that together tell most about each one.
//!
//! The most correlated ones may all say the same. Where sites lie close along rows, they are all in one row, and would hide
//! the rows beside it. So only some are taken for their correlation, and the rest greedily, for what they add.

use super::{matrix::Matrix, nearest::most_correlated};
use crate::base::simd::add_scaled;
use rayon::prelude::*;

/// They are chosen among so many of the most correlated, and the first so many of those are always taken.
const CANDIDATES: usize = 64;
const NEAREST: usize = 14;
/// A candidate is read with this many times the variance that the terminal has left, as it is half way up a ramp.
const NOISE: f64 = 4.0;
/// The terminal itself comes after its candidates.
const SIZE: usize = CANDIDATES + 1;

/// `known` for each terminal, end to end, the most correlated first. There must be more terminals than [`CANDIDATES`].
pub(crate) fn most_informative(matrix: &Matrix, known: usize) -> Vec<u32> {
    let (candidates, mut lists) =
        (most_correlated(matrix, CANDIDATES), vec![0; matrix.len() * known]);
    let each = lists.par_chunks_mut(known).zip(candidates.par_chunks(CANDIDATES)).enumerate();
    let room = || vec![0.0; SIZE * SIZE];
    each.for_each_init(room, |values, (own, (list, candidates))| {
        matrix.lower(&[candidates, &[own as u32]].concat(), values);
        list.iter_mut().zip(chosen(values, known)).for_each(|(to, k)| *to = candidates[k]);
    });
    lists
}

/// The first pivots of a Cholesky factorisation, each of which lowers the last terminal's variance most.
fn chosen(lower: &[f64], count: usize) -> Vec<usize> {
    let entry = |a: usize, b: usize| lower[a.min(b) * SIZE + a.max(b)];
    let mut variances: [f64; SIZE] = std::array::from_fn(|k| entry(k, k));
    let mut shared: [f64; SIZE] = std::array::from_fn(|k| entry(k, CANDIDATES));
    let (mut columns, mut is_taken) =
        (Vec::<[f64; SIZE]>::with_capacity(count), [false; CANDIDATES]);
    for step in 0..count {
        let noise = NOISE * variances[CANDIDATES].max(0.0);
        let merit = |k: usize| (shared[k] * shared[k] / (variances[k] + noise), k);
        let free = (0..CANDIDATES).filter(|&k| step >= NEAREST && !is_taken[k]);
        let next = free.map(merit).max_by(|a, b| a.0.total_cmp(&b.0)).map_or(step, |best| best.1);
        let mut column: [f64; SIZE] = std::array::from_fn(|k| entry(k, next));
        columns.iter().for_each(|own| add_scaled(&mut column, -own[next], own));
        let deviation = (variances[next] + noise).max(f64::MIN_POSITIVE).sqrt();
        let column = column.map(|own| own / deviation);
        add_scaled(&mut shared, -column[CANDIDATES], &column);
        variances.iter_mut().zip(column).for_each(|(variance, own)| *variance -= own * own);
        columns.push(column);
        is_taken[next] = true;
    }
    (0..CANDIDATES).filter(|&k| is_taken[k]).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::gaussian::Gaussian;

    #[test]
    fn a_site_in_a_dense_row_hears_of_the_next_row() {
        let place = |k: usize| [0.3 * (k % 100) as f64, 4.0 * (k / 100) as f64];
        let entry = |k: usize| {
            let ([a, b], [x, y]) = (place(k / 200), place(k % 200));
            (-(a - x).hypot(b - y) / 5.0).exp()
        };
        let model =
            Gaussian::from_covariance((0..200 * 200).map(entry).collect(), 200, Some(&[0.05; 200]));
        let across =
            |lists: Vec<u32>| lists[50 * 24..][..24].iter().filter(|&&own| own >= 100).count();
        assert_eq!(across(most_correlated(&model.matrix, 24)), 0);
        assert!(across(most_informative(&model.matrix, 24)) > 0);
    }
}
