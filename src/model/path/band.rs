//! The Jacobian of a path's passes. Two terminals have a term only if they share a pass, so in the order of the
//! factor it is a band.

use crate::base::{real::Real, simd::vectorised};
use crate::model::ramp::Noise;
use std::ops::Range;

/// Sums that are kept side by side.
const LANES: usize = 8;

/// How fast one terminal's rate rises as each of some others is put off.
struct Row {
    /// The position of the first.
    first: usize,
    terms: Vec<f32>,
}

/// All but `positions` is by position in the factor.
#[derive(Default)]
pub(crate) struct Band {
    /// By the path's indices.
    positions: Vec<u32>,
    rows: Vec<Row>,
    /// How fast a step's gain rises as this terminal is put off, over its entry's square in the step's column.
    factors: Vec<f64>,
}

impl Band {
    /// All zero. `reaches` has the positions that each position shares a pass with.
    pub(super) fn new(positions: Vec<u32>, reaches: &[Range<usize>]) -> Self {
        let row = |reach: &Range<usize>| Row { first: reach.start, terms: vec![0.0; reach.len()] };
        Self {
            positions,
            rows: reaches.iter().map(row).collect(),
            factors: vec![0.0; reaches.len()],
        }
    }

    /// Adds a step of the terminal at `position`, whose column starts at `start`.
    pub(super) fn add<T: Real>(&mut self, position: usize, start: usize, column: &[T], new: Noise) {
        self.factors[position] = 0.0;
        let Row { first, terms } = &mut self.rows[position];
        let (terms, factors) = (&mut terms[start - *first..], &self.factors[start..]);
        vectorised!({
            for ((term, &entry), factor) in terms.iter_mut().zip(column).zip(factors) {
                let entry: f64 = entry.into();
                // The floor keeps the sum from being subnormal, and slow.
                *term += (entry * entry * factor + 1e-30) as f32;
            }
        });
        let factor = 0.5 * std::f64::consts::LOG2_E * new.slope / new.variance.powi(2);
        self.factors[position] = if new.slope > 0.0 { factor } else { 0.0 };
    }

    /// How fast the rate of one index rises as another is put off.
    pub fn term(&self, own: u32, other: u32) -> f64 {
        let Row { first, terms } = &self.rows[self.positions[own as usize] as usize];
        let place = (self.positions[other as usize] as usize).wrapping_sub(*first);
        terms.get(place).map_or(0.0, |&term| term.into())
    }

    /// Each term, times the mean of its own index's value and `sign` times the other's, flows from the other index to its own.
    pub fn add_flows(&self, totals: &mut [f64], values: &[f64], sign: f64) {
        let (mut halves, mut flows) = (vec![0.0; self.rows.len()], vec![0.0; self.rows.len()]);
        for (&position, value) in self.positions.iter().zip(values) {
            halves[position as usize] = sign * value / 2.0;
        }
        vectorised!(for (position, Row { first, terms }) in self.rows.iter().enumerate() {
            let (own, mut sums) = (sign * halves[position], [0.0; LANES]);
            let (terms, last_terms) = terms.as_chunks::<LANES>();
            let end = first + LANES * terms.len();
            let (others, outs) =
                (halves[*first..end].as_chunks::<LANES>().0, flows[*first..end].as_chunks_mut().0);
            for ((terms, others), outs) in terms.iter().zip(others).zip(outs) {
                let (mut flows, mut left): ([f64; LANES], [f64; LANES]) = (*others, *outs);
                for k in 0..LANES {
                    flows[k] = f64::from(terms[k]) * (own + flows[k]);
                    sums[k] += flows[k];
                    left[k] -= flows[k];
                }
                *outs = left;
            }
            let mut sum: f64 = sums.iter().sum();
            for (other, &term) in (end..).zip(last_terms) {
                let flow = f64::from(term) * (own + halves[other]);
                sum += flow;
                flows[other] -= flow;
            }
            flows[position] += sum;
        });
        for (total, &position) in totals.iter_mut().zip(&self.positions) {
            *total += flows[position as usize];
        }
    }
}
