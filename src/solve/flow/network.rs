//! Moves excess to deficits through a network, as far as it will go, by push-relabel.

use super::bands::{BAND, Bands, Share, tabulated};
use crate::base::simd::prefetch;
use rayon::prelude::*;
use std::collections::VecDeque;
use std::ops::{Add, Neg, Range, Sub};

/// f64 for levels, and whole numbers for exact cuts.
pub(crate) trait Amount:
    Copy
    + Send
    + Sync
    + Default
    + PartialOrd
    + Add<Output = Self>
    + Sub<Output = Self>
    + Neg<Output = Self>
{
}
impl<T> Amount for T where
    T: Copy
        + Send
        + Sync
        + Default
        + PartialOrd
        + Add<Output = T>
        + Sub<Output = T>
        + Neg<Output = T>
{
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Arc<T> {
    pub head: u32,
    /// The arc back from the head.
    pub twin: u32,
    pub residual: T,
}

#[derive(Default)]
pub(crate) struct Network<T> {
    /// Node u's arcs are `starts[u]..starts[u + 1]`.
    pub starts: Vec<u32>,
    pub arcs: Vec<Arc<T>>,
    /// Negative for a deficit.
    pub excess: Vec<T>,
}

/// A network with fewer arcs stays in the cache.
const CACHED: usize = 1 << 19;

/// Rounds in which the network may be reversed. After them labels only rise, so the flow is sure to end.
const REVERSALS: usize = 12;

/// The nodes that can reach a deficit, and those that excess can reach.
pub(crate) const TAKING: u8 = 1;
pub(crate) const GIVING: u8 = 2;

/// The label of a node that can reach no deficit.
pub(crate) const CUT_OFF: u32 = u32::MAX;

/// The search's memory, which one network leaves for the next.
#[derive(Default)]
pub(crate) struct Labels {
    /// A lower bound on each node's distance to a deficit.
    pub distance: Vec<u32>,
    /// The arcs looked at so far.
    pub visits: usize,
    next_arc: Vec<u32>,
    /// The number of nodes at each distance.
    census: Vec<u32>,
    reached: Vec<u32>,
    active: VecDeque<u32>,
}

/// Two opposite arcs: u, v, the residual from u, and that from v.
type Pair<T> = (u32, u32, T, T);

/// Adds to the degrees of the nodes from `first`.
fn count<T>(degrees: &mut [u32], first: usize, pairs: impl Iterator<Item = Pair<T>>) {
    pairs.for_each(|(u, v, ..)| {
        [u, v].into_iter().for_each(|end| degrees[end as usize - first] += 1)
    });
}

/// Turns each node's degree, which is one place after its own, into the start of its row. Filling the row moves that to its end.
fn make_room<T: Amount>(starts: &mut [u32]) -> Vec<Arc<T>> {
    let total = starts.iter_mut().fold(0, |total, own| total + std::mem::replace(own, total));
    tabulated(total as usize, |_| Arc::default())
}

/// The rows of the nodes from `first`, which begin at the arc `base`.
struct Rows<'a, T> {
    first: usize,
    next: &'a mut [u32],
    base: u32,
    arcs: &'a mut [Arc<T>],
}

impl<T> Rows<'_, T> {
    fn fill(
        &mut self,
        pairs: impl Iterator<Item = Pair<T>>,
        mut placed: impl FnMut(usize, [u32; 2]),
    ) {
        let (first, next, base, arcs) = (self.first, &mut *self.next, self.base, &mut *self.arcs);
        pairs.enumerate().for_each(|(index, (u, v, out, back))| {
            let mut take = |end: u32| {
                let next = &mut next[end as usize - first];
                std::mem::replace(next, *next + 1)
            };
            let (there, home) = (take(u), take(v));
            arcs[(there - base) as usize] = Arc { head: v, twin: home, residual: out };
            arcs[(home - base) as usize] = Arc { head: u, twin: there, residual: back };
            placed(index, [there, home]);
        });
    }
}

impl<T: Amount> Network<T> {
    /// Builds a network from pairs, and tells `placed` the number of each pair and where its two arcs went.
    pub fn new(
        excess: Vec<T>,
        pairs: impl Iterator<Item = Pair<T>> + Clone,
        placed: impl FnMut(usize, [u32; 2]),
    ) -> Self {
        let mut starts = vec![0u32; excess.len() + 1];
        count(&mut starts[1..], 0, pairs.clone());
        let mut arcs = make_room(&mut starts);
        Rows { first: 0, next: &mut starts[1..], base: 0, arcs: &mut arcs }.fill(pairs, placed);
        Self { starts, arcs, excess }
    }

