//! The set whose entropy given the rest, per weight, looks greatest. It is the witness of a floor.

use crate::model::covariance::{given_rest, matrix::Matrix};
use crate::model::order::sorted;
use crate::proof::decoding::{MOST_HEAVIEST, NEAR};

/// From the terminals with the greatest `keys`, which are rates per weight, it takes the best one and then each that adds most, and keeps the best of those sets.
pub(crate) fn heaviest(matrix: &Matrix, keys: &[f64], weights: &[f64]) -> Option<Vec<u32>> {
    let mut chosen = sorted(keys.iter().map(|key| -key));
    chosen.truncate(MOST_HEAVIEST);
    let (block, mut taken, mut best) =
        (given_rest::precision(matrix, &chosen, NEAR, false)?, Vec::new(), (f64::MIN, 0));
    while taken.len() < chosen.len() {
        let level = |own: usize| {
            let places = [&taken[..], &[own]].concat();
            let weight: f64 = places.iter().map(|&place| weights[chosen[place] as usize]).sum();
            Some((given_rest::entropy(matrix, &chosen, &block, &places)? / weight, own))
        };
        let (level, next) = (0..chosen.len())
            .filter(|own| !taken.contains(own))
            .filter_map(level)
            .max_by(|a, b| a.0.total_cmp(&b.0))?;
        taken.push(next);
        // A set that only ties would share the near sites among more places.
        best = if level > best.0 + 1e-6 * level.abs() { (level, taken.len()) } else { best };
    }
    Some(taken[..best.1].iter().map(|&place| chosen[place]).collect())
}
