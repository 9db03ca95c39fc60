//! Newton's step for a path's starts.
//!
//! The Jacobian is nearly a graph Laplacian: rate flows between two terminals as their starts differ, until
//! one ends before the other begins. Such a pair has no slope, so a plain step would drive it straight through
//! to the other side. Each pair that the step brings into contact therefore gets a penalty, the secant of its
//! flow, and the step is solved again.

use super::pools::{Pools, Residual};
use crate::base::simd::{add_scaled, dot};
use crate::model::{lists::Lists, order::ABSENT};
use crate::model::{path::rates::Jacobian, ramp::Path};
use crate::solve::wolfe::laplacian::Laplacian;

/// A pair's flow is about tanh of its difference over this share of the ramp's width.
const SATURATION: f64 = 0.25;
/// In those units: where contact begins, and how far past it a step may go without a penalty.
const CONTACT: f64 = 1.5;
const FREE: f64 = 0.3;
/// The share of its pairs' slopes by which a terminal is first damped when it swings.
const DAMPING: f64 = 0.25;
/// Corrections for the Jacobian's lack of symmetry, once the worst excess is this small.
const REFINEMENTS: (usize, f64) = (2, 3e-3);
/// They hold only while starts move by this fraction of a pass.
const REFINABLE: f64 = 0.3;
/// Times that a step is solved, at most. Each solve adds the contacts that the last one made, and few are left by then.
const SOLVES: usize = 5;
/// What is added to the diagonal for each bit of a pool's worst excess, so that no step is endless.
const RIDGE: f64 = 1e-4;
/// A pair under this share of its terminals' slopes is left out of the factor, and a pass's term under the
/// second share is left out of the Jacobian.
const WEAK: f64 = 1e-4;
const NEGLIGIBLE: f64 = 3e-6;
/// Conjugate gradients end at a share of the first residual's square, or after so many steps. The share is the distance from
/// flat within these limits, since a step from far off is rough anyway.
const CONVERGED: ([f64; 2], usize) = ([1e-5, 3e-3], 40);

pub(super) struct Pair {
    pub ends: [u32; 2],
    pub slope: f64,
}

#[derive(Clone, Copy, Default)]
struct Swing {
    /// At the last step: the terminal's excess, and the worst in its pool.
    excess: f64,
    worst: f64,
    /// The lesser of the last two worsts, since a swing may be wider on one side.
    least: f64,
    swung: bool,
    /// The damping that it has earned by swinging twice in a row.
    damping: f64,
}

