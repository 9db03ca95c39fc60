//! Newton's steps on a *fringe* alone: one end of a large pool, with the small pools beyond it.
//!
//! A pool's middle is soon near flat. But sets at its ends are nearly tight, and it takes many steps to learn which of them belong
//! to it, and how far in. Their rates depend only on the terminals that they share passes with, so a small minor gives them exactly.
//! Those that share passes with the middle are *pinned*: their starts stay, and their rates do not count.

use super::network::{Network, Slopes};
use super::pools::{Pools, rising};
use super::search::Search;
use crate::base::error::Result;
use crate::base::simd::{ends, largest, sum};
use crate::model::function::{Factorable, Factorisation, Model};
use crate::model::order::{identity, pick};
use crate::model::path::rates::{Placement, Wanted};
use crate::{model::ramp::Path, solve::backend::Vertex};
use std::ops::Range;

/// A smaller pool's own steps cost too little to be worth saving.
const LEAST_POOL: usize = 400;
/// A fringe has this share of its pool, and beyond it as many small pools as make up this share of that pool.
const INSIDE: f64 = 0.18;
const BEYOND: f64 = 0.15;
/// A terminal is free if it shares no more than so many passes with the middle, since the last of a ramp tells little.
const SHARED: f64 = 1.0;
/// It stays this many passes outside the innermost start.
const OUTSIDE: f64 = 0.5;
/// A pinned terminal counts so many times in its pool's level.
const HEAVY: f64 = 1e6;
/// The steps end at so many bits from flat, after one of so few passes, or at this number.
const NEAR: f64 = 2e-4;
const SHORT: f64 = 0.1;
const MOST_STEPS: usize = 8;

/// Where a fringe lies.
struct Place {
    /// Positions in the order of the starts.
    block: Range<usize>,
    /// 1 at a pool's late end, and −1 at its early one.
    outward: f64,
    /// The sums of the gains and of the weights of its pool's other terminals.
    rest: (f64, f64),
}

/// Its own indices follow the order of the whole path's.
struct Fringe<'a> {
    search: &'a Search<'a>,
    place: &'a Place,
    minor: &'a dyn Factorable,
    /// The operations in factoring it.
    work: f64,
    path: Path,
    weights: Vec<f64>,
    network: Network,
    /// The index that is nearest to the middle.
    inner: usize,
}

