//! How finely a Gaussian source is measured.

use crate::base::error::{Result, reject};
use crate::base::spelling::STEP;
use crate::base::words::quoted;

/// Scales outside this range would overflow or vanish when they are squared.
pub(crate) const SCALES: std::ops::RangeInclusive<f64> = 1e-100..=1e100;

/// How finely a Gaussian source is measured. A number converts to one step for all.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Quantiser {
    /// One step for every terminal, in the readings' units.
    Step(f64),
    /// A step for each terminal, in their order.
    Steps(Vec<f64>),
    /// No quantiser: differential entropy.
    Differential,
}

impl From<f64> for Quantiser {
    fn from(step: f64) -> Self {
        Self::Step(step)
    }
}

pub(crate) fn check_step(step: f64) -> Result<()> {
    if !SCALES.contains(&step) {
        reject!("{STEP} is {step}; give a positive number, from 1e-100 to 1e100");
    }
    Ok(())
}

impl Quantiser {
    /// A step for each terminal, or none.
    pub(crate) fn steps(self, names: &[String]) -> Result<Option<Vec<f64>>> {
        let steps = match self {
            Self::Step(step) => return check_step(step).map(|()| Some(vec![step; names.len()])),
            Self::Steps(steps) => steps,
            Self::Differential => return Ok(None),
        };
        if steps.len() != names.len() {
            reject!(
                "there are {} steps for {} terminals; give one for each",
                steps.len(),
                names.len()
            );
        }
        if let Some((name, step)) = names.iter().zip(&steps).find(|own| !SCALES.contains(own.1)) {
            reject!(
                "the step of {} is {step}; a step must be positive, from 1e-100 to 1e100",
                quoted(name)
            );
        }
        Ok(Some(steps))
    }
}
