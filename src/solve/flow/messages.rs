//! The levels of a forest of edges, by passing messages from the leaves to the roots and back (Johnson 2013, on a
//! chain; Kolmogorov, Pock and Rolinek 2016).
//!
//! A subtree's message is what it takes from its parent, as a function of the parent's level: rising, piecewise linear,
//! and within ± the edge's strength. Each terminal adds two knots to it, and a knot that is passed is dropped for
//! good, so a chain takes linear time.

use crate::base::simd::{between, largest};
use crate::{model::terms::Terms, proof::amounts::tight_amount};
use rustc_hash::FxHashMap;

/// Knots that may be sorted where branches meet, for each terminal. Flows are quicker on a tree that needs more.
const BUDGET: usize = 64;
/// Knots that are tried together, with no branch between them. How many a terminal passes cannot be predicted.
const BLOCK: usize = 4;

/// A change in the slope and the offset, at the level where this line is 0.
#[derive(Clone, Copy, Default)]
struct Knot {
    slope: f64,
    offset: f64,
}

impl Knot {
    fn level(self) -> f64 {
        -self.offset / self.slope
    }

    /// Whether a line is negative here. The next terminal would have to wait for a division.
    #[inline(always)]
    fn is_over(self, line: Self) -> bool {
        (line.offset * self.slope - line.slope * self.offset) * 1f64.copysign(self.slope) < 0.0
    }
}

#[derive(Default)]
struct Message {
    /// Its length is a power of two, and `len` knots run round it from `front`.
    ring: Vec<Knot>,
    front: usize,
    len: usize,
    /// It is minus this before the knots, and this after them.
    most: f64,
}

impl Message {
    #[inline(always)]
    fn place(&self, knot: usize) -> usize {
        self.front.wrapping_add(knot) & (self.ring.len() - 1)
    }

    fn knots(&self) -> impl Iterator<Item = Knot> {
        (0..self.len).map(|knot| self.ring[self.place(knot)])
    }

    #[inline(always)]
    fn reserve(&mut self, more: usize) {
        if self.len + more > self.ring.len() {
            let knots = self.knots().chain(std::iter::repeat(Knot::default()));
            (self.ring, self.front) =
                (knots.take((self.len + more).next_power_of_two()).collect(), 0);
        }
    }

    /// The knots are left unsorted.
    fn absorb(&mut self, other: &mut Self) {
        if other.len > self.len {
            std::mem::swap(self, other);
        }
        self.reserve(other.len);
        for knot in other.knots() {
            let place = self.place(self.len);
            (self.ring[place], self.len) = (knot, self.len + 1);
        }
        (self.most, other.len) = (self.most + std::mem::take(&mut other.most), 0);
    }

    fn sort(&mut self) {
        let mut knots: Vec<Knot> = self.knots().collect();
        knots.sort_by(|a, b| a.level().total_cmp(&b.level()));
        self.ring[..self.len].copy_from_slice(&knots);
        self.front = 0;
    }

    /// Follows a line through the knots from one end until it reaches 0. Returns the knot there, and the number passed.
    #[inline(always)]
    fn follow(&self, [slope, offset]: [f64; 2], nth: impl Fn(usize) -> usize) -> (Knot, usize) {
        let (mut line, mut passed) = (Knot { slope, offset }, 0);
        loop {
            let (mut lines, mut is_under) = ([Knot::default(); BLOCK], true);
            for (kept, next) in lines.iter_mut().zip(passed..) {
                let knot = self.ring[self.place(nth(next))];
                *kept = line;
                is_under &= knot.is_over(line) & (next < self.len);
                passed += usize::from(is_under);
                line = Knot { slope: line.slope + knot.slope, offset: line.offset + knot.offset };
            }
            if !is_under {
                return (lines[passed % BLOCK], passed);
            }
        }
    }

    /// Turns the sum of a terminal's children's messages into its own. Returns the levels between which it follows its parent.
    #[inline(always)]
    fn pass(&mut self, weight: f64, unary: f64, strength: f64) -> [f64; 2] {
        self.reserve(2);
        let (low, first) = self.follow([weight, strength - unary - self.most], |knot| knot);
        let (high, last) = self.follow([-weight, strength + unary - self.most], |knot| {
            self.len.wrapping_sub(knot + 1)
        });
        self.front = self.front.wrapping_add(first).wrapping_sub(1);
        (self.len, self.most) = (self.len.saturating_sub(first + last) + 2, strength);
        let places = [self.place(0), self.place(self.len - 1)];
        (self.ring[places[0]], self.ring[places[1]]) = (low, high);
        [low.level(), high.level()]
    }
}

