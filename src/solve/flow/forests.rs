//! Maximum flow by incremental breadth-first search with excesses (Goldberg, Hed, Kaplan, Kohli, Tarjan and Werneck 2015).
//!
//! One forest of shortest paths grows from the nodes with excess, and one from those with deficits, a level at a time.
//! Flow over an arc between them is charged to its two ends, and each debt is then passed up its tree, deepest first,
//! so that many paths share one walk. A debt that can reach no root becomes a root of the other forest.
//! Levels are only lower bounds here, since an orphan may take a parent on its own level.
//!
//! A node that has been scanned has no open arc out of its forest. So the flow is maximal once either cannot grow.

use super::buckets::Buckets;
use super::network::{Amount, Arc};
use crate::base::simd::prefetch;
use rayon::prelude::*;
use std::ops::Range;

/// A network with this many arcs is worth a second thread.
pub(super) const LARGE: usize = 1 << 18;
/// In the place of a parent.
const ROOT: u32 = u32::MAX;
const ORPHAN: u32 = u32::MAX - 1;
/// Marks a node's arc from its parent, in the place of the arc back. That is far off in memory, and most nodes never need it.
const DOWN: usize = 1 << 31;
/// Nodes that are scanned before their debts are settled. More would leave the cache.
const BATCH: usize = 64;
/// A level of so many nodes is sifted before it is scanned. It is mostly roots, deep among their own kind.
const SIFTED: usize = 1 << 16;
/// Where most nodes are roots, about so many show which forest is the richer.
const SAMPLED: usize = 1 << 16;
/// Arcs that are looked at together, with no branch between them.
const BLOCK: usize = 8;
/// The forest whose roots can send more lies further from the cut, and loses fewer arcs. It is grown
/// until its upkeep passes this many times the other's.
const PREFERENCE: usize = 16;
/// An orphan takes its nearest parent at once this many times in one adoption. After that it is likely in a region
/// that is cut off, whose levels would only chase each other upwards, so it waits for a search of that region.
const HASTY: u16 = 2;

/// An arc as the scans need it, which is a quarter of its size: its head, and whether flow can pass each way.
#[derive(Clone, Copy)]
struct Link(u32);

impl Link {
    fn head(self) -> usize {
        (self.0 >> 2) as usize
    }

    fn is_open(self, along: bool) -> bool {
        self.0 & (1 + u32::from(along)) != 0
    }

    fn set(&mut self, along: bool, open: bool) {
        self.0 = self.0 & !(1 + u32::from(along)) | u32::from(open) << u32::from(along);
    }
}

#[derive(Clone, Copy)]
struct TreeNode {
    /// Its level in the forest that gives, less its level in the one that takes. 0 in neither.
    label: i32,
    parent: u32,
    /// Its first arc.
    start: u32,
    /// Counts its adoptions on from the search's clock.
    stamp: u16,
    /// False only if it has no child.
    is_parent: bool,
}

#[derive(Default)]
struct Forest {
    /// The level of the nodes in `frontier`, which have not been scanned.
    top: i32,
    frontier: Vec<u32>,
    debtors: Buckets,
    orphans: Buckets,
    /// The arcs that its upkeep has looked at.
    upkeep: usize,
}

/// A search's memory, which one network leaves for the next.
#[derive(Default)]
pub(crate) struct Forests {
    links: Vec<Link>,
    /// One more than the nodes, for the end of the arcs.
    tree_nodes: Vec<TreeNode>,
    /// Each node's arc to its parent.
    ups: Vec<u32>,
    /// The one that takes, then the one that gives.
    both: [Forest; 2],
    lost: Vec<u32>,
    children: Vec<u32>,
    clock: u16,
    /// The arcs looked at so far.
    pub visits: usize,
}

/// Some consecutive nodes of a network, from `first`. Arcs to other nodes are left as they are.
pub(super) struct Region<'a, T> {
    pub first: u32,
    pub starts: &'a [u32],
    pub arcs: &'a mut [Arc<T>],
    pub excess: &'a mut [T],
}

/// A forest is named by `GIVES`. Its flow runs along its arcs from parent to child if that is true, and otherwise against them.
struct Search<'a, T> {
    region: Region<'a, T>,
    base: u32,
    negligible: T,
    own: Forests,
}

const fn sign(gives: bool) -> i32 {
    if gives { 1 } else { -1 }
}