impl Search<'_> {
    /// The fringes of the pool that holds most of the model, if they have a free terminal. Other pools get theirs once they are solved apart.
    fn fringes(&self, Vertex { order, gains }: &Vertex) -> Vec<Place> {
        let blocks = &self.pools.blocks;
        let Some(pool) = self.dominant().filter(|&pool| blocks[pool].len() >= LEAST_POOL) else {
            return Vec::new();
        };
        let (own, weights) = (&blocks[pool], pick(&self.weights, order));
        let [inside, beyond] = [INSIDE, BEYOND].map(|share| (share * own.len() as f64) as usize);
        let fits = |&other: &usize| {
            let Range { start, end } = blocks[other];
            !self.pools.is_large(other) && own.start <= start + beyond && end <= own.end + beyond
        };
        let first = blocks[(0..pool).rev().take_while(fits).last().unwrap_or(pool)].start;
        let last = blocks[(pool + 1..blocks.len()).take_while(fits).last().unwrap_or(pool)].end;
        let (early, late) = (own.start + inside, own.end - inside);
        let place = |(block, outward, rest): (Range<usize>, f64, Range<usize>)| {
            let start = |position: usize| self.path.starts[self.pools.order[position] as usize];
            let total = |values: &[f64]| sum(values[rest.clone()].iter().copied());
            let has_free =
                start(block.end - 1) - start(block.start) > self.path.ramp.width() - SHARED;
            has_free.then(|| Place { block, outward, rest: (total(gains), total(&weights)) })
        };
        let both = [(first..early, -1.0, early..own.end), (late..last, 1.0, own.start..late)];
        both.into_iter().filter_map(place).collect()
    }

    /// Moves the starts of the fringes, and pools the path again. It has been pooled by this vertex.
    pub(super) fn settle(&mut self, factor: &dyn Factorisation, mut vertex: Vertex) -> Result<()> {
        let places = self.fringes(&vertex);
        let blocks: Vec<_> = places.iter().map(|own| own.block.clone()).collect();
        if blocks.is_empty() {
            return Ok(());
        }
        let terminals = pick(&self.path.terminals, &vertex.order);
        self.run.host_work.add(factor.minor_work(&terminals, &blocks));
        for (place, minor) in places.iter().zip(factor.minors(&terminals, &blocks)?) {
            let (block, order) = (place.block.clone(), &mut vertex.order);
            let mut terminals = identity(block.len());
            terminals.sort_unstable_by_key(|&own| order[block.start + own as usize]);
            let indices = pick(&order[block.clone()], &terminals);
            let path = Path { terminals, ..self.path.restricted(&indices) };
            let Some(mut fringe) = Fringe::new(self, place, &*minor, &indices, path) else {
                continue;
            };
            let before = fringe.outermost();
            let Some(own) = fringe.converge()? else { continue };
            order[block.clone()].copy_from_slice(&pick(&indices, &own.order));
            vertex.gains[block.clone()].copy_from_slice(&own.gains);
            // Those beyond it make way.
            let growth = (fringe.outermost() - before + self.path.ramp.width()).ceil();
            let beyond =
                if place.outward > 0.0 { &order[block.end..] } else { &order[..block.start] };
            let (moved, starts) = (fringe.path.starts, &mut self.path.starts);
            beyond.iter().for_each(|&index| starts[index as usize] += place.outward * growth);
            indices.iter().zip(moved).for_each(|(&index, start)| starts[index as usize] = start);
        }
        self.pool(&vertex);
        Ok(())
    }
}

impl<'a> Fringe<'a> {
    /// `indices` are its own in the search's path.
    fn new(
        search: &'a Search<'a>,
        place: &'a Place,
        minor: &'a dyn Model,
        indices: &[u32],
        path: Path,
    ) -> Option<Self> {
        let depth = |own: &usize| place.outward * path.starts[*own];
        let inner = (0..path.len()).min_by(|a, b| depth(a).total_cmp(&depth(b)))?;
        let is_pinned = |own| depth(&own) - depth(&inner) < path.ramp.width() - SHARED;
        let network =
            search.network.restricted(indices, (0..path.len()).map(is_pinned).collect())?;
        let (work, minor) = (minor.work(minor.len()), minor.factorable()?);
        Some(Self {
            search,
            place,
            minor,
            work,
            weights: pick(&search.weights, indices),
            path,
            network,
            inner,
        })
    }

    /// How far out the furthest start lies.
    fn outermost(&self) -> f64 {
        ends(self.path.starts.iter().map(|start| self.place.outward * start))[1]
    }

