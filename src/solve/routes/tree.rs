//! A tree of low peak for given rates, by moving subtrees. The best one is NP-hard to find, so this is a heuristic.
//!
//! Each node's use of its room is raised to a power, and a move lowers the sum of those. The power rises from sweep to
//! sweep, so that the sum comes to be the peak. A small charge on every bit sent keeps the light nodes from making detours.

use super::choices::{Choices, outermost_first};
use crate::base::run::Run;
use crate::model::traffic::{Hop, Load};
use crate::model::{mesh::Mesh, order::identity};
use rand::{SeedableRng, seq::SliceRandom};

/// The powers are 2, 4, …, 2 to this. At 64, a node a tenth under the peak counts for a thousandth of one at it.
const SQUARINGS: u32 = 6;
/// Sweeps at each power, in a network of up to so many nodes. A larger one has deeper paths, and takes one.
const SWEEPS: usize = 3;
const SMALL: usize = 20_000;
/// The charge on a bit, where filling the heaviest node's room costs 1. At the last power, detours then spare only the
/// nodes within a tenth of the peak.
const CHARGE: f64 = 0.05;

struct Balance<'a> {
    mesh: &'a Mesh,
    rates: &'a [f64],
    tree: Vec<Hop>,
    /// By node: the bits that leave it, and the drain that they may make at the present peak.
    held: Vec<f64>,
    rooms: Vec<f64>,
    charge: f64,
    squarings: u32,
    /// By node: the move for which it was last worked out, and what that move's bits would cost from it on.
    onward: Vec<(usize, f64)>,
}

impl Balance<'_> {
    fn load(&self, hop: Hop, bits: f64) -> Load {
        Load { sent: hop.cost * bits, received: bits - self.rates[hop.tail as usize] }
    }

    fn loads(&self) -> Vec<Load> {
        self.tree.iter().zip(&self.held).map(|(&hop, &bits)| self.load(hop, bits)).collect()
    }

    fn cost(&self, hop: Hop, bits: f64) -> f64 {
        let (node, Load { sent, received }) = (hop.tail as usize, self.load(hop, bits));
        let drain = sent + self.mesh.receive * received;
        // The cap keeps the highest power finite.
        let used =
            (drain / self.rooms[node]).max(sent / self.mesh.capacities[node].max(1e-9)).min(1e3);
        (0..self.squarings).fold(used, |power, _| power * power) + self.charge * drain
    }

    fn shift(&mut self, mut node: usize, bits: f64) {
        while node < self.tree.len() {
            self.held[node] += bits;
            node = self.tree[node].head as usize;
        }
    }

    /// What so many more bits cost on the way from a node. `path` is only room to work in.
    fn harm(&mut self, mut node: usize, bits: f64, stamp: usize, path: &mut Vec<usize>) -> f64 {
        while self.onward.get(node).is_some_and(|own| own.0 != stamp) {
            path.push(node);
            node = self.tree[node].head as usize;
        }
        let mut total = self.onward.get(node).map_or(0.0, |own| own.1);
        while let Some(node) = path.pop() {
            total += self.cost(self.tree[node], self.held[node] + bits)
                - self.cost(self.tree[node], self.held[node]);
            self.onward[node] = (stamp, total);
        }
        total
    }
}

pub(super) struct Balanced {
    pub tree: Vec<Hop>,
    /// The greatest number there is, if the tree passes a capacity.
    pub peak: f64,
}

/// `rates` are by node, and `tree` is the one to start from.
pub(super) fn balanced(
    mesh: &Mesh,
    choices: &Choices,
    rates: &[f64],
    tree: Vec<Hop>,
    seed: u64,
    run: &Run,
) -> Balanced {
    let (len, mut held) = (mesh.len(), rates.to_vec());
    for node in outermost_first(&tree).into_iter().map(|own| own as usize) {
        let bits = held[node];
        held.get_mut(tree[node].head as usize).into_iter().for_each(|parent| *parent += bits);
    }
    let mut own = Balance {
        mesh,
        rates,
        tree,
        held,
        rooms: Vec::new(),
        charge: 0.0,
        squarings: 0,
        onward: vec![(0, 0.0); len],
    };
    let merit = |loads: &[Load]| (mesh.overflow(loads).bits.max(0.0), mesh.peak(loads));
    let (mut random, mut order) = (rand_chacha::ChaCha8Rng::seed_from_u64(seed), identity(len));
    order.retain(|&node| choices.hops[node as usize].len() > 1);
    let (mut best, mut stamp, mut path) = ((own.tree.clone(), merit(&own.loads())), 0, Vec::new());
    let sweeps = if len <= SMALL { SWEEPS } else { 1 };
    for squarings in (1..=SQUARINGS)
        .flat_map(|own| std::iter::repeat_n(own, sweeps))
        .take_while(|_| !run.stopping())
    {
        let loads = own.loads();
        let peak = mesh.peak(&loads).max(f64::MIN_POSITIVE);
        own.rooms = (0..len)
            .map(|node| (peak * mesh.weights[node] - mesh.standing[node]).max(1e-9))
            .collect();
        let busiest =
            loads.iter().map(|load| load.sent + mesh.receive * load.received).fold(1e-9, f64::max);
        (own.squarings, own.charge) = (squarings, CHARGE / busiest);
        order.shuffle(&mut random);
        for node in order.iter().map(|&own| own as usize) {
            let (bits, present) = (own.held[node], own.tree[node]);
            own.shift(present.head as usize, -bits);
            // A way back through the node itself would be a cycle.
            stamp += 1;
            own.onward[node] = (stamp, f64::INFINITY);
            let mut least = (f64::INFINITY, present);
            for &hop in std::iter::once(&present).chain(&choices.hops[node]) {
                let cost = own.cost(hop, bits);
                if cost < least.0 {
                    let cost = cost + own.harm(hop.head as usize, bits, stamp, &mut path);
                    least = if cost < least.0 { (cost, hop) } else { least };
                }
            }
            own.tree[node] = least.1;
            own.shift(least.1.head as usize, bits);
        }
        let now = merit(&own.loads());
        if now <= best.1 {
            best = (own.tree.clone(), now);
        }
    }
    let (tree, (excess, peak)) = best;
    Balanced { tree, peak: if excess > 0.0 { f64::MAX } else { peak } }
}
