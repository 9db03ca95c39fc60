//! The proof: how far rates can be from the optimum, given a chain and a point for each of its levels.
//!
//! Let x be a base at which the chain is tight, and u any rates whose level rises along the chain.
//! Then u is optimal for f + (u − x). Adding a modular function m moves the optimum by at most ‖m‖ in
//! the weighted norm, in which the optimum is that near x too. The optimum also rises with m, so it
//! moves no rate per weight by more than max |mᵢ/wᵢ|, and no rate by more than Σ |mᵢ|.

use super::{
    chain::Part,
    isotonic::{self, Pool},
    run::heaviest,
    split::Problem,
    witness::Witness,
};
use crate::{
    error::Result,
    model::{Scratch, pick},
    simd::sum,
};
use serde::{Deserialize, Serialize};

/// Terminals that share one rate per weight.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Level {
    /// The level's entropy given the levels before it, over its weight.
    pub rate_per_weight: f64,
    /// Indices into the plan's terminals.
    pub terminals: Vec<usize>,
    pub(crate) witness: Witness,
}

impl Level {
    pub(crate) fn members(&self) -> Vec<u32> {
        self.terminals.iter().map(|&terminal| terminal as u32).collect()
    }
}

/// Rates, with what proves them.
pub(crate) struct Certified {
    pub levels: Vec<Level>,
    pub rates: Vec<f64>,
    pub joint_entropy: f64,
    pub error_bound: f64,
}

/// The bound on max |rateᵢ − optimumᵢ|. `point` is a base at which the chain of `levels` is tight,
/// each entry computed to within `rounding`.
pub(crate) fn bound(
    levels: &[Level],
    point: &[f64],
    rates: &[f64],
    weights: &[f64],
    rounding: f64,
) -> f64 {
    let totals = |level: &Level| {
        (
            sum(level.terminals.iter().map(|&t| point[t])),
            sum(level.terminals.iter().map(|&t| weights[t])),
        )
    };
    let (mut total, mut squares, mut steepest, mut from_flat, mut from_point) =
        (0.0, 0.0, 0.0f64, 0.0f64, 0.0f64);
    for pool in isotonic::pool(levels.iter().map(totals), |_, _| 0.0) {
        for &terminal in levels[pool.pieces.clone()].iter().flat_map(|level| &level.terminals) {
            let (x, weight) = (point[terminal], weights[terminal]);
            let (flat, error) = (pool.level() * weight, rounding + 2.0 * f64::EPSILON * x.abs());
            let shift = (x - flat).abs() + error;
            total += shift;
            squares += shift * shift / weight;
            steepest = steepest.max(shift / weight);
            from_flat = from_flat.max((rates[terminal] - flat).abs());
            from_point = from_point.max((rates[terminal] - x).abs() + error);
        }
    }
    let heaviest = heaviest(weights);
    let euclidean = (heaviest * squares).sqrt();
    let bound =
        (from_flat + euclidean.min(heaviest * steepest).min(total)).min(from_point + euclidean);
    // `max` passes over NaN, and the sum does not.
    if squares.is_nan() || rates.iter().any(|rate| !rate.is_finite()) {
        f64::INFINITY
    } else {
        bound
    }
}

/// Joins parts into levels and proves what can be proven of them. Rates are flat on each level if
/// that is within `tolerance` of the optimum; otherwise they are the parts' points, which are feasible.
pub(crate) fn certify(
    problem: &Problem<'_>,
    parts: Vec<Part>,
    tolerance: f64,
    scratch: &mut Scratch,
) -> Result<Certified> {
    let Problem { model, weights, precision, run } = *problem;
    let (mut point, mut pieces, mut starts) = (vec![0.0; weights.len()], Vec::new(), vec![0]);
    for part in &parts {
        let own = part.point();
        part.terminals.iter().zip(&own).for_each(|(&terminal, &x)| point[terminal as usize] = x);
        pieces.push((sum(own), sum(pick(weights, &part.terminals))));
        starts.push(starts[pieces.len() - 1] + part.terminals.len());
    }
    let noise = |pool: &Pool| {
        precision.allowance(starts[pool.pieces.end] - starts[pool.pieces.start]) / pool.weight
    };
    let tie = |a: &Pool, b: &Pool| {
        (noise(a) + noise(b) + 8.0 * f64::EPSILON * b.level().abs()).min(precision.flatness)
    };
    let mut parts = parts.into_iter();
    let level = |pool: Pool| {
        let mut level = Level {
            rate_per_weight: pool.level(),
            terminals: Vec::new(),
            witness: Witness::default(),
        };
        for part in parts.by_ref().take(pool.pieces.len()) {
            level.terminals.extend(part.terminals.iter().map(|&terminal| terminal as usize));
            level.witness.push(part);
        }
        level.terminals.sort_unstable();
        level
    };
    let mut levels: Vec<Level> = isotonic::pool(pieces, tie).into_iter().map(level).collect();

    let feasible = bound(&levels, &point, &point, weights, precision.rounding);
    let flat = |levels: &[Level]| {
        let mut rates = vec![0.0; weights.len()];
        levels.iter().for_each(|level| {
            level.terminals.iter().for_each(|&t| rates[t] = level.rate_per_weight * weights[t])
        });
        (bound(levels, &point, &rates, weights, precision.rounding), rates)
    };
    if flat(&levels).0 > tolerance {
        return Ok(Certified {
            levels,
            joint_entropy: sum(point.iter().copied()),
            rates: point,
            error_bound: feasible,
        });
    }
    // The levels' entropies are taken afresh from the source, in an order that depends on the levels
    // alone. That checks every minor behind the points, and gives the same bits by any route.
    let order: Vec<u32> = levels.iter().flat_map(Level::members).collect();
    let mut gains = vec![0.0; order.len()];
    model.gains(&order, &mut gains, scratch)?;
    run.host_work.add(model.work(order.len()));
    let mut rest = gains.iter().copied();
    for level in &mut levels {
        level.rate_per_weight = sum(rest.by_ref().take(level.terminals.len()))
            / sum(level.terminals.iter().map(|&t| weights[t]));
    }
    let (error_bound, rates) = flat(&levels);
    Ok(Certified { levels, rates, joint_entropy: sum(gains), error_bound })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn chain(levels: &[&[usize]]) -> Vec<Level> {
        levels
            .iter()
            .map(|t| Level {
                rate_per_weight: 0.0,
                terminals: t.to_vec(),
                witness: Witness::default(),
            })
            .collect()
    }

    /// In the paper's example the optimum is (1, 0.55, 0.55).
    #[test]
    fn the_bound_covers_the_true_error() {
        let best = [1.0, 0.55, 0.55];
        assert!(bound(&chain(&[&[1, 2], &[0]]), &best, &best, &[1.0; 3], 0.0) < 1e-14);
        let vertex = [2.0, 0.1, 0.0];
        assert!(bound(&chain(&[&[0], &[1], &[2]]), &vertex, &vertex, &[1.0; 3], 0.0) >= 1.0);
        assert!(bound(&chain(&[&[0, 1, 2]]), &best, &[0.7; 3], &[1.0; 3], 0.0) >= 0.3);
        assert_eq!(
            bound(&chain(&[&[1, 2], &[0]]), &best, &[f64::NAN; 3], &[1.0; 3], 0.0),
            f64::INFINITY
        );
    }
}