    /// Returns the vertex of its last order. None if the steps have only taken the same pool further from flat.
    fn converge(&mut self) -> Result<Option<Vertex>> {
        let Search { run, precision, .. } = *self.search;
        let heavy = |(weight, &pinned): (&f64, &bool)| weight * if pinned { HEAVY } else { 1.0 };
        let heavy: Vec<f64> = self.weights.iter().zip(&self.network.pinned).map(heavy).collect();
        let (mut steps_left, mut first, mut is_worse) = (MOST_STEPS, None, false);
        loop {
            let order = self.path.by_start();
            let terminals = pick(&self.path.terminals, &order);
            let factor = self.minor.factor(&terminals, Vec::new())?;
            run.host_work.add(self.work);
            let vertex = Vertex { order, gains: factor.gains() };
            let (mut pools, level) = self.pooled(&vertex);
            self.arrange(&mut pools);
            let order = pick(&self.path.terminals, &pools.order);
            let placed = Placement { path: &self.path, order: &order, first: 0 };
            let found = (steps_left > 0)
                .then(|| placed.evaluate::<f64>(&*factor, Wanted::Slopes, 0.0, run));
            let Some(found) = found.transpose()?.flatten() else {
                return Ok((!is_worse).then_some(vertex));
            };
            let rate = |own: usize| {
                if self.network.pinned[own] { level * heavy[own] } else { found.rates()[own] }
            };
            let residual = pools.residual(&(0..order.len()).map(rate).collect::<Vec<_>>(), &heavy);
            let pool = pools.labels[self.inner] as usize;
            let (len, worst) = (pools.blocks[pool].len(), residual.worst[pool]);
            let began = *first.get_or_insert((len, worst));
            is_worse = began.0 == len && worst > began.1.max(NEAR);
            let is_clear = !residual.is_intruded(pool, precision.flatness);
            let step = (!is_clear || worst > NEAR).then(|| {
                self.network.observe(&pools, &residual);
                self.network.step(Slopes::Passes(&found.jacobian), &self.path, &pools, &residual)
            });
            let Some(step) = step.flatten() else { return Ok((!is_worse).then_some(vertex)) };
            let longest = self.advance(&mut pools, &step);
            steps_left = if is_clear && longest < SHORT { 0 } else { steps_left - 1 };
        }
    }

    /// Takes as much of a step as keeps the large pool's free terminals outside the middle, and returns how far that moved any of them.
    fn advance(&mut self, pools: &mut Pools, step: &[f64]) -> f64 {
        let (inner, outward, starts) = (self.inner, self.place.outward, &mut self.path.starts);
        let free = (0..step.len()).filter(|&own| !self.network.pinned[own]);
        let (inside, beyond): (Vec<_>, Vec<_>) =
            free.partition(|&own| pools.labels[own] == pools.labels[inner]);
        let fits = |&own: &usize| {
            let room = outward * (starts[own] - starts[inner]) - OUTSIDE;
            room.max(0.0) / (outward * (step[inner] - step[own])).max(f64::MIN_POSITIVE)
        };
        let share = inside.iter().map(fits).fold(1.0, f64::min);
        inside.iter().for_each(|&own| starts[own] += share * (step[own] - step[inner]));
        beyond.iter().for_each(|&own| starts[own] += step[own]);
        self.arrange(pools);
        share * largest(inside.iter().map(|&own| step[own] - step[inner]))
    }

    /// As [`Pools::arrange`], but the pinned starts stay.
    fn arrange(&mut self, pools: &mut Pools) {
        let origin = self.path.starts[self.inner];
        pools.arrange(&mut self.path);
        let shift = (origin - self.path.starts[self.inner]).round();
        self.path.starts.iter_mut().for_each(|start| *start += shift);
    }

    /// The pools of a vertex in which all up to the outermost pinned terminal is one piece with the middle, and that piece's level.
    fn pooled(&self, Vertex { order, gains }: &Vertex) -> (Pools, f64) {
        let (pinned, weights) = (pick(&self.network.pinned, order), pick(&self.weights, order));
        let joined = match self.place.outward > 0.0 {
            true => 0..pinned.iter().rposition(|&own| own).map_or(0, |last| last + 1),
            false => pinned.iter().position(|&own| own).unwrap_or(0)..order.len(),
        };
        let total = |values: &[f64]| sum(values[joined.clone()].iter().copied());
        let middle = (self.place.rest.0 + total(gains), self.place.rest.1 + total(&weights));
        let single = |own: usize| (gains[own], weights[own]);
        let pieces = (0..joined.start)
            .map(single)
            .chain([middle])
            .chain((joined.end..order.len()).map(single));
        let pools = rising(pieces, self.search.precision);
        let level = pools
            .iter()
            .find(|own| own.pieces.contains(&joined.start))
            .map_or(0.0, |own| own.level());
        let position =
            |piece: usize| if piece > joined.start { piece + joined.len() - 1 } else { piece };
        let blocks = pools.iter().map(|own| position(own.pieces.start)..position(own.pieces.end));
        (Pools::new(order.clone(), blocks.collect()), level)
    }
}
