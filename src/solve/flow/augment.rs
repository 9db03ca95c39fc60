//! Maximum flow by two forests of paths that are kept between augmentations (Boykov and Kolmogorov 2004).
//!
//! It is several times as quick as push-relabel on grids, and has no polynomial bound. So it has a budget, and
//! push-relabel finishes what that leaves.

use super::network::{Amount, Arc, Labels, Network};
use std::{collections::VecDeque, ops::Range};

/// Arcs that may be looked at, for each that there is.
const BUDGET: usize = 24;
/// In the place of an arc to the parent.
const FREE: u32 = u32::MAX;
const ROOT: u32 = u32::MAX - 1;
const ORPHAN: u32 = u32::MAX - 2;

#[derive(Clone, Copy)]
struct Twig {
    /// The arc from the node to its parent.
    parent: u32,
    /// The augmentation after which `depth` was last true.
    stamp: u32,
    depth: u32,
    /// Whether its root has excess, rather than a deficit.
    giving: bool,
    queued: bool,
}

struct Forests<'a, T> {
    network: &'a mut Network<T>,
    dust: T,
    twigs: Vec<Twig>,
    active: VecDeque<u32>,
    orphans: VecDeque<u32>,
    time: u32,
    visits: usize,
    /// The visits after which the budget and the clock are next looked at.
    look: usize,
}

/// Moves excess to deficits until no more than `dust` can go, and returns true; or until `stop` says so.
pub(crate) fn maximise<T: Amount>(
    network: &mut Network<T>,
    labels: &mut Labels,
    dust: T,
    level: bool,
    stop: impl Fn() -> bool,
) -> bool {
    // A flow that is nearly level from the start gains most from gathering, and any other may never need it.
    if !level && search(network, labels, dust, &stop) {
        return true;
    }
    gather(network, dust);
    search(network, labels, dust, &stop) || network.drain(labels, dust, stop)
}

/// Where a region is nearly level, most of its nodes hold a little, and each would need a path of its own. This
/// hands every node's excess or deficit to its parent in a spanning forest, as far as the arcs allow.
fn gather<T: Amount>(network: &mut Network<T>, dust: T) {
    let (mut seen, mut tree) =
        (vec![false; network.len()], Vec::<(u32, u32)>::with_capacity(network.len()));
    for root in 0..network.len() {
        if std::mem::replace(&mut seen[root], true) {
            continue;
        }
        let mut next = tree.len();
        tree.push((root as u32, FREE));
        while let Some(&(node, _)) = tree.get(next) {
            next += 1;
            for arc in &network.arcs[network.range(node as usize)] {
                if !seen[arc.head as usize]
                    && arc.residual > dust
                    && network.arcs[arc.twin as usize].residual > dust
                {
                    seen[arc.head as usize] = true;
                    tree.push((arc.head, arc.twin));
                }
            }
        }
    }
    for &(node, up) in tree.iter().rev().filter(|branch| branch.1 != FREE) {
        let (Arc { head, twin, residual }, excess) =
            (network.arcs[up as usize], network.excess[node as usize]);
        let back = network.arcs[twin as usize].residual;
        if excess < residual && -excess < back {
            (network.arcs[up as usize].residual, network.arcs[twin as usize].residual) =
                (residual - excess, back + excess);
            (network.excess[head as usize], network.excess[node as usize]) =
                (network.excess[head as usize] + excess, T::default());
        }
    }
}

/// Whether the flow is maximal before the budget is spent.
fn search<T: Amount>(
    network: &mut Network<T>,
    labels: &mut Labels,
    dust: T,
    stop: impl Fn() -> bool,
) -> bool {
    let twig = |&excess: &T| Twig {
        parent: if excess > dust || excess < -dust { ROOT } else { FREE },
        stamp: 0,
        depth: 0,
        giving: excess > dust,
        queued: true,
    };
    let (twigs, budget, len) =
        (network.excess.iter().map(twig).collect(), BUDGET * network.arcs.len(), network.len());
    let mut forests = Forests {
        network,
        dust,
        twigs,
        active: VecDeque::new(),
        orphans: VecDeque::new(),
        time: 0,
        visits: 0,
        look: 0,
    };
    let mut turn = 0;
    while let Some(node) = if turn < len { Some(turn as u32) } else { forests.active.pop_front() } {
        forests.grow(node as usize);
        turn += 1;
        if forests.visits > forests.look {
            forests.look = budget.min(forests.visits + (1 << 16));
            if forests.visits > budget || stop() {
                labels.visits += forests.visits;
                return false;
            }
        }
    }
    labels.visits += forests.visits;
    true
}

