//! The report's scale of colours.

/// Blue through teal to orange: even in lightness steps, and clear on white and on black.
const RAMP: [[f64; 3]; 4] =
    [[61.0, 90.0, 200.0], [30.0, 160.0, 170.0], [215.0, 180.0, 40.0], [225.0, 70.0, 30.0]];

/// Maps values to the ramp.
pub(crate) struct Colours {
    pub low: f64,
    pub high: f64,
}

impl Colours {
    pub fn spanning(values: impl Iterator<Item = f64>) -> Self {
        let [low, high] = crate::base::simd::ends(values);
        Self { low, high }
    }

    pub fn of(&self, value: f64) -> String {
        let flat = self.high - self.low <= 1e-9 * self.high.abs();
        let along = if flat {
            0.0
        } else {
            ((value - self.low) / (self.high - self.low)).clamp(0.0, 1.0) * 3.0
        };
        let stop = (along as usize).min(2);
        let [r, g, b] = [0, 1, 2].map(|k| {
            (RAMP[stop][k] + (along - stop as f64) * (RAMP[stop + 1][k] - RAMP[stop][k])) as u8
        });
        format!("#{r:02x}{g:02x}{b:02x}")
    }
}
