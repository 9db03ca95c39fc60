//! SPLIT for coverage, with each node's minimiser found exactly by maximum flow.
//!
//! Every bit is shared among its observers, and a terminal can pass its share to another observer.
//! A node moves load from terminals above λw to those below; the terminals that can still reach one
//! below are the minimiser. Children keep their parent's shares, and fall into connected components.

use super::{
    chain::Part,
    flow::{Arc, CUT_OFF, Labels, Network},
    run::Run,
    witness::Portions,
};
use crate::model::{Lists, coverage::Coverage, pick};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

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
}

struct Outcome<'a> {
    /// By place in the list of observers.
    shares: Vec<Cell>,
    /// By terminal.
    levels: Vec<Cell>,
    run: &'a Run,
}

/// The levels of a model whose terminals are the source's `terminals`, lowest first.
pub(crate) fn levels(model: &Coverage, terminals: &[u32], weights: &[f64], run: &Run) -> Vec<Part> {
    let t = std::time::Instant::now();
    let (shares, loads) = balance(model, weights);
    let t1 = t.elapsed();
    let root = Piece::new(model, &shares, loads, weights);
    let t2 = t.elapsed();
    let shares = shares.into_iter().map(|share| Cell(share.to_bits().into())).collect();
    let outcome = Outcome { shares, levels: weights.iter().map(|_| Cell::default()).collect(), run };
    rayon::scope(|scope| outcome.work(scope, root));
    let t3 = t.elapsed();
    let settled = !run.stopping();
    let parts = outcome.into_parts(model, terminals, settled);
    if std::env::var("TRACE").is_ok() { eprintln!("balance {t1:?} build {t2:?} flow {t3:?} parts {:?}", t.elapsed()); }
    parts
}

/// The root's cut alone: an order whose first terminals are the minimiser, and their number.
#[cfg(feature = "unstable")]
pub(crate) fn top_cut(model: &Coverage, weights: &[f64], run: &Run) -> Option<(Vec<u32>, usize)> {
    let (shares, loads) = balance(model, weights);
    let (mut root, mut labels) = (Piece::new(model, &shares, loads, weights), Labels::default());
    let dust = root.centre();
    root.network.drain(&mut labels, dust, || run.stopping());
    let (mut order, upper): (Vec<u32>, Vec<u32>) = (0..weights.len() as u32).partition(|&t| labels.distance[t as usize] != CUT_OFF);
    let lower = order.len();
    order.extend(upper);
    (1..order.len()).contains(&lower).then_some((order, lower))
}

/// First shares, and the loads that they make. Each sweep levels every pair of observers in turn,
/// which is far cheaper than moving the same load by flow.
fn balance(model: &Coverage, weights: &[f64]) -> (Vec<f64>, Vec<f64>) {
    let sweeps = super::guess::knob("SWEEPS", 4.0) as usize;
    let (mut shares, mut loads) = (vec![0.0; model.observers.items.len()], vec![0.0; weights.len()]);
    let observers = &model.observers;
    // The greedy vertex of the model's own order, which a device may have chosen.
    for (bit, &entropy) in model.entropy.iter().enumerate() {
        let range = observers.range(bit);
        for place in range.clone() {
            shares[place] = entropy / range.len() as f64;
            loads[observers.items[place] as usize] += shares[place];
        }
    }
    for sweep in 0..sweeps {
        for bit in 0..observers.len() {
            let range = observers.range(bit);
            let lightest = |a: &usize, b: &usize| {
                let (a, b) = (observers.items[*a] as usize, observers.items[*b] as usize);
                (loads[a] * weights[b]).total_cmp(&(loads[b] * weights[a]))
            };
            let to = if range.len() > 2 { range.clone().min_by(lightest).unwrap_or(range.start) } else { range.start };
            let _ = sweep;
            for from in range.filter(|&from| from != to) {
                let (u, v) = (observers.items[from] as usize, observers.items[to] as usize);
                let level = (loads[u] * weights[v] - loads[v] * weights[u]) / (weights[u] + weights[v]);
                let amount = level.min(shares[from]).max(-shares[to]);
                (shares[from], shares[to]) = (shares[from] - amount, shares[to] + amount);
                (loads[u], loads[v]) = (loads[u] - amount, loads[v] + amount);
            }
        }
    }
    (shares, loads)
}

