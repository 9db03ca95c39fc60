//! The proof: how far rates can be from the optimum, given a chain and a point for each of its levels.
//!
//! Let x be a base at which the chain is tight, and u any rates whose level rises along the chain.
//! Then u is optimal for f + (u − x). Adding a modular function m moves the optimum by at most ‖m‖ in
//! the weighted norm, in which the optimum is that near x too. The optimum also rises with m, so it
//! moves no rate per weight by more than max |mᵢ/wᵢ|, and no rate by more than Σ |mᵢ|.

use super::isotonic::{self, Pool};
use super::witness::Witness;
use crate::base::simd::{heaviest, sum};
use crate::model::order::identity;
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
    /// All of `len` terminals, decoded in their own order. That is a witness of something for any function.
    pub(crate) fn of_all(len: usize) -> Self {
        Self {
            rate_per_weight: 0.0,
            terminals: (0..len).collect(),
            witness: Witness::of_order(identity(len)),
        }
    }

    /// From a minor's numbers to those of the terminals that it is on.
    pub(crate) fn rename(&mut self, terminals: &[u32]) {
        self.terminals.iter_mut().for_each(|own| *own = terminals[*own] as usize);
        self.terminals.sort_unstable();
        self.witness.rename(terminals);
    }

    /// Takes in a level that is decoded just after it, if one witness can speak of both.
    pub(crate) fn absorb(&mut self, next: &mut Self) -> bool {
        let (own, other) = (&mut self.witness, &mut next.witness);
        match (&mut own.portions, &other.portions) {
            (Some(own), Some(other)) => {
                other.iter().for_each(|(bit, terminal, share)| own.push(bit, terminal, share))
            }
            (None, None) => {
                other.layers.iter_mut().for_each(|layers| layers.after += own.stages.len());
                own.layers.append(&mut other.layers);
                own.stages.append(&mut other.stages);
            }
            _ => return false,
        }
        self.terminals.append(&mut next.terminals);
        true
    }

    pub(crate) fn members(&self) -> Vec<u32> {
        self.terminals.iter().map(|&terminal| terminal as u32).collect()
    }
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
    Placed::new(levels, point, weights).bound(members(levels).map(|t| rates[t]), rounding)
}

/// The allowance for rounding in a rate of these levels, where that in a gain is `rounding`. `docs/method.md`
/// has the measurements on layers.
pub(crate) fn allowance(levels: &[Level], rounding: f64) -> f64 {
    let has_layers = levels.iter().any(|level| !level.witness.layers.is_empty());
    if has_layers { rounding.max((16.0 * rounding).min(1e-9)) } else { rounding }
}

/// The terminals, level by level.
pub(crate) fn members(levels: &[Level]) -> impl Iterator<Item = usize> {
    levels.iter().flat_map(|level| level.terminals.iter().copied())
}

/// A point and the weights in the order of `members`, so that passes over them are straight.
pub(crate) struct Placed {
    /// Where each level starts, and the end.
    pub starts: Vec<usize>,
    pub point: Vec<f64>,
    pub weights: Vec<f64>,
    /// The nearest rising levels.
    pools: Vec<Pool>,
}

impl Placed {
    pub fn new(levels: &[Level], point: &[f64], weights: &[f64]) -> Self {
        let [point, weights] =
            [point, weights].map(|values| members(levels).map(|t| values[t]).collect::<Vec<f64>>());
        let mut starts = vec![0];
        levels
            .iter()
            .for_each(|level| starts.push(starts[starts.len() - 1] + level.terminals.len()));
        let totals = |ends: &[usize]| {
            let total = |values: &[f64]| sum(values[ends[0]..ends[1]].iter().copied());
            (total(&point), total(&weights))
        };
        let pools = isotonic::pool(starts.windows(2).map(totals), |_, _| 0.0);
        Self { starts, point, weights, pools }
    }

    /// The rates that are flat on each level.
    pub fn flat(&self, levels: &[Level]) -> impl Iterator<Item = f64> {
        levels.iter().zip(self.starts.windows(2)).flat_map(|(level, ends)| {
            self.weights[ends[0]..ends[1]].iter().map(|weight| level.rate_per_weight * weight)
        })
    }

    pub fn bound(&self, rates: impl Iterator<Item = f64>, rounding: f64) -> f64 {
        let levels = self.pools.iter().flat_map(|pool| {
            std::iter::repeat_n(
                pool.level(),
                self.starts[pool.pieces.end] - self.starts[pool.pieces.start],
            )
        });
        from_levels(&self.point, &self.weights, levels.zip(rates), rounding)
    }
}

/// The bound, from each terminal's level and rate, and a base at which every set of the lowest levels is tight.
pub(crate) fn from_levels(
    point: &[f64],
    weights: &[f64],
    own: impl Iterator<Item = (f64, f64)>,
    rounding: f64,
) -> f64 {
    let (mut finite, larger) = (true, |a: f64, b: f64| if b > a { b } else { a });
    let (mut total, mut squares, mut steepest, mut from_flat, mut from_point) =
        (0.0, 0.0, 0.0, 0.0, 0.0);
    for ((x, weight), (level, rate)) in point.iter().zip(weights).zip(own) {
        finite &= rate.is_finite();
        let (flat, error) = (level * weight, rounding + 2.0 * f64::EPSILON * x.abs());
        let shift = (x - flat).abs() + error;
        let slope = shift / weight;
        total += shift;
        squares += shift * slope;
        steepest = larger(steepest, slope);
        from_flat = larger(from_flat, (rate - flat).abs());
        from_point = larger(from_point, (rate - x).abs() + error);
    }
    let heaviest = heaviest(weights);
    let euclidean = f64::sqrt(heaviest * squares);
    let bound =
        (from_flat + euclidean.min(heaviest * steepest).min(total)).min(from_point + euclidean);
    // The maxima pass over NaN, and the sum does not.
    if squares.is_nan() || !finite { f64::INFINITY } else { bound }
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
