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
    /// One entry of an accurate factor is wrong by a millionth.
    Entry,
    /// One tile of it is zero.
    Tile,
    /// It is read before the kernels have written it.
    Stale,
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

    /// A page of an accurate factor, spoilt. `before` writes what the page held before its round.
    pub fn tamper_with_factor(self, page: &[u32], before: impl FnOnce(&mut Vec<u32>)) -> Vec<u32> {
        let mut words = page.to_vec();
        match self {
            // The second tile, of 2,048 words, lies under the diagonal.
            Self::Entry => {
                words.iter_mut().skip(2048 + 8).take(1).for_each(|units| *units ^= 1 << 10)
            }
            Self::Tile => words.iter_mut().skip(2048).take(2048).for_each(|word| *word = 0),
            Self::Stale => before(&mut words),
            _ => {}
        }
        words
    }

    pub fn miscompile(self, source: &str) -> String {
        let merged = "Slices(high + middle + low, vec4(0.0), vec4(0.0))";
        if self == Self::FastMath {
            source.replace("Slices(high, middle, low)", merged)
        } else {
            source.into()
        }
    }
}