fn least<T: Amount>(a: T, b: T) -> T {
    if a < b { a } else { b }
}

/// Most arcs are open, so only those that are not visit their twins.
fn link<T: Amount>(links: &mut Vec<Link>, region: &Region<'_, T>) {
    let (base, len, mut closed) = (region.starts[0], region.excess.len() as u32, [0; 256]);
    let mut later = Vec::new();
    links.clear();
    links.reserve(region.arcs.len());
    for block in region.arcs.chunks(closed.len()) {
        let mut count = 0;
        links.extend(block.iter().map(|arc| {
            let (head, is_open) =
                (arc.head.wrapping_sub(region.first), arc.residual > T::default());
            closed[count % closed.len()] = arc.twin.wrapping_sub(base);
            count += usize::from(!is_open & (head < len));
            Link(if head < len { head << 2 | u32::from(is_open) << 1 | 1 } else { 0 })
        }));
        later.extend_from_slice(&closed[..count]);
    }
    later.into_iter().for_each(|twin| links[twin as usize].set(false, false));
}

/// Makes a root of every node that has more than `negligible` of excess or deficit.
fn plant<T: Amount>(
    tree_nodes: &mut Vec<TreeNode>,
    both: &mut [Forest; 2],
    region: &Region<'_, T>,
    negligible: T,
) {
    tree_nodes.clear();
    tree_nodes.extend(region.excess.iter().chain([&T::default()]).zip(region.starts).map(
        |(&own, start)| {
            let label = i32::from(own > negligible) - i32::from(own < -negligible);
            let parent = if label == 0 { ORPHAN } else { ROOT };
            TreeNode { label, parent, start: start - region.starts[0], stamp: 0, is_parent: false }
        },
    ));
    both.iter_mut().for_each(|forest| {
        forest.frontier.clear();
        (forest.top, forest.upkeep) = (1, 0);
    });
    let mut roots = [[0; 64]; 2];
    for (block, start) in tree_nodes.chunks(64).zip((0..).step_by(64)) {
        // Written without a branch, since which nodes are roots cannot be predicted.
        let mut counts = [0; 2];
        for (tree_node, node) in block.iter().zip(start..) {
            (roots[0][counts[0] % 64], roots[1][counts[1] % 64]) = (node, node);
            counts = [
                counts[0] + usize::from(tree_node.label < 0),
                counts[1] + usize::from(tree_node.label > 0),
            ];
        }
        (0..2).for_each(|side| both[side].frontier.extend_from_slice(&roots[side][..counts[side]]));
    }
}

impl Forests {
    /// Moves excess to deficits until no more than `negligible` can go, and returns true; or until it has looked at `budget`
    /// arcs, or `stop` says so.
    pub(super) fn search<T: Amount>(
        &mut self,
        region: Region<'_, T>,
        negligible: T,
        budget: usize,
        stop: impl Fn() -> bool,
    ) -> bool {
        let (base, len) = (region.starts[0], region.excess.len());
        // A link has 30 bits for its head.
        if len >= 1 << 30 || region.arcs.len() >= DOWN {
            return false;
        }
        let Self { links, tree_nodes, both, .. } = self;
        if region.arcs.len() >= LARGE {
            rayon::join(|| link(links, &region), || plant(tree_nodes, both, &region, negligible));
        } else {
            link(links, &region);
            plant(tree_nodes, both, &region, negligible);
        }
        self.ups.resize(len.max(self.ups.len()), 0);
        self.clock = 0;
        let (limit, mut look) = (self.visits + budget, self.visits + (1 << 16));
        let mut proceeds = |visits: usize| {
            let is_due = visits > look;
            look += usize::from(is_due) << 16;
            visits <= limit && !(is_due && stop())
        };
        let (mut search, mut is_whole) =
            (Search { region, base, negligible, own: std::mem::take(self) }, true);
        let first = search.richer();
        while is_whole && search.own.both.iter().all(|forest| !forest.frontier.is_empty()) {
            let [own, other] = [first, 1 - first].map(|side| search.own.both[side].upkeep);
            is_whole = match (own <= PREFERENCE * other) == (first == 1) {
                true => search.grow::<true, false>(&mut proceeds),
                false => search.grow::<false, true>(&mut proceeds),
            };
        }
        *self = search.own;
        is_whole
    }
}

