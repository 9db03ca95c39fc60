//! A first order for a large Gaussian model, from Frank-Wolfe steps on its sketch.
//!
//! What the sketch misses, the pull of distant terminals, changes slowly with the order. So one exact
//! vertex measures it, and further steps on the corrected sketch remove most of the error.

use super::run::Run;
use crate::{
    error::Result,
    model::{
        gaussian::{Gaussian, sketch::Sketch},
        positions,
    },
};

/// Smaller models are solved directly.
pub(crate) const SMALLEST: usize = 300;

/// The terminals by their approximate rate per weight, and that order's exact gains, which `exact` computes.
pub(crate) fn order(
    model: &Gaussian,
    weights: &[f64],
    run: &Run,
    mut exact: impl FnMut(&[u32]) -> Result<Vec<f64>>,
) -> Result<(Vec<u32>, Vec<f64>)> {
    let (len, mut sketch) = (weights.len(), Sketch::new(model));
    // Each key is the terminal's rate per weight at the present point.
    let (mut keys, mut vertex, mut defects) = (vec![0.0; len], vec![0.0; len], vec![0.0; len]);
    let (mut order, mut gains) = (Vec::<u32>::new(), Vec::new());
    // The order's error falls as 1/steps, and a larger model has closer levels to tell apart.
    let steps = ((len as f64).powf(0.75) / 3.0) as usize;
    for corrected in [false, true] {
        if corrected {
            if run.stopping() {
                break;
            }
            let ranks: Vec<f64> = positions(&order, len).into_iter().map(f64::from).collect();
            run.host_work.add(sketch.vertex(&ranks, &mut vertex));
            for (terminal, gain) in order.iter().map(|&terminal| terminal as usize).zip(&gains) {
                defects[terminal] = gain - vertex[terminal];
                keys[terminal] += defects[terminal] / weights[terminal];
            }
        }
        let span = if corrected { steps / 2..3 * steps / 2 } else { 0..steps / 2 };
        for step in span.take_while(|_| !run.stopping()) {
            run.host_work.add(sketch.vertex(&keys, &mut vertex));
            let stride = 1.0 / (step + 1) as f64;
            for (k, key) in keys.iter_mut().enumerate() {
                *key += stride * ((vertex[k] + defects[k]) / weights[k] - *key);
            }
        }
        crate::cpu::sort(keys.iter().copied(), &mut order, &mut Vec::new());
        gains = exact(&order)?;
    }
    Ok((order, gains))
}
