//! Newton's step for a path's starts.
//!
//! The Jacobian is nearly a graph Laplacian: rate flows between two terminals as their starts differ, until
//! one ends before the other begins. Such a pair has no slope, so a plain step would drive it straight through
//! to the other side. Each pair that the step brings into contact therefore gets a penalty, the secant of its
//! flow, and the step is solved again. A pair that it draws apart likewise loses slope, or the step would fall short.

use super::network::{LEAD, Network, Pair, Slopes};
use super::pools::{Pools, Residual};
use crate::base::simd::{add_scaled, between, dot};
use crate::model::{path::band::Band, ramp::Path};

/// A pair's flow is about tanh of its difference over this share of the ramp's width.
const SATURATION: f64 = 0.25;
/// In those units, contact begins where a pair can move as much rate as its pool's worst excess, within these limits. A step may go
/// this far past it without a penalty.
const CONTACT: [f64; 2] = [1.5, 3.0];
const FREE: f64 = 0.3;
/// From one solve to the next, a contact's penalty keeps at least the root of this share.
const LOOSEST: f64 = 1e-3;
/// A pair that moves apart by this much loses some of its slope, up to this share.
const PARTING: f64 = 0.1;
const SOFTEST: f64 = 0.6;
/// The share by which every pair is damped, for each bit of its pool's worst excess.
const TRUST: f64 = 0.1;
/// The most corrections for the Jacobian's lack of symmetry, and the share of the residual's square at which each is solved.
const REFINEMENTS: usize = 6;
const REFINING: f64 = 1e-3;
/// They end at this share of the excess. The share is the distance from flat within these limits, since the step's own
/// error is about the square of that.
const FINEST_REFINED: f64 = 1e-3;
const ROUGHEST_REFINED: f64 = 0.05;
/// Times that a step is solved, at most. Each solve adds the contacts that the last one made, and few are left by then.
const SOLVES: usize = 5;
/// What is added to the diagonal for each bit of a pool's worst excess, so that no step is endless.
const RIDGE: f64 = 3e-3;
/// It throttles a step that moves no start by so many passes, if it takes up this share of the step's slope.
const SAFE: f64 = 2.5;
const THROTTLED: f64 = 0.01;
/// What is added instead where a start must stay.
const PINNED: f64 = 1e4;
/// Conjugate gradients end at a share of the first residual's square, or after so many steps. The share is the distance from
/// flat within these limits, since a step from far off is rough anyway.
const FINEST: f64 = 1e-5;
const ROUGHEST: f64 = 3e-3;
const GRADIENT_STEPS: usize = 40;

impl Network {
    /// Notes which terminals swing, once before each step.
    pub fn observe(&mut self, pools: &Pools, residual: &Residual) {
        for ((swing, &excess), &pool) in
            self.swings.iter_mut().zip(&residual.excess).zip(&pools.labels)
        {
            swing.observe(excess, residual.worst[pool as usize]);
        }
    }

    /// Whether the ridge holds back a step that is short anyway. Ripple within clusters of sites raises the ridge, which then
    /// outweighs the faint slopes between them.
    pub fn is_throttled(&self, step: &[f64], pools: &Pools, residual: &Residual) -> bool {
        let (mut held, mut slope, mut longest) = (0.0, 0.0, 0.0f64);
        for ((change, excess), &pool) in step.iter().zip(&residual.excess).zip(&pools.labels) {
            if pools.is_large(pool as usize) {
                held += self.caution * RIDGE * residual.worst[pool as usize] * change * change;
                (slope, longest) = (slope + change * excess, longest.max(change.abs()));
            }
        }
        longest < SAFE && held > THROTTLED * slope
    }

