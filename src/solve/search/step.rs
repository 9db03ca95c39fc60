//! One Wolfe step of a node, and what follows from it.

use super::node::{BestSet, Node, Step};
use crate::model::order::{positions, sorted};
use crate::solve::tuning::{FACE_VERTICES, FACES_FROM, Heuristic};
use crate::solve::wolfe::atom::Atom;

/// Steps in a row without progress that make a stall. One may be a tie broken the wrong way, and
/// in a large core one more may be a vertex of a face.
const STALL: usize = 2;

impl Node {
    /// Takes one Wolfe step with the core's vertex for `order`, whose gains are by position.
    pub fn absorb(&mut self, order: &[u32], gains: &[f64]) -> Step {
        self.total.get_or_insert_with(|| gains.iter().sum());
        self.steps += 1;

        let lambda = self.lambda;
        let (mut prefix, mut size, before) = (0.0, 0, self.best);
        for (k, (&terminal, gain)) in order.iter().zip(gains).enumerate() {
            prefix += gain - lambda * self.corral.weights()[terminal as usize];
            if prefix < self.best {
                (self.best, size) = (prefix, k + 1);
            }
        }
        if self.best < before - self.allowance() {
            self.best_set = Some(BestSet { order: order.to_vec(), size, step: self.steps });
        }
        self.stalls = if self.corral.step(order, gains) { 0 } else { self.stalls + 1 };
        let flat = self.is_flat();
        if self.is_level() {
            return Step::Close;
        }
        if let Some(step) = self.screen_at_price(order, gains) {
            return step;
        }
        // Wolfe has no polynomial bound. Past the second limit it is crawling among near ties.
        let len = self.core.len();
        let stalled = flat
            || self.stalls >= STALL + usize::from(len >= FACES_FROM)
            || self.steps > 1000 + 100 * len;
        let tired = self.precision.patience.is_some_and(|patience| self.steps >= patience);
        if let Some(step) = self.screen(stalled || tired || self.steps > 100 + 4 * len) {
            return step;
        }
        if let Some(step) = self.guess(tired || stalled && !self.corral.is_weighted()) {
            return step;
        }
        match (stalled, tired) {
            (true, _) if !self.corral.is_weighted() => {
                self.corral.change_norm(None);
                self.stalls = 0;
                Step::Continue
            }
            (true, _) => self.conclude(flat),
            (_, true) => Step::Close,
            _ => Step::Continue,
        }
    }

    /// Whether the next vertex may be one of a face. In the weighted norm, the first few are whole: they move
    /// too far for a face to serve twice.
    pub(super) fn takes_faces(&self) -> bool {
        let settled = !self.corral.is_weighted()
            || self.steps >= FACE_VERTICES && self.precision.guess_after.is_some();
        settled
            && self.stalls == 0
            && self.core.len() >= FACES_FROM
            && self.precision.uses(Heuristic::Faces)
    }

    /// Wolfe finds the minimiser long before it can prove it, and the children's levels will prove
    /// it at no cost if they rise. A wrong guess still improves the dual objective, and is mended.
    fn guess(&mut self, tired: bool) -> Option<Step> {
        let (steps, guess_after) = (self.steps, self.precision.guess_after?);
        let BestSet { order, size, .. } = self
            .best_set
            .take_if(|own| tired || steps - own.step >= guess_after.max(own.step / 2))?;
        Some(self.narrow(order, size..size))
    }

    /// Wolfe can get no further, and nothing more is proven. What is split here is a guess at the level
    /// of rounding, which the mending pass checks.
    fn conclude(&mut self, flat: bool) -> Step {
        let (order, len) = (sorted(self.keys()), self.core.len());
        let below = self.surplus().filter(|&y| y <= 0.0).count();
        if !self.screening && !flat && self.best < -self.allowance() && (1..len).contains(&below) {
            return self.narrow(order, below..below);
        }
        if self.screening || self.is_whole() {
            return Step::Close;
        }
        self.split_around_core()
    }

    /// If a prefix of this order is worth less than an atom pays it, f is not submodular. Returns the
    /// atom's order, and the same with that prefix moved to the front: some gain differs wrongly between them.
    pub fn contradiction(&self, order: &[u32], gains: &[f64]) -> Option<[Vec<u32>; 2]> {
        let (mut slack, allowance) = (0.0, self.allowance());
        let end = 1 + order.iter().zip(gains).position(|(&terminal, gain)| {
            slack += gain - self.corral.point[terminal as usize];
            slack < -allowance
        })?;
        let paid =
            |atom: &&Atom| order[..end].iter().map(|&t| atom.vertex[t as usize]).sum::<f64>();
        let atom = self.corral.atoms.iter().max_by(|a, b| paid(a).total_cmp(&paid(b)))?;
        let (positions, mut moved) = (positions(order, order.len()), atom.order.clone());
        moved.sort_by_key(|&terminal| positions[terminal as usize] as usize >= end);
        Some([atom.order.clone(), moved])
    }
}
