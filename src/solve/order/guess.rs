//! Order: a first order for a large model, from Frank-Wolfe steps on its sketch.
//!
//! What the sketch misses, the pull of distant terminals, changes slowly with the order. So one exact
//! vertex measures it, and further steps on the corrected sketch remove most of the error.

use super::windows::covering;
use crate::base::error::Result;
use crate::model::covariance::sketch::Sketch;
use crate::model::order::pick;
use crate::proof::isotonic;
use crate::solve::tuning::{DOMINANT, Heuristic, SKETCH_FROM};
use crate::solve::{
    backend::{Estimate, Vertex},
    chain::Chain,
    divide::Divider,
    problem::Problem,
};

/// Replaces a fresh chain by windows of the guessed order, if the model has a sketch.
pub(crate) fn order(divider: &mut Divider<'_>, chain: &Chain) -> Result<()> {
    let Problem { model, weights, precision, run } = divider.problem;
    let len = weights.len();
    let wanted = len >= SKETCH_FROM && precision.uses(Heuristic::Sketch);
    let Some(own) = model.factorable().filter(|_| wanted) else { return Ok(()) };
    let sketch = Sketch::new(own.covariance());
    run.host_work.add(sketch.search);

    let mut estimate = Estimate { keys: vec![0.0; len], defects: vec![0.0; len] };
    // The order's error falls as 1/steps, and a larger model has closer levels to tell apart.
    let steps = (((len as f64).powf(0.75) / 3.0) as usize).min(100).max(len / 40);

    let mut sketcher = divider.backend.sketcher(&sketch, weights, 3 * steps)?;
    // Newton finds its own order, so a model that is mostly one level needs no exact vertex here.
    let is_left = |vertex: &Vertex, share: f64| {
        precision.takes_paths(len) && largest_pool(vertex, weights) as f64 > share * len as f64
    };
    let early = steps / 4;
    if is_left(&sketcher.descend(&mut estimate, 0..early)?, DOMINANT[0]) {
        return Ok(());
    }
    let mut vertex = sketcher.descend(&mut estimate, early..steps)?;
    if is_left(&vertex, DOMINANT[1]) {
        return Ok(());
    }
    if !run.stopping() {
        if precision.uses(Heuristic::Correction) {
            let rough = divider.backend.rough_gains(&**model, &vertex.order)?;
            let exact = rough.map_or_else(|| divider.gains(&vertex.order), Ok)?;
            for ((&terminal, sketched), exact) in vertex.order.iter().zip(&vertex.gains).zip(exact)
            {
                estimate.defects[terminal as usize] = exact - sketched;
                estimate.keys[terminal as usize] += (exact - sketched) / weights[terminal as usize];
            }
        }
        vertex = sketcher.descend(&mut estimate, steps..3 * steps)?;
    }
    drop(sketcher);
    let gains = divider.gains(&vertex.order)?;
    chain.reopen(&vertex.order, &covering(&gains, &pick(weights, &vertex.order)));
    Ok(())
}

fn largest_pool(Vertex { order, gains }: &Vertex, weights: &[f64]) -> usize {
    let pools = isotonic::pool(gains.iter().copied().zip(pick(weights, order)), |_, _| 0.0);
    pools.iter().map(|pool| pool.pieces.len()).max().unwrap_or(0)
}
