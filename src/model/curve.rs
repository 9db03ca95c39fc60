//! A concave, rising function of one number, which is only the user's word and so is watched.

use crate::base::error::{Error, ErrorKind, Result};

/// A value may stray by this share of the greatest before it counts as a breach.
const BREACH: f64 = 1e-9;
/// The points at which a curve is tried before it is used.
const TRIED: usize = 1024;

/// Replaces each number by its value.
pub(crate) type Apply = Box<dyn Fn(&mut [f64]) + Send + Sync>;

pub(crate) struct Curve {
    apply: Apply,
    /// Its greatest size and its mean slope, over the numbers that it is used on.
    pub size: f64,
    pub slope: f64,
}

impl Curve {
    pub fn new(apply: Apply, [least, most]: [f64; 2]) -> Result<Self> {
        let mut curve = Self { apply, size: 0.0, slope: 0.0 };
        let points: Vec<f64> =
            (0..=TRIED).map(|k| least + (most - least) * (k as f64 / TRIED as f64)).collect();
        let values = curve.values(&points)?;
        curve.size = values[0].abs().max(values[TRIED].abs());
        curve.slope = if most > least { (values[TRIED] - values[0]) / (most - least) } else { 0.0 };
        Ok(curve)
    }

    /// Its values at points that never fall.
    pub fn values(&self, points: &[f64]) -> Result<Vec<f64>> {
        let mut values = points.to_vec();
        (self.apply)(&mut values);
        let refuse = |fault: &str, at: &[usize], cure: &str| {
            let seen: Vec<String> =
                at.iter().map(|&k| format!("g({}) = {}", points[k], values[k])).collect();
            Err(Error::new(
                ErrorKind::Function,
                format!("g is not {fault}: {}; {cure}", seen.join(", ")),
            ))
        };
        if let Some(k) = values.iter().position(|value| !(-1e100..=1e100).contains(value)) {
            return refuse(
                "finite",
                &[k],
                "it must be a number no larger than 1e100, from f(∅) to f(V)",
            );
        }
        let slack = BREACH * values.iter().fold(self.size, |most, value| most.max(value.abs()));
        let (cure, last) = (
            "g(f(A)) need not be submodular, so give a concave g that never falls",
            points.len() - 1,
        );
        // The three latest points that differ.
        let mut three = [0; 3];
        for k in (1..=last).filter(|&k| points[k] > points[k - 1]) {
            three = [three[1], three[2], k];
            if values[k] < values[three[1]] - slack {
                return refuse("rising", &three[1..], cure);
            }
            for [a, b, c] in [three, [0, k, last]] {
                let share = (points[b] - points[a]) / (points[c] - points[a]);
                if values[b] < values[a] + share * (values[c] - values[a]) - slack {
                    return refuse("concave", &[a, b, c], cure);
                }
            }
        }
        Ok(values)
    }

    /// Turns the gains of f along an order, from the value `base`, into those of g(f). They may fall under 0 by rounding.
    pub fn compose(&self, base: f64, gains: &mut [f64]) -> Result<()> {
        let totals = gains.iter().scan(base, |total, gain| {
            *total += gain.max(0.0);
            Some(*total)
        });
        let values = self.values(&std::iter::once(base).chain(totals).collect::<Vec<f64>>())?;
        gains.iter_mut().zip(values.windows(2)).for_each(|(gain, pair)| *gain = pair[1] - pair[0]);
        Ok(())
    }
}
