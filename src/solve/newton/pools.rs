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
    /// Whether every pool of several indices counts as large, and so is made flat.
    pub heeds_all: bool,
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
        Self { order, blocks, labels, heeds_all: false }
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

    /// Joins the pools whose least and greatest rates per weight overlap. A base is tight between those that are left, and lower
    /// before each boundary than after it, so each is a proven split.
    pub fn join(&mut self, extremes: impl Iterator<Item = [f64; 2]>) {
        let mut joined: Vec<(Range<usize>, f64)> = Vec::new();
        for (block, [least, mut most]) in self.blocks.iter().zip(extremes) {
            let mut start = block.start;
            while let Some((before, its_most)) = joined.pop_if(|last| last.1 > least) {
                (start, most) = (before.start, most.max(its_most));
            }
            joined.push((start..block.end, most));
        }
        *self = Self::new(
            std::mem::take(&mut self.order),
            joined.into_iter().map(|own| own.0).collect(),
        );
    }

    /// Whether a pool is to be made flat, which it is if its proof may be a path.
    pub fn is_large(&self, pool: usize) -> bool {
        self.blocks[pool].len() > if self.heeds_all { 1 } else { Precision::SMALL }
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

    /// The size of the largest pool.
    pub fn largest(&self) -> usize {
        self.blocks.iter().map(Range::len).max().unwrap_or(0)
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_boundaries_that_no_rate_crosses_are_kept() {
        let mut pools = Pools::new((0..5).collect(), (0..5).map(|k| k..k + 1).collect());
        pools.join([[0.0, 1.0], [1.0, 2.0], [3.0, 4.0], [1.5, 5.0], [6.0, 7.0]].into_iter());
        assert_eq!((pools.blocks, pools.labels), (vec![0..1, 1..4, 4..5], vec![0, 1, 1, 1, 2]));
    }
}
