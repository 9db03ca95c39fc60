//! SPLIT on a network, with each node's minimiser found exactly by maximum flow.
//!
//! A node moves load from terminals above λw to those below; the cut that stops it is a
//! minimiser. Children start from their parent's flow.

use super::augment::{Memory, maximise};
use super::network::{Arc, Network, TAKING};
use crate::base::{run::Run, simd::prefetch};
use crate::model::order::pick;
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering::Relaxed};

/// A node or an arc that stands for no terminal.
pub(super) const NONE: u32 = u32::MAX;

/// Excess under this share of a terminal's mean load is rounding error.
const NEGLIGIBLE: f64 = 1e-13;

/// A network with fewer arcs stays with the thread that made it.
const SHARED: usize = 4096;

/// An f64 that the one thread which owns it may write.
#[derive(Default)]
pub(super) struct Cell(AtomicU64);

impl Cell {
    fn set(&self, value: f64) {
        self.0.store(value.to_bits(), Relaxed);
    }

    pub fn get(&self) -> f64 {
        f64::from_bits(self.0.load(Relaxed))
    }
}

/// An open node. A bit with two observers is a pair of arcs, each holding its tail's share. A bit
/// with more is a hub: a node of no weight, which passes on whatever it is given.
#[derive(Default)]
pub(super) struct Piece {
    pub network: Network<f64>,
    /// Each node's terminal.
    terminals: Vec<u32>,
    weights: Vec<f64>,
    /// The place in a list of shares whose share each arc holds.
    places: Vec<u32>,
    /// The λ from which excess is measured.
    level: f64,
    /// The λs of the cuts above, which keep rounding from putting two sides of a cut out of order.
    limits: (f64, f64),
    /// The nodes on the lower sides of the cuts above. Of two observers that a cut has parted, the lower has the bit.
    rank: u32,
    /// For a graph of few arcs a node, whose loads have both signs: the size of a load.
    signed: Option<f64>,
}

pub(super) struct Outcome<'a> {
    /// By place.
    pub shares: Vec<Cell>,
    /// By terminal.
    pub levels: Vec<Cell>,
    pub ranks: Vec<AtomicU32>,
    run: &'a Run,
}

impl Piece {
    /// The network's first nodes are the terminals, and any others are hubs.
    pub fn new(
        network: Network<f64>,
        places: Vec<u32>,
        weights: &[f64],
        signed: Option<f64>,
    ) -> Self {
        let terminals = (0..network.len() as u32)
            .map(|node| if (node as usize) < weights.len() { node } else { NONE })
            .collect();
        let mut weights = weights.to_vec();
        weights.resize(network.len(), 0.0);
        Self {
            network,
            terminals,
            weights,
            places,
            level: 0.0,
            rank: 0,
            limits: (f64::NEG_INFINITY, f64::INFINITY),
            signed,
        }
    }

    /// Cuts it down to its levels. `shares` are what its arcs' places hold at first.
    pub fn solve<'a>(self, shares: Vec<f64>, terminals: usize, run: &'a Run) -> Outcome<'a> {
        let outcome = Outcome {
            shares: shares.into_iter().map(|share| Cell(share.to_bits().into())).collect(),
            ranks: (0..terminals).map(|_| AtomicU32::default()).collect(),
            levels: (0..terminals).map(|_| Cell::default()).collect(),
            run,
        };
        rayon::scope(|scope| outcome.work(scope, self));
        outcome
    }

    /// Measures excess from the piece's own λ, and returns the amount that counts as none.
    pub fn centre(&mut self) -> f64 {
        let weight: f64 = self.weights.iter().sum();
        // The second pass removes the rounding of the first, which is large beside the negligible.
        for _ in 0..2 {
            let shift = self.network.excess.iter().sum::<f64>() / weight;
            self.network
                .excess
                .iter_mut()
                .zip(&self.weights)
                .for_each(|(excess, w)| *excess -= shift * w);
            self.level += shift;
        }
        NEGLIGIBLE
            * (self.level.abs() * weight / self.weights.len() as f64)
                .max(self.signed.unwrap_or(0.0))
    }
}

/// Each old node's and arc's number in its half.
#[derive(Default)]
struct Numbers {
    nodes: Vec<u32>,
    arcs: Vec<u32>,
}

