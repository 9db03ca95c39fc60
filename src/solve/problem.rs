//! What is to be solved, and how finely.

use super::tuning::{GUIDED_FROM, Heuristic, PATH_FROM};
use crate::base::{
    run::Run,
    simd::{heaviest, lightest},
};
use crate::model::function::Minor;

/// One function, its weights, and how finely to solve it.
#[derive(Clone, Copy)]
pub(crate) struct Problem<'a> {
    pub model: &'a Minor,
    pub weights: &'a [f64],
    pub precision: Precision,
    pub run: &'a Run,
}

/// How finely a solve tells numbers apart.
#[derive(Clone, Copy)]
pub(crate) struct Precision {
    /// In the whole source.
    pub terminals: usize,
    pub tolerance: f64,
    /// The allowance for rounding in one gain.
    pub rounding: f64,
    /// A point is flat when every rate per weight is this near its level.
    pub flatness: f64,
    /// Wolfe steps allowed on one minor, where that is fewer than convergence may take.
    pub patience: Option<usize>,
    /// A node may split at its best set, unproven, once this many steps have found none better.
    pub guess_after: Option<usize>,
    /// Whether a large Gaussian level may be proven by a path, rather than by orders.
    pub layers: bool,
    /// Whether such a path's terminals may exchange rate.
    pub exchanges: bool,
    /// Whether such paths only show the levels, which orders must then prove.
    pub scouts: bool,
    /// Whether a large Gaussian node may go to Newton's method, for its splits or for its proof.
    pub paths: bool,
    /// For a minimisation, its λ. Only the side of that on which each terminal lies is then wanted.
    pub price: Option<f64>,
    /// Nodes of no more terminals than this are left open, to be planned elsewhere.
    pub subtree: usize,
    /// For the benchmarks.
    pub without: Option<Heuristic>,
}

impl Precision {
    /// Terminals in a minor that is solved more finely than the tolerance asks.
    pub const SMALL: usize = 128;

    /// Half of what rounding leaves of the tolerance goes to flatness.
    pub fn new(rounding: f64, tolerance: f64, weights: &[f64]) -> Self {
        let heaviest = heaviest(weights);
        Self {
            terminals: weights.len(),
            tolerance,
            rounding,
            flatness: (tolerance - rounding).max(tolerance / 8.0) / 2.0 / heaviest,
            patience: None,
            guess_after: None,
            layers: false,
            exchanges: false,
            scouts: false,
            paths: true,
            price: None,
            subtree: 0,
            without: None,
        }
    }

    /// Whether a point lies wholly above the price, or wholly under it, by more than the tolerance. None if neither.
    pub fn side(&self, point: &[f64], weights: &[f64]) -> Option<bool> {
        let (price, margin) = (self.price?, self.tolerance + 4.0 * self.rounding);
        let side = |(x, weight): (&f64, &f64)| {
            let surplus = x - price * weight;
            (surplus.abs() > margin + 16.0 * f64::EPSILON * x.abs()).then_some(surplus > 0.0)
        };
        let mut sides = point.iter().zip(weights).map(side);
        let first = sides.next()??;
        sides.all(|side| side == Some(first)).then_some(first)
    }

    pub fn uses(&self, heuristic: Heuristic) -> bool {
        self.without != Some(heuristic)
    }

    /// Whether a Gaussian window of this length goes to Newton's method.
    pub fn takes_paths(&self, len: usize) -> bool {
        (self.layers || self.tolerance >= GUIDED_FROM)
            && self.paths
            && self.uses(Heuristic::Paths)
            && len >= PATH_FROM[usize::from(self.exchanges)]
    }

    /// The error in a gain that fits in the last quarter of the tolerance, whatever its terminal's weight.
    pub fn factor_budget(&self, weights: &[f64]) -> f64 {
        self.flatness / 2.0 * lightest(weights)
    }

    /// Levels are told apart this finely wherever that is cheap, so that they do not depend on the route.
    pub fn fine(&self) -> f64 {
        self.flatness / 1000.0
    }

    /// The allowance in a sum of gains. Their errors differ in sign, so they add in squares.
    pub fn allowance(&self, terminals: usize) -> f64 {
        self.rounding * (terminals as f64).sqrt()
    }
}
