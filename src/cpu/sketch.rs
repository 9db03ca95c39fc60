//! Frank-Wolfe steps on a sketch, on the host's threads.

use crate::base::{error::Result, run::Run, simd::ordered};
use crate::model::covariance::{conditional::Conditioner, sketch::Sketch};
use crate::model::order::pick;
use crate::solve::backend::{Estimate, Sketcher, Vertex};
use rayon::prelude::*;
use std::ops::Range;
use xxhash_rust::xxh3::xxh3_64;

/// Gains that a terminal remembers. As orders settle, the same few sets of neighbours recur.
const REMEMBERED: usize = 32;
/// Terminals in a task. Short tasks end together, before an idle thread has gone to sleep.
const TASK: usize = 64;

/// A set's hash, and its gain. A collision only misleads the search, since a proof remembers nothing.
type Memory = [(u64, f32); REMEMBERED];

pub(super) struct Descent<'a> {
    sketch: &'a Sketch<'a>,
    weights: &'a [f64],
    run: &'a Run,
    memory: Vec<Memory>,
    is_rough: bool,
}

impl<'a> Descent<'a> {
    pub fn new(sketch: &'a Sketch<'a>, weights: &'a [f64], run: &'a Run) -> Self {
        let memory = vec![[(0, 0.0); REMEMBERED]; weights.len()];
        Self { sketch, weights, run, memory, is_rough: sketch.bears_f32() }
    }

    /// Writes the gains by terminal.
    fn vertex(&mut self, ranks: &[u64], gains: &mut [f64]) {
        let sketch = self.sketch;
        let tools = || {
            let conditioner = Conditioner::in_either(sketch.matrix, sketch.given, self.is_rough);
            (conditioner, vec![0; sketch.given + 1])
        };
        let tasks = self.memory.par_chunks_mut(TASK).zip(gains.par_chunks_mut(TASK)).enumerate();
        let fresh = tasks.map_init(tools, |(conditioner, room), (task, (memory, gains))| {
            let (mut found, mut fresh) = ([(0, 0, 0.0); TASK], 0);
            let mut keep = |(k, hash): (usize, u64), gain: f64| {
                // Where the arithmetic fails, the terminal is all but fixed by its neighbours.
                found[fresh] =
                    (k, hash, gain.max(sketch.matrix.gain((task * TASK + k) as u32, 1e-8)) as f32);
                fresh += 1;
            };
            for (k, (memory, gain)) in memory.iter().zip(gains.iter_mut()).enumerate() {
                let terminal = task * TASK + k;
                let given = sketch.earlier(terminal, ranks, room);
                let hash = xxh3_64(bytemuck::cast_slice(given)) | 1 << 63;
                match memory[hash as usize % REMEMBERED] {
                    (known, remembered) if known == hash => *gain = remembered.into(),
                    _ => conditioner.ask(terminal as u32, given, (k, hash), &mut keep),
                }
            }
            conditioner.flush(keep);
            for &(k, hash, gain) in &found[..fresh] {
                (memory[k][hash as usize % REMEMBERED], gains[k]) = ((hash, gain), gain.into());
            }
            fresh
        });
        self.run.host_work.add(fresh.sum::<usize>() as f64 * sketch.work());
    }
}

impl Sketcher for Descent<'_> {
    fn descend(&mut self, estimate: &mut Estimate, steps: Range<usize>) -> Result<Vertex> {
        let (mut ranks, mut gains) = (Vec::new(), vec![0.0; self.weights.len()]);
        // Only neighbours are compared, so a step sorts nothing. A rank's last bits are its terminal.
        let mask = (self.weights.len() as u64).next_power_of_two() - 1;
        for step in steps {
            ranks.clear();
            ranks.extend(
                (0..).zip(&estimate.keys).map(|(terminal, &key)| ordered(key) & !mask | terminal),
            );
            self.vertex(&ranks, &mut gains);
            for (k, key) in estimate.keys.iter_mut().enumerate() {
                *key +=
                    ((gains[k] + estimate.defects[k]) / self.weights[k] - *key) / (step + 1) as f64;
            }
            if self.run.stopping() {
                break;
            }
        }
        ranks.par_sort_unstable();
        let order: Vec<u32> = ranks.iter().map(|rank| (rank & mask) as u32).collect();
        Ok(Vertex { gains: pick(&gains, &order), order })
    }
}
