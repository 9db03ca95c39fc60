//! The few terminals that together tell most about each one.
//!
//! The most correlated ones may all say the same. Where sites lie close along rows, they are all in one row, and would hide
//! the rows beside it. So only some are taken for their correlation, and the rest greedily, for what they add.

use super::{matrix::Matrix, nearest::most_correlated};
use crate::base::simd::vectorised;
use rayon::prelude::*;

/// They are chosen among so many of the most correlated, and the first so many of those are always taken.
pub(super) const CANDIDATES: usize = 64;
const NEAREST: usize = 14;
/// A candidate is read with this many times the variance that the terminal has left, as it is half way up a ramp.
const NOISE: f64 = 4.0;

/// `known` for each terminal, end to end, the most correlated first. There must be more terminals than [`CANDIDATES`].
pub(crate) fn most_informative(matrix: &Matrix, known: usize) -> Vec<u32> {
    let (candidates, mut lists) =
        (most_correlated(matrix, CANDIDATES), vec![0; matrix.len() * known]);
    let each = lists.par_chunks_mut(known).zip(candidates.par_chunks(CANDIDATES)).enumerate();
    each.for_each(|(own, (list, candidates))| {
        let chosen = chosen(matrix, &[candidates, &[own as u32]].concat(), known);
        list.iter_mut().zip(chosen).for_each(|(to, k)| *to = candidates[k]);
    });
    lists
}

/// The first pivots of a Cholesky factorisation, each of which lowers the last member's variance most.
fn chosen(matrix: &Matrix, members: &[u32], count: usize) -> impl Iterator<Item = usize> + use<> {
    let (arranged, mut shared) = (matrix.arranged(members), [0.0; CANDIDATES]);
    arranged.column(CANDIDATES, 0, &mut shared);
    let variance = |k: usize| matrix.diagonal(members[k] as usize);
    let (mut variances, mut left): ([f64; CANDIDATES], f64) =
        (std::array::from_fn(variance), variance(CANDIDATES));
    let (mut columns, mut is_taken) = (vec![[0.0; CANDIDATES]; count], [false; CANDIDATES]);
    vectorised!(for step in 0..count {
        let (noise, mut next) = (NOISE * left.max(0.0), step);
        if step >= NEAREST {
            // Merits are ordered as their bits are, and the last bits give way to the candidate.
            let mut best = 0;
            for k in 0..CANDIDATES {
                let merit = (shared[k] * shared[k] / (variances[k] + noise)).abs().to_bits();
                best = best.max(if is_taken[k] { 0 } else { (merit | 255) - k as u64 });
            }
            next = 255 - (best & 255) as usize;
        }
        arranged.column(next, 0, &mut columns[step]);
        let mut column = columns[step];
        for own in &columns[..step] {
            for k in 0..CANDIDATES {
                column[k] -= own[next] * own[k];
            }
        }
        let scale = (variances[next] + noise).max(f64::MIN_POSITIVE).sqrt().recip();
        let last = shared[next] * scale;
        for k in 0..CANDIDATES {
            column[k] *= scale;
            shared[k] -= last * column[k];
            variances[k] -= column[k] * column[k];
        }
        (columns[step], is_taken[next], left) = (column, true, left - last * last);
    });
    (0..CANDIDATES).filter(move |&k| is_taken[k])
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
