//! The potentials at which a pool's exchanges make it flat.
//!
//! What they leave of the excess is the gradient of a convex function of the potentials, a sum of Huber's functions. Limited-memory
//! BFGS minimises that, from the Laplacian of the neighbours' capacities. It has no minimum if some set needs more than leads into it.

use super::network::Network;
use crate::base::run::Run;
use crate::base::simd::{add_scaled, dot, largest, sum};
use crate::model::order::{pick, sorted};
use crate::model::path::exchange::Capacities;

/// The share of the allowed excess that is aimed at.
const AIM: f64 = 0.5;
/// The steps in which the excess must halve, and the most in all.
const PATIENCE: usize = 8;
const MOST_STEPS: usize = 60;
/// A step is taken back if the slope has turned, and has this share of its first size.
const OVERSHOOT: f64 = 0.7;

/// For a pool's rising indices, and their excess. None unless they leave no more of it than is `allowed`. The network must have been
/// [weighed](Network::weigh) by the capacities.
pub(super) fn potentials(
    network: &Network,
    capacities: &Capacities,
    indices: &[u32],
    [excess, allowed]: [&[f64]; 2],
    run: &Run,
) -> Option<Vec<f64>> {
    let left = |potentials: &[f64]| {
        let mut left = capacities.gains(indices, potentials);
        add_scaled(&mut left, 1.0, excess);
        left
    };
    let (mut potentials, mut gradient) = (vec![0.0; indices.len()], excess.to_vec());
    let (mut secants, mut sizes, mut best) = (Vec::new(), Vec::<f64>::new(), None);
    let all_allowed = sum(allowed.iter().copied());
    for step in 0..MOST_STEPS {
        let size = largest(gradient.iter().zip(allowed).map(|(own, most)| own / most));
        let least = sizes.last().copied().unwrap_or(f64::INFINITY);
        if size < least.min(1.0) {
            best = Some(potentials.clone());
        }
        sizes.push(least.min(size));
        let has_stalled = step >= PATIENCE && sizes[step] > sizes[step - PATIENCE] / 2.0;
        if size <= AIM
            || has_stalled
            || run.stopping()
            || is_blocked(&potentials, &gradient, all_allowed)
        {
            break;
        }
        let mut change = descent(&secants, &gradient, |side| network.potential(indices, side));
        add_scaled(&mut potentials, 1.0, &change);
        let mut next = left(&potentials);
        let turned = dot(&change, &next) / dot(&change, &gradient);
        if turned < -OVERSHOOT {
            change.iter_mut().for_each(|own| *own /= 1.0 - turned);
            add_scaled(&mut potentials, turned, &change);
            next = left(&potentials);
        }
        let rise: Vec<f64> = next.iter().zip(&gradient).map(|(a, b)| a - b).collect();
        let curvature = dot(&change, &rise);
        if curvature > 0.0 {
            secants.push(Secant { change, rise, curvature });
        }
        gradient = next;
    }
    best
}

/// Whether the highest potentials are so far above the rest that they take all they can, and still lack more than is `allowed`.
fn is_blocked(potentials: &[f64], left: &[f64], allowed: f64) -> bool {
    let order = sorted(potentials.iter().map(|own| -own));
    let (mut lack, falling) = (0.0, pick(potentials, &order));
    order.iter().zip(falling.windows(2)).any(|(&own, pair)| {
        lack -= left[own as usize];
        pair[0] - pair[1] >= 1.0 && lack > allowed
    })
}

/// A change of the potentials, what it added to the gradient, and their product.
struct Secant {
    change: Vec<f64>,
    rise: Vec<f64>,
    curvature: f64,
}

/// Nocedal's two loops.
fn descent(secants: &[Secant], gradient: &[f64], solve: impl Fn(&[f64]) -> Vec<f64>) -> Vec<f64> {
    let mut side: Vec<f64> = gradient.iter().map(|own| -own).collect();
    let mut parts = Vec::new();
    for Secant { change, rise, curvature } in secants.iter().rev() {
        let part = dot(change, &side) / curvature;
        add_scaled(&mut side, -part, rise);
        parts.push(part);
    }
    let mut direction = solve(&side);
    for (Secant { change, rise, curvature }, part) in secants.iter().zip(parts.iter().rev()) {
        let back = dot(rise, &direction) / curvature;
        add_scaled(&mut direction, part - back, change);
    }
    direction
}