impl Swing {
    /// A terminal swings if its excess changes sign, stays near the worst, and that does not shrink.
    fn observe(&mut self, excess: f64, worst: f64) {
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

/// The pairs of neighbours, with their slopes where all starts are equal.
pub(super) struct Network {
    pairs: Vec<Pair>,
    /// By index, the pairs that it is an end of.
    incident: Lists,
    laplacian: Laplacian,
    /// By index, the least term of the Jacobian that is worth keeping.
    pub floors: Vec<f64>,
    /// By index.
    swings: Vec<Swing>,
}

impl Network {
    pub fn new(flat: &Jacobian) -> Option<Self> {
        let totals: Vec<f64> =
            flat.iter().map(|row| row.iter().map(|term| f64::from(term.1)).sum()).collect();
        let mut pairs = merged(halves(flat).collect());
        pairs.retain(|Pair { ends: [a, b], slope }| {
            *slope > WEAK * totals[*a as usize].min(totals[*b as usize])
        });
        let ends = (0..).zip(&pairs).flat_map(|(k, pair)| pair.ends.map(|end| (end, k)));
        Some(Self {
            incident: Lists::group(flat.len(), ends),
            laplacian: Laplacian::new(flat.len(), pairs.iter().map(|pair| pair.ends))?,
            floors: totals.iter().map(|total| NEGLIGIBLE * total).collect(),
            pairs,
            swings: vec![Swing::default(); flat.len()],
        })
    }

    /// Follows a ramp that has become this many times as long.
    pub fn stretch(&mut self, factor: f64) {
        self.pairs.iter_mut().for_each(|pair| pair.slope /= factor);
        self.floors.iter_mut().for_each(|floor| *floor /= factor * factor);
    }

    /// The symmetrised Jacobian, as the slopes of the network's pairs and the terms of all others.
    fn sorted_out(&self, jacobian: &Jacobian) -> (Vec<f64>, Jacobian) {
        let (mut slopes, mut pair_of) = (vec![0.0; self.pairs.len()], vec![ABSENT; jacobian.len()]);
        let rest = |(own, row): (u32, &Vec<(u32, f32)>)| {
            let incident = self.incident.get(own as usize);
            let other =
                |k: u32| self.pairs[k as usize].ends.into_iter().fold(own, |a, b| a ^ b) as usize;
            incident.iter().for_each(|&k| pair_of[other(k)] = k);
            let mut far = Vec::with_capacity(row.len());
            for &(other, term) in row {
                match slopes.get_mut(pair_of[other as usize] as usize) {
                    Some(slope) => *slope += f64::from(term) / 2.0,
                    None => far.push((other, term / 2.0)),
                }
            }
            incident.iter().for_each(|&k| pair_of[other(k)] = ABSENT);
            far
        };
        let far = (0..).zip(jacobian).map(rest).collect();
        (slopes, far)
    }

    /// The change in each start that would make the pools flat. None if rounding defeats the factorisation.
    pub fn step(
        &mut self,
        jacobian: &Jacobian,
        path: &Path,
        pools: &Pools,
        residual: &Residual,
    ) -> Option<Vec<f64>> {
        let (mut slopes, far) = self.sorted_out(jacobian);
        let worst = |index: u32| residual.worst[pools.labels[index as usize] as usize];
        for (index, (swing, &excess)) in (0..).zip(self.swings.iter_mut().zip(&residual.excess)) {
            swing.observe(excess, worst(index));
        }
        let unit = SATURATION * path.ramp.width();
        // None for a pair in two pools.
        let difference = |values: &[f64], Pair { ends: [a, b], .. }: &Pair| {
            let [a, b] = [*a as usize, *b as usize];
            (pools.labels[a] == pools.labels[b]).then(|| (values[a] - values[b]) / unit)
        };
        for (pair, slope) in self.pairs.iter().zip(&mut slopes) {
            let [a, b] = pair.ends.map(|end| self.swings[end as usize].damping);
            let damping =
                |gap: f64| (worst(pair.ends[0]) + a.max(b)) * pair.slope / (1.0 + 0.7 * gap * gap);
            *slope += difference(&path.starts, pair).map_or(0.0, damping);
        }
        let ridges: Vec<f64> = (0..path.len() as u32).map(|t| RIDGE * worst(t) + 1e-12).collect();

        let enough = residual.distance(pools).clamp(CONVERGED.0[0], CONVERGED.0[1]);
        let (mut penalties, mut side) = (vec![0.0; slopes.len()], residual.excess.clone());
        let (mut step, mut weights) = (Vec::new(), Vec::new());
        for _ in 0..SOLVES {
            weights = slopes.iter().zip(&penalties).map(|(a, b)| a + b).collect();
            self.laplacian.weigh(weights.iter().copied(), Some(&ridges))?;
            step = self.solve(&weights, &far, &ridges, pools, enough, side);
            side = residual.excess.clone();
            let (mut change, total) = (0.0, penalties.iter().sum::<f64>());
            for (pair, penalty) in self.pairs.iter().zip(&mut penalties) {
                let Some((gap, moved)) =
                    difference(&path.starts, pair).zip(difference(&step, pair))
                else {
                    continue;
                };
                let slack = (gap.abs() - CONTACT).max(0.0);
                let (contact, past) = (gap.abs() - slack, -gap.signum() * moved - slack);
                let stiffness = if past > FREE {
                    let secant = (contact.tanh() - (contact - past).tanh()) / past;
                    pair.slope * (secant - gap.cosh().powi(-2)).max(0.0)
                } else if past > 0.0 {
                    *penalty
                } else {
                    0.0
                };
                change += (stiffness - std::mem::replace(penalty, stiffness)).abs();
                let push = stiffness * slack * unit * gap.signum();
                side[pair.ends[0] as usize] -= push;
                side[pair.ends[1] as usize] += push;
            }
            if change <= 0.05 * total {
                break;
            }
        }
        pools.centre(&mut step);
        if pools.large().any(|pool| residual.worst[pool] < REFINEMENTS.1) {
            refine(&mut step, jacobian, pools, residual, |side| {
                self.solve(&weights, &far, &ridges, pools, enough, side)
            });
        }
        step.iter().all(|change| change.is_finite()).then_some(step)
    }

    /// Conjugate gradients, preconditioned by the factor, which lacks only the `far` pairs.
    fn solve(
        &self,
        weights: &[f64],
        far: &Jacobian,
        ridges: &[f64],
        pools: &Pools,
        enough: f64,
        mut side: Vec<f64>,
    ) -> Vec<f64> {
        let mut direction = self.laplacian.potential(&side);
        if far.iter().all(Vec::is_empty) || dot(&side, &direction) <= 0.0 {
            return direction;
        }
        // Pools share no pair, so each is scaled to one size. A small one that is far from flat would hide a large one's error.
        let squares =
            pools.totals(&side.iter().zip(&direction).map(|(a, b)| a * b).collect::<Vec<_>>());
        let size = |&pool: &u32| squares[pool as usize].abs().sqrt().max(1e-100);
        let sizes: Vec<f64> = pools.labels.iter().map(size).collect();
        side.iter_mut().zip(&sizes).for_each(|(value, size)| *value /= size);
        direction = self.laplacian.potential(&side);
        let first = dot(&side, &direction);
        let (mut solution, mut square) = (vec![0.0; side.len()], first);
        for _ in 0..CONVERGED.1 {
            let mut image: Vec<f64> = ridges.iter().zip(&direction).map(|(r, d)| r * d).collect();
            for (Pair { ends: [a, b], .. }, weight) in self.pairs.iter().zip(weights) {
                let flow = weight * (direction[*a as usize] - direction[*b as usize]);
                image[*a as usize] += flow;
                image[*b as usize] -= flow;
            }
            add_flows(&mut image, far, |own, other| direction[own] - direction[other]);
            let stride = square / dot(&direction, &image);
            add_scaled(&mut solution, stride, &direction);
            add_scaled(&mut side, -stride, &image);
            let mut next = self.laplacian.potential(&side);
            let last = std::mem::replace(&mut square, dot(&side, &next));
            if square <= enough * first {
                break;
            }
            add_scaled(&mut next, square / last, &direction);
            direction = next;
        }
        solution.iter().zip(sizes).map(|(value, size)| value * size).collect()
    }
}

/// Each term, times some number of its two indices, flows from the other index to the row's own.
fn add_flows(totals: &mut [f64], terms: &Jacobian, times: impl Fn(usize, usize) -> f64) {
    for (own, row) in terms.iter().enumerate() {
        let mut total = 0.0;
        for &(other, term) in row {
            let flow = f64::from(term) * times(own, other as usize);
            total += flow;
            totals[other as usize] -= flow;
        }
        totals[own] += total;
    }
}

/// Corrects a step for the part of the Jacobian that is not symmetric, which makes the last steps quadratic.
fn refine(
    step: &mut [f64],
    jacobian: &Jacobian,
    pools: &Pools,
    residual: &Residual,
    solve: impl Fn(Vec<f64>) -> Vec<f64>,
) {
    let mut refined = step.to_vec();
    for _ in 0..REFINEMENTS.0 {
        let mut side = vec![0.0; step.len()];
        let is_near = |own: usize| residual.worst[pools.labels[own] as usize] < REFINEMENTS.1;
        add_flows(&mut side, jacobian, |own, other| {
            if is_near(own) { (refined[own] + refined[other]) / 2.0 } else { 0.0 }
        });
        refined = solve(side);
        pools.centre(&mut refined);
        add_scaled(&mut refined, 1.0, step);
    }
    for block in &pools.blocks {
        let indices = pools.order[block.clone()].iter().map(|&index| index as usize);
        if indices.clone().all(|index| step[index].abs().max(refined[index].abs()) < REFINABLE) {
            indices.for_each(|index| step[index] = refined[index]);
        }
    }
}

/// Each term as half of its pair's slope, which makes the Jacobian symmetric.
pub(super) fn halves(jacobian: &Jacobian) -> impl Iterator<Item = Pair> {
    (0u32..).zip(jacobian).flat_map(|(own, row)| {
        row.iter().map(move |&(other, term)| Pair {
            ends: [own.min(other), own.max(other)],
            slope: f64::from(term) / 2.0,
        })
    })
}

/// Each pair once, in order, with the sum of its slopes.
pub(super) fn merged(mut pairs: Vec<Pair>) -> Vec<Pair> {
    pairs.sort_by_key(|pair| pair.ends);
    pairs.dedup_by(|next, pair| {
        pair.slope += if next.ends == pair.ends { next.slope } else { 0.0 };
        next.ends == pair.ends
    });
    pairs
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