impl Piece {
    fn new(model: &Coverage, shares: &[f64], mut loads: Vec<f64>, weights: &[f64]) -> Self {
        // Each pair of arcs, as the places of its two shares; a hub's side is the hub's node instead.
        let (mut pairs, mut nodes) = (Vec::with_capacity(model.entropy.len()), weights.len() as u32);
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
            let (head, back) = if hub == NONE { (observers[place + 1], shares[place + 1]) } else { (hub, f64::INFINITY) };
            (observers[place], head, shares[place], back)
        });
        let mut places = vec![NONE; 2 * pairs.len()];
        loads.resize(nodes as usize, 0.0);
        let network = Network::new(loads, arcs, |pair, [out, back]| {
            let (place, hub) = pairs[pair];
            places[out as usize] = place;
            places[back as usize] = if hub == NONE { place + 1 } else { NONE };
        });
        let terminals = (0..nodes).map(|node| if (node as usize) < weights.len() { node } else { NONE }).collect();
        let mut weights = weights.to_vec();
        weights.resize(nodes as usize, 0.0);
        Self { network, terminals, weights, places, level: 0.0, limits: (f64::NEG_INFINITY, f64::INFINITY) }
    }

    /// Measures excess from the piece's own λ, and returns the amount that counts as none.
    fn centre(&mut self) -> f64 {
        let weight: f64 = self.weights.iter().sum();
        // The second pass removes the rounding of the first, which is large beside the dust.
        for _ in 0..2 {
            let shift = self.network.excess.iter().sum::<f64>() / weight;
            self.network.excess.iter_mut().zip(&self.weights).for_each(|(excess, w)| *excess -= shift * w);
            self.level += shift;
        }
        DUST * self.level.abs() * weight / self.weights.len() as f64
    }
}

/// A thread's memory for copying components.
#[derive(Default)]
struct Copier {
    /// Each old node's and arc's number in its component.
    nodes: Vec<u32>,
    members: Vec<u32>,
}

