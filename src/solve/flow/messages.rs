//! The levels of a forest of edges, by passing messages from the leaves to the roots and back (Johnson 2013, on a
//! chain; Kolmogorov, Pock and Rolinek 2016).
//!
//! A subtree's message is what it takes from its parent, as a function of the parent's level: rising, piecewise linear,
//! and within ± the edge's strength. Each terminal adds two knots to it, and a knot that is passed is dropped for
//! good, so a chain takes linear time.

use crate::base::simd::{between, largest};
use crate::{model::terms::Terms, proof::amounts::tight_amount};
use rustc_hash::FxHashMap;
use wide::{f64x2, u64x2};

/// Knots that may be sorted where branches meet, for each terminal. Flows are quicker on a tree that needs more.
const BUDGET: usize = 64;
/// Knots that are tried together, with no branch between them. How many a terminal passes cannot be predicted.
const BLOCK: usize = 4;

/// A change in the slope and the offset, at the level where this line is 0.
type Knot = f64x2;

fn level(knot: &Knot) -> f64 {
    let [slope, offset] = knot.to_array();
    -offset / slope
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
        knots.sort_by(|a, b| level(a).total_cmp(&level(b)));
        self.ring[..self.len].copy_from_slice(&knots);
        self.front = 0;
    }

    /// The level of a terminal with no parent, from the sum of its children's messages.
    fn at_root(mut self, weight: f64, unary: f64) -> f64 {
        self.sort();
        self.pass(weight, unary, 0.0)[0]
    }

    /// Follows a line through the knots from the front until it reaches 0, and beside it one from the back. Returns the
    /// slopes and the offsets there, and the numbers of knots passed.
    #[inline(always)]
    fn follow(&self, mut slopes: f64x2, mut offsets: f64x2) -> (f64x2, f64x2, [usize; 2]) {
        let (mut found, mut passed) = ([slopes, offsets], u64x2::ZERO);
        let (mut is_under, mut first) = (!f64x2::ZERO, 0);
        loop {
            for next in first..first + BLOCK {
                let [low, high] =
                    [next, self.len.wrapping_sub(next + 1)].map(|knot| self.ring[self.place(knot)]);
                let [slope, offset] = f64x2::transpose([low, high]);
                // The line at the knot, times its slope. The next terminal would have to wait for a division.
                let height = (offsets * slope - slopes * offset).flip_signs(slope);
                let exists =
                    f64x2::splat(f64::from_bits(u64::from(next < self.len).wrapping_neg()));
                is_under &= height.simd_lt(f64x2::ZERO) & exists;
                found = [found[0] + (slope & is_under), found[1] + (offset & is_under)];
                passed -= bytemuck::cast::<_, u64x2>(is_under);
                (slopes, offsets) = (slopes + slope, offsets + offset);
            }
            if is_under.none() {
                return (found[0], found[1], passed.to_array().map(|count| count as usize));
            }
            first += BLOCK;
        }
    }

    /// Turns the sum of a terminal's children's messages into its own. Returns the levels between which it follows its parent.
    #[inline(always)]
    fn pass(&mut self, weight: f64, unary: f64, strength: f64) -> [f64; 2] {
        self.reserve(2);
        let (slopes, offsets, [first, last]) = self.follow(
            f64x2::from([weight, -weight]),
            f64x2::from([strength - unary, strength + unary]) - self.most,
        );
        self.front = self.front.wrapping_add(first).wrapping_sub(1);
        (self.len, self.most) = (self.len.saturating_sub(first + last) + 2, strength);
        let places = [self.place(0), self.place(self.len - 1)];
        [self.ring[places[0]], self.ring[places[1]]] = f64x2::transpose([slopes, offsets]);
        (-offsets / slopes).to_array()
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
    let levels = terms.unary.iter().zip(weights).map(|(unary, weight)| unary / weight).collect();
    let mut passed = Passed { levels, amounts: vec![0.0; terms.ends.len()], error: 0.0 };
    // A chain in order needs no list of its links.
    let is_next =
        |all: bool, (ends, k): (&[u32; 2], u32)| all & (ends[0] == k) & (ends[1] == k + 1);
    if terms.ends.last().is_some_and(|ends| ends[1] as usize == terms.ends.len())
        && terms.ends.iter().zip(0..).fold(true, is_next)
    {
        let (root, last) = (inwards(terms, weights, &mut passed), terms.ends.len());
        let from_right = move |edge: usize| [edge + 1, edge, edge];
        let links = (0..last)
            .map(move |k| if k < root { [k, k + 1, k] } else { from_right(last - 1 - (k - root)) });
        return Some(downwards(terms, weights, passed, links));
    }
    let links = leaves_first(terms)?;
    upwards(terms, weights, &mut passed, &links)?;
    Some(downwards(terms, weights, passed, links.iter().map(|link| link.map(|own| own as usize))))
}

/// Leaves each child's least level in `levels`, its greatest in its edge's `amounts`, and each root's own. None if that
/// passes the budget.
fn upwards(terms: &Terms, weights: &[f64], passed: &mut Passed, links: &[[u32; 3]]) -> Option<()> {
    let (unary, strengths, mut budget) =
        (&terms.unary[..], &terms.strengths[..], BUDGET * terms.len());
    let Passed { levels, amounts, .. } = passed;
    let (mut message, mut bound_for, mut waiting) =
        (Message::default(), usize::MAX, FxHashMap::<usize, Message>::default());
    for [child, parent, edge] in links.iter().map(|link| link.map(|own| own as usize)) {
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
    for (root, message) in waiting {
        levels[root] = message.at_root(weights[root], unary[root]);
    }
    Some(())
}

/// The same for a chain in order, whose middle is the root that it returns. Each terminal waits for the one before, so
/// the processor is given the two halves in turn.
fn inwards(terms: &Terms, weights: &[f64], passed: &mut Passed) -> usize {
    let (unary, strengths) = (&terms.unary[..], &terms.strengths[..]);
    let (Passed { levels, amounts, .. }, root) = (passed, strengths.len().div_ceil(2));
    let (mut left, mut right) = (Message::default(), Message::default());
    for k in 0..root {
        [levels[k], amounts[k]] = left.pass(weights[k], unary[k], strengths[k]);
        let k = strengths.len() - k;
        if k > root {
            [levels[k], amounts[k - 1]] = right.pass(weights[k], unary[k], strengths[k - 1]);
        }
    }
    left.absorb(&mut right);
    levels[root] = left.at_root(weights[root], unary[root]);
    root
}

/// Finds the levels from the roots down, and then the amounts from the leaves up.
fn downwards(
    terms: &Terms,
    weights: &[f64],
    Passed { mut levels, mut amounts, .. }: Passed,
    links: impl DoubleEndedIterator<Item = [usize; 3]> + Clone,
) -> Passed {
    let (unary, strengths) = (&terms.unary[..], &terms.strengths[..]);
    // Along a chain each link needs the last one's result, which comes sooner from a register than from memory.
    let mut last = (usize::MAX, 0.0);
    for [child, parent, edge] in links.clone().rev() {
        let above = if parent == last.0 { last.1 } else { levels[parent] };
        last = (child, between(above, levels[child], amounts[edge]));
        levels[child] = last.1;
    }
    let mut lacking: Vec<f64> = unary
        .iter()
        .zip(weights)
        .zip(&levels)
        .map(|((unary, weight), level)| weight * level - unary)
        .collect();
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
    Passed { levels, amounts, error }
}
