//! Screening: what a node's point proves about every minimiser.

use super::node::{Node, Step, blocks_between};
use crate::{model::order::sorted, solve::tuning::NARROW_AT};

impl Node {
    /// x − λw on the core.
    pub(super) fn surplus(&self) -> impl Iterator<Item = f64> {
        let lambda = self.lambda;
        self.corral.point.iter().zip(self.corral.weights()).map(move |(x, w)| x - lambda * w)
    }

    /// In a minimisation, splits where screening at its price decides every terminal but those that tie, whatever the node's own mean is.
    pub(super) fn screen_at_price(&mut self, order: &[u32], gains: &[f64]) -> Option<Step> {
        let (price, weights) =
            (self.precision.price.filter(|_| self.is_whole() && !self.screening)?, &self.weights);
        let surplus: Vec<f64> =
            self.corral.point.iter().zip(weights).map(|(x, w)| x - price * w).collect();
        let values = order.iter().zip(gains).scan(0.0, |value, (&own, gain)| {
            *value += gain - price * weights[own as usize];
            Some(*value)
        });
        let gap = values.fold(0.0, f64::min) - surplus.iter().map(|y| y.min(0.0)).sum::<f64>()
            + self.allowance();
        let [under, within] = [-gap, gap].map(|most| surplus.iter().filter(|&&y| y < most).count());
        let blocks = blocks_between(&[under, within.max(under)], self.len());
        let is_decided = blocks.len() > 1 && (under == within || gap <= 2.0 * self.allowance());
        is_decided.then(|| Step::Split(self.division(sorted(surplus), blocks, true)))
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