impl<T: Amount> Forests<'_, T> {
    /// What can flow along an arc, or against it.
    #[inline(always)]
    fn room(&self, arc: usize, along: bool) -> T {
        let own = &self.network.arcs[arc];
        if along { own.residual } else { self.network.arcs[own.twin as usize].residual }
    }

    fn wake(&mut self, node: usize) {
        if !std::mem::replace(&mut self.twigs[node].queued, true) {
            self.active.push_back(node as u32);
        }
    }

    /// Takes in a node's free neighbours, and augments wherever it touches the other forest.
    #[inline(always)]
    fn grow(&mut self, node: usize) {
        self.twigs[node].queued = false;
        let Range { start: mut index, end } = self.network.range(node);
        self.visits += end - index;
        while index < end && self.twigs[node].parent != FREE {
            let (own, Arc { head, twin, .. }) = (self.twigs[node], self.network.arcs[index]);
            let other = self.twigs[head as usize];
            if (other.parent == FREE || other.giving != own.giving)
                && self.room(index, own.giving) > T::default()
            {
                if other.parent != FREE {
                    self.augment(if own.giving { index } else { twin as usize });
                    if self.visits > self.look {
                        return self.wake(node);
                    }
                    continue;
                }
                self.twigs[head as usize] =
                    Twig { parent: twin, depth: own.depth + 1, queued: other.queued, ..own };
                self.wake(head as usize);
            }
            index += 1;
        }
    }

    fn push(&mut self, arc: usize, along: bool, amount: T) -> bool {
        let twin = self.network.arcs[arc].twin as usize;
        let ((less, more), arcs) =
            (if along { (arc, twin) } else { (twin, arc) }, &mut self.network.arcs);
        (arcs[less].residual, arcs[more].residual) =
            (arcs[less].residual - amount, arcs[more].residual + amount);
        arcs[less].residual <= T::default()
    }

    fn orphan(&mut self, node: usize) {
        self.twigs[node].parent = ORPHAN;
        self.orphans.push_back(node as u32);
    }

    /// Pushes all that it can from one root to another, over an arc from the giving forest to the taking one.
    fn augment(&mut self, bridge: usize) {
        let Arc { head, twin, residual: mut amount } = self.network.arcs[bridge];
        let ends = [(self.network.arcs[twin as usize].head as usize, true), (head as usize, false)];
        let mut limit = |room: T| amount = if room < amount { room } else { amount };
        for (mut node, giving) in ends {
            while self.twigs[node].parent != ROOT {
                let arc = self.twigs[node].parent as usize;
                limit(self.room(arc, !giving));
                node = self.network.arcs[arc].head as usize;
                self.visits += 1;
            }
            limit(if giving { self.network.excess[node] } else { -self.network.excess[node] });
        }
        self.push(bridge, true, amount);
        for (mut node, giving) in ends {
            while self.twigs[node].parent != ROOT {
                let arc = self.twigs[node].parent as usize;
                if self.push(arc, !giving, amount) {
                    self.orphan(node);
                }
                node = self.network.arcs[arc].head as usize;
            }
            let excess = &mut self.network.excess[node];
            *excess = if giving { *excess - amount } else { *excess + amount };
            if *excess <= self.dust && *excess >= -self.dust {
                self.orphan(node);
            }
        }
        self.time += 1;
        while let Some(node) = self.orphans.pop_back() {
            self.adopt(node as usize);
        }
    }

    /// A node's distance from its root, if it still has one. The nodes on the way remember theirs.
    fn depth(&mut self, from: usize) -> Option<u32> {
        let (mut node, mut steps) = (from, 0);
        let depth = loop {
            let twig = self.twigs[node];
            match twig.parent {
                ORPHAN => {
                    self.visits += steps as usize;
                    return None;
                }
                ROOT => break steps,
                _ if twig.stamp == self.time => break steps + twig.depth,
                arc => (node, steps) = (self.network.arcs[arc as usize].head as usize, steps + 1),
            }
        };
        self.visits += steps as usize;
        node = from;
        for step in 0..steps {
            let twig = &mut self.twigs[node];
            (twig.stamp, twig.depth) = (self.time, depth - step);
            node = self.network.arcs[twig.parent as usize].head as usize;
        }
        Some(depth)
    }

    /// Finds an orphan the nearest parent in its own forest, or frees it and orphans its children.
    fn adopt(&mut self, node: usize) {
        let (giving, arcs, mut best) =
            (self.twigs[node].giving, self.network.range(node), (u32::MAX, FREE));
        self.visits += arcs.len();
        for index in arcs.clone() {
            let head = self.network.arcs[index].head as usize;
            if self.twigs[head].parent != FREE
                && self.twigs[head].giving == giving
                && self.room(index, !giving) > T::default()
                && let Some(depth) = self.depth(head)
            {
                best = best.min((depth + 1, index as u32));
                if depth == 0 {
                    break;
                }
            }
        }
        self.twigs[node] =
            Twig { parent: best.1, stamp: self.time, depth: best.0, ..self.twigs[node] };
        for index in arcs.filter(|_| best.1 == FREE) {
            let Arc { head, twin, .. } = self.network.arcs[index];
            let other = self.twigs[head as usize];
            if other.parent != FREE && other.giving == giving {
                if self.room(index, !giving) > T::default() {
                    self.wake(head as usize);
                }
                if other.parent == twin {
                    self.orphan(head as usize);
                }
            }
        }
    }
}
