//! The taps with which a sensor removes its own past.

use crate::wire::Reader;

/// A reading that was not taken. It comes back as it went, so it may be a true reading too.
pub const MISSING: i32 = i32::MIN;
pub const MOST_TAPS: usize = 16;
/// Taps and predictions have this many binary places.
pub const PLACES: u32 = 12;

#[derive(Clone, Copy, Debug, Default)]
pub struct Predictor {
    pub memory: usize,
    pub intercept: i64,
    /// The latest reading's first.
    pub taps: [i32; MOST_TAPS],
    pub past: [i32; MOST_TAPS],
}

impl Predictor {
    pub fn parse(reader: &mut Reader<'_>) -> Option<Self> {
        let memory = reader.unsigned().filter(|&own| own <= MOST_TAPS as u64)? as usize;
        let (mut own, mut later) =
            (Self { memory, intercept: reader.signed()?, ..Self::default() }, 0i32);
        for (tap, past) in own.taps.iter_mut().zip(&mut own.past).take(memory) {
            *tap = reader.signed()? as i32;
            later = later.wrapping_add(reader.signed()? as i32);
            *past = later;
        }
        Some(own)
    }

    /// The next reading's mean, within the range of a reading.
    pub fn mean(&self) -> i64 {
        let terms = self
            .taps
            .iter()
            .zip(&self.past)
            .take(self.memory)
            .map(|(&tap, &past)| i64::from(tap) * i64::from(past));
        terms
            .fold(self.intercept, i64::wrapping_add)
            .clamp(i64::from(i32::MIN) << PLACES, i64::from(i32::MAX) << PLACES)
    }

    /// The same, rounded half up.
    pub fn centre(&self) -> i32 {
        ((self.mean() + (1 << (PLACES - 1))) >> PLACES) as i32
    }

    pub fn advance(&mut self, mut reading: i32) {
        self.past.iter_mut().take(self.memory).for_each(|past| core::mem::swap(past, &mut reading));
    }

    /// A reading less its centre, modulo 2³². It then advances.
    pub fn residual(&mut self, reading: i32) -> i32 {
        let residual = reading.wrapping_sub(self.centre());
        self.advance(reading);
        residual
    }
}
