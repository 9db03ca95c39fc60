//! Dijkstra's search among points that are linked wherever they are within a reach. It never lists the links, which may be
//! as many as the pairs.

use super::order::{ABSENT, identity};
use super::places::distance;
use crate::base::simd::{dot, ordered};
use crate::base::{error::Result, run::Stop};
use std::{cmp::Reverse, collections::BinaryHeap};

/// A link may pass the reach by this share, and a path must be shorter by it to take the place of one with fewer hops.
const HAIR: f64 = 1e-9;
/// Points in a leaf of the tree of boxes. Testing so few costs about what testing a box does.
const LEAF: usize = 12;

#[derive(Clone)]
pub(crate) struct Discs {
    /// The nodes', and then the sinks'.
    pub points: Vec<[f64; 3]>,
    pub nodes: usize,
    pub reach: f64,
    /// The nodes that are sinks themselves, which no other sends to.
    pub at_sinks: Vec<bool>,
}

/// A box of a k-d tree. A way through u can shorten that of a member v only if u's length less ⟨away, u⟩ is under v's less
/// ⟨away, v⟩, since no link is shorter than its shadow. With `away` pointing from the nearest sink, few boxes pass that.
struct Region {
    bounds: [[f64; 3]; 2],
    away: [f64; 3],
    /// The greatest such number among its members.
    worst: f64,
}

struct Search<'a> {
    discs: &'a Discs,
    /// The nodes, with each box's together.
    members: Vec<u32>,
    /// As a heap: the halves of box k are 2k + 1 and 2k + 2.
    regions: Vec<Region>,
    /// What each node has to beat, which is −∞ once nothing can.
    open: Vec<f64>,
}

impl<'a> Search<'a> {
    fn new(discs: &'a Discs) -> Self {
        let unbuilt = |_| Region { bounds: [[0.0; 3]; 2], away: [0.0; 3], worst: f64::INFINITY };
        let regions =
            (0..2 * discs.nodes.div_ceil(LEAF).next_power_of_two()).map(unbuilt).collect();
        let mut search = Self {
            discs,
            members: identity(discs.nodes),
            regions,
            open: vec![f64::INFINITY; discs.nodes],
        };
        search.build(0, 0, discs.nodes);
        search
    }

    fn build(&mut self, region: usize, start: usize, end: usize) {
        let (points, members) = (&self.discs.points, &mut self.members[start..end]);
        let along = |axis: usize| members.iter().map(move |&own| points[own as usize][axis]);
        let low = [0, 1, 2].map(|axis| along(axis).fold(f64::MAX, f64::min));
        let high = [0, 1, 2].map(|axis| along(axis).fold(f64::MIN, f64::max));
        let centre = [0, 1, 2].map(|axis| (low[axis] + high[axis]) / 2.0);
        let sinks = points[self.discs.nodes..].iter().map(|sink| (distance(sink, &centre), *sink));
        let (far, sink) = sinks.min_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or((0.0, centre));
        let away = [0, 1, 2].map(|axis| (centre[axis] - sink[axis]) / far.max(1e-200));
        self.regions[region] = Region { bounds: [low, high], away, worst: f64::INFINITY };
        if end - start > LEAF {
            let axis = (0..3)
                .max_by(|&a, &b| (high[a] - low[a]).total_cmp(&(high[b] - low[b])))
                .unwrap_or(0);
            let half = (end - start) / 2;
            members.select_nth_unstable_by(half, |&a, &b| {
                points[a as usize][axis].total_cmp(&points[b as usize][axis])
            });
            self.build(2 * region + 1, start, start + half);
            self.build(2 * region + 2, start + half, end);
        }
    }

    /// Shows `offer` each node within reach of a point that a way of this length to the point might shorten, with the link's
    /// length. It may lower what the node has to beat.
    fn around(
        &mut self,
        (region, start, end): (usize, usize, usize),
        point: &[f64; 3],
        length: f64,
        offer: &mut impl FnMut(usize, f64, &mut f64),
    ) {
        let (Region { bounds: [low, high], away, worst }, points) =
            (&self.regions[region], &self.discs.points);
        let nearest = [0, 1, 2].map(|axis| point[axis].max(low[axis]).min(high[axis]));
        if !self.discs.links(distance(point, &nearest)) || length - dot(away, point) >= *worst {
            return;
        }
        if end - start <= LEAF {
            let mut worst = f64::NEG_INFINITY;
            for own in self.members[start..end].iter().map(|&own| own as usize) {
                let link = distance(point, &points[own]);
                if self.discs.links(link) {
                    offer(own, link, &mut self.open[own]);
                }
                worst = worst.max(self.open[own] - dot(away, &points[own]));
            }
            self.regions[region].worst = worst;
            return;
        }
        let (middle, away) = (start + (end - start) / 2, *away);
        self.around((2 * region + 1, start, middle), point, length, offer);
        self.around((2 * region + 2, middle, end), point, length, offer);
        let worst = |half: &Region| {
            let turned = [0, 1, 2].map(|axis| half.away[axis] - away[axis]);
            let most = |axis: usize| {
                (turned[axis] * half.bounds[0][axis]).max(turned[axis] * half.bounds[1][axis])
            };
            half.worst + most(0) + most(1) + most(2)
        };
        self.regions[region].worst =
            worst(&self.regions[2 * region + 1]).max(worst(&self.regions[2 * region + 2]));
    }
}

