//! The session as the steps of a plan share it, and the accurate factors that it makes.

use super::drivers::sites::{FORMING, forming};
use super::drivers::strips::Strips;
use super::drivers::wide::{PRODUCTS, WideFactor};
use super::pace::Cost;
use super::rounds::Rounds;
use crate::base::error::Result;
use crate::model::covariance::probe::{MOST_CHECKS, gain_error, pass_work};
use crate::model::{function::Model, gaussian::Gaussian};

/// Under `gpu`, smaller minors are factored on the host, since checking a factor would cost it far more.
pub(super) const LARGE_MINOR: usize = 512;
/// The device's error in a gain is about this much for each unit of the condition number.
const ACCURACY: f64 = 1e-12;
/// The host's operations in packing an entry, or in reading it back and taking its digest.
const HANDLING: f64 = 40.0;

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
        let handling = 2.0 * (HANDLING * area + pass_work(len));
        let cost = Cost {
            stake: self.stake,
            host,
            device: PRODUCTS * host + FORMING * area / 2.0,
            handling,
            dispatches: len as f64 / 12.0,
            waits: 3.0,
        };
        Ok(!self.failed && self.checks < MOST_CHECKS && self.rounds.session.advantage(&cost)? > 1.0)
    }

    /// A factor on the device that has passed the host's check, and how far its gains may be off. After one
    /// that has not, it makes no more.
    pub fn factor(&mut self, model: &Gaussian, order: &[u32]) -> Result<Option<(Strips, f64)>> {
        let (len, run, wanted) = (order.len(), self.rounds.session.run, self.spare - model.error);
        // A minor's ancestors have spent some of the error, and its descendants may need some.
        let wanted = if model.error > 0.0 { wanted / 2.0 } else { wanted * 0.75 };
        if run.stopping() || wanted < self.spare / 16.0 {
            return Ok(None);
        }
        self.rounds.end();
        let hopeless = model.error == 0.0 && ACCURACY * model.condition() > 10.0 * wanted;
        let matrix = model.matrix.correlations(order);
        let made = self.rounds.session.attempt(|stream| {
            stream.forget();
            if hopeless {
                return Ok(Err("the covariance is too ill-conditioned for a factor from f32"));
            }
            let mut strips = match WideFactor::new(stream, &matrix)? {
                Ok(factor) => Strips::new(factor, &matrix.scales),
                Err(reason) => return Ok(Err(reason)),
            };
            let checked = gain_error(&matrix, wanted, |direction, sides| {
                strips.solve(stream, direction, sides)
            })?;
            strips.factor.tamper(stream, true)?;
            Ok(Ok((strips, checked)))
        })?;
        let Some((strips, (error, passes))) = made else {
            self.failed = true;
            return Ok(None);
        };
        run.device_work.add(PRODUCTS * model.work(len) + forming(&model.matrix));
        run.host_work.add(f64::from(passes) * (HANDLING * (len * len) as f64 + pass_work(len)));
        self.checks += 1;
        if !self.is_unchanged(&strips) {
            return Ok(None);
        }
        if error > wanted {
            run.warn(&format!(
                "the GPU's factor failed its check (a gain may be {error:.1e} bit off, and {wanted:.1e} is allowed): the covariance is ill-conditioned or the device is faulty, so the host does this work in f64"
            ));
            self.failed = true;
            return Ok(None);
        }
        run.admit_error(model.error + error);
        Ok(Some((strips, error.max(f64::MIN_POSITIVE))))
    }

    /// Whether every reading of a factor has agreed. If not, the device makes no more.
    pub fn is_unchanged(&mut self, strips: &Strips) -> bool {
        if strips.has_changed() {
            self.rounds.session.run.warn(
                "the GPU's factor failed its check (it changed between two readings): the device is faulty, so the host does this work in f64",
            );
            self.failed = true;
        }
        !strips.has_changed()
    }
}
