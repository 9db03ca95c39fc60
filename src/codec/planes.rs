//! One sensor's block from the syndromes of its bit planes: how many to ask for, and what they decode to.

use super::list::{PATHS, Paths, invert};
use super::student::Student;

use fairsplit_sensor::polar::{indices, weight};
use fairsplit_sensor::predictor::Predictor;
use std::ops::Range;

const PLANES: usize = 32;

// These were set together on seeded fields, Gaussian and heavy-tailed, for the fewest bits at about two requests a block.

/// A plane of n bits and entropy h is asked for nh + `EXCESS` n^0.72 (h(1 − h))^0.7 syndromes, as short polar codes need.
const EXCESS: f64 = 0.6;
/// A plane whose whole entropy is at least so many bits gets so many more, which show a lone error.
const GUARD: (f64, f64) = (0.3, 4.0);
/// A plane of more entropy than this is sent whole.
const WHOLE: f64 = 0.94;
/// After a failure, a plane gets so many more syndromes, and so many times the root of those that it has or lacks. That
/// grows by a factor with each failure.
const STEP: (f64, f64, f64) = (6.0, 1.2, 1.2);
/// The spreads are first raised by so much, and at a failure by so much more, which grows by a factor.
const RISE: (f64, f64, f64) = (0.015, 0.02, 1.7);
/// A plane's *margin* is its syndromes less its cost in bits. Under the first it is doubtful. Under the second, for each
/// failure, it may have misled a doubtful plane above it. Under the third, no plane above it is worth decoding.
const MARGINS: (f64, f64, f64) = (3.0, 30.0, -20.0);

/// What the sink expects of a block's residuals.
pub(super) struct Expected {
    pub predictor: Predictor,
    pub student: Student,
    /// By row: the mean, and log₂ of the scale.
    pub means: Vec<f64>,
    pub spreads: Vec<f64>,
}

pub(super) struct Planes {
    pub expected: Expected,
    /// Each syndrome's polarisation weight, and the same in rising order.
    weights: Vec<u16>,
    rising: Vec<u16>,
    /// By plane: the syndromes that have come, and the weight that they reach up to.
    known: Vec<Vec<Option<bool>>>,
    reached: [u16; PLANES],
    /// The planes that are taken to be right: the paths after each, and its margin.
    settled: Vec<(Paths, f64)>,
    /// The lowest plane that failed, and the margins of all in that attempt.
    doubtful: usize,
    margins: Vec<f64>,
    /// What is added to every spread, since the errors have proven larger.
    rise: f64,
    pub failures: u32,
}

impl Planes {
    pub fn new(expected: Expected) -> Self {
        let weights: Vec<u16> = indices(expected.means.len()).map(weight).collect();
        let mut rising = weights.clone();
        rising.sort_unstable();
        Self {
            weights,
            rising,
            known: vec![vec![None; expected.means.len()]; PLANES],
            reached: [0; PLANES],
            settled: Vec::new(),
            doubtful: 0,
            margins: Vec::new(),
            rise: RISE.0,
            failures: 0,
            expected,
        }
    }

    fn under(&self, weight: u16) -> usize {
        self.rising.partition_point(|&own| own < weight)
    }

    /// The syndromes in some ranges of weights.
    pub fn count(&self, ranges: &[Range<u16>]) -> usize {
        ranges.iter().map(|own| self.under(own.end) - self.under(own.start)).sum()
    }

    /// By plane, the weights to ask for next.
    pub fn wanted(&self) -> Vec<Range<u16>> {
        let (Expected { student, spreads, .. }, len) = (&self.expected, self.weights.len() as f64);
        let sample: Vec<f64> =
            spreads.iter().copied().step_by(spreads.len().div_ceil(128)).collect();
        let growth = STEP.2.powi(self.failures as i32 - 1);
        let range = |plane: usize| {
            let entropy = sample
                .iter()
                .map(|spread| student.entropy(plane as f64 - spread - self.rise))
                .sum::<f64>()
                / sample.len() as f64;
            let held = self.under(self.reached[plane]) as f64;
            let mut bits = len * entropy
                + EXCESS * len.powf(0.72) * (entropy * (1.0 - entropy)).max(0.0).powf(0.7);
            bits += GUARD.1 * (len * entropy / GUARD.0).min(1.0);
            let step = growth * (STEP.0 + STEP.1 * held.min(len - held).sqrt());
            if plane < self.doubtful {
                bits = held
                    + if self.margins[plane] < MARGINS.1 * f64::from(self.failures) {
                        0.5 * step
                    } else {
                        0.0
                    };
            } else if self.failures > 0 && plane == self.doubtful {
                bits = bits.max(held + step);
            } else if self.failures > 1 && plane <= self.doubtful + self.failures as usize / 2 {
                bits = bits.max(held + 8.0);
            }
            let end = self
                .rising
                .get(if entropy > WHOLE { usize::MAX } else { bits as usize })
                .copied()
                .unwrap_or(16_383);
            self.reached[plane]..if self.under(end) as f64 <= held {
                self.reached[plane]
            } else {
                end
            }
        };
        (0..PLANES).map(range).collect()
    }

