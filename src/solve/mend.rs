//! Mend: chooses the windows of a chain to solve again, where its levels fail to rise.
//!
//! Solving windows exactly and then pooling adjacent violators never worsens the dual objective, so
//! long as no window splits a pool. Windows grow with each pass, so the passes end: at the latest, one
//! window holds everything.

use super::chain::{Chain, Part};
use super::order::windows::{Stretch, divide, longest};
use super::problem::{Precision, Problem};
use crate::base::simd::sum;
use crate::model::order::pick;
use crate::proof::isotonic::{self, Pool};
use std::ops::Range;

/// Reopens the windows to solve after pass number `pass`. Returns whether there are any.
pub(super) fn mend(problem: Problem<'_>, chain: &Chain, pass: usize) -> bool {
    let windows = windows(chain, problem.weights, problem.precision, pass);
    chain.reopen(&chain.order(), &windows);
    !windows.is_empty()
}

fn windows(chain: &Chain, weights: &[f64], precision: Precision, pass: usize) -> Vec<Range<usize>> {
    let parts = chain.parts();
    let pieces: Vec<(f64, f64)> =
        parts.values().map(|p| (sum(p.point()), sum(pick(weights, &p.terminals)))).collect();
    let side = |part: &Part| {
        precision.price.and_then(|_| precision.side(&part.point(), &pick(weights, &part.terminals)))
    };
    let sides: Vec<Option<bool>> = parts.values().map(side).collect();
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
        // Levels that are all on one side of a price may be in any order.
        let own = &sides[pool.pieces.clone()];
        let is_decided = own[0].is_some() && own.iter().all(|side| *side == own[0]);
        Stretch {
            range,
            level: pool.level(),
            wrong: pool.pieces.len() > 1 && !is_decided && pool.pieces.clone().any(strays),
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
