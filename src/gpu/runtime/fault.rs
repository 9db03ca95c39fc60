//! Faults that tests inject. Only a build with the `unstable` feature can ask for one.

use serde::Deserialize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Fault {
    /// The device is destroyed before a submission.
    Lost,
    /// Every buffer is larger than the device can allocate.
    Allocation,
    /// Replies are all zero, as when a driver kills a job.
    Zeros,
    #[serde(rename = "nan")]
    NotANumber,
    /// Gains are too large by a twentieth.
    Scaled,
    /// Gains go to the wrong terminals, which leaves every sum right.
    Misplaced,
}

impl Fault {
    pub fn tamper(self, gains: &mut [f64]) {
        match self {
            Self::NotANumber => gains.fill(f64::NAN),
            Self::Scaled => gains.iter_mut().for_each(|gain| *gain *= 1.05),
            Self::Misplaced => gains.reverse(),
            Self::Lost | Self::Allocation | Self::Zeros => {}
        }
    }
}