    /// The change in each start that would make the pools flat. None if rounding defeats the factorisation.
    pub fn step(
        &mut self,
        jacobian: Slopes<'_>,
        path: &Path,
        pools: &Pools,
        residual: &Residual,
    ) -> Option<Vec<f64>> {
        let plain = self.slopes(jacobian);
        let mut slopes = plain.clone();
        let worst = |index: u32| residual.worst[pools.labels[index as usize] as usize];
        let unit = SATURATION * path.ramp.width();
        // None for a pair in two pools.
        let difference = |values: &[f64], Pair { ends: [a, b], .. }: &Pair| {
            let [a, b] = [*a as usize, *b as usize];
            (pools.labels[a] == pools.labels[b]).then(|| (values[a] - values[b]) / unit)
        };
        let gap = |pair: &Pair| difference(&path.starts, pair).map(|own| own - LEAD / unit);
        for (pair, slope) in self.pairs.iter().zip(&mut slopes) {
            let [a, b] = pair.ends.map(|end| self.swings[end as usize].damping);
            let damping = |gap: f64| {
                (TRUST * worst(pair.ends[0]) + a.max(b)) * pair.slope / (1.0 + 0.7 * gap * gap)
            };
            *slope += gap(pair).map_or(0.0, damping);
        }
        let ridge = |(index, &pinned): (u32, &bool)| {
            if pinned {
                PINNED
            } else {
                self.caution * RIDGE * worst(index)
                    + self.ridge
                    + self.tilts[index as usize]
                    + 1e-12
            }
        };
        let ridges: Vec<f64> = (0..).zip(&self.pinned).map(ridge).collect();

        // 1 − tanh x is about 2e^−2x.
        let contact = |pair: &Pair| {
            let apart = 0.5 * (2.0 * pair.slope * unit / worst(pair.ends[0])).ln();
            between(apart, CONTACT[0], CONTACT[1])
        };
        let contacts: Vec<f64> = self.pairs.iter().map(contact).collect();
        let enough = residual.distance(pools).clamp(FINEST, ROUGHEST);
        let (mut penalties, mut side) = (vec![0.0; slopes.len()], residual.excess.clone());
        let (mut step, mut added) = (Vec::new(), Vec::new());
        for _ in 0..SOLVES {
            let weights = slopes.iter().zip(&penalties).map(|(a, b)| a + b);
            added = weights.clone().zip(&plain).map(|(a, b)| a - b).collect();
            self.laplacian.weigh(weights, Some(&ridges))?;
            step = match jacobian {
                Slopes::Passes(band) => self.solve(band, &added, &ridges, pools, enough, side),
                Slopes::Local(_) => self.laplacian.potential(&side),
            };
            side = residual.excess.clone();
            let (mut change, total) =
                (0.0, penalties.iter().map(|own: &f64| own.abs()).sum::<f64>());
            for (k, (pair, penalty)) in self.pairs.iter().zip(&mut penalties).enumerate() {
                let Some((gap, moved)) = gap(pair).zip(difference(&step, pair)) else {
                    continue;
                };
                let slack = (gap.abs() - contacts[k]).max(0.0);
                let (contact, past) = (gap.abs() - slack, -gap.signum() * moved - slack);
                let is_held = *penalty > 0.0 && past > 0.0;
                let stiffness = if past > FREE || is_held {
                    let secant = (tanh(contact) - tanh(contact - past)) / past;
                    let own = pair.slope * (secant - 1.0 + tanh(gap).powi(2)).max(0.0);
                    // Too stiff a penalty leaves a short move, whose secant is too soft by about the same factor.
                    if own < *penalty {
                        (own.max(LOOSEST * *penalty) * *penalty).sqrt()
                    } else {
                        own
                    }
                } else if matches!(jacobian, Slopes::Passes(_))
                    && gap * moved > 0.0
                    && moved.abs() > PARTING
                {
                    // A slope falls by about twice tanh for each unit, and the secant by half as much.
                    let fall = tanh(gap.abs() + moved.abs() / 2.0) * moved.abs();
                    -plain[k] * (fall / (1.0 + fall)).min(SOFTEST)
                } else {
                    0.0
                };
                change += (stiffness - std::mem::replace(penalty, stiffness)).abs();
                let push = stiffness.max(0.0) * slack * unit * gap.signum();
                side[pair.ends[0] as usize] -= push;
                side[pair.ends[1] as usize] += push;
            }
            if change <= 0.05 * total {
                break;
            }
        }
        pools.centre_on_medians(&mut step);
        if let Slopes::Passes(jacobian) = jacobian {
            refine(&mut step, jacobian, pools, residual, |side| {
                self.solve(jacobian, &added, &ridges, pools, REFINING, side)
            });
        }
        step.iter().all(|change| change.is_finite()).then_some(step)
    }