impl<T: Amount> Search<'_, T> {
    #[inline(always)]
    fn range(&self, node: usize) -> Range<usize> {
        self.own.tree_nodes[node].start as usize..self.own.tree_nodes[node + 1].start as usize
    }

    #[inline(always)]
    fn twin(&self, arc: usize) -> usize {
        (self.region.arcs[arc].twin - self.base) as usize
    }

    /// A node's arc to its parent.
    #[inline(always)]
    fn up(&self, node: usize) -> usize {
        let arc = self.own.ups[node] as usize;
        if arc < DOWN { arc } else { self.twin(arc - DOWN) }
    }

    #[inline(always)]
    fn forest<const GIVES: bool>(&mut self) -> &mut Forest {
        &mut self.own.both[usize::from(GIVES)]
    }

    /// It is 0 or less outside the forest.
    #[inline(always)]
    fn level<const GIVES: bool>(&self, node: usize) -> i32 {
        sign(GIVES) * self.own.tree_nodes[node].label
    }

    #[inline(always)]
    fn attach<const GIVES: bool>(&mut self, node: usize, level: i32, up: usize, parent: usize) {
        let tree_node = &mut self.own.tree_nodes[node];
        (tree_node.label, tree_node.parent, self.own.ups[node]) =
            (sign(GIVES) * level, parent as u32, up as u32);
        self.own.tree_nodes[parent].is_parent = true;
    }

    /// What can flow along an arc, or against it.
    #[inline(always)]
    fn room(&self, arc: usize, along: bool) -> T {
        self.region.arcs[if along { arc } else { self.twin(arc) }].residual
    }

    /// The amount is positive.
    #[inline(always)]
    fn push(&mut self, arc: usize, along: bool, amount: T) {
        let (less, more) = if along { (arc, self.twin(arc)) } else { (self.twin(arc), arc) };
        let (arcs, links) = (&mut self.region.arcs, &mut self.own.links);
        (arcs[less].residual, arcs[more].residual) =
            (arcs[less].residual - amount, arcs[more].residual + amount);
        for (arc, along) in [(less, true), (more, false)] {
            links[arc].set(along, arcs[less].residual > T::default());
            links[arc].set(!along, true);
        }
    }

    /// What a root has left. A debt is negative.
    #[inline(always)]
    fn credit<const GIVES: bool>(&self, node: usize) -> T {
        if GIVES { self.region.excess[node] } else { -self.region.excess[node] }
    }

    #[inline(always)]
    fn owes<const GIVES: bool>(&self, node: usize) -> bool {
        self.credit::<GIVES>(node) < -self.negligible
    }

    /// The most that a node may be able to pay, as far as its own arc shows.
    #[inline(always)]
    fn means<const GIVES: bool>(&self, node: usize) -> T {
        match self.own.tree_nodes[node].parent {
            ROOT => self.credit::<GIVES>(node),
            ORPHAN => T::default(),
            _ => self.credit::<GIVES>(node) + self.room(self.up(node), !GIVES),
        }
    }

    #[inline(always)]
    fn charge<const GIVES: bool>(&mut self, node: usize, amount: T) {
        let (owed, level, left) = (
            self.owes::<GIVES>(node),
            self.level::<GIVES>(node),
            self.credit::<GIVES>(node) - amount,
        );
        self.region.excess[node] = if GIVES { left } else { -left };
        if self.own.tree_nodes[node].parent != ROOT {
            if !owed && left < -self.negligible {
                self.forest::<GIVES>().debtors.push(level, node);
            }
        } else if left <= self.negligible {
            self.own.tree_nodes[node].parent = ORPHAN;
            self.forest::<GIVES>().orphans.push(level, node);
        }
    }

    /// The forest whose roots can send more to other nodes. Their shares are set against each other in turn, so no sum overflows.
    fn richer(&self) -> usize {
        let (mut lead, mut next) = (T::default(), [0; 2]);
        let roots = self.own.both.each_ref().map(|forest| &forest.frontier[..]);
        // Where most nodes are roots, their arcs seldom hold them back.
        let is_dense = 2 * (roots[0].len() + roots[1].len()) > self.region.excess.len();
        let stride = if is_dense { (self.region.excess.len() / SAMPLED) | 1 } else { 1 };
        loop {
            let (gives, side) = (lead < T::default(), usize::from(lead < T::default()));
            let Some(&root) = roots[side].get(stride * next[side]) else { return 1 - side };
            next = [next[0] + 1 - side, next[1] + side];
            let excess = self.region.excess[root as usize];
            if is_dense {
                lead = lead + excess;
                continue;
            }
            let (most, mut share) = (if gives { excess } else { -excess }, T::default());
            for arc in self.range(root as usize) {
                let link = self.own.links[arc];
                if link.is_open(gives)
                    && self.own.tree_nodes[link.head()].label != sign(gives)
                    && share < most
                {
                    share = share + least(most - share, self.room(arc, gives));
                }
            }
            lead = if gives { lead + share } else { lead - share };
        }
    }

    /// Adds a level to a forest. `OTHER` is the other one.
    fn grow<const GIVES: bool, const OTHER: bool>(
        &mut self,
        proceeds: &mut impl FnMut(usize) -> bool,
    ) -> bool {
        let forest = self.forest::<GIVES>();
        let (level, mut frontier) = (forest.top, std::mem::take(&mut forest.frontier));
        forest.top += 1;
        if frontier.len() >= SIFTED {
            frontier = self.sifted::<GIVES>(&frontier);
        }
        let mut waiting = Vec::new();
        for batch in frontier.chunks(BATCH) {
            waiting
                .extend(batch.iter().map(|&node| (node as usize, self.range(node as usize).start)));
            while !waiting.is_empty() {
                waiting.retain_mut(|(node, from)| {
                    let open = (self.level::<GIVES>(*node) == level)
                        .then(|| self.scan::<GIVES, OTHER>(*node, *from, level));
                    open.flatten().map(|arc| *from = arc).is_some()
                });
                self.settle::<GIVES>();
                self.settle::<OTHER>();
                if !proceeds(self.own.visits) {
                    return false;
                }
            }
        }
        true
    }

    /// The nodes that have an open arc out of their forest, found by all threads. The others are as good as scanned.
    fn sifted<const GIVES: bool>(&mut self, nodes: &[u32]) -> Vec<u32> {
        let leads_out = |node: u32| {
            let links = self.own.links[self.range(node as usize)].iter();
            links.fold(false, |any, link| {
                any | link.is_open(GIVES) & (self.level::<GIVES>(link.head()) <= 0)
            })
        };
        let sift = |nodes: &[u32]| {
            // Written without a branch, since which nodes are kept cannot be predicted.
            let (mut kept, mut count) = (nodes.to_vec(), 0);
            for &node in nodes {
                kept[count] = node;
                count += usize::from(leads_out(node));
            }
            kept.truncate(count);
            kept
        };
        let kept = nodes.par_chunks(SIFTED / 8).map(sift).collect::<Vec<_>>().concat();
        self.own.visits += nodes.len();
        kept
    }

    /// Takes in a node's free neighbours, and sends flow to those in the other forest. It starts from an arc, and
    /// returns the first that it leaves open.
    #[inline(always)]
    fn scan<const GIVES: bool, const OTHER: bool>(
        &mut self,
        node: usize,
        from: usize,
        level: i32,
    ) -> Option<usize> {
        let mut open = None;
        for arc in from..self.range(node).end {
            self.own.visits += 1;
            let (link, head) = (self.own.links[arc], self.own.links[arc].head());
            if !link.is_open(GIVES) || self.level::<GIVES>(head) > 0 {
                continue;
            }
            if self.own.tree_nodes[head].label == 0 {
                self.attach::<GIVES>(head, level + 1, arc | DOWN, node);
                self.forest::<GIVES>().frontier.push(head as u32);
                continue;
            }
            let (room, means) = (self.room(arc, GIVES), self.means::<GIVES>(node));
            if means <= T::default() {
                return open.or(Some(arc));
            }
            let amount = least(room, least(means, self.means::<OTHER>(head)));
            open = open.or((amount < room).then_some(arc));
            if amount > T::default() {
                self.push(arc, GIVES, amount);
                self.charge::<GIVES>(node, amount);
                self.charge::<OTHER>(head, amount);
            }
        }
        open
    }

    /// Passes every debt to a root, or out of the forest.
    #[inline(always)]
    fn settle<const GIVES: bool>(&mut self) {
        let before = self.own.visits;
        loop {
            while let Some(node) = self.forest::<GIVES>().debtors.pop_highest() {
                self.pay::<GIVES>(node);
            }
            if self.forest::<GIVES>().orphans.is_empty() {
                break;
            }
            self.adopt::<GIVES>();
        }
        self.forest::<GIVES>().upkeep += self.own.visits - before;
    }

    /// Charges a node's debt to its parent and, when that arc is full, to the next on the parent's level.
    #[inline(always)]
    fn pay<const GIVES: bool>(&mut self, node: usize) {
        let level = self.level::<GIVES>(node);
        while level > 0 && self.own.tree_nodes[node].parent < ORPHAN && self.owes::<GIVES>(node) {
            let (up, parent) = (self.up(node), self.own.tree_nodes[node].parent);
            let excess = self.region.excess[node];
            let room = self.room(up, !GIVES);
            let amount = least(room, -self.credit::<GIVES>(node));
            self.push(up, !GIVES, amount);
            self.region.excess[node] = if GIVES { excess + amount } else { excess - amount };
            self.charge::<GIVES>(parent as usize, amount);
            self.own.visits += 1;
            if amount < room {
                return;
            }
            if !self.next_parent::<GIVES>(node, level) {
                self.own.tree_nodes[node].parent = ORPHAN;
                self.forest::<GIVES>().orphans.push(level, node);
            }
        }
    }

    /// Looks among a node's later arcs for a parent on the same level as its last, so that a hub's arcs are read once.
    #[inline(always)]
    fn next_parent<const GIVES: bool>(&mut self, node: usize, level: i32) -> bool {
        let (up, end, links) = (self.up(node), self.range(node).end, &self.own.links);
        let serves = |&arc: &usize| {
            links[arc].is_open(!GIVES) && self.level::<GIVES>(links[arc].head()) == level - 1
        };
        let next = (up + 1..end).find(serves).filter(|_| level > 1);
        self.own.visits += next.unwrap_or(end) - up;
        next.map(|arc| self.attach::<GIVES>(node, level, arc, self.own.links[arc].head())).is_some()
    }

    /// The level of a node's nearest possible parent under `top`, and the arc to it. The search ends at one on the level
    /// `enough`; otherwise the node's children are noted too, and their number is returned.
    #[inline(always)]
    fn nearest<const GIVES: bool>(
        &mut self,
        node: usize,
        top: i32,
        enough: i32,
    ) -> (Option<(i32, usize)>, usize) {
        let range = self.range(node);
        let Forests { links, tree_nodes, children, visits, .. } = &mut self.own;
        if children.len() < range.len() {
            children.resize(range.len(), 0);
        }
        // Written without branches, since which neighbours serve cannot be predicted. Levels under 1 wrap round.
        let (mut best, mut count) = (u64::MAX, 0);
        for (block, start) in
            links[range.clone()].chunks(BLOCK).zip((range.start as u64..).step_by(BLOCK))
        {
            for (link, arc) in block.iter().zip(start..) {
                let other = &tree_nodes[link.head()];
                let below = (sign(GIVES) * other.label - 1) as u32
                    | u32::from(link.is_open(!GIVES)).wrapping_sub(1);
                best = best.min(u64::from(below) << 32 | arc);
                children[count] = link.head() as u32;
                count += usize::from(other.parent == node as u32);
            }
            *visits += block.len();
            if best >> 32 < enough as u64 {
                break;
            }
        }
        (
            (best >> 32 < top as u64 - 1).then(|| ((best >> 32) as i32 + 1, best as u32 as usize)),
            count,
        )
    }

    /// The arc to a parent on an orphan's own level, where its `nearest` is there. The orphan then keeps its level, and
    /// its subtree is not touched. That parent is a root or hangs from the level below, so no cycle forms. A hub would
    /// read all its arcs again for each such parent, so it takes none.
    #[inline(always)]
    fn beside<const GIVES: bool>(
        &self,
        node: usize,
        level: i32,
        (nearest, first): (i32, usize),
    ) -> Option<usize> {
        if nearest != level || self.range(node).len() > BLOCK {
            return None;
        }
        (first..self.range(node).end).find(|&arc| {
            let link = self.own.links[arc];
            link.is_open(!GIVES)
                && self.level::<GIVES>(link.head()) == level
                && match self.own.tree_nodes[link.head()].parent {
                    ROOT => true,
                    ORPHAN => false,
                    parent => level > 1 && self.level::<GIVES>(parent as usize) == level - 1,
                }
        })
    }

    /// Gives every orphan the nearest parent that it can have, lowest first. Those that have none leave the forest.
    fn adopt<const GIVES: bool>(&mut self) {
        let top = self.forest::<GIVES>().top;
        self.own.clock = self.own.clock.wrapping_add(HASTY + 2);
        while let Some((level, node)) = self.forest::<GIVES>().orphans.pop_lowest() {
            if self.level::<GIVES>(node) != level {
                continue;
            }
            let TreeNode { parent, stamp, is_parent, .. } = self.own.tree_nodes[node];
            if parent != ORPHAN
                && self.range(node).len() > BLOCK
                && self.next_parent::<GIVES>(node, level)
            {
                continue;
            }
            // Nothing is nearer than a root.
            let enough = if is_parent { level - 1 } else { (level - 1).max(1) };
            let (mut found, children) =
                if top > 1 { self.nearest::<GIVES>(node, top, enough) } else { (None, 0) };
            if let Some(arc) = found.and_then(|found| self.beside::<GIVES>(node, level, found)) {
                found = Some((level - 1, arc));
            } else if found.is_none_or(|(nearest, _)| nearest >= level) {
                for k in 0..children {
                    let child = self.own.children[k] as usize;
                    prefetch(&self.own.links, self.own.tree_nodes[child].start as usize);
                    let own = self.level::<GIVES>(child);
                    self.forest::<GIVES>().orphans.push(own, child);
                }
                let times = Some(stamp.wrapping_sub(self.own.clock))
                    .filter(|&times| times <= HASTY)
                    .unwrap_or(0);
                let tree_node = &mut self.own.tree_nodes[node];
                (tree_node.stamp, tree_node.is_parent) =
                    (self.own.clock.wrapping_add(times + 1), false);
                found = found.filter(|_| times < HASTY);
            }
            let Some((nearest, arc)) = found else {
                (self.own.tree_nodes[node].label, self.own.tree_nodes[node].parent) = (0, ORPHAN);
                self.own.lost.push(node as u32);
                continue;
            };
            self.attach::<GIVES>(node, nearest + 1, arc, self.own.links[arc].head());
            // Any other has paid.
            if parent == ORPHAN && self.owes::<GIVES>(node) {
                self.forest::<GIVES>().debtors.push(nearest + 1, node);
            }
            if nearest + 1 == top && level < top {
                self.forest::<GIVES>().frontier.push(node as u32);
            }
        }
        self.recover::<GIVES>(top);
    }

    /// Searches the lost nodes breadth first, from their neighbours in the forest. A debtor that it does not reach has
    /// what the other forest's roots have.
    fn recover<const GIVES: bool>(&mut self, top: i32) {
        for k in 0..if top > 1 { self.own.lost.len() } else { 0 } {
            let node = self.own.lost[k] as usize;
            if let (Some((nearest, arc)), _) = self.nearest::<GIVES>(node, top, 0) {
                self.attach::<GIVES>(node, nearest + 1, arc, self.own.links[arc].head());
                self.forest::<GIVES>().orphans.push(nearest + 1, node);
            }
        }
        while let Some((level, node)) = self.forest::<GIVES>().orphans.pop_lowest() {
            if self.level::<GIVES>(node) != level {
                continue;
            }
            if self.owes::<GIVES>(node) {
                self.forest::<GIVES>().debtors.push(level, node);
            }
            if level == top {
                self.forest::<GIVES>().frontier.push(node as u32);
                continue;
            }
            let range = self.range(node);
            self.own.visits += range.len();
            for arc in range {
                let (link, head) = (self.own.links[arc], self.own.links[arc].head());
                let other = self.level::<GIVES>(head);
                if link.is_open(GIVES) && (other == 0 || other > level + 1) {
                    self.attach::<GIVES>(head, level + 1, arc | DOWN, node);
                    self.forest::<GIVES>().orphans.push(level + 1, head);
                }
            }
        }
        while let Some(node) = self.own.lost.pop() {
            if self.own.tree_nodes[node as usize].label == 0 && self.owes::<GIVES>(node as usize) {
                let other = &mut self.own.both[usize::from(!GIVES)];
                other.frontier.push(node);
                let tree_node = &mut self.own.tree_nodes[node as usize];
                (tree_node.label, tree_node.parent) = (-sign(GIVES) * other.top, ROOT);
            }
        }
    }
}
