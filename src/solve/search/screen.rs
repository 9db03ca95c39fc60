//! Screening: what a node's point, or its singletons, prove about every minimiser.

use super::node::{Node, Step, blocks_between};
use crate::model::function::Extremes;
use crate::model::order::{identity, sorted};
use crate::solve::tuning::{Heuristic, LOSSLESS_EVERY, NARROW_AT, NARROW_SINGLETONS_AT};
use std::ops::Range;

impl Node {
    /// Singleton screening: f(i) < λwᵢ is inside, and f(i | the rest) > λwᵢ is outside.
    pub fn screen_singletons(&mut self, extremes: &Extremes) -> Step {
        self.total.get_or_insert(extremes.total);
        let (lambda, allowance) = (self.lambda, self.allowance());
        let weights = self.corral.weights();
        let side = |i: usize| {
            let rate = lambda * weights[i];
            i8::from(extremes.last[i] > rate + allowance)
                - i8::from(extremes.alone[i] < rate - allowance)
        };
        let sides: Vec<i8> = (0..weights.len()).map(side).collect();
        let decided = sides.iter().filter(|&&side| side != 0).count();
        if decided * NARROW_SINGLETONS_AT < sides.len() {
            return Step::Continue;
        }
        let (order, keep) = partition(identity(sides.len()), &sides);
        self.narrow(order, keep)
    }

    /// x − λw on the core.
    pub(super) fn surplus(&self) -> impl Iterator<Item = f64> {
        let lambda = self.lambda;
        self.corral.point.iter().zip(self.corral.weights()).map(move |(x, w)| x - lambda * w)
    }

    /// Safe screening. With s the duality gap, xᵢ − λwᵢ < −s is in every minimiser, and > s in none.
    pub(super) fn screen(&mut self, eager: bool) -> Option<Step> {
        let lower: f64 = self.surplus().map(|y| y.min(0.0)).sum();
        let gap = (self.best - lower).max(0.0) + self.allowance();
        let decided = self.surplus().filter(|y| y.abs() > gap).count();
        let enough = eager || decided * NARROW_AT >= self.core.len();
        if decided == 0 || !(enough || self.takes_small_gains()) {
            return None;
        }
        let sides: Vec<i8> =
            self.surplus().map(|y| i8::from(y > gap) - i8::from(y < -gap)).collect();
        let (order, keep) = partition(sorted(self.keys()), &sides);
        // A whole node is left to `proven_cuts`, which keeps the corral for its children.
        if !enough
            && (self.is_whole()
                || !self.corral.tight(&order).is_some_and(|t| t[keep.start] && t[keep.end]))
        {
            return None;
        }
        Some(self.narrow(order, keep))
    }

    /// A set that is tight at the present point, and holds its least rates per weight, is the
    /// minimiser for some λ. Cutting there keeps the whole corral.
    pub(super) fn proven_cuts(&self, order: &[u32], gains: &[f64]) -> Option<Vec<Range<usize>>> {
        if !self.is_whole()
            || self.is_cold()
            || self.screening
            || !self.corral.is_weighted()
            || !self.precision.uses(Heuristic::TightCuts)
        {
            return None;
        }
        let (point, weights, allowance) = (&self.corral.point, &self.weights, self.allowance());
        let (mut slack, mut cuts) = (0.0, Vec::new());
        for (k, pair) in order.windows(2).enumerate() {
            let (a, b) = (pair[0] as usize, pair[1] as usize);
            slack += gains[k] - point[a];
            let noise = self.precision.rounding / weights[a].min(weights[b]);
            if slack <= allowance && point[b] / weights[b] - point[a] / weights[a] > 2.0 * noise {
                cuts.push(k + 1);
            }
        }
        // Shaving a few terminals off costs a minor and saves little.
        let worthwhile = |cuts: &[usize]| {
            let largest =
                blocks_between(cuts, order.len()).iter().map(Range::len).max().unwrap_or(0);
            !cuts.is_empty() && (4 * largest <= 3 * order.len() || self.takes_small_gains())
        };
        if !worthwhile(&cuts) {
            return None;
        }
        let tight = self.corral.tight(order)?;
        cuts.retain(|&cut| tight[cut]);
        worthwhile(&cuts).then(|| blocks_between(&cuts, order.len()))
    }

    fn takes_small_gains(&self) -> bool {
        self.steps.is_multiple_of(LOSSLESS_EVERY) && self.precision.uses(Heuristic::Lossless)
    }
}

/// Sorts an order stably by side, −1, 0 or 1, and returns it with the positions of side 0.
fn partition(mut order: Vec<u32>, sides: &[i8]) -> (Vec<u32>, Range<usize>) {
    order.sort_by_key(|&terminal| sides[terminal as usize]);
    let [start, end] =
        [0, 1].map(|side| order.partition_point(|&terminal| sides[terminal as usize] < side));
    (order, start..end)
}
