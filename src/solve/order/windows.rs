//! Windows of a chain, which are solved apart.

use crate::proof::isotonic::{self, Pool};
use crate::solve::tuning::{LARGE_POOL, WINDOW};
use std::ops::Range;

/// A pool of the chain, by positions.
pub(crate) struct Stretch {
    pub range: Range<usize>,
    pub level: f64,
    pub wrong: bool,
}

/// The longest window wanted in a pass.
pub(crate) fn longest(len: usize, pass: usize) -> usize {
    (WINDOW as f64 * 1.5f64.powi(pass as i32)).min(len as f64) as usize
}

/// The first windows, which cover an order whose greedy vertex is `gains`.
pub(crate) fn covering(gains: &[f64], weights: &[f64]) -> Vec<Range<usize>> {
    let pools = isotonic::pool(gains.iter().copied().zip(weights.iter().copied()), |_, _| 0.0);
    let longest = longest(gains.len(), 0);
    let stretches = |pool: &Pool| {
        let (start, len, level) = (pool.pieces.start, pool.pieces.len(), pool.level());
        let count = if len * LARGE_POOL < gains.len() { len.div_ceil(longest) } else { 1 };
        (0..count).map(move |k| Stretch {
            range: start + k * len / count..start + (k + 1) * len / count,
            level,
            wrong: true,
        })
    };
    let stretches: Vec<Stretch> = pools.iter().flat_map(stretches).collect();
    divide(&stretches, &vec![0; stretches.len()], longest)
}

/// Divides adjacent stretches into windows, cutting far from what is wrong and where the level jumps most.
pub(crate) fn divide(
    stretches: &[Stretch],
    distances: &[usize],
    longest: usize,
) -> Vec<Range<usize>> {
    let end = stretches.last().map_or(0, |stretch| stretch.range.end);
    let (mut windows, mut first) = (Vec::new(), 0);
    while first < stretches.len() {
        let start = stretches[first].range.start;
        // A large pool is likely one large level, whose proof is too dear to repeat for a few neighbours.
        let near =
            stretches[first..].iter().take_while(|stretch| stretch.range.start - start <= longest);
        let large = near.filter(|stretch| stretch.range.len() > longest);
        let longest = large
            .map(|Stretch { range, .. }| range.start - start + range.len() * 9 / 8)
            .fold(longest, usize::max);
        let fitting = (first + 1..stretches.len())
            .take_while(|&k| stretches[k].range.start - start <= longest);
        let merit = |k: usize| {
            let long = 2 * (stretches[k].range.start - start) >= longest;
            (
                long,
                distances[k - 1].min(distances[k]),
                (stretches[k].level - stretches[k - 1].level).to_bits(),
            )
        };
        first = fitting
            .max_by_key(|&k| merit(k))
            .filter(|_| end - start > longest)
            .unwrap_or(stretches.len());
        windows.push(start..stretches[first - 1].range.end);
    }
    windows
}
