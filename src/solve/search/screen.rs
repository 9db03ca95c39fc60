//! Screening: what a node's point proves about every minimiser.

use super::node::{Node, Step};
use crate::{model::order::sorted, solve::tuning::NARROW_AT};

impl Node {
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
        if decided == 0 || !eager && decided * NARROW_AT < self.core.len() {
            return None;
        }
        let side = |y: f64| i8::from(y > gap) - i8::from(y < -gap);
        let (sides, mut order): (Vec<i8>, _) =
            (self.surplus().map(side).collect(), sorted(self.keys()));
        order.sort_by_key(|&terminal| sides[terminal as usize]);
        let [start, end] = [0, 1].map(|side| sides.iter().filter(|&&own| own < side).count());
        Some(self.narrow(order, start..end))
    }
}