/// Each edge as its child, its parent and its number, after all the edges below it. None if there is a cycle.
fn leaves_first(terms: &Terms) -> Option<Vec<[u32; 3]>> {
    // Each terminal's edges that are left: their count, and the exclusive or of their numbers.
    let (mut left, mut links) =
        (vec![[0u32; 2]; terms.len()], Vec::with_capacity(terms.ends.len()));
    for (ends, edge) in terms.ends.iter().zip(0..) {
        for &end in ends {
            left[end as usize] = [left[end as usize][0] + 1, left[end as usize][1] ^ edge];
        }
    }
    for leaf in 0..terms.len() as u32 {
        let mut child = leaf;
        while let [1, edge] = left[child as usize] {
            let parent = terms.ends[edge as usize][0] ^ terms.ends[edge as usize][1] ^ child;
            links.push([child, parent, edge]);
            left[child as usize][0] = 0;
            left[parent as usize] = [left[parent as usize][0] - 1, left[parent as usize][1] ^ edge];
            child = parent;
        }
    }
    (links.len() == terms.ends.len()).then_some(links)
}

pub(super) struct Passed {
    pub levels: Vec<f64>,
    /// What each edge gives its first end.
    pub amounts: Vec<f64>,
    /// How far rounding leaves any terminal from its level.
    pub error: f64,
}

/// None unless the edges are a forest.
pub(super) fn levels(terms: &Terms, weights: &[f64]) -> Option<Passed> {
    if terms.ends.len() >= terms.len() {
        return None;
    }
    // A chain in order needs no list of its links.
    if terms.ends.iter().zip(0..).all(|(ends, k)| *ends == [k, k + 1]) {
        return along(terms, weights, (0..terms.ends.len()).map(|k| [k, k + 1, k]));
    }
    along(terms, weights, leaves_first(terms)?.iter().map(|link| link.map(|own| own as usize)))
}

fn along(
    terms: &Terms,
    weights: &[f64],
    links: impl DoubleEndedIterator<Item = [usize; 3]> + Clone,
) -> Option<Passed> {
    let (unary, strengths, mut budget) =
        (&terms.unary[..], &terms.strengths[..], BUDGET * terms.len());
    // At first these hold each child's least level, and its greatest.
    let mut levels: Vec<f64> =
        unary.iter().zip(weights).map(|(unary, weight)| unary / weight).collect();
    let mut amounts = vec![0.0; strengths.len()];
    let (mut message, mut bound_for, mut waiting) =
        (Message::default(), usize::MAX, FxHashMap::<usize, Message>::default());
    for [child, parent, edge] in links.clone() {
        if child != bound_for && message.len > 0 {
            waiting.entry(bound_for).or_default().absorb(&mut message);
        }
        if !waiting.is_empty()
            && let Some(mut others) = waiting.remove(&child)
        {
            message.absorb(&mut others);
            budget = budget.checked_sub(message.len)?;
            message.sort();
        }
        [levels[child], amounts[edge]] =
            message.pass(weights[child], unary[child], strengths[edge]);
        bound_for = parent;
    }
    if message.len > 0 {
        waiting.entry(bound_for).or_default().absorb(&mut message);
    }
    for (root, mut message) in waiting {
        message.sort();
        levels[root] = message.pass(weights[root], unary[root], 0.0)[0];
    }
    // Along a chain each link needs the last one's result, which comes sooner from a register than from memory.
    let mut last = (usize::MAX, 0.0);
    for [child, parent, edge] in links.clone().rev() {
        let above = if parent == last.0 { last.1 } else { levels[parent] };
        last = (child, between(above, levels[child], amounts[edge]));
        levels[child] = last.1;
    }
    let mut lacking: Vec<f64> =
        (0..unary.len()).map(|t| weights[t] * levels[t] - unary[t]).collect();
    last.0 = usize::MAX;
    for [child, parent, edge] in links {
        let own = if child == last.0 { last.1 } else { lacking[child] };
        // An edge between two levels is full, and starting afresh there keeps rounding from adding up.
        let taken = tight_amount(own, strengths[edge], [levels[child], levels[parent]]);
        last = (parent, lacking[parent] + taken);
        (lacking[child], lacking[parent]) = (own - taken, last.1);
        amounts[edge] = if terms.ends[edge][0] as usize == child { taken } else { -taken };
    }
    let error = largest(lacking.iter().zip(weights).map(|(lacking, weight)| lacking / weight));
    Some(Passed { levels, amounts, error })
}