    /// Takes the reply to a request for some ranges.
    pub fn add(&mut self, ranges: &[Range<u16>], bytes: &[u8]) {
        let mut bits = bytes.iter().flat_map(|byte| (0..8).map(move |bit| byte >> bit & 1 == 1));
        for (plane, range) in ranges.iter().enumerate().filter(|own| !own.1.is_empty()) {
            let asked =
                self.known[plane].iter_mut().zip(&self.weights).filter(|own| range.contains(own.1));
            asked.for_each(|(own, _)| *own = bits.next());
            self.reached[plane] = range.end;
            self.settled.truncate(plane);
        }
    }

    /// The paths after a plane, and its margin. Other bits with the same syndromes have a chance of
    /// about 2^−syndromes in all, so a plane that costs more than that is doubtful.
    fn plane(&self, plane: usize, scales: &[f64]) -> (Paths, f64) {
        let (Expected { student, means, .. }, held) =
            (&self.expected, self.under(self.reached[plane]));
        let mut paths =
            self.settled.last().map_or_else(|| Paths::new(means.len()), |own| own.0.clone());
        if held == means.len() && paths.ranked().len() == 1 {
            let bits = paths.values.iter_mut().zip(invert(&self.known[plane]));
            bits.for_each(|(values, bit)| {
                *values = values.map(|own| own | u32::from(bit) << plane)
            });
            return (paths, f64::INFINITY);
        }
        let stride = f64::from(1u32 << plane);
        let cost = paths.extend(
            plane,
            &self.known[plane],
            #[inline(always)]
            |row, lower| {
                let (offset, scale) = (f64::from(lower) - means[row], scales[row]);
                let offset = offset - 2.0 * stride * (offset / stride / 2.0).floor();
                let [zero, one] = student.wrapped((offset / scale) as f32, (stride / scale) as f32);
                if stride > scale / 2.0 && zero > 0.0 && one > 0.0 {
                    (zero / one).ln().clamp(-40.0, 40.0)
                } else {
                    0.0
                }
            },
        );
        (paths, if held == means.len() { f64::INFINITY } else { held as f64 - cost })
    }

    /// The readings, if any path's pass a check. Otherwise it gets ready to ask for more.
    pub fn decode(&mut self, is_right: impl Fn(&[i32]) -> bool) -> Option<Vec<i32>> {
        let last = self.reached.iter().rposition(|own| *own > 0).map_or(1, |own| own + 1);
        let scales: Vec<f64> = self
            .expected
            .spreads
            .iter()
            .map(|own| f64::from(((own + self.rise) as f32).exp2()))
            .collect();
        let hopeless = MARGINS.2 * f64::from(1 + self.failures);
        while self.settled.len() < last && self.settled.last().is_none_or(|own| own.1 > hopeless) {
            self.settled.push(self.plane(self.settled.len(), &scales));
        }
        let (period, paths) = ((self.settled.len() as f64).exp2(), &self.settled.last()?.0);
        let readings = |path: usize| {
            let mut predictor = self.expected.predictor;
            let reading = |(values, mean): (&[u32; PATHS], &f64)| {
                let lower = f64::from(values[path]);
                let reading = predictor.centre().wrapping_add(
                    (lower + period * ((mean - lower) / period).round()) as i64 as i32,
                );
                predictor.advance(reading);
                reading
            };
            paths.values.iter().zip(&self.expected.means).map(reading).collect::<Vec<i32>>()
        };
        let found = paths.ranked().into_iter().map(readings).find(|own| is_right(own));
        let sure = MARGINS.0;
        self.doubtful = self
            .settled
            .iter()
            .position(|own| own.1 < sure)
            .unwrap_or(last.min(self.settled.len()))
            .min(PLANES - 1);
        self.margins = self.settled.iter().map(|own| own.1).collect();
        self.settled.truncate(self.doubtful);
        self.rise += RISE.1 * RISE.2.powi(self.failures as i32);
        self.failures += u32::from(found.is_none());
        found
    }
}
