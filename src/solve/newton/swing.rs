//! The damping of a terminal whose excess keeps changing its sign.

/// The share of its pairs' slopes by which a terminal is first damped when it swings.
const DAMPING: f64 = 0.25;

#[derive(Clone, Copy, Default)]
pub(super) struct Swing {
    /// At the last step: the terminal's excess, and the worst in its pool.
    excess: f64,
    worst: f64,
    /// The lesser of the last two worsts, since a swing may be wider on one side.
    least: f64,
    swung: bool,
    /// The damping that it has earned by swinging twice in a row.
    pub damping: f64,
}

impl Swing {
    /// A terminal swings if its excess changes sign, stays near the worst, and that does not shrink.
    pub fn observe(&mut self, excess: f64, worst: f64) {
        let swung =
            excess * self.excess < 0.0 && excess.abs() > 0.3 * worst && worst > 0.5 * self.least;
        let damping = match (self.swung && swung, worst < 0.2 * self.worst) {
            (true, _) => (2.0 * self.damping).max(DAMPING),
            // Damping that lingered would slow the last steps.
            (_, true) => 0.0,
            _ => self.damping / 2.0,
        };
        *self = Self { excess, worst, least: worst.min(self.worst), swung, damping };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn damping(excesses: impl IntoIterator<Item = f64>) -> f64 {
        let mut swing = Swing::default();
        excesses.into_iter().for_each(|excess| swing.observe(excess, excess.abs()));
        swing.damping
    }

    #[test]
    fn a_lopsided_swing_is_damped_and_a_shrinking_one_is_not() {
        assert!(damping([0.9, -0.4].repeat(3)) >= DAMPING);
        assert_eq!(damping((0..6).map(|step| (-0.4f64).powi(step))), 0.0);
    }
}
