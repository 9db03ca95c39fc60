//! SPLIT for coverage, with each node's minimiser found exactly by maximum flow.
//!
//! Every bit is shared among its observers, and a terminal can pass its share to another observer.
//! A node moves load from terminals above λw to those below; the terminals that can still reach one
//! below are the minimiser. Children start from their parent's shares.

use super::balance::balance;
use super::network::{Arc, CUT_OFF, Labels, Network};
use crate::base::{run::Run, simd::prefetch};
use crate::model::order::{pick, sorted};
use crate::model::{bits::Coverage, lists::Lists};
use crate::proof::witness::Portions;
use crate::solve::chain::Part;
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering::Relaxed};

/// A node or an arc that stands for no terminal.
const NONE: u32 = u32::MAX;
/// Excess under this share of a terminal's mean load is rounding error.
const DUST: f64 = 1e-13;
/// Levels this close, relatively, are one.
const TIE: f64 = 1e-12;
/// A network with fewer arcs stays with the thread that made it.
const SHARED: usize = 4096;

/// An f64 that the one thread which owns it may write.
#[derive(Default)]
struct Cell(AtomicU64);

impl Cell {
    fn set(&self, value: f64) {
        self.0.store(value.to_bits(), Relaxed);
    }

    fn get(&self) -> f64 {
        f64::from_bits(self.0.load(Relaxed))
    }
}

/// An open node. A bit with two observers is a pair of arcs, each holding its tail's share. A bit
/// with more is a hub: a node of no weight, which passes on whatever it is given.
#[derive(Default)]
struct Piece {
    network: Network<f64>,
    /// Each node's terminal.
    terminals: Vec<u32>,
    weights: Vec<f64>,
    /// The place in the list of observers whose share each arc holds.
    places: Vec<u32>,
    /// The λ from which excess is measured.
    level: f64,
    /// The λs of the cuts above, which keep rounding from putting two sides of a cut out of order.
    limits: (f64, f64),
    /// The nodes on the lower sides of the cuts above. Of two observers that a cut has parted, the lower has the bit.
    rank: u32,
}

struct Outcome<'a> {
    /// By place in the list of observers.
    shares: Vec<Cell>,
    /// By terminal.
    levels: Vec<Cell>,
    ranks: Vec<AtomicU32>,
    run: &'a Run,
}

/// The levels of a model whose terminals are the source's `terminals`, lowest first.
pub(crate) fn levels(model: &Coverage, terminals: &[u32], weights: &[f64], run: &Run) -> Vec<Part> {
    let (shares, loads) = balance(model, weights, run);
    let root = Piece::new(model, &shares, loads, weights);
    let shares = shares.into_iter().map(|share| Cell(share.to_bits().into())).collect();
    let outcome = Outcome {
        shares,
        ranks: weights.iter().map(|_| AtomicU32::default()).collect(),
        levels: weights.iter().map(|_| Cell::default()).collect(),
        run,
    };
    rayon::scope(|scope| outcome.work(scope, root));
    let settled = !run.stopping();
    outcome.into_parts(model, terminals, weights, settled)
}

/// The root's cut alone: an order whose first terminals are the minimiser, and their number.
#[cfg(feature = "unstable")]
pub(crate) fn top_cut(model: &Coverage, weights: &[f64], run: &Run) -> Option<(Vec<u32>, usize)> {
    let (shares, loads) = balance(model, weights, run);
    let (mut root, mut labels) = (Piece::new(model, &shares, loads, weights), Labels::default());
    let dust = root.centre();
    root.network.drain(&mut labels, dust, || run.stopping());
    let (mut order, upper): (Vec<u32>, Vec<u32>) =
        (0..weights.len() as u32).partition(|&t| labels.distance[t as usize] != CUT_OFF);
    let lower = order.len();
    order.extend(upper);
    (1..order.len()).contains(&lower).then_some((order, lower))
}

impl Piece {
    fn new(model: &Coverage, shares: &[f64], mut loads: Vec<f64>, weights: &[f64]) -> Self {
        // Each pair of arcs, as the places of its two shares; a hub's side is the hub's node instead.
        let (mut pairs, mut nodes) =
            (Vec::with_capacity(model.entropy.len()), weights.len() as u32);
        for bit in 0..model.entropy.len() {
            let range = model.observers.range(bit);
            match range.len() {
                1 => {}
                2 => pairs.push((range.start as u32, NONE)),
                _ => {
                    pairs.extend(range.map(|place| (place as u32, nodes)));
                    nodes += 1;
                }
            }
        }
        let observers = &model.observers.items;
        let arcs = pairs.iter().map(|&(place, hub)| {
            let place = place as usize;
            let (head, back) = if hub == NONE {
                (observers[place + 1], shares[place + 1])
            } else {
                (hub, f64::INFINITY)
            };
            (observers[place], head, shares[place], back)
        });
        let mut places = vec![NONE; 2 * pairs.len()];
        loads.resize(nodes as usize, 0.0);
        let network = Network::new(loads, arcs, |pair, [out, back]| {
            let (place, hub) = pairs[pair];
            places[out as usize] = place;
            places[back as usize] = if hub == NONE { place + 1 } else { NONE };
        });
        let terminals = (0..nodes)
            .map(|node| if (node as usize) < weights.len() { node } else { NONE })
            .collect();
        let mut weights = weights.to_vec();
        weights.resize(nodes as usize, 0.0);
        Self {
            network,
            terminals,
            weights,
            places,
            level: 0.0,
            rank: 0,
            limits: (f64::NEG_INFINITY, f64::INFINITY),
        }
    }

