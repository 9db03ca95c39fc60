//! A first order for a large Gaussian model, from Frank-Wolfe steps on its sketch.
//!
//! What the sketch misses, the pull of distant terminals, changes slowly with the order. So one exact
//! vertex measures it, and further steps on the corrected sketch remove most of the error.

use super::run::Run;
use crate::{
    error::Result,
    model::gaussian::{Gaussian, sketch::Sketch},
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
    let len = weights.len();
    let mut sketch = Sketch::new(model);
    let (mut point, mut vertex, mut defects) = (vec![0.0; len], vec![0.0; len], vec![0.0; len]);
    let (mut order, mut pairs, mut gains) = (crate::model::identity(len), Vec::new(), Vec::new());
    // The order's error falls as 1/steps, and a larger model has closer levels to tell apart.
    let steps = ((len as f64).powf(0.75) / 3.0) as usize;
    for corrected in [false, true] {
        if corrected {
            if run.stopping() {
                break;
            }
            run.host_work.add(sketch.vertex(&order, &mut vertex));
            for (&terminal, gain) in order.iter().zip(&gains) {
                let (t, defect) = (terminal as usize, gain - vertex[terminal as usize]);
                point[t] += defect - defects[t];
                defects[t] = defect;
            }
        }
        // A corrected round starts from the last one's point, which counts as some steps already taken.
        let span = if corrected { steps / 2..3 * steps / 2 } else { 0..steps / 2 };
        for step in span.take_while(|_| !run.stopping()) {
            run.host_work.add(sketch.vertex(&order, &mut vertex));
            let stride = 1.0 / (step + 1) as f64;
            point
                .iter_mut()
                .zip(vertex.iter().zip(&defects))
                .for_each(|(x, (q, defect))| *x += stride * (q + defect - *x));
            crate::cpu::sort(point.iter().zip(weights).map(|(x, w)| x / w), &mut order, &mut pairs);
        }
        gains = exact(&order)?;
    }
    Ok((order, gains))
}
