//! A cheap approximation of a Gaussian model: each terminal is conditioned only on a few of the most
//! correlated terminals that precede it (Vecchia's approximation).

use super::{
    conditional::Conditioner,
    matrix::Matrix,
    nearest::{correlating_work, most_correlated},
};
use crate::model::order::ABSENT;
use rayon::prelude::*;
use xxhash_rust::xxh3::xxh3_64;

/// For guessing an order: the neighbours that a terminal knows, and those that it is conditioned on, as one for
/// so many terminals, the least and the most. A better order spares a large model passes of cubic work.
const KNOWN: [usize; 3] = [32, 64, 256];
const GIVEN: [usize; 3] = [350, 11, 24];

/// Where near neighbours do not screen the others, as under a smooth kernel or a nugget, a terminal is
/// conditioned on at least this many.
const FINER: usize = 20;
/// That is where they lower a gain by this many bits, which is judged from so many terminals.
const COARSE: f64 = 0.002;
const SAMPLED: usize = 128;

/// f32 serves where every terminal keeps this much variance given its nearest. A gain is then good to a few thousandths of a bit.
const ROUGH_FROM: f64 = 1e-4;

pub(crate) struct Sketch<'a> {
    pub matrix: &'a Matrix,
    pub given: usize,
    pub known: usize,
    /// `known` for each terminal, the most correlated first. A short list ends in [`ABSENT`].
    pub neighbours: Vec<u32>,
    /// The operations that finding them took.
    pub search: f64,
}

impl<'a> Sketch<'a> {
    /// Needs more than 64 terminals.
    pub fn new(matrix: &'a Matrix) -> Self {
        let [known, given] =
            [KNOWN, GIVEN].map(|[per, least, most]| (matrix.len() / per).clamp(least, most));
        let (neighbours, search) =
            (most_correlated(matrix, known), correlating_work(matrix, known));
        let mut sketch = Self { matrix, given: given.max(FINER), known, neighbours, search };
        if given < FINER && sketch.excess(given) < COARSE {
            sketch.given = given;
        }
        sketch
    }

    /// How much conditioning on only `fewer` raises a gain, on average over some terminals of a random order.
    fn excess(&self, fewer: usize) -> f64 {
        let len = self.matrix.len();
        let ranks: Vec<u64> =
            (0..len as u64).map(|terminal| xxh3_64(&terminal.to_le_bytes())).collect();
        let (mut conditioner, mut room) =
            (Conditioner::new(self.matrix, self.given), vec![0; self.given + 1]);
        let [coarse, fine] = [fewer, self.given].map(|most| {
            let mut gains = Vec::new();
            for terminal in (0..SAMPLED).map(|k| k * len / SAMPLED) {
                let given = self.earlier(terminal, &ranks, &mut room);
                conditioner.ask(
                    terminal as u32,
                    &given[..given.len().min(most)],
                    (),
                    |(), gain| gains.push(gain),
                );
            }
            conditioner.flush(|(), gain| gains.push(gain));
            gains
        });
        coarse.iter().zip(fine).map(|(coarse, fine)| coarse - fine).sum::<f64>() / SAMPLED as f64
    }

    /// Whether its gains may be found in f32.
    pub fn bears_f32(&self) -> bool {
        let least = |conditioner: &mut Conditioner<'_, u32>, (task, lists): (usize, &[u32])| {
            let mut is_enough = true;
            let mut keep =
                |own, gain| is_enough &= gain >= self.matrix.gain(own, ROUGH_FROM.sqrt());
            for (own, list) in ((task * SAMPLED) as u32..).zip(lists.chunks(self.known)) {
                let count = list[..self.given].partition_point(|&other| other != ABSENT);
                conditioner.ask(own, &list[..count], own, &mut keep);
            }
            conditioner.flush(keep);
            is_enough
        };
        let tasks = self.neighbours.par_chunks(SAMPLED * self.known).enumerate();
        tasks
            .map_init(|| Conditioner::new(self.matrix, self.given), least)
            .all(|is_enough| is_enough)
    }

    /// Writes the neighbours that a terminal is conditioned on, which are the first few that have a
    /// lower rank, and returns them. `out` has room for one more.
    #[inline]
    pub fn earlier<'o, R: PartialOrd>(
        &self,
        terminal: usize,
        ranks: &[R],
        out: &'o mut [u32],
    ) -> &'o [u32] {
        let mut count = 0;
        for &other in &self.neighbours[terminal * self.known..][..self.known] {
            let Some(rank) = ranks.get(other as usize).filter(|_| count < self.given) else {
                break;
            };
            // Written without a branch, since which come earlier cannot be predicted.
            out[count] = other;
            count += usize::from(*rank < ranks[terminal]);
        }
        &out[..count]
    }

    /// The operations in one terminal's gain: forming its matrix, and factoring that.
    pub fn work(&self) -> f64 {
        Self::work_for(self.given)
    }

    pub fn work_for(given: usize) -> f64 {
        let size = (given + 1) as f64;
        size * size * (size / 3.0 + 10.0)
    }
}
