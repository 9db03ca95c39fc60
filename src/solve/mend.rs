//! Chooses the windows of a chain to solve again, where its levels fail to rise.
//!
//! Solving windows exactly and then pooling adjacent violators never worsens the dual objective, so
//! long as no window cuts a pool. Windows grow with each pass, so the passes end: at the latest, one
//! window holds everything.

use super::{
    chain::Chain,
    isotonic::{self, Pool},
    run::Precision,
};
use crate::{model::pick, simd::sum};
use std::ops::Range;

/// Shorter windows leave more to mend than they save.
pub(crate) const SHORTEST: usize = 96;

/// A pool of the chain, by positions.
struct Stretch {
    range: Range<usize>,
    level: f64,
    wrong: bool,
}

/// The longest window wanted in a pass. Solving all windows of a sixteenth costs 1/256 of solving the whole.
fn longest(len: usize, pass: usize) -> usize {
    ((len / 16).max(SHORTEST) as f64 * 1.5f64.powi(pass as i32)).min(len as f64) as usize
}

/// Windows for the host's first pass, which cover an order whose greedy vertex is `gains`.
pub(crate) fn first_windows(gains: &[f64], weights: &[f64]) -> Vec<Range<usize>> {
    covering(gains, weights, longest(gains.len(), 0))
}

/// Windows of about `longest` terminals that cover such an order.
pub(crate) fn covering(gains: &[f64], weights: &[f64], longest: usize) -> Vec<Range<usize>> {
    let pools = isotonic::pool(gains.iter().copied().zip(weights.iter().copied()), |_, _| 0.0);
    let stretches: Vec<Stretch> = pools
        .iter()
        .map(|p| Stretch { range: p.pieces.clone(), level: p.level(), wrong: true })
        .collect();
    divide(&stretches, &vec![0; stretches.len()], longest)
}

/// The windows to solve in pass number `pass` of a settled chain; none if its levels rise.
pub(crate) fn windows(
    chain: &Chain,
    weights: &[f64],
    precision: Precision,
    pass: usize,
) -> Vec<Range<usize>> {
    let parts = chain.parts();
    let pieces: Vec<(f64, f64)> =
        parts.values().map(|p| (sum(p.point()), sum(pick(weights, &p.terminals)))).collect();
    let starts: Vec<usize> = parts.keys().copied().chain([weights.len()]).collect();
    let stretch = |pool: &Pool| {
        let range = starts[pool.pieces.start]..starts[pool.pieces.end];
        // A large pool is dear to solve again, so it may stray as far as the tolerance allows.
        let allowed = if range.len() <= Precision::SMALL {
            precision.fine()
        } else {
            precision.flatness / 2.0
        };
        let strays = |k: usize| {
            let (total, weight) = pieces[k];
            let noise = 2.0 * precision.allowance(starts[k + 1] - starts[k]) / weight;
            (total / weight - pool.level()).abs() > allowed.max(noise)
        };
        Stretch {
            range,
            level: pool.level(),
            wrong: pool.pieces.len() > 1 && pool.pieces.clone().any(strays),
        }
    };
    let stretches: Vec<Stretch> =
        isotonic::pool(pieces.iter().copied(), |_, _| 0.0).iter().map(stretch).collect();

    // Each stretch's distance from the nearest wrong one.
    let mut distances = vec![usize::MAX; stretches.len()];
    for backwards in [false, true] {
        let mut distance = usize::MAX;
        for step in 0..stretches.len() {
            let k = if backwards { stretches.len() - 1 - step } else { step };
            distance = if stretches[k].wrong {
                0
            } else {
                distance.saturating_add(stretches[k].range.len())
            };
            distances[k] = distances[k].min(distance);
        }
    }
    let longest = longest(weights.len(), pass);
    let margin = longest / 5;
    let (mut windows, mut first) = (Vec::new(), 0);
    for run in distances.chunk_by(|a, b| (*a <= margin) == (*b <= margin)) {
        if run[0] <= margin {
            windows.extend(divide(&stretches[first..first + run.len()], run, longest));
        }
        first += run.len();
    }
    windows
}

/// Divides adjacent stretches into windows, cutting far from what is wrong and where the level jumps most.
fn divide(stretches: &[Stretch], distances: &[usize], longest: usize) -> Vec<Range<usize>> {
    // A large pool is likely one large level, whose proof is too dear to repeat for a few neighbours.
    let longest = longest.max(stretches.iter().map(|s| s.range.len() * 9 / 8).max().unwrap_or(0));
    let end = stretches.last().map_or(0, |stretch| stretch.range.end);
    let (mut windows, mut first) = (Vec::new(), 0);
    while first < stretches.len() {
        let start = stretches[first].range.start;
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
