//! Terms that a flow can minimise: a number for each terminal, undirected edges, and groups whose
//! value is concave in how many of their members are chosen.

use super::lists::Lists;
use super::order::{ABSENT, pick, positions};
use crate::base::simd::{largest, vectorised};
use serde::{Deserialize, Serialize};
use std::{ops::Range, sync::Arc};

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Terms {
    pub unary: Vec<f64>,
    /// Each edge's two ends, which differ, and what cutting it costs. Sums and multiples share these.
    pub ends: Arc<Vec<[u32; 2]>>,
    pub strengths: Arc<Vec<f64>>,
    /// Two or more distinct terminals each.
    pub groups: Lists,
    /// Beside a group's members, what its first, second, ... chosen member adds. These never rise.
    pub marginals: Vec<f64>,
}

impl Terms {
    pub fn modular(unary: Vec<f64>) -> Self {
        Self { unary, ..Self::default() }
    }

    pub fn len(&self) -> usize {
        self.unary.len()
    }

    pub fn is_modular(&self) -> bool {
        self.ends.is_empty() && self.groups.len() == 0
    }

    pub fn edges(&self) -> impl Iterator<Item = ([usize; 2], f64)> + Clone {
        self.some_edges(0..self.strengths.len())
    }

    pub fn some_edges(
        &self,
        edges: Range<usize>,
    ) -> impl Iterator<Item = ([usize; 2], f64)> + Clone {
        let both = self.ends[edges.clone()].iter().zip(&self.strengths[edges]);
        both.map(|(&[a, b], &strength)| ([a as usize, b as usize], strength))
    }

    /// Each group's members and marginals.
    pub fn concave(&self) -> impl Iterator<Item = (&[u32], &[f64])> {
        (0..self.groups.len()).map(|k| (self.groups.get(k), &self.marginals[self.groups.range(k)]))
    }

    pub fn with_edges(self, (ends, strengths): (Vec<[u32; 2]>, Vec<f64>)) -> Self {
        Self { ends: Arc::new(ends), strengths: Arc::new(strengths), ..self }
    }

    /// A group of one is a number for its member.
    pub fn push_group(&mut self, members: impl ExactSizeIterator<Item = u32>, marginals: &[f64]) {
        if members.len() > 1 {
            self.groups.push(members);
            self.marginals.extend_from_slice(marginals);
        } else {
            members.for_each(|member| self.unary[member as usize] += marginals[0]);
        }
    }

    /// The gains of an order that has these positions, by terminal.
    pub fn vertex(&self, positions: &[u32]) -> Vec<f64> {
        let (mut vertex, mut sorted) = (self.unary.clone(), Vec::new());
        for ([a, b], strength) in self.edges() {
            let gain = if positions[a] < positions[b] { strength } else { -strength };
            vertex[a] += gain;
            vertex[b] -= gain;
        }
        for (members, marginals) in self.concave() {
            sorted.clear();
            sorted.extend_from_slice(members);
            sorted.sort_unstable_by_key(|&member| positions[member as usize]);
            sorted
                .iter()
                .zip(marginals)
                .for_each(|(&member, gain)| vertex[member as usize] += gain);
        }
        vertex
    }

    /// The numbers that a set's value is the sum of.
    pub fn summands(&self, chosen: &[bool]) -> impl Iterator<Item = f64> {
        let unary =
            self.unary.iter().zip(chosen).filter_map(|(&value, &chosen)| chosen.then_some(value));
        let cut = self
            .edges()
            .filter(|&([a, b], _)| chosen[a] != chosen[b])
            .map(|(_, strength)| strength);
        let groups = self.concave().flat_map(|(members, marginals)| {
            &marginals[..members.iter().filter(|&&member| chosen[member as usize]).count()]
        });
        unary.chain(cut).chain(groups.copied())
    }

    /// As a model's `minors`. Edges, groups and their members keep their order.
    pub fn minors(&self, order: &[u32], blocks: &[Range<usize>]) -> Vec<Self> {
        // Each terminal's position, its block, and its number there.
        let mut places: Vec<[u32; 3]> = positions(order, self.len())
            .into_iter()
            .map(|position| [position, ABSENT, 0])
            .collect();
        for (index, block) in (0..).zip(blocks) {
            for (local, &terminal) in (0..).zip(&order[block.clone()]) {
                places[terminal as usize][1..].copy_from_slice(&[index, local]);
            }
        }
        let (mut unary, mut edges) =
            (self.unary.clone(), vec![(Vec::new(), Vec::new()); blocks.len()]);
        for ([a, b], strength) in self.edges() {
            let ([first, block, from], [second, other, to]) = (places[a], places[b]);
            if block != other {
                let gain = if first < second { strength } else { -strength };
                unary[a] += gain;
                unary[b] -= gain;
            } else if let Some((ends, strengths)) = edges.get_mut(block as usize) {
                ends.push([from, to]);
                strengths.push(strength);
            }
        }
        let minor = |(block, edges): (&Range<usize>, _)| {
            Self::modular(pick(&unary, &order[block.clone()])).with_edges(edges)
        };
        let (mut minors, mut sorted): (Vec<Self>, Vec<[u32; 3]>) =
            (blocks.iter().zip(edges).map(minor).collect(), Vec::new());
        for (members, mut marginals) in self.concave() {
            sorted.clear();
            sorted.extend(members.iter().map(|&member| places[member as usize]));
            sorted.sort_by_key(|&[position, block, _]| {
                blocks.get(block as usize).map_or(position as usize, |block| block.start)
            });
            for run in sorted.chunk_by(|a, b| a[1] == b[1]) {
                let own = marginals.split_off(..run.len()).unwrap_or_default();
                if let Some(minor) = minors.get_mut(run[0][1] as usize) {
                    minor.push_group(run.iter().map(|place| place[2]), own);
                }
            }
        }
        minors
    }

    /// The sum of the sizes of all its numbers.
    pub fn size(&self) -> f64 {
        let total = |values: &[f64]| {
            let (fours, rest) = values.as_chunks::<4>();
            let sums = fours
                .iter()
                .fold([0.0; 4], |sums, four| std::array::from_fn(|k| sums[k] + four[k].abs()));
            sums.iter().chain(rest).map(|value| value.abs()).sum::<f64>()
        };
        total(&self.unary) + total(&self.strengths) + total(&self.marginals)
    }

    /// A gain is a sum of one terminal's numbers, and its share of a group a difference of sums of marginals.
    pub fn rounding(&self) -> f64 {
        // Each terminal's sum of sizes, and how many they are.
        let mut sums: Vec<[f64; 2]> = self.unary.iter().map(|value| [value.abs(), 1.0]).collect();
        let mut add = |terminal: usize, size: f64| {
            sums[terminal] = [sums[terminal][0] + size, sums[terminal][1] + 1.0]
        };
        self.edges()
            .for_each(|(ends, strength)| ends.into_iter().for_each(|end| add(end, strength)));
        for (members, marginals) in self.concave() {
            let size = marginals.iter().map(|marginal| marginal.abs()).sum();
            members.iter().for_each(|&member| add(member as usize, size));
        }
        f64::EPSILON
            * vectorised!(largest(sums.iter().map(|[size, count]| size * (2.0 + count.sqrt()))))
    }
}