/// By node: the length of its way to a sink, and its parent on that way.
pub(crate) struct Settled {
    pub lengths: Vec<f64>,
    pub heads: Vec<u32>,
}

impl Discs {
    /// Whether points so far apart are linked.
    pub fn links(&self, apart: f64) -> bool {
        apart <= self.reach * (1.0 + HAIR)
    }

    /// Settles nodes from the sinks outwards. `extend` takes the length at a link's head, its tail, its own length and what
    /// the tail has to beat, and returns the tail's length if that is better.
    fn settle(
        &self,
        extend: impl Fn(f64, usize, f64, &mut f64) -> Option<f64>,
        stop: &Stop,
    ) -> Result<Settled> {
        let (mut search, mut heads) = (Search::new(self), vec![ABSENT; self.nodes]);
        let mut lengths = vec![f64::INFINITY; self.nodes];
        lengths.resize(self.points.len(), 0.0);
        let mut waiting: BinaryHeap<_> =
            (self.nodes..self.points.len()).map(|sink| Reverse((ordered(0.0), sink))).collect();
        while let Some(Reverse((key, head))) = waiting.pop() {
            let length = lengths[head];
            if key != ordered(length) || self.at_sinks.get(head) == Some(&true) {
                continue;
            }
            if head % 256 == 0 {
                stop.proceed()?;
            }
            search.around(
                (0, 0, self.nodes),
                &self.points[head],
                length,
                &mut |tail, link, open| {
                    if let Some(length) = extend(length, tail, link, open) {
                        (lengths[tail], heads[tail]) = (length, head as u32);
                        waiting.push(Reverse((ordered(length), tail)));
                    }
                },
            );
        }
        lengths.truncate(self.nodes);
        Ok(Settled { lengths, heads })
    }

    /// Each node's parent on the tree of shortest paths; `ABSENT` for one that reaches no sink.
    pub fn shortest(&self, stop: &Stop) -> Result<Vec<u32>> {
        let extend = |length: f64, _, link: f64, open: &mut f64| {
            ((length + link) * (1.0 + HAIR) < *open).then(|| *open = length + link).map(|()| *open)
        };
        Ok(self.settle(extend, stop)?.heads)
    }

    /// The ways whose length is the least sum of tolls, each node's own included.
    pub fn cheapest(&self, tolls: &[f64], stop: &Stop) -> Result<Settled> {
        // A toll does not depend on the link, so the first offer is the best.
        let extend = |length: f64, tail: usize, _, open: &mut f64| {
            (std::mem::replace(open, f64::NEG_INFINITY) > 0.0).then(|| length + tolls[tail])
        };
        self.settle(extend, stop)
    }

    /// The least reach, to about five digits and never under it, at which every node reaches a sink.
    pub fn least_reach(&self, stop: &Stop) -> Result<f64> {
        let (mut trial, free) = (self.clone(), vec![0.0; self.nodes]);
        let mut joins = |reach: f64| {
            trial.reach = reach;
            trial.cheapest(&free, stop).map(|found| !found.heads.contains(&ABSENT))
        };
        let sink = &self.points[self.nodes];
        let (mut low, mut high) = (
            self.reach,
            self.points.iter().map(|own| distance(own, sink)).fold(self.reach, f64::max),
        );
        while high > low * (1.0 + 1e-6) {
            let middle = (low * high).sqrt();
            *(if joins(middle)? { &mut high } else { &mut low }) = middle;
        }
        let power = low.log10().floor() as i32 - 4;
        let rounded = |count: f64| format!("{count}e{power}").parse().unwrap_or(high);
        let count = (low / 10f64.powi(power)).ceil();
        Ok(rounded(if joins(rounded(count))? { count } else { count + 1.0 }))
    }
}