impl Outcome<'_> {
    fn work<'s>(&'s self, scope: &rayon::Scope<'s>, piece: Piece) {
        let (mut labels, mut copier, mut mine, mut visited) = (Labels::default(), Copier::default(), vec![piece], 0);
        while let Some(mut piece) = mine.pop() {
            let dust = piece.centre();
            visited += piece.network.arcs.len();
            let drained = piece.network.drain(&mut labels, dust, || self.run.stopping());
            let stuck = |node: usize| labels.distance[node] == CUT_OFF && piece.network.excess[node] > dust;
            if !drained || !(0..piece.weights.len()).any(stuck) || !labels.distance.contains(&0) {
                self.close(&piece);
                continue;
            }
            self.divide(piece, &labels.distance, &mut copier, |child| {
                if child.network.arcs.len() >= SHARED {
                    scope.spawn(move |scope| self.work(scope, child));
                } else {
                    mine.push(child);
                }
            });
        }
        self.run.host_work.add(visited as f64);
    }

    fn record(&self, place: u32, share: f64) {
        if place != NONE {
            self.shares[place as usize].set(share);
        }
    }

    fn close(&self, piece: &Piece) {
        piece.places.iter().zip(&piece.network.arcs).for_each(|(&place, arc)| self.record(place, arc.residual));
        let level = piece.level.clamp(piece.limits.0, piece.limits.1);
        let terminals = piece.terminals.iter().filter(|&&terminal| terminal != NONE);
        let settled = terminals.inspect(|&&terminal| self.levels[terminal as usize].set(level)).count();
        self.run.settled.fetch_add(settled, Relaxed);
    }

    /// Cuts a drained piece into the connected components of its two sides.
    fn divide(&self, mut piece: Piece, distance: &[u32], copier: &mut Copier, mut emit: impl FnMut(Piece)) {
        let Copier { nodes, members } = copier;
        let (len, cut) = (piece.weights.len(), piece.level.clamp(piece.limits.0, piece.limits.1));
        nodes.clear();
        nodes.resize(len, NONE);
        let mut child = Piece::default();
        for first in 0..len {
            if nodes[first] != NONE {
                continue;
            }
            let upper = distance[first] == CUT_OFF;
            child.level = piece.level;
            child.limits = if upper { (cut, piece.limits.1) } else { (piece.limits.0, cut) };
            members.clear();
            members.push(first as u32);
            nodes[first] = 0;
            child.network.starts.push(0);
            while let Some(&node) = members.get(child.weights.len()) {
                let own = child.weights.len() as u32;
                for index in piece.network.range(node as usize) {
                    let Arc { head, twin, residual } = piece.network.arcs[index];
                    if (distance[head as usize] == CUT_OFF) != upper {
                        self.record(piece.places[index], residual);
                        continue;
                    }
                    if nodes[head as usize] == NONE {
                        nodes[head as usize] = members.len() as u32;
                        members.push(head);
                    }
                    // The first arc of a pair to be copied leaves its new number with the second.
                    let (head, fresh) = (nodes[head as usize], child.places.len() as u32);
                    if head > own {
                        piece.network.arcs[twin as usize].twin = fresh;
                    } else {
                        child.network.arcs[twin as usize].twin = fresh;
                    }
                    child.network.arcs.push(Arc { head, twin, residual });
                    child.places.push(piece.places[index]);
                }
                child.network.starts.push(child.places.len() as u32);
                child.network.excess.push(piece.network.excess[node as usize]);
                child.terminals.push(piece.terminals[node as usize]);
                child.weights.push(piece.weights[node as usize]);
            }
            if members.len() > 1 {
                emit(std::mem::take(&mut child));
                continue;
            }
            // Most components are one terminal, so theirs is the memory worth keeping.
            child.centre();
            self.close(&child);
            child.network.starts.clear();
            child.network.excess.clear();
            child.terminals.clear();
            child.weights.clear();
        }
    }

    /// Groups terminals by level, and shares each bit among its observers in the first level that sees
    /// it. That is a point of the base polytope whatever the flows did, so the certificate can judge it.
    fn into_parts(self, model: &Coverage, terminals: &[u32], settled: bool) -> Vec<Part> {
        let mut order = Vec::new();
        crate::cpu::sort(self.levels.iter().map(Cell::get), &mut order, &mut Vec::new());
        let level = |terminal: &u32| self.levels[*terminal as usize].get();
        let mut groups = Lists::default();
        let mut group_of = vec![0; terminals.len()];
        for group in order.chunk_by(|a, b| level(b) - level(a) <= TIE * level(b).abs()) {
            group.iter().for_each(|&terminal| group_of[terminal as usize] = groups.len() as u32);
            groups.push(group.iter().copied());
        }
        let (mut point, mut portions) = (vec![0.0; terminals.len()], vec![Portions::default(); groups.len()]);
        for (bit, observers) in model.observers.iter().enumerate() {
            let first = observers.iter().fold(NONE, |first, &terminal| first.min(group_of[terminal as usize]));
            let holders = observers.iter().zip(&self.shares[model.observers.range(bit)]);
            let holders = holders.filter(|(terminal, _)| group_of[**terminal as usize] == first);
            let held: f64 = holders.clone().map(|(_, share)| share.get()).sum();
            for (k, (&terminal, share)) in holders.enumerate() {
                let share = if held > 0.0 { share.get() / held } else { f64::from(u8::from(k == 0)) };
                if share > 0.0 {
                    point[terminal as usize] += share * model.entropy[bit];
                    portions[first as usize].push(model.origin_of(bit), terminals[terminal as usize], share);
                }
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
