//! A term for each ordered pair of a path's terminals that share a pass. In the order of the factor, those pairs are a band.
//!
//! A term is a sum over one terminal's steps, of the other's entry in the step's column, squared, times a factor.

use crate::base::{real::Real, simd::vectorised};
use std::ops::Range;

/// Sums that are kept side by side.
const LANES: usize = 8;

/// One terminal's terms with some others.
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
    /// What the square of each terminal's entry is multiplied by, until its next step.
    pub(super) factors: Vec<f64>,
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

    /// The sum of what a step would add to its terms. Its column starts at `start`.
    pub(super) fn total<T: Real>(&self, start: usize, column: &[T]) -> f64 {
        let square = |(&entry, factor): (&T, &f64)| entry.into() * entry.into() * factor;
        let (entries, last) = column.as_chunks::<LANES>();
        let (factors, rest) = self.factors[start..][..column.len()].as_chunks::<LANES>();
        let mut sums = [0.0; LANES];
        vectorised!(for (entries, factors) in entries.iter().zip(factors) {
            for k in 0..LANES {
                sums[k] += square((&entries[k], &factors[k]));
            }
        });
        last.iter().zip(rest).map(square).chain(sums).sum()
    }

    /// Adds a share of a step of the terminal at `position`.
    pub(super) fn add<T: Real>(&mut self, position: usize, start: usize, column: &[T], share: f64) {
        let Row { first, terms } = &mut self.rows[position];
        let (terms, factors) = (&mut terms[start - *first..], &self.factors[start..]);
        vectorised!({
            for ((term, &entry), factor) in terms.iter_mut().zip(column).zip(factors) {
                let entry: f64 = entry.into();
                // The floor keeps the sum from being subnormal, and slow.
                *term += (entry * entry * factor * share + 1e-30) as f32;
            }
        });
    }

    pub fn term(&self, own: u32, other: u32) -> f64 {
        let Row { first, terms } = &self.rows[self.positions[own as usize] as usize];
        let place = (self.positions[other as usize] as usize).wrapping_sub(*first);
        terms.get(place).map_or(0.0, |&term| term.into())
    }

    /// The sum of an index's own terms.
    pub fn sum(&self, own: u32) -> f64 {
        let terms = &self.rows[self.positions[own as usize] as usize].terms;
        let (terms, last) = terms.as_chunks::<LANES>();
        let sums =
            terms.iter().fold([0.0; LANES], |sums, own| std::array::from_fn(|k| sums[k] + own[k]));
        sums.iter().chain(last).sum::<f32>().into()
    }

    /// What each of some indices gains, if each of their terms, times a `share` of its own index's value and the other's, flows
    /// from the other index to its own. They must share no pass with the rest.
    #[inline(always)]
    pub fn flows(
        &self,
        indices: impl Iterator<Item = u32>,
        values: &[f64],
        share: impl Fn(f64, f64) -> f64,
    ) -> Vec<f64> {
        let positions: Vec<usize> =
            indices.map(|own| self.positions[own as usize] as usize).collect();
        let (mut placed, mut gains) = (vec![0.0; self.rows.len()], vec![0.0; self.rows.len()]);
        let mut is_wanted = vec![false; self.rows.len()];
        for (&position, &value) in positions.iter().zip(values) {
            (placed[position], is_wanted[position]) = (value, true);
        }
        vectorised!(for position in (0..placed.len()).filter(|&own| is_wanted[own]) {
            let (Row { first, terms }, own) = (&self.rows[position], placed[position]);
            let ((terms, last_terms), mut sums) = (terms.as_chunks::<LANES>(), [0.0; LANES]);
            let end = first + LANES * terms.len();
            let (others, outs) =
                (placed[*first..end].as_chunks::<LANES>().0, gains[*first..end].as_chunks_mut().0);
            for ((terms, others), outs) in terms.iter().zip(others).zip(outs) {
                let (mut flows, mut left): ([f64; LANES], [f64; LANES]) = (*others, *outs);
                for k in 0..LANES {
                    flows[k] = f64::from(terms[k]) * share(own, flows[k]);
                    sums[k] += flows[k];
                    left[k] -= flows[k];
                }
                *outs = left;
            }
            let mut sum: f64 = sums.iter().sum();
            for (other, &term) in (end..).zip(last_terms) {
                let flow = f64::from(term) * share(own, placed[other]);
                sum += flow;
                gains[other] -= flow;
            }
            gains[position] += sum;
        });
        positions.iter().map(|&position| gains[position]).collect()
    }

    /// Each term, times the mean of its own index's value and `sign` times the other's, flows from the other index to its own.
    pub fn add_flows(&self, totals: &mut [f64], values: &[f64], sign: f64) {
        let halves: Vec<f64> = values.iter().map(|value| value / 2.0).collect();
        let flows = self.flows(0..values.len() as u32, &halves, |own, other| own + sign * other);
        totals.iter_mut().zip(flows).for_each(|(total, flow)| *total += flow);
    }
}
