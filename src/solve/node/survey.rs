//! A node that orders its terminals in a fixed number of steps, and then cuts the order in several places.
//!
//! Proving one cut takes hundreds of rounds on ever smaller cores, where a device waits on latency.
//! Wolfe's point orders all the terminals nearly right long before that, and the host mends the rest.

use super::{Node, Step};
use crate::{model::pick, solve::mend};

/// After fewer steps, the host's mending costs more than the steps would.
const FEWEST_STEPS: usize = 48;
/// A child has about one terminal in this many.
const WAYS: usize = 5;

impl Node {
    pub(super) fn survey(&mut self, order: &[u32], gains: &[f64]) -> Step {
        let stalled = self.descend(order, gains) || self.is_flat();
        // A larger node has closer levels to tell apart.
        let steps = FEWEST_STEPS.max(((self.len() as f64).powf(0.75) / 6.0) as usize);
        if self.steps < steps && !stalled {
            return Step::Continue;
        }
        let longest = (self.len() / WAYS).max(mend::SHORTEST);
        match mend::covering(gains, &pick(&self.weights, order), longest) {
            blocks if blocks.len() > 1 => self.split(order.to_vec(), blocks, true),
            // It is nearly all one level, which only the host can prove.
            _ if stalled || self.steps >= 2 * steps => Step::Close,
            _ => Step::Continue,
        }
    }
}