    /// The same on all threads, from the pairs of any run of the bands' edges, and some others.
    pub(super) fn in_bands<I: Iterator<Item = Pair<T>>>(
        excess: Vec<T>,
        bands: &Bands,
        pairs: impl Fn(Range<usize>) -> I + Sync,
        others: impl Iterator<Item = Pair<T>> + Clone,
    ) -> Self {
        let mut starts = vec![0u32; excess.len() + 1];
        bands.each_end(&mut starts[1..], |own| count(own.by_node, own.first, pairs(own.edges)));
        count(&mut starts[1..], 0, others.clone());
        let mut arcs = make_room(&mut starts);
        let (within, seam) = bands.shared::<()>(&mut []);
        // Each band takes its rows from the end of what is left.
        let mut rest = &mut arcs[..];
        let mut tasks = Vec::new();
        for (band, next) in starts[1..].chunks_mut(BAND).enumerate().rev() {
            let (first, base) = (band * BAND, next[0]);
            let arcs = rest.split_off_mut(base as usize..).unwrap_or_default();
            tasks.push(Rows { first, next, base, arcs });
        }
        tasks.into_par_iter().rev().zip(within).for_each(|(mut rows, runs)| {
            runs.into_iter().for_each(|(edges, _)| rows.fill(pairs(edges), |_, _| {}))
        });
        let mut all = Rows { first: 0, next: &mut starts[1..], base: 0, arcs: &mut arcs };
        seam.into_iter().for_each(|(edges, _)| all.fill(pairs(edges), |_, _| {}));
        all.fill(others, |_, _| {});
        Self { starts, arcs, excess }
    }

    /// For a network that was made [in bands](Self::in_bands): writes something of each edge's first arc, and returns the
    /// residuals of the other pairs' first arcs. It finds them by filling the rows again in the same order.
    pub(super) fn read_back<E: Send>(
        &self,
        (bands, ends): (&Bands, &[[u32; 2]]),
        by_edge: &mut [E],
        read: impl Fn(usize, T) -> E + Sync,
        others: impl Iterator<Item = [u32; 2]>,
    ) -> Vec<T> {
        let residual = |next: &mut [u32], [u, v]: [usize; 2]| {
            (next[u], next[v]) = (next[u] + 1, next[v] + 1);
            self.arcs[next[u] as usize - 1].residual
        };
        let mut next = self.starts[..self.len()].to_vec();
        bands.each(&mut next, by_edge, |Share { edges, by_edge, first, by_node }| {
            for ((edge, ends), out) in edges.clone().zip(&ends[edges]).zip(by_edge) {
                *out = read(edge, residual(by_node, ends.map(|end| end as usize - first)));
            }
        });
        others.map(|ends| residual(&mut next, ends.map(|end| end as usize))).collect()
    }

    pub fn len(&self) -> usize {
        self.excess.len()
    }

    pub fn range(&self, node: usize) -> Range<usize> {
        self.starts[node] as usize..self.starts[node + 1] as usize
    }

    /// At a maximum flow, each node's side, as far as it is `wanted`: [`TAKING`], [`GIVING`] or neither. Amounts
    /// within `negligible` count as none, and `ignored` is told of each.
    pub fn sides(&self, wanted: u8, negligible: T, mut ignored: impl FnMut(T)) -> Vec<u8> {
        let mut counts = |amount: T| {
            if amount <= negligible && amount > T::default() {
                ignored(amount);
            }
            amount > negligible
        };
        let own = |&excess: &T| {
            (TAKING * u8::from(counts(-excess))) | (GIVING * u8::from(counts(excess)))
        };
        let mut sides: Vec<u8> = self.excess.iter().map(own).collect();
        let along = |arc: &Arc<T>, forwards: bool| {
            if forwards { arc.residual } else { self.arcs[arc.twin as usize].residual }
        };
        // One sweep reads the arcs in the order of memory. A node that finds no way in waits for a neighbour to fetch it.
        let (mut stack, mut is_awaited) = (Vec::new(), vec![false; self.len()]);
        for node in 0..self.len() {
            if sides[node] != 0 {
                continue;
            }
            let arcs = &self.arcs[self.range(node)];
            let way_in = arcs.iter().find_map(|arc| {
                let side = sides[arc.head as usize] & wanted;
                (side != 0 && counts(along(arc, side == TAKING))).then_some(side)
            });
            let Some(side) = way_in else {
                arcs.iter().for_each(|arc| is_awaited[arc.head as usize] = true);
                continue;
            };
            sides[node] = side;
            stack.extend(is_awaited[node].then_some(node));
            while let Some(joined) = stack.pop() {
                for arc in &self.arcs[self.range(joined)] {
                    let head = arc.head as usize;
                    if head < node && sides[head] == 0 && counts(along(arc, side == GIVING)) {
                        sides[head] = side;
                        stack.push(head);
                    }
                }
            }
        }
        sides
    }