impl Outcome<'_> {
    fn work<'s>(&'s self, scope: &rayon::Scope<'s>, piece: Piece) {
        let (mut memory, mut numbers, mut mine, mut visited) =
            (Memory::default(), Numbers::default(), vec![piece], 0);
        while let Some(mut piece) = mine.pop() {
            let negligible = piece.centre();
            visited += piece.network.arcs.len();
            let (network, stop) = (&mut piece.network, || self.run.stopping());
            let lower = match piece.signed {
                Some(_) => maximise(network, &mut memory, negligible, true, stop).then(|| {
                    network
                        .sides(TAKING, negligible, drop)
                        .iter()
                        .map(|&side| side == TAKING)
                        .collect()
                }),
                None => network.drain(&mut memory.labels, negligible, stop),
            };
            let has = |sign: f64| piece.network.excess.iter().any(|own| sign * own > negligible);
            let Some(lower) = lower.filter(|_| has(1.0) && has(-1.0)) else {
                self.close(&piece);
                continue;
            };
            let children = match piece.signed {
                Some(_) => self.scatter(&piece, &lower, &mut numbers),
                None => self.divide(piece, &lower, &mut numbers).into(),
            };
            for half in children.into_iter().filter(|half| !half.weights.is_empty()) {
                if half.network.arcs.len() >= SHARED
                    && !mine.is_empty()
                    && rayon::current_num_threads() > 1
                {
                    scope.spawn(move |scope| self.work(scope, half));
                } else {
                    mine.push(half);
                }
            }
        }
        self.run.host_work.add((visited + memory.visits()) as f64);
    }

    fn settle(&self, terminal: u32, level: f64, piece: &Piece) {
        self.levels[terminal as usize].set(level.clamp(piece.limits.0, piece.limits.1));
        self.ranks[terminal as usize].store(piece.rank, Relaxed);
    }

    fn close(&self, piece: &Piece) {
        for (&place, arc) in
            piece.places.iter().zip(&piece.network.arcs).filter(|(place, _)| **place != NONE)
        {
            self.shares[place as usize].set(arc.residual);
        }
        let terminals = piece.terminals.iter().filter(|&&terminal| terminal != NONE);
        self.run.settled.fetch_add(
            terminals.inspect(|&&terminal| self.settle(terminal, piece.level, piece)).count(),
            Relaxed,
        );
    }

    /// Cuts a drained piece into the connected parts of its two sides. On a grid those are many and small, and
    /// each is then cut at its own λ.
    fn scatter(&self, piece: &Piece, lower: &[bool], numbers: &mut Numbers) -> Vec<Piece> {
        let (Piece { network, limits, .. }, below) =
            (piece, lower.iter().filter(|&&lower| lower).count() as u32);
        let (cut, mut members, mut children) =
            (piece.level.clamp(limits.0, limits.1), Vec::new(), Vec::new());
        numbers.nodes.clear();
        numbers.nodes.resize(lower.len(), NONE);
        numbers.arcs.resize(network.arcs.len().max(numbers.arcs.len()), 0);
        for seed in 0..lower.len() {
            if numbers.nodes[seed] != NONE {
                continue;
            }
            let (limits, rank) = if lower[seed] {
                ((limits.0, cut), piece.rank)
            } else {
                ((cut, limits.1), piece.rank + below)
            };
            let mut child = Piece {
                level: piece.level,
                limits,
                rank,
                signed: piece.signed,
                ..Piece::default()
            };
            let (mut done, mut count) = (0, 0);
            members.clear();
            members.push(seed as u32);
            numbers.nodes[seed] = 0;
            while let Some(&node) = members.get(done) {
                done += 1;
                for index in network.range(node as usize) {
                    let head = network.arcs[index].head as usize;
                    if lower[head] == lower[seed] {
                        (numbers.arcs[index], count) = (count, count + 1);
                        if numbers.nodes[head] == NONE {
                            numbers.nodes[head] = members.len() as u32;
                            members.push(head as u32);
                        }
                    }
                }
            }
            if count == 0 {
                self.settle(
                    piece.terminals[seed],
                    piece.level + network.excess[seed] / piece.weights[seed],
                    &child,
                );
                self.run.settled.fetch_add(1, Relaxed);
                continue;
            }
            let (mut starts, mut arcs) =
                (Vec::with_capacity(members.len() + 1), Vec::with_capacity(count as usize));
            child.places.reserve_exact(count as usize);
            for &node in &members {
                starts.push(arcs.len() as u32);
                for index in network.range(node as usize) {
                    let Arc { head, twin, residual } = network.arcs[index];
                    if lower[head as usize] == lower[seed] {
                        arcs.push(Arc {
                            head: numbers.nodes[head as usize],
                            twin: numbers.arcs[twin as usize],
                            residual,
                        });
                        child.places.push(piece.places[index]);
                    }
                }
            }
            starts.push(count);
            child.network = Network { starts, arcs, excess: pick(&network.excess, &members) };
            (child.terminals, child.weights) =
                (pick(&piece.terminals, &members), pick(&piece.weights, &members));
            children.push(child);
        }
        children
    }

    /// Cuts a drained piece in two, without the arcs between its sides. A terminal that is left with no
    /// arc is settled at once. The side with more arcs stays in the piece's own memory.
    fn divide(&self, mut piece: Piece, lower: &[bool], numbers: &mut Numbers) -> [Piece; 2] {
        let (len, cut) = (piece.weights.len(), piece.level.clamp(piece.limits.0, piece.limits.1));
        // A bit a node, since every arc looks its head up.
        let word = |sides: &[bool]| {
            sides.iter().rev().fold(0, |word, &lower| word << 1 | u64::from(!lower))
        };
        let sides: Vec<u64> = lower.chunks(64).map(word).collect();
        let is_upper = |node: usize| sides[node / 64] >> (node % 64) & 1 == 1;
        let (lower, lower_arcs) =
            (0..len).filter(|&node| !is_upper(node)).fold((0, 0), |(nodes, arcs), node| {
                (nodes + 1, arcs + piece.network.range(node).len())
            });
        let mut halves =
            [(piece.limits.0, cut, 0), (cut, piece.limits.1, lower)].map(|(low, high, after)| {
                Piece {
                    level: piece.level,
                    limits: (low, high),
                    rank: piece.rank + after,
                    ..Piece::default()
                }
            });
        let (stays, moved) =
            (2 * lower_arcs < piece.places.len(), lower_arcs.min(piece.places.len() - lower_arcs));
        let (mut moved_arcs, mut moved_places, mut ends, mut alone) =
            (vec![Arc::default(); moved], vec![0; moved], [0; 2], 0);
        numbers.nodes.resize(len.max(numbers.nodes.len()), 0);
        numbers.arcs.resize(piece.places.len().max(numbers.arcs.len()), 0);
        halves.iter_mut().for_each(|half| half.network.starts.push(0));
        for node in 0..len {
            let upper = is_upper(node);
            let (half, start) = (&mut halves[usize::from(upper)], ends[usize::from(upper)]);
            // Every arc is written, and only a live one advances the end: its side cannot be predicted.
            let mut end = start;
            for index in piece.network.range(node) {
                let (arc, place) = (piece.network.arcs[index], piece.places[index]);
                if upper == stays {
                    (piece.network.arcs[end], piece.places[end]) = (arc, place);
                } else {
                    (moved_arcs[end], moved_places[end]) = (arc, place);
                }
                numbers.arcs[index] = end as u32;
                end += usize::from(is_upper(arc.head as usize) == upper);
            }
            ends[usize::from(upper)] = end;
            let (terminal, weight, excess) =
                (piece.terminals[node], piece.weights[node], piece.network.excess[node]);
            if end > start {
                numbers.nodes[node] = half.weights.len() as u32;
                half.network.starts.push(end as u32);
                half.network.excess.push(excess);
                half.terminals.push(terminal);
                half.weights.push(weight);
            } else if terminal != NONE {
                self.settle(terminal, half.level + excess / weight, half);
                alone += 1;
            }
        }
        self.run.settled.fetch_add(alone, Relaxed);
        for (upper, arcs, places) in
            [(stays, piece.network.arcs, piece.places), (!stays, moved_arcs, moved_places)]
        {
            let (half, end) = (&mut halves[usize::from(upper)], ends[usize::from(upper)]);
            (half.network.arcs, half.places) = (arcs, places);
            half.network.arcs.truncate(end);
            half.places.truncate(end);
            for index in 0..end {
                if let Some(later) = half.network.arcs.get(index + 24) {
                    prefetch(&numbers.arcs, later.twin as usize);
                    prefetch(&numbers.nodes, later.head as usize);
                }
                let arc = &mut half.network.arcs[index];
                (arc.head, arc.twin) =
                    (numbers.nodes[arc.head as usize], numbers.arcs[arc.twin as usize]);
            }
        }
        halves
    }
}
