//! Rates for decoding from neighbours: Frank-Wolfe steps on a sketch, whose last orders are the witness.

use super::excess::excess;
use crate::base::error::Result;
use crate::base::run::{Run, lock};
use crate::model::covariance::neighbourhood::Neighbourhoods;
use crate::model::covariance::sketch::Sketch;
use crate::model::order::{is_permutation, pick, positions};
use crate::proof::decoding::Decoding;
use crate::solve::backend::{Backend, Estimate, Sketcher};
use serde::{Deserialize, Serialize};
use std::sync::{Mutex, atomic::Ordering::Relaxed};

/// Steps in which a site knows only its nearest. They give the reference order.
const ROUGH_STEPS: usize = 32;
/// Steps before the first order that is kept. The error falls as 1/steps, and is then under that of keeping so few orders.
const STEPS: usize = 320;
/// Steps between reports to the checkpoint, each of which copies the keys and waits for any device.
const STRETCH: usize = 16;

/// How far the search has come. A copy taken at any moment is a checkpoint.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Descended {
    pub steps: usize,
    /// By the plan's terminals.
    pub keys: Vec<f64>,
    pub reference: Vec<u32>,
}

impl Descended {
    pub fn is_whole(&self, len: usize) -> bool {
        let keys = self.keys.len() == len || self.steps == 0 && self.keys.is_empty();
        keys && self.steps <= STEPS
            && if self.steps < ROUGH_STEPS {
                self.reference.is_empty()
            } else {
                is_permutation(&self.reference, len)
            }
    }
}

/// The mean of m consecutive vertices is about 1/m from the optimum, and each costs the plan file a number a site.
fn kept_orders(len: usize) -> usize {
    ((1 << 16) / len).clamp(32, 256)
}

pub(crate) struct Achieved {
    pub decoding: Decoding,
    /// By the plan's terminals, about each one's rate per weight.
    pub keys: Vec<f64>,
    pub excess: f64,
    pub finished: bool,
}

/// Searches from a state, which it keeps up to date.
pub(crate) fn achieve(
    sites: &Neighbourhoods,
    weights: &[f64],
    state: &Mutex<Descended>,
    backend: &dyn Backend,
    run: &Run,
) -> Result<Achieved> {
    let (len, weights) = (weights.len(), pick(weights, &sites.numbers));
    let (local, last) = (positions(&sites.numbers, len), STEPS + kept_orders(len));
    let Descended { mut steps, keys, mut reference } = lock(state).clone();
    let keys = if keys.is_empty() { vec![0.0; len] } else { pick(&keys, &sites.numbers) };
    backend.expect((len * (last - steps)) as f64 * Sketch::work_for(sites.given));
    let (mut estimate, mut sketch) = (Estimate { keys, defects: vec![0.0; len] }, sites.nearest());
    run.host_work.add(sketch.search);
    // Takes steps up to `end`, and returns the last order.
    let mut advance = |sketcher: &mut dyn Sketcher,
                       steps: &mut usize,
                       end: usize,
                       reference: &[u32]|
     -> Result<Vec<u32>> {
        let order = pick(&sites.numbers, &sketcher.descend(&mut estimate, *steps..end)?.order);
        run.steps.add((end - std::mem::replace(steps, end)) as f64);
        run.settled.store(len * end / last, Relaxed);
        // A stop may have come in the middle of the steps, and then the count would be wrong.
        if end <= STEPS && !run.stopping() {
            let reference = if end == ROUGH_STEPS { order.clone() } else { reference.to_vec() };
            *lock(state) = Descended { steps: end, keys: pick(&estimate.keys, &local), reference };
        }
        Ok(order)
    };
    if steps < ROUGH_STEPS {
        reference = advance(
            &mut *backend.sketcher(&sketch, &weights, last)?,
            &mut steps,
            ROUGH_STEPS,
            &[],
        )?;
    }
    run.host_work.add(sites.complete(&mut sketch, &pick(&local, &reference)));
    let (mut sketcher, mut orders) = (backend.sketcher(&sketch, &weights, last)?, Vec::new());
    while steps < last && (orders.is_empty() || !run.stopping()) {
        let is_kept = steps >= STEPS || run.stopping();
        let end = if is_kept { steps + 1 } else { STEPS.min(steps + STRETCH) };
        let order = advance(&mut *sketcher, &mut steps, end, &reference)?;
        orders.extend(is_kept.then_some(order));
    }
    drop(sketcher);
    run.host_work.add((orders.len() * len) as f64 * sketch.work());
    let excess = excess(sites, &sketch, &orders, run);
    Ok(Achieved {
        decoding: Decoding { heaviest: Vec::new(), neighbours: sketch.given, reference, orders },
        keys: pick(&estimate.keys, &local),
        excess,
        finished: steps == last,
    })
}