    /// In a large network each node's turn starts with a chain of cache misses: its row's place, the row, then its
    /// neighbours. This starts each link for a node that is a few turns further off, and returns the row of the nearest.
    #[inline(always)]
    fn look_ahead<'a>(
        &self,
        queued: impl Fn(usize) -> Option<&'a u32>,
        labels: [&[u32]; 2],
    ) -> &[Arc<T>] {
        if self.arcs.len() < CACHED {
            return &[];
        }
        let row = |ahead: usize| {
            let arcs = queued(ahead).map_or(&[][..], |&node| &self.arcs[self.range(node as usize)]);
            &arcs[..arcs.len().min(16)]
        };
        if let Some(&node) = queued(16) {
            [&self.starts[..], labels[0], labels[1]]
                .iter()
                .for_each(|own| prefetch(own, node as usize));
            prefetch(&self.excess, node as usize);
        }
        row(10).chunks(3).for_each(|arcs| prefetch(arcs, 0));
        row(6).iter().for_each(|arc| prefetch(labels[0], arc.head as usize));
        row(3)
    }

    /// Finds exact distances by a search back from the deficits, and queues the excess that can move.
    pub(super) fn measure(&self, labels: &mut Labels, negligible: T) {
        let Labels { distance, next_arc, census, reached, active, visits } = labels;
        *visits += self.arcs.len();
        distance.clear();
        distance.extend(
            self.excess.iter().map(|&excess| if excess < -negligible { 0 } else { CUT_OFF }),
        );
        reached.clear();
        reached.extend((0..self.len() as u32).filter(|&node| distance[node as usize] == 0));
        // The search starts from whichever side has fewer arcs to look at.
        let arcs_of_deficits: usize =
            reached.iter().map(|&node| self.range(node as usize).len()).sum();
        let mut done = 0;
        if 3 * arcs_of_deficits > self.arcs.len() {
            done = reached.len();
            for node in 0..self.len() {
                let feeds =
                    |arc: &Arc<T>| distance[arc.head as usize] == 0 && arc.residual > T::default();
                if distance[node] == CUT_OFF && self.arcs[self.range(node)].iter().any(feeds) {
                    distance[node] = 1;
                    reached.push(node as u32);
                }
            }
        }
        while done < reached.len() && reached.len() < self.len() {
            let node = reached[done] as usize;
            for arc in self.look_ahead(|ahead| reached.get(done + ahead), [distance, &[]]) {
                let is_new = distance[arc.head as usize] == CUT_OFF;
                prefetch(&self.arcs, if is_new { arc.twin as usize } else { 0 });
            }
            done += 1;
            for arc in &self.arcs[self.range(node)] {
                if distance[arc.head as usize] == CUT_OFF
                    && self.arcs[arc.twin as usize].residual > T::default()
                {
                    distance[arc.head as usize] = distance[node] + 1;
                    reached.push(arc.head);
                }
            }
        }
        census.clear();
        census.resize(self.len() + 1, 0);
        reached.iter().for_each(|&node| census[distance[node as usize] as usize] += 1);
        next_arc.clear();
        next_arc.extend_from_slice(&self.starts);
        active.clear();
        active
            .extend(reached.iter().rev().filter(|&&node| self.excess[node as usize] > negligible));
    }

    /// Makes every excess a deficit and every deficit an excess, with the arcs reversed to match.
    pub(super) fn reverse(&mut self) {
        self.excess.iter_mut().for_each(|excess| *excess = -*excess);
        for arc in 0..self.arcs.len() {
            let Arc { twin, residual, .. } = self.arcs[arc];
            if twin as usize > arc {
                self.arcs[arc].residual =
                    std::mem::replace(&mut self.arcs[twin as usize].residual, residual);
            }
        }
    }

    /// Pushes until no excess above `negligible` can reach a deficit, and returns the side of a minimum cut that has the
    /// deficits. None if `stop` says so first.
    pub fn drain(
        &mut self,
        labels: &mut Labels,
        negligible: T,
        stop: impl Fn() -> bool,
    ) -> Option<Vec<bool>> {
        let (mut is_reversed, mut round) = (false, 0);
        let is_whole = loop {
            let [giving, taking] = self.excess.iter().fold([0, 0], |[giving, taking], &own| {
                [giving + usize::from(own > negligible), taking + usize::from(own < -negligible)]
            });
            // At first the fewer move, since often little can, and the level loads of the rest then stay as they are.
            // Later the many do, since their amounts merge on the way.
            if giving.min(taking) > 0
                && if round == 0 {
                    giving > taking
                } else {
                    round < REVERSALS && taking > 2 * giving
                }
            {
                self.reverse();
                is_reversed = !is_reversed;
            }
            self.measure(labels, negligible);
            if labels.active.is_empty() || stop() {
                break labels.active.is_empty();
            }
            self.push_round(labels, negligible);
            round += 1;
        };
        if is_reversed {
            self.reverse();
        }
        is_whole
            .then(|| labels.distance.iter().map(|&own| (own == CUT_OFF) == is_reversed).collect())
    }

    /// Discharges the active nodes, until relabelling has cost as much as half a measurement.
    fn push_round(&mut self, labels: &mut Labels, negligible: T) {
        let budget = self.arcs.len() / 2 + 2 * self.len();
        let mut spent = 0;
        while spent < budget
            && let Some(node) = labels.active.pop_front()
        {
            let Labels { active, distance, next_arc, .. } = &*labels;
            let row = self.look_ahead(|ahead| active.get(ahead), [distance, next_arc]);
            let through = |arc: &&Arc<T>| match arc.residual > T::default() {
                true => distance[arc.head as usize],
                false => CUT_OFF,
            };
            if let Some(likeliest) = row.iter().min_by_key(through) {
                prefetch(&self.arcs, likeliest.twin as usize);
                prefetch(&self.excess, likeliest.head as usize);
            }
            let relabelling = self.discharge(node as usize, labels, negligible);
            spent += relabelling;
            labels.visits += relabelling + self.range(node as usize).len() / 2;
        }
    }

    /// Empties one node, or finds it cut off. Returns the cost of its relabelling.
    fn discharge(&mut self, node: usize, labels: &mut Labels, negligible: T) -> usize {
        let Labels { distance, next_arc, census, active, .. } = labels;
        let (range, zero, mut spent) = (self.range(node), T::default(), 0);
        let mut excess = self.excess[node];
        while distance[node] != CUT_OFF {
            let wanted = distance[node].wrapping_sub(1);
            for index in next_arc[node] as usize..range.end {
                let Arc { head, twin, residual } = self.arcs[index];
                if residual > zero && distance[head as usize] == wanted && wanted != CUT_OFF {
                    let amount = if residual < excess { residual } else { excess };
                    self.arcs[index].residual = residual - amount;
                    self.arcs[twin as usize].residual = self.arcs[twin as usize].residual + amount;
                    let before = self.excess[head as usize];
                    self.excess[head as usize] = before + amount;
                    if before <= negligible && before + amount > negligible {
                        active.push_back(head);
                    }
                    excess = excess - amount;
                    if excess <= negligible {
                        (next_arc[node], self.excess[node]) = (index as u32, excess);
                        return spent;
                    }
                }
            }
            let (mut nearest, mut first) = (CUT_OFF, range.start);
            for (index, arc) in range.clone().zip(&self.arcs[range.clone()]) {
                let through =
                    if arc.residual > zero { distance[arc.head as usize] } else { CUT_OFF };
                if through < nearest {
                    (nearest, first) = (through, index);
                }
            }
            spent += range.len() + 4;
            let old = distance[node];
            census[old as usize] -= 1;
            if census[old as usize] == 0 {
                // No node is left at this distance, so none beyond it can reach a deficit.
                for label in distance.iter_mut().filter(|label| (old..CUT_OFF).contains(label)) {
                    census[*label as usize] = 0;
                    *label = CUT_OFF;
                }
                spent += self.len();
            } else if nearest as usize >= self.len() {
                distance[node] = CUT_OFF;
            } else {
                (distance[node], next_arc[node]) = (nearest + 1, first as u32);
                census[nearest as usize + 1] += 1;
            }
        }
        self.excess[node] = excess;
        spent
    }
}
