//! Frank-Wolfe steps on a sketch, on the host's threads.

use crate::base::{error::Result, run::Run, simd::ordered};
use crate::model::{covariance::sketch::Sketch, order::pick};
use crate::solve::backend::{Estimate, Sketcher, Vertex};
use rayon::prelude::*;
use std::ops::Range;

/// Gains that a terminal remembers. As orders settle, the same few sets of neighbours recur.
const REMEMBERED: usize = 64;

pub(super) struct Descent<'a> {
    sketch: &'a Sketch<'a>,
    weights: &'a [f64],
    run: &'a Run,
    memory: Vec<[(u64, f64); REMEMBERED]>,
}

impl<'a> Descent<'a> {
    pub fn new(sketch: &'a Sketch<'a>, weights: &'a [f64], run: &'a Run) -> Self {
        Self { sketch, weights, run, memory: vec![[(u64::MAX, 0.0); REMEMBERED]; weights.len()] }
    }
}

impl Sketcher for Descent<'_> {
    fn descend(&mut self, estimate: &mut Estimate, steps: Range<usize>) -> Result<Vertex> {
        let (sketch, mut ranks, mut gains) =
            (self.sketch, Vec::new(), vec![0.0; self.weights.len()]);
        for step in steps {
            // Only neighbours are compared, so nothing is sorted.
            ranks =
                (0..).zip(&estimate.keys).map(|(t, &key)| ordered(key) >> 24 << 24 | t).collect();
            let gain =
                |(terminal, (memory, gain)): (usize, (&mut [(u64, f64); REMEMBERED], &mut f64))| {
                    let given = sketch.given(terminal, &ranks);
                    let slot = &mut memory
                        [(given.wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 32) as usize % REMEMBERED];
                    let fresh = slot.0 != given;
                    *slot = if fresh { (given, sketch.gain(terminal, given)) } else { *slot };
                    *gain = slot.1;
                    usize::from(fresh)
                };
            // Short tasks end together, before an idle thread has gone to sleep.
            let fresh: usize = self
                .memory
                .par_iter_mut()
                .zip(&mut gains)
                .enumerate()
                .with_max_len(32)
                .map(gain)
                .sum();
            self.run.host_work.add(fresh as f64 * sketch.work());
            for (k, key) in estimate.keys.iter_mut().enumerate() {
                *key +=
                    ((gains[k] + estimate.defects[k]) / self.weights[k] - *key) / (step + 1) as f64;
            }
            if self.run.stopping() {
                break;
            }
        }
        ranks.sort_unstable();
        let order: Vec<u32> = ranks.iter().map(|rank| *rank as u32 & 0xff_ffff).collect();
        Ok(Vertex { gains: pick(&gains, &order), order })
    }
}
