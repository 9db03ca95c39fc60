//! The levels that a path's order suggests, and the path's rates set against them.

use crate::model::order::{pick, sorted};
use crate::model::ramp::Path;
use crate::proof::isotonic;
use crate::solve::{backend::Vertex, problem::Precision};
use std::ops::Range;

/// A gap of a whole ramp inside a pool is closed to this share of the ramp's width, so that its two sides meet.
const CLOSED: f64 = 0.6;

/// Runs of indices that share no pass, so that the path's base is tight between them.
#[derive(Clone)]
pub(crate) struct Pools {
    /// The indices, earliest start first.
    pub order: Vec<u32>,
    pub blocks: Vec<Range<usize>>,
    /// By index.
    pub labels: Vec<u32>,
}

/// How a base lies about each pool's level.
pub(crate) struct Residual {
    /// By index, in bits.
    pub excess: Vec<f64>,
    /// By pool: its level, and its least and greatest rate per weight.
    pub levels: Vec<f64>,
    pub extremes: Vec<[f64; 2]>,
    /// By pool, the greatest excess in size.
    pub worst: Vec<f64>,
}

impl Residual {
    /// The worst excess in any large pool.
    pub fn distance(&self, pools: &Pools) -> f64 {
        pools.large().map(|pool| self.worst[pool]).fold(0.0, f64::max)
    }

    /// Whether another pool's rates pass this one's level, so that solving the others might leave something to mend.
    pub fn is_intruded(&self, pool: usize, flatness: f64) -> bool {
        let level = self.levels[pool];
        let intrudes = |(other, [least, most]): (usize, &[f64; 2])| {
            other < pool && *most > level + flatness || other > pool && *least < level - flatness
        };
        self.extremes.iter().enumerate().any(intrudes)
    }

    /// How far a pool is from flat, in rate per weight.
    pub fn spread(&self, pool: usize) -> f64 {
        let [least, most] = self.extremes[pool];
        (most - self.levels[pool]).max(self.levels[pool] - least)
    }
}

/// Pools some gains with their weights, until the levels rise by more than rounding.
pub(super) fn rising(
    pieces: impl Iterator<Item = (f64, f64)>,
    precision: Precision,
) -> Vec<isotonic::Pool> {
    let noise = |pool: &isotonic::Pool| precision.allowance(pool.pieces.len()) / pool.weight;
    isotonic::pool(pieces, |a, b| noise(a) + noise(b))
}

impl Pools {
    pub fn new(order: Vec<u32>, blocks: Vec<Range<usize>>) -> Self {
        let mut labels = vec![0; order.len()];
        for (label, block) in (0..).zip(&blocks) {
            order[block.clone()].iter().for_each(|&index| labels[index as usize] = label);
        }
        Self { order, blocks, labels }
    }

    /// The isotonic regression of a greedy vertex.
    pub fn of_vertex(
        Vertex { order, gains }: &Vertex,
        weights: &[f64],
        precision: Precision,
    ) -> Self {
        let pools = rising(gains.iter().copied().zip(pick(weights, order)), precision);
        Self::new(order.clone(), pools.into_iter().map(|pool| pool.pieces).collect())
    }

    /// Whether a pool is large enough for its proof to be a path.
    pub fn is_large(&self, pool: usize) -> bool {
        self.blocks[pool].len() > Precision::SMALL
    }

    /// A pool's indices, rising.
    pub fn indices(&self, pool: usize) -> Vec<u32> {
        let mut indices = self.order[self.blocks[pool].clone()].to_vec();
        indices.sort_unstable();
        indices
    }

    pub fn large(&self) -> impl Iterator<Item = usize> + Clone {
        (0..self.blocks.len()).filter(|&pool| self.is_large(pool))
    }

    /// Moves starts by whole passes, so that the pools follow one another and no pool has a gap.
    pub fn arrange(&mut self, path: &mut Path) {
        let (starts, width) = (&mut path.starts, path.ramp.width());
        let mut latest = -width - 1.0;
        for block in &self.blocks {
            let members = &mut self.order[block.clone()];
            members.sort_by(|&a, &b| {
                starts[a as usize].total_cmp(&starts[b as usize]).then(a.cmp(&b))
            });
            let mut shift = (latest + width + 1.0 - starts[members[0] as usize]).ceil();
            for (k, &index) in members.iter().enumerate() {
                let start = &mut starts[index as usize];
                if k > 0 && *start + shift - latest > width {
                    shift -= (*start + shift - latest - CLOSED * width).ceil();
                }
                *start += shift;
                latest = *start;
            }
        }
        self.order = path.by_start();
    }

    /// Draws starts apart where they are dense, until about `most` terminals at most are on their ramps together. The
    /// shifts follow a `smooth` copy of the starts, so that neighbours keep their differences.
    pub fn thin(&mut self, path: &mut Path, smooth: &[f64], most: f64) {
        let order = sorted(smooth.iter().copied());
        let (starts, width) = (pick(smooth, &order), path.ramp.width() + 1.0);
        let mut shift = 0.0;
        for (pair, &index) in starts.windows(2).zip(&order[1..]) {
            let density = starts.partition_point(|&own| own < pair[0] + width / 2.0)
                - starts.partition_point(|&own| own <= pair[0] - width / 2.0);
            shift += (pair[1] - pair[0]) * (density as f64 / most - 1.0).max(0.0);
            path.starts[index as usize] += shift;
        }
        self.order = path.by_start();
    }

    /// Each pool's sum of some numbers that are given by index.
    pub fn totals(&self, values: &[f64]) -> Vec<f64> {
        let own = |block: &Range<usize>| {
            crate::base::simd::sum(self.order[block.clone()].iter().map(|&t| values[t as usize]))
        };
        self.blocks.iter().map(own).collect()
    }

    /// Takes each pool's mean from some numbers that are given by index.
    pub fn centre(&self, values: &mut [f64]) {
        let totals = self.totals(values);
        for (value, &pool) in values.iter_mut().zip(&self.labels) {
            *value -= totals[pool as usize] / self.blocks[pool as usize].len() as f64;
        }
    }

    /// The same with its median, which a few that run away do not move.
    pub fn centre_on_medians(&self, values: &mut [f64]) {
        for members in self.blocks.iter().map(|block| &self.order[block.clone()]) {
            let median =
                *pick(values, members).select_nth_unstable_by(members.len() / 2, f64::total_cmp).1;
            members.iter().for_each(|&index| values[index as usize] -= median);
        }
    }

    pub fn large_sizes(&self) -> Vec<usize> {
        self.large().map(|pool| self.blocks[pool].len()).collect()
    }

    pub fn residual(&self, rates: &[f64], weights: &[f64]) -> Residual {
        let levels: Vec<f64> =
            self.totals(rates).iter().zip(self.totals(weights)).map(|(f, w)| f / w).collect();
        let (mut extremes, mut worst) = (
            levels.iter().map(|&level| [level; 2]).collect::<Vec<_>>(),
            vec![0.0f64; levels.len()],
        );
        let excess = |((rate, weight), &label): ((&f64, &f64), &u32)| {
            let pool = label as usize;
            let (excess, [least, most]) = (rate - levels[pool] * weight, extremes[pool]);
            extremes[pool] = [least.min(rate / weight), most.max(rate / weight)];
            worst[pool] = worst[pool].max(excess.abs());
            excess
        };
        let excess = rates.iter().zip(weights).zip(&self.labels).map(excess).collect();
        Residual { excess, levels, extremes, worst }
    }
}
