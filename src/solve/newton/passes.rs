//! The precision of each evaluation on the host. f32 serves while the path is far from flat, and f64 then makes the proof.

use crate::base::{error::Result, run::Run};
use crate::model::function::Factorisation;
use crate::model::path::rates::{Placement, Rates, Wanted};
use std::time::Instant;

/// f32 is too rough to step from a path that is nearer to flat than this.
const NEAR: f64 = 1e-3;
/// The next step is expected to gain this power of the factor that the last one gained.
const FORECAST: f64 = 0.7;
/// The rates must sum to the entropy. This share of what they miss it by in f32 is taken for the error in one of them, and
/// they are not used at all if they miss it by so many bits.
const DOUBT: f64 = 0.3;
const USELESS: f64 = 1.0;
/// The checker must evaluate a rough path again. So f64 is used once the deadline is within so many steps' time.
const LAST_STEPS: u32 = 4;

pub(super) struct Passes {
    /// The next path's likely distance from flat, or 0 if it must be exact.
    pub distance: f64,
    /// The last path's.
    last: f64,
    /// From the passes in f64.
    wanted: Wanted,
    doubt: f64,
    began: Instant,
}

impl Passes {
    pub fn new(distance: f64, exchanges: bool) -> Self {
        let wanted = if exchanges { Wanted::SlopesAndCapacities } else { Wanted::Slopes };
        Self { distance, last: 0.0, wanted, doubt: 0.0, began: Instant::now() }
    }

    /// Notes a path's distance from flat.
    pub fn observe(&mut self, distance: f64) {
        let fall = (distance / std::mem::replace(&mut self.last, distance)).min(1.0);
        self.distance = distance * fall.powf(FORECAST);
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
            let miss = |found: &Rates| (found.rates().iter().sum::<f64>() - entropy).abs();
            match placed.evaluate::<f32>(factor, Wanted::Slopes, 0.0, run) {
                Ok(Some(found)) if miss(&found) < USELESS => {
                    self.doubt = self.doubt.max(DOUBT * miss(&found));
                    return Ok(Some(found));
                }
                // Any fault that is not f32's comes again in f64.
                _ => self.doubt = f64::INFINITY,
            }
        }
        placed.evaluate::<f64>(factor, self.wanted, grace, run)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::function::Factorable;
    use crate::model::ramp::{Path, Ramp};
    use crate::model::{covariance::sites::Kernel, gaussian::Gaussian, order::identity};
    use std::time::Duration;

    /// Whether a line of sites is evaluated in f64, in a search whose steps take a second.
    fn is_exact(kernel: Kernel, distance: f64, seconds_left: u64) -> bool {
        let places: Vec<_> = (0..100).map(|k| [f64::from(k) / 30.0, 0.0, 0.0]).collect();
        let model = Gaussian::from_sites(&places, kernel, 1.0, 1e-10, None);
        let (order, ramp) = (identity(100), Ramp { width: 5, power: 2.5 });
        let path = Path::new(ramp, identity(100), vec![0.0; 100], vec![-8.0; 100]);
        let (factor, mut run) = (model.factor(&order, Vec::new()).unwrap(), Run::default());
        let mut passes = Passes::new(distance, false);
        passes.began -= Duration::from_secs(1);
        run.stop.deadline = Some(Instant::now() + Duration::from_secs(seconds_left));
        let (placed, entropy) =
            (Placement { path: &path, order: &order, first: 0 }, factor.gains().iter().sum());
        passes
            .evaluate(&placed, &*factor, entropy, f64::INFINITY, &run)
            .unwrap()
            .unwrap()
            .is_exact()
    }

    #[test]
    fn a_quick_fall_is_expected_to_go_on() {
        let likely = |distances: [f64; 2]| {
            let mut passes = Passes::new(f64::INFINITY, false);
            distances.into_iter().for_each(|distance| passes.observe(distance));
            passes.distance
        };
        assert!(likely([3e-2, 2e-3]) < NEAR && likely([3e-3, 2e-3]) > NEAR);
        assert_eq!(likely([1e-3, 2e-3]), 2e-3);
    }

    #[test]
    fn f64_is_used_near_flat_near_the_deadline_and_where_f32_fails() {
        assert!(!is_exact(Kernel::Exponential, 0.1, 10_000));
        assert!(is_exact(Kernel::Exponential, 1e-4, 10_000));
        assert!(is_exact(Kernel::Exponential, 0.1, 3));
        assert!(is_exact(Kernel::Gaussian, 0.1, 10_000));
    }
}
