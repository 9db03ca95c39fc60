//! A sensor's own code: binary arithmetic coding of each reading, under a bell-shaped density with heavy tails whose scale
//! follows the recent errors. The encoder and the decoder take the same walk.

use crate::predictor::{MISSING, PLACES, Predictor};

const ONE: i64 = 1 << PLACES;
/// Chances have 16 binary places.
const CERTAIN: u32 = 1 << 16;
/// The least scale, 0.02 of a step, and the greatest.
const SCALES: [i64; 2] = [82, 1 << 44];
/// Distances are followed out to 256 scales.
const FURTHEST: i64 = 256 * ONE;

pub trait Coder {
    /// Codes a decision that has some chance of being true. An encoder is given it, and a decoder returns it.
    fn code(&mut self, chance: u32, decision: bool) -> bool;
}

/// The codewords that are still possible.
pub struct Interval(pub u32, pub u32);

impl Interval {
    /// The last codeword of a true decision.
    pub fn middle(&self, chance: u32) -> u32 {
        self.0
            + ((u64::from(self.1 - self.0) * u64::from(chance.clamp(1, CERTAIN - 1))) >> 16) as u32
    }

    /// Narrows it, and gives out each byte that is settled.
    pub fn narrow(&mut self, middle: u32, decision: bool, mut settled: impl FnMut(u8)) {
        *self = if decision { Self(self.0, middle) } else { Self(middle + 1, self.1) };
        while (self.0 ^ self.1) >> 24 == 0 {
            settled((self.0 >> 24) as u8);
            *self = Self(self.0 << 8, self.1 << 8 | 255);
        }
    }
}

/// It counts the bytes that it has no room for, too.
struct Encoder<'a>(Interval, &'a mut [u8], usize);

impl Coder for Encoder<'_> {
    fn code(&mut self, chance: u32, decision: bool) -> bool {
        let Self(interval, out, len) = self;
        interval.narrow(interval.middle(chance), decision, |byte| {
            out.get_mut(*len).into_iter().for_each(|own| *own = byte);
            *len += 1;
        });
        decision
    }
}

/// What a request for a sensor's own code sets, and how that then adapts.
#[derive(Clone, Copy, Debug, Default)]
pub struct OwnCode {
    pub predictor: Predictor,
    /// The mean size of the errors, with the predictor's binary places.
    pub scale: i64,
    /// Each error moves the scale 2^−pace of the way.
    pub pace: u32,
}

impl OwnCode {
    /// A distance from the mean in scales, and the chance of an error beyond it, with 45 binary places. The density is the
    /// logistic one with its exponential cut off at the fourth power.
    fn beyond(&self, distance: i64) -> (i64, u64) {
        let scales = (distance.abs() * ONE / self.scale).min(FURTHEST);
        let tail = (1 << 56)
            / [909, 1966, 2839, ONE]
                .into_iter()
                .fold(315, |sum, own| own + ((sum * scales) >> PLACES)) as u64;
        if distance < 0 { (-scales, (1 << 45) - tail) } else { (scales, tail) }
    }

    fn reading(&mut self, coder: &mut impl Coder, reading: i32) -> i32 {
        self.scale = self.scale.clamp(SCALES[0], SCALES[1]);
        let (mean, centre, reading) =
            (self.predictor.mean(), i64::from(self.predictor.centre()), i64::from(reading));
        let below = mean - centre * ONE + ONE / 2;
        let is_below = coder.code((self.beyond(below).1 >> 29) as u32, reading < centre);
        let (offset, first) =
            if is_below { (centre - 1 - reading, below) } else { (reading - centre, -below) };
        let edge = |offset: i64| self.beyond(first + offset * ONE);
        // Where the density cannot tell two halves apart, they are even.
        let chance = |[low, middle, high]: [(i64, u64); 3]| match high.0 - low.0 {
            ..64 => CERTAIN / 2,
            _ => (((low.1 - middle.1) << 16) / (low.1 - high.1).max(1)) as u32,
        };
        let (mut start, mut width, mut low) =
            (0, 1 << (self.scale >> PLACES).max(1).ilog2(), edge(0));
        let mut high = edge(width);
        while start < 1 << 32
            && !coder.code(chance([low, high, (FURTHEST, 0)]), offset < start + width)
        {
            (start, width, low) = (start + width, 2 * width, high);
            high = edge(start + width);
        }
        while width > 1 {
            width /= 2;
            let middle = if high.0 - low.0 < 64 { low } else { edge(start + width) };
            match coder.code(chance([low, middle, high]), offset < start + width) {
                true => high = middle,
                false => (start, low) = (start + width, middle),
            }
        }
        let reading = (if is_below { centre - 1 - start } else { centre + start }) as i32;
        let error = (i64::from(reading) * ONE - mean).abs().min(16 * self.scale + 4 * ONE);
        self.scale += (error - self.scale) >> self.pace;
        self.predictor.advance(reading);
        reading
    }

    /// Walks a block. A decoder may give any readings, since it ignores them.
    pub fn walk(
        mut self,
        coder: &mut impl Coder,
        has_gaps: bool,
        readings: impl Iterator<Item = i32>,
        mut each: impl FnMut(i32),
    ) {
        let (mut chances, mut is_gap) = ([CERTAIN / 16, CERTAIN / 2], false);
        for reading in readings {
            if has_gaps {
                let chance = &mut chances[usize::from(is_gap)];
                is_gap = coder.code(*chance, reading == MISSING);
                *chance = *chance - *chance / 16 + u32::from(is_gap) * (CERTAIN / 16);
            }
            each(if is_gap { MISSING } else { self.reading(coder, reading) });
        }
    }

    /// Returns the code's length, which may be more than there was room for.
    pub fn encode(self, readings: &[i32], out: &mut [u8]) -> usize {
        let mut encoder = Encoder(Interval(0, u32::MAX), out, 0);
        self.walk(&mut encoder, readings.contains(&MISSING), readings.iter().copied(), drop);
        let Encoder(interval, out, len) = encoder;
        // The decoder reads zeros past the end.
        out.get_mut(len).into_iter().for_each(|last| *last = (interval.0 >> 24) as u8 + 1);
        len + 1
    }
}
