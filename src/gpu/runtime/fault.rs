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
    /// After the first round, each round's first submission is dropped, and the old reply stays.
    Killed,
    /// Each round's first pass is dropped, and the rest of its submission runs, as Metal may do.
    KilledPass,
    #[serde(rename = "nan")]
    NotANumber,
    /// Gains are too large by a twentieth.
    Scaled,
    /// Gains go to the wrong terminals, which leaves every sum right.
    Misplaced,
    /// One entry of an accurate factor is wrong by a millionth.
    Entry,
    /// One tile of it is zero.
    Tile,
    /// Its last columns still hold what they did before their kernels.
    Stale,
    /// One entry of it changes after it has passed its check.
    Late,
    /// The compiler adds a number's slices together again before it multiplies them.
    FastMath,
}

impl Fault {
    pub fn tamper(self, gains: &mut [f64]) {
        match self {
            Self::NotANumber => gains.fill(f64::NAN),
            Self::Scaled => gains.iter_mut().for_each(|gain| *gain *= 1.05),
            Self::Misplaced => gains.reverse(),
            _ => {}
        }
    }

    /// Spoils a tile of an accurate factor, before or after the factor is checked.
    pub fn tamper_with_tile(self, tile: &mut [u32], checked: bool) {
        match (self, checked) {
            (Self::Entry, false) | (Self::Late, true) => tile[8] ^= 1 << 10,
            (Self::Tile, false) => tile.fill(0),
            _ => {}
        }
    }

    pub fn miscompile(self, source: &str) -> String {
        let merged = "Slices(high + middle + low + least, vec4(0.0), vec4(0.0), vec4(0.0))";
        if self == Self::FastMath {
            source.replace("Slices(high, middle, low, least)", merged)
        } else {
            source.into()
        }
    }
}