    /// The root mean square of how far a step moves the large pools' pairs, in units of saturation, and weighted by their slopes.
    pub fn strain(&self, jacobian: &Band, path: &Path, pools: &Pools, step: &[f64]) -> f64 {
        let (mut squares, mut total) = (0.0, f64::MIN_POSITIVE);
        for (pair, slope) in self.pairs.iter().zip(self.slopes(Slopes::Passes(jacobian))) {
            let [a, b] = pair.ends.map(|end| end as usize);
            if pools.labels[a] == pools.labels[b] && pools.is_large(pools.labels[a] as usize) {
                squares += slope * (step[a] - step[b]).powi(2);
                total += slope;
            }
        }
        (squares / total).sqrt() / (SATURATION * path.ramp.width())
    }

    /// Conjugate gradients on the symmetrised Jacobian, with a slope `added` to each pair and a ridge to each index. The factor is
    /// of the same but for the pairs outside the network, and preconditions them.
    fn solve(
        &self,
        jacobian: &Band,
        added: &[f64],
        ridges: &[f64],
        pools: &Pools,
        enough: f64,
        mut side: Vec<f64>,
    ) -> Vec<f64> {
        let mut direction = self.laplacian.potential(&side);
        if dot(&side, &direction) <= 0.0 {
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
        for _ in 0..GRADIENT_STEPS {
            let mut image: Vec<f64> = ridges.iter().zip(&direction).map(|(r, d)| r * d).collect();
            for (Pair { ends: [a, b], .. }, weight) in self.pairs.iter().zip(added) {
                let flow = weight * (direction[*a as usize] - direction[*b as usize]);
                image[*a as usize] += flow;
                image[*b as usize] -= flow;
            }
            jacobian.add_flows(&mut image, &direction, -1.0);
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

/// Quicker than the standard one, which keeps more digits near 0.
fn tanh(x: f64) -> f64 {
    1.0 - 2.0 / ((2.0 * x).exp() + 1.0)
}

/// Corrects a step for the part of the Jacobian that is not symmetric, by generalised conjugate residuals. That part is the
/// ripple of the rates as starts cross whole passes, so it is heeded less the further a start moves.
fn refine(
    step: &mut [f64],
    jacobian: &Band,
    pools: &Pools,
    residual: &Residual,
    solve: impl Fn(Vec<f64>) -> Vec<f64>,
) {
    let is_large = |own: usize| pools.is_large(pools.labels[own] as usize);
    let heed = |(own, change): (usize, &f64)| {
        let angle = (std::f64::consts::TAU * change).abs().max(1e-9);
        if is_large(own) && angle < std::f64::consts::PI { angle.sin() / angle } else { 0.0 }
    };
    let heeded: Vec<f64> = step.iter().enumerate().map(heed).collect();
    let ripple = |step: &[f64]| {
        let moves: Vec<f64> = step.iter().zip(&heeded).map(|(a, b)| a * b).collect();
        let mut flows = vec![0.0; step.len()];
        jacobian.add_flows(&mut flows, &moves, 1.0);
        flows
    };
    let share = residual.distance(pools).clamp(FINEST_REFINED, ROUGHEST_REFINED);
    let squares =
        (0..step.len()).filter(|&own| is_large(own)).map(|own| residual.excess[own].powi(2));
    let (enough, mut side) = (share * share * squares.sum::<f64>(), ripple(step));
    let mut known: Vec<[Vec<f64>; 2]> = Vec::new();
    while known.len() < REFINEMENTS && dot(&side, &side) > enough {
        let (mut direction, mut image) = (solve(side.clone()), side.clone());
        pools.centre_on_medians(&mut direction);
        add_scaled(&mut image, -1.0, &ripple(&direction));
        for [earlier, its_image] in &known {
            let part = dot(&image, its_image) / dot(its_image, its_image);
            add_scaled(&mut direction, -part, earlier);
            add_scaled(&mut image, -part, its_image);
        }
        let stride = dot(&side, &image) / dot(&image, &image).max(f64::MIN_POSITIVE);
        add_scaled(step, stride, &direction);
        add_scaled(&mut side, -stride, &image);
        known.push([direction, image]);
    }
}
