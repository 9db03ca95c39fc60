//! Help for a node that is all, or nearly all, one large level, where screening decides nothing.

use super::{Node, Step, blocks_between};
use crate::{
    model::{Coupling, identity, pick},
    solve::{metric::Metric, run::Precision},
};
use std::ops::Range;

/// A node with many levels shows a cut through its middle within this many steps.
const JUDGED_AFTER: usize = 8;
/// The least sizes at which the remedies pay.
const NORM_FROM: usize = 64;
const TRIM_FROM: usize = 256;
/// Steps in the first norm that is tried, before its progress is judged.
const FIRST_SPELL: usize = 256;
/// A cut is lopsided if its smaller side has no more than one terminal in this many.
const LOPSIDED: usize = 12;

pub(crate) enum Remedy {
    /// No cut has been seen: prove the level in a better norm.
    Norm,
    /// The best cut seen is lopsided: solve both ends of this order exactly.
    Trim(Vec<u32>),
}

/// What has been tried on a node.
#[derive(Default)]
pub(super) struct History {
    /// The steps at which it was last trimmed and last judged, and its distance from flat then.
    trimmed: usize,
    judged: usize,
    distance: f64,
    /// Changes of norm.
    changes: u32,
}

impl Node {
    /// Either remedy may cut where the minimiser is not, so they need a pass in which cuts may be guessed.
    pub fn remedy(&mut self) -> Option<Remedy> {
        let (len, due) = (self.len(), self.steps >= self.history.trimmed + JUDGED_AFTER);
        if !due || !self.is_whole() || self.precision.boldness.is_none() {
            return None;
        }
        let Some((order, size, _)) = &self.best_set else {
            if len < NORM_FROM || !self.is_crawling() {
                return None;
            }
            if self.corral.is_weighted() {
                return Some(Remedy::Norm);
            }
            self.corral.change_norm(None);
            return None;
        };
        let (side, shift) =
            if 2 * size < len { (&order[..*size], -1.0) } else { (&order[*size..], 1.0) };
        if len < TRIM_FROM || side.len() * LOPSIDED > len {
            return None;
        }
        // The smaller side goes at its end, next to the terminals that the atoms put there.
        let (mut keys, mut order) = (self.corral.mean_positions(), Vec::new());
        side.iter().for_each(|&terminal| keys[terminal as usize] += shift * len as f64);
        crate::cpu::sort(keys.into_iter(), &mut order, &mut Vec::new());
        self.history.trimmed = self.steps;
        Some(Remedy::Trim(order))
    }

    /// Whether it is time for the other norm: at first, and after a spell that has not halved the
    /// distance from flat. Spells double at each change, so the better norm gets the time that it needs.
    fn is_crawling(&mut self) -> bool {
        let History { judged, distance, changes, .. } = &mut self.history;
        if *changes > 0 && self.steps < *judged + (FIRST_SPELL << (*changes - 1)) {
            return false;
        }
        let now = self.corral.offsets().map(|offset| offset * offset).sum::<f64>().sqrt();
        let crawling = 2.0 * now > std::mem::replace(distance, now);
        (*judged, *changes) = (self.steps, *changes + u32::from(crawling));
        crawling
    }

    /// Goes on in the norm of the terminals' couplings.
    pub fn change_norm(&mut self, couplings: &[Coupling]) {
        self.corral.change_norm(Metric::new(self.len(), couplings, &self.corral.atoms));
    }

    /// Whether any order near that of [`Self::keys`] will do for the next step.
    pub fn is_free(&self) -> bool {
        self.corral.is_free()
    }

    /// The mean rate per weight of some terminals, if the node's others have `outer` between them.
    pub fn level_of(&self, members: &[u32], outer: f64) -> f64 {
        (self.total.unwrap_or(0.0) - outer) / pick(&self.weights, members).iter().sum::<f64>()
    }

    /// A node that screens the minor of some of this one's terminals.
    pub fn window(&self, members: &[u32], lambda: f64) -> Self {
        let precision =
            Precision { boldness: None, patience: Some(4 * members.len()), ..self.precision };
        Self::new(0, identity(members.len()), pick(&self.weights, members), Vec::new(), precision)
            .with_threshold(lambda)
    }

    /// Cuts an order of the whole node on both sides of `middle`, unless that is everything.
    pub fn trim(&self, order: Vec<u32>, middle: Range<usize>) -> Step {
        if middle.len() == self.len() {
            return Step::Continue;
        }
        self.split(order, blocks_between(&[middle.start, middle.end], self.len()), true)
    }
}
