//! Help for a node that is all, or nearly all, one large level, where screening decides nothing.

use super::{Node, Step, blocks_between};
use crate::{
    model::{Coupling, identity, pick},
    solve::{metric::Metric, run::Precision},
};
use std::ops::Range;

/// A narrow window of a chain may hide its cuts for this many steps, so a node that is a small part of
/// its source is left alone so long.
const HIDDEN: usize = 64;
/// Steps before a node is trimmed, and between trims. One with many levels shows a wide cut sooner.
const TRIMMED_EVERY: usize = 8;
/// The least sizes at which the remedies pay.
const NORM_FROM: usize = 64;
const TRIM_FROM: usize = 256;
/// A node keeps the weighted norm while every so many steps cut its distance from flat by this factor.
const BRISK: (usize, f64) = (4, 3.0);
/// After a change, it keeps a norm while this holds, over twice the steps for each further change.
const STEADY: (usize, f64) = (256, 2.0);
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
    distance: Option<f64>,
    /// Changes of norm.
    changes: u32,
}

impl Node {
    /// Either remedy may cut where the minimiser is not, so they need a pass in which cuts may be guessed.
    pub fn remedy(&mut self) -> Option<Remedy> {
        let len = self.len();
        let too_soon = 4 * len < self.precision.terminals && self.steps < HIDDEN;
        if too_soon || !self.is_whole() || self.precision.boldness.is_none() {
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
            // It has several levels after all, and only the weighted norm leads to the minimiser.
            if !self.corral.is_weighted() {
                self.corral.change_norm(None);
            }
            return None;
        }
        if self.steps < self.history.trimmed + TRIMMED_EVERY {
            return None;
        }
        // The smaller side goes at its end, next to the terminals that the atoms put there.
        let (mut keys, mut order) = (self.corral.mean_positions(), Vec::new());
        side.iter().for_each(|&terminal| keys[terminal as usize] += shift * len as f64);
        crate::cpu::sort(keys.into_iter(), &mut order, &mut Vec::new());
        self.history.trimmed = self.steps;
        Some(Remedy::Trim(order))
    }

    /// Whether it is time for the other norm. The spells grow, so the better one gets the time that it needs.
    fn is_crawling(&mut self) -> bool {
        let History { judged, distance, changes, .. } = &mut self.history;
        let (spell, factor) =
            changes.checked_sub(1).map_or(BRISK, |later| (STEADY.0 << later, STEADY.1));
        if self.steps < *judged + spell {
            return false;
        }
        let now = self.corral.offsets().map(|offset| offset * offset).sum::<f64>().sqrt();
        let crawling = distance.replace(now).is_some_and(|before| factor * now > before);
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