    /// Measures excess from the piece's own λ, and returns the amount that counts as none.
    fn centre(&mut self) -> f64 {
        let weight: f64 = self.weights.iter().sum();
        // The second pass removes the rounding of the first, which is large beside the dust.
        for _ in 0..2 {
            let shift = self.network.excess.iter().sum::<f64>() / weight;
            self.network
                .excess
                .iter_mut()
                .zip(&self.weights)
                .for_each(|(excess, w)| *excess -= shift * w);
            self.level += shift;
        }
        DUST * self.level.abs() * weight / self.weights.len() as f64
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
        let (mut labels, mut numbers, mut mine, mut visited) =
            (Labels::default(), Numbers::default(), vec![piece], 0);
        while let Some(mut piece) = mine.pop() {
            let dust = piece.centre();
            visited += piece.network.arcs.len();
            let drained = piece.network.drain(&mut labels, dust, || self.run.stopping());
            let stuck =
                |node: usize| labels.distance[node] == CUT_OFF && piece.network.excess[node] > dust;
            if !drained || !(0..piece.weights.len()).any(stuck) || !labels.distance.contains(&0) {
                self.close(&piece);
                continue;
            }
            for half in self
                .divide(piece, &labels.distance, &mut numbers)
                .into_iter()
                .filter(|half| !half.weights.is_empty())
            {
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
        self.run.host_work.add((visited + labels.visits) as f64);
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

    /// Cuts a drained piece in two, without the arcs between its sides. A terminal that is left with no
    /// arc is settled at once. The side with more arcs stays in the piece's own memory.
    fn divide(&self, mut piece: Piece, distance: &[u32], numbers: &mut Numbers) -> [Piece; 2] {
        let (len, cut) = (piece.weights.len(), piece.level.clamp(piece.limits.0, piece.limits.1));
        // A bit a node, since every arc looks its head up.
        let word = |labels: &[u32]| {
            labels.iter().rev().fold(0, |word, &label| word << 1 | u64::from(label == CUT_OFF))
        };
        let sides: Vec<u64> = distance.chunks(64).map(word).collect();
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

    /// Groups terminals by level, and shares each bit among its observers in the first level that sees
    /// it. That is a point of the base polytope whatever the flows did, so the certificate can judge it.
    fn into_parts(
        self,
        model: &Coverage,
        terminals: &[u32],
        weights: &[f64],
        settled: bool,
    ) -> Vec<Part> {
        let order = sorted(self.levels.iter().map(Cell::get));
        let level = |terminal: &u32| self.levels[*terminal as usize].get();
        let mut groups = Lists::default();
        let mut standing: Vec<u64> =
            self.ranks.iter().map(|rank| rank.load(Relaxed).into()).collect();
        for group in order.chunk_by(|a, b| level(b) - level(a) <= TIE * level(b).abs()) {
            group
                .iter()
                .for_each(|&terminal| standing[terminal as usize] |= (groups.len() as u64) << 32);
            groups.push(group.iter().copied());
        }
        // A level's rate is about its number of bits, and a flow leaves most bits with one observer.
        let bit = model.entropy.iter().sum::<f64>() / model.entropy.len() as f64;
        let mut spare = model.observers.items.len();
        let room = |group: &[u32]| {
            let rate: f64 = group.iter().map(|t| level(t) * weights[*t as usize]).sum();
            let room = ((1.25 * rate / bit) as usize).min(spare);
            spare -= room;
            Portions::with_capacity(room)
        };
        let mut portions: Vec<Portions> = groups.iter().map(room).collect();
        let (mut point, mut holders) = (vec![0.0; terminals.len()], Vec::new());
        for (bit, observers) in model.observers.iter().enumerate() {
            if let Some(&later) = model.observers.items.get(model.observers.range(bit).start + 64) {
                prefetch(&standing, later as usize);
                prefetch(&point, later as usize);
            }
            let first = observers.iter().map(|&t| standing[t as usize]).fold(u64::MAX, u64::min);
            let (mut count, mut held) = (0, 0.0);
            holders.resize(observers.len().max(holders.len()), (0, 0.0));
            for (&terminal, share) in observers.iter().zip(&self.shares[model.observers.range(bit)])
            {
                // Written without a branch, since which observers come first cannot be predicted.
                let holds = standing[terminal as usize] == first;
                holders[count] = (terminal, share.get());
                (count, held) =
                    (count + usize::from(holds), held + share.get() * f64::from(u8::from(holds)));
            }
            if count == 1 || held <= 0.0 {
                (count, holders[0].1, held) = (1, 1.0, 1.0);
            }
            for &(terminal, amount) in holders[..count].iter().filter(|holder| holder.1 > 0.0) {
                point[terminal as usize] += amount / held * model.entropy[bit];
                let portions = &mut portions[(first >> 32) as usize];
                portions.push(model.origin_of(bit), terminals[terminal as usize], amount / held);
            }
        }
        let part = |(group, portions): (&[u32], Portions)| Part {
            settled,
            portions: Some((pick(&point, group), portions)),
            ..Part::open(pick(terminals, group))
        };
        groups.iter().zip(portions).map(part).collect()
    }
}
