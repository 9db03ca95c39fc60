//! The session as the steps of a plan share it, and the accurate factors that it makes.

use super::drivers::wide::{HANDLING, PRODUCTS, WideFactor};
use super::pace::Cost;
use super::rounds::Rounds;
use crate::base::error::Result;
use crate::model::covariance::probe::{MOST_CHECKS, gain_error, pass_work};
use crate::model::function::{Factorisation, Model};
use crate::model::gaussian::Gaussian;

/// Under `gpu`, smaller minors are factored on the host, since checking a factor would cost it far more.
pub(super) const LARGE_MINOR: usize = 512;
/// The device's error in a gain is about this much for each unit of the condition number.
const ACCURACY: f64 = 1e-12;

pub(super) struct Shared<'a> {
    pub rounds: Rounds<'a>,
    /// The host's operations on a whole plan.
    pub stake: f64,
    /// The greatest error that a gain may have.
    pub spare: f64,
    /// The latest factor of the source, and its order.
    pub resident: Option<(WideFactor, Vec<u32>)>,
    pub checks: usize,
    /// Whether a factor has been refused, or has failed its check.
    pub failed: bool,
}

impl Shared<'_> {
    /// Whether the device would factor this many terminals sooner, check included.
    pub fn factors(&mut self, len: usize) -> Result<bool> {
        let (area, host) = ((len * len) as f64, (len as f64).powi(3) / 3.0);
        let handling = 2.0 * (HANDLING * area + 2.0 * pass_work(len));
        let cost = Cost {
            stake: self.stake,
            host,
            device: PRODUCTS * host,
            handling,
            dispatches: len as f64 / 12.0,
            waits: 1.0,
        };
        Ok(!self.failed && self.checks < MOST_CHECKS && self.rounds.session.advantage(&cost)? > 1.0)
    }

    /// A factor from the device that has passed the host's check. After one that has not, it makes no more.
    pub fn factor(
        &mut self,
        model: &Gaussian,
        order: &[u32],
        storage: Vec<f64>,
    ) -> Result<Option<(WideFactor, Box<dyn Factorisation>)>> {
        let (len, run, wanted) = (order.len(), self.rounds.session.run, self.spare - model.error);
        // A minor's ancestors have spent some of the error, and its descendants may need some.
        let wanted = if model.error > 0.0 { wanted / 2.0 } else { wanted * 0.75 };
        if run.stopping() || wanted < self.spare / 16.0 {
            return Ok(None);
        }
        self.rounds.end();
        let hopeless = model.error == 0.0 && ACCURACY * model.condition() > 10.0 * wanted;
        let made = self.rounds.session.attempt(|stream| {
            stream.forget();
            if hopeless {
                Ok(Err("the covariance is too ill-conditioned for a factor from f32"))
            } else {
                WideFactor::new(stream, &model.matrix, order, storage)
            }
        })?;
        let Some((wide, factor)) = made else {
            self.failed = true;
            return Ok(None);
        };
        let (error, passes) = gain_error(&factor, &model.matrix.arranged(order), len, wanted);
        run.device_work.add(PRODUCTS * model.work(len));
        run.host_work.add(HANDLING / 2.0 * (len * len) as f64 + f64::from(passes) * pass_work(len));
        self.checks += 1;
        if error > wanted {
            run.warn(&format!(
                "the GPU's factor failed its check (a gain may be {error:.1e} bit off, and {wanted:.1e} is allowed): the covariance is ill-conditioned or the device is faulty, so the host does this work in f64"
            ));
            self.failed = true;
            return Ok(None);
        }
        run.admit_error(model.error + error);
        Ok(Some((wide, model.factored(factor, order, error.max(f64::MIN_POSITIVE)))))
    }
}
