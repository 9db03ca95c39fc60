//! The precision of each evaluation on the host. f32 serves while the path is far from flat, and f64 then makes the proof.

use crate::base::{error::Result, run::Run};
use crate::model::function::Factorisation;
use crate::model::path::rates::{Placement, Rates};
use std::time::Instant;

/// From this distance from flat, two more steps usually end the search, and both need f64.
const NEAR: f64 = 1e-3;
/// The rates must sum to the entropy. This share of what they miss it by in f32 is taken for the error in one of them, and
/// they are not used at all if they miss it by so many bits.
const DOUBT: f64 = 0.3;
const USELESS: f64 = 1.0;
/// The checker must evaluate a rough path again. So f64 is used once the deadline is within so many steps' time.
const LAST_STEPS: u32 = 4;

pub(super) struct Passes {
    /// The last path's distance from flat, or 0 if the next must be exact.
    pub distance: f64,
    doubt: f64,
    began: Instant,
}

impl Passes {
    pub fn new(distance: f64) -> Self {
        Self { distance, doubt: 0.0, began: Instant::now() }
    }

    /// As [`Placement::evaluate`], for a path of terminals with this `entropy`.
    pub fn evaluate(
        &mut self,
        placed: &Placement<'_>,
        factor: &dyn Factorisation,
        entropy: f64,
        grace: f64,
        run: &Run,
    ) -> Result<Option<Rates>> {
        let now = Instant::now();
        let soon = now + LAST_STEPS * (now - std::mem::replace(&mut self.began, now));
        let has_time = !run.stopping() && run.stop.deadline.is_none_or(|deadline| soon < deadline);
        if has_time && self.distance > NEAR.max(self.doubt) {
            let miss = |found: &Rates| (found.rates.iter().sum::<f64>() - entropy).abs();
            match placed.evaluate::<f32>(factor, true, 0.0, run) {
                Ok(Some(found)) if miss(&found) < USELESS => {
                    self.doubt = self.doubt.max(DOUBT * miss(&found));
                    return Ok(Some(found));
                }
                // Any fault that is not f32's comes again in f64.
                _ => self.doubt = f64::INFINITY,
            }
        }
        placed.evaluate::<f64>(factor, true, grace, run)
    }
}
