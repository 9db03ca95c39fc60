//! Help for a node that is all, or nearly all, one large level, where screening decides nothing.

use super::call::Call;
use super::node::{BestSet, Node, Step};
use super::trim::trim;
use crate::base::error::Result;
use crate::model::order::{identity, sorted};
use crate::solve::tuning::{
    FAST_GAIN, FAST_STEPS, HIDDEN, Heuristic, LOPSIDED, NORM_FROM, NORM_TRIAL, SKETCH_FROM,
    TRIM_FROM, TRIMMED_EVERY,
};
use crate::solve::wolfe::metric::Metric;

enum Remedy {
    /// No split has been seen: prove the level in a better norm.
    Norm,
    /// The split is likely lopsided: solve both ends of this order exactly.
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

/// Applies whichever remedy is due. They need a model whose terminals are coupled in pairs.
pub(super) fn remedy(call: &mut Call<'_>, history: &mut History) -> Result<Step> {
    if call.core().model().is_none_or(|model| model.factorable().is_none()) {
        return Ok(Step::Continue);
    }
    let precision = call.node.precision;
    match call.node.remedy(history) {
        Some(Remedy::Trim(order)) if precision.uses(Heuristic::Trimming) => {
            return trim(call, order);
        }
        Some(Remedy::Norm) if precision.uses(Heuristic::AdaptiveNorm) => {
            if let Some(couplings) = call.couplings() {
                let Node { corral, guide, .. } = &mut call.node;
                corral.change_norm(Metric::new(&couplings, &corral.atoms, std::mem::take(guide)));
            }
        }
        _ => {}
    }
    Ok(Step::Continue)
}

impl Node {
    /// Either remedy may split where the minimiser is not, so they need a pass in which splits may be guessed.
    fn remedy(&mut self, history: &mut History) -> Option<Remedy> {
        let len = self.len();
        let is_guided = !self.guide.is_empty();
        let too_soon = !is_guided && 4 * len < self.precision.terminals && self.steps < HIDDEN;
        if too_soon || !self.is_whole() || self.precision.guess_after.is_none() {
            return None;
        }
        // A long window is a pool of a guessed order, which already has its outliers at its ends.
        let pooled = len >= SKETCH_FROM;
        if pooled && self.steps == 0 && std::mem::take(&mut self.is_window) {
            return Some(Remedy::Trim(identity(len)));
        }
        if (pooled || is_guided) && history.changes == 0 && self.best_set.is_none() {
            (history.changes, history.judged) = (1, self.steps);
            return Some(Remedy::Norm);
        }
        let Some(BestSet { order, size, .. }) = &self.best_set else {
            if len < NORM_FROM || !self.is_crawling(history) {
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
        if self.steps < history.trimmed + TRIMMED_EVERY {
            return None;
        }
        // The smaller side goes at its end, next to the terminals that the atoms put there.
        let mut keys = self.corral.mean_positions();
        side.iter().for_each(|&terminal| keys[terminal as usize] += shift * len as f64);

        history.trimmed = self.steps;
        Some(Remedy::Trim(sorted(keys)))
    }

    /// Whether it is time for the other norm. The trials grow, so the better one gets the time that it needs.
    fn is_crawling(&self, history: &mut History) -> bool {
        let History { judged, distance, changes, .. } = history;
        let [per, least, most] = NORM_TRIAL;
        let first = (self.len() / per).clamp(least, most);
        let (trial, factor) =
            changes.checked_sub(1).map_or((FAST_STEPS, FAST_GAIN), |later| (first << later, 2.0));
        if self.steps < *judged + trial {
            return false;
        }
        let now = self.corral.offsets().map(|offset| offset * offset).sum::<f64>().sqrt();
        let crawling = distance.replace(now).is_some_and(|before| factor * now > before);
        (*judged, *changes) = (self.steps, *changes + u32::from(crawling));
        crawling
    }
}
