//! The session as the steps of a plan share it, and the accurate factors that it makes.

use super::cost::Cost;
use super::drivers::readback::ReadFactor;
use super::drivers::sites::forming;
use super::drivers::sliced::{SlicedFactor, Slicing};
use super::rounds::Rounds;
use crate::base::error::Result;
use crate::model::covariance::probe::{MOST_CHECKS, Probed, gain_error, pass_work};
use crate::model::covariance::{matrix::Entries, sites::Kernel};
use crate::model::{function::Model, gaussian::Gaussian};

/// Under `gpu`, smaller minors are factored on the host, since checking a factor would cost it far more.
pub(super) const LARGE_MINOR: usize = 512;
/// The bound that a factor's check gives, for each terminal and each unit of the condition number, at most about.
const ACCURACY: [(Slicing, f64); 2] = [(Slicing::Three, 4e-15), (Slicing::Four, 2e-17)];
/// Under a kernel that is not smooth, only sites that all but coincide are ill-conditioned, and their errors cancel.
const ROUGH_KERNEL: f64 = 0.1;
const NEAR_MISS: f64 = 10.0;
/// The arithmetic in reading an entry back and taking its digest.
const UNPACKING: f64 = 40.0;

pub(super) struct Shared<'a> {
    pub rounds: Rounds<'a>,
    /// The host's operations on a whole plan.
    pub total_work: f64,
    /// The greatest error that a gain may have.
    pub error_budget: f64,
    /// The latest factor of the source, and its order.
    pub resident: Option<(SlicedFactor, Vec<u32>)>,
    pub checks: usize,
    /// Whether a factor has been refused, or has failed its check.
    pub failed: bool,
}

impl Shared<'_> {
    /// The error that a factor of a model may have. A minor's ancestors have spent some, and its descendants may need some.
    fn allowed(&self, model: &Gaussian) -> f64 {
        (self.error_budget - model.error) * if model.error > 0.0 { 0.5 } else { 0.75 }
    }

    /// The cheapest slicing that is expected to pass its check.
    fn slicing(&self, model: &Gaussian) -> Option<Slicing> {
        let is_rough = matches!(&model.matrix.entries, Entries::Sites(sites) if matches!(sites.kernel, Kernel::Exponential | Kernel::Spherical));
        let size = model.len() as f64 * if is_rough { ROUGH_KERNEL } else { 1.0 };
        let [coarse, fine] =
            ACCURACY.map(|(slicing, each)| (slicing, self.allowed(model) / (size * each)));
        // A minor's bound on its condition is its source's, which was within reach.
        let condition = if model.error > 0.0 {
            model.ceiling.min(fine.1)
        } else {
            model.condition_under(fine.1)
        };
        [coarse, fine].into_iter().find(|own| condition <= own.1).map(|own| own.0)
    }

    /// Whether the device can factor a model finely enough, and would do so sooner, check included. The source's
    /// first factor stands for its whole `route`.
    pub fn factors(&mut self, model: &Gaussian, route: bool) -> Result<bool> {
        let (len, route) = (model.len(), route && self.checks == 0);
        let is_spent = self.allowed(model) < self.error_budget / 16.0;
        let session = &mut self.rounds.session;
        if self.failed
            || self.checks >= MOST_CHECKS
            || is_spent
            || session.advantage(&Cost::factor(len, Slicing::Three, route))? <= 1.0
        {
            return Ok(false);
        }
        let Some(slicing) = self.slicing(model) else {
            self.failed = true;
            let reason = "at this tolerance and these weights, the covariance is too ill-conditioned for a factor from f32";
            return self.rounds.session.attempt(|_| Ok(Err::<(), _>(reason))).map(|_| false);
        };
        Ok(self.rounds.session.advantage(&Cost::factor(len, slicing, route))? > 1.0)
    }

    /// A factor on the device that has passed the host's check, and how far its gains may be off. After one
    /// that has not, it makes no more.
    pub fn factor(&mut self, model: &Gaussian, order: &[u32]) -> Result<Option<(ReadFactor, f64)>> {
        let (len, run, wanted) = (order.len(), self.rounds.session.run, self.allowed(model));
        let Some(mut slicing) = self.slicing(model).filter(|_| !run.stopping()) else {
            return Ok(None);
        };
        self.rounds.end();
        let matrix = model.matrix.correlations(order);
        let (panels, error) = loop {
            let made = self.rounds.session.attempt(|stream| {
                stream.forget();
                let mut panels = match SlicedFactor::new(stream, &matrix, slicing)? {
                    Ok(factor) => ReadFactor::new(factor, &matrix.scales),
                    Err(reason) => return Ok(Err(reason)),
                };
                let checked = gain_error(&matrix, wanted, |direction, sides| {
                    panels.solve(stream, direction, sides)
                })?;
                panels.factor.tamper(stream, true)?;
                Ok(Ok((panels, checked)))
            })?;
            let Some((panels, Probed { error, passes })) = made else {
                self.failed = true;
                return Ok(None);
            };
            run.host_work
                .add(f64::from(passes) * (UNPACKING * (len * len) as f64 + pass_work(len)));
            self.checks += 1;
            if !self.is_unchanged(&panels) {
                return Ok(None);
            }
            // A near miss is the prediction's fault, and any other the device's.
            if error <= wanted || error > NEAR_MISS * wanted || slicing == Slicing::Four {
                break (panels, error);
            }
            slicing = Slicing::Four;
        };
        if error > wanted {
            run.warn(&format!(
                "the GPU's factor failed its check (a gain may be {error:.1e} bit off, and {wanted:.1e} is allowed): the covariance is ill-conditioned or the device is faulty, so the host does this work in f64"
            ));
            self.failed = true;
            return Ok(None);
        }
        run.device_work.add(slicing.products() * model.work(len) + forming(&model.matrix));
        run.admit_error(model.error + error);
        Ok(Some((panels, error.max(f64::MIN_POSITIVE))))
    }

    /// Whether every reading of a factor has agreed. If not, the device makes no more.
    pub fn is_unchanged(&mut self, panels: &ReadFactor) -> bool {
        if panels.has_changed() {
            self.rounds.session.run.warn(
                "the GPU's factor failed its check (it changed between two readings): the device is faulty, so the host does this work in f64",
            );
            self.failed = true;
        }
        !panels.has_changed()
    }
}
