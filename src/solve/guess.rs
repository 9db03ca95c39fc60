//! A first order for a large Gaussian model, from Frank-Wolfe steps on its sketch.

use super::run::Run;
use crate::model::gaussian::{Gaussian, sketch::Sketch};

/// Smaller models are solved directly.
pub(crate) const SMALLEST: usize = 300;

pub(crate) fn knob(name: &str, default: f64) -> f64 { std::env::var(name).ok().and_then(|v| v.parse().ok()).unwrap_or(default) }

/// The terminals by their approximate rate per weight.
pub(crate) fn order(model: &Gaussian, weights: &[f64], run: &Run) -> Vec<u32> {
    let len = weights.len();
    let t = std::time::Instant::now();
    let mut sketch = Sketch::new(model);
    eprintln!("sketch {:?}", t.elapsed());
    let (mut point, mut vertex) = (vec![0.0; len], vec![0.0; len]);
    let (mut order, mut positions, mut pairs) = (crate::model::identity(len), vec![0; len], Vec::new());
    // The order's error falls as 1/steps, and a larger model has closer levels to tell apart.
    let steps = knob("STEPS", 1.5 * (len as f64).sqrt()) as usize;
    let memory = knob("MEM", 2.0);
    for step in (0..steps).take_while(|_| !run.stopping()) {
        order.iter().enumerate().for_each(|(position, &terminal)| positions[terminal as usize] = position as u32);
        run.host_work.add(sketch.vertex(&positions, &mut vertex));
        let stride = memory / (step as f64 + memory);
        point.iter_mut().zip(&vertex).for_each(|(x, q)| *x += stride * (q - *x));
        crate::cpu::sort(point.iter().zip(weights).map(|(x, w)| x / w), &mut order, &mut pairs);
    }
    eprintln!("guess {:?} fresh {}", t.elapsed(), run.host_work.get() / 576);
    order
}
