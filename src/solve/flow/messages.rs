//! The levels of a forest of edges, by passing messages from the leaves to the roots and back (Johnson 2013, on a
//! chain; Kolmogorov, Pock and Rolinek 2016).
//!
//! A subtree's message is what it takes from its parent, as a function of the parent's level: rising, piecewise linear,
//! and within ± the edge's strength. Each terminal adds two knots to it, and a knot that is passed is dropped for
//! good, so a chain takes linear time.

use crate::base::simd::{between, largest};
use crate::{model::terms::Terms, proof::amounts::tight_amount};
use rustc_hash::FxHashMap;
use std::collections::VecDeque;

/// Knots that may be sorted where branches meet, for each terminal. Flows are quicker on a tree that needs more.
const BUDGET: usize = 64;

/// Where the slope and the offset change, and by how much.
#[derive(Clone, Copy)]
struct Knot {
    at: f64,
    slope: f64,
    offset: f64,
}

#[derive(Default)]
struct Message {
    knots: VecDeque<Knot>,
    /// It is minus this before the knots, and this after them.
    most: f64,
}

impl Message {
    /// The knots are left unsorted.
    fn absorb(&mut self, other: &mut Self) {
        if other.knots.len() > self.knots.len() {
            std::mem::swap(self, other);
        }
        self.knots.append(&mut other.knots);
        self.most += std::mem::take(&mut other.most);
    }

    fn sort(&mut self) {
        self.knots.make_contiguous().sort_by(|a, b| a.at.total_cmp(&b.at));
    }

    /// Turns the sum of a terminal's children's messages into its own. Returns the levels between which it follows its parent.
    #[inline(always)]
    fn pass(&mut self, weight: f64, unary: f64, strength: f64) -> [f64; 2] {
        let mut low = Knot { at: 0.0, slope: weight, offset: strength - unary - self.most };
        while let Some(knot) =
            self.knots.front().filter(|knot| low.slope * knot.at + low.offset < 0.0)
        {
            (low.slope, low.offset) = (low.slope + knot.slope, low.offset + knot.offset);
            self.knots.pop_front();
        }
        let mut high = Knot { at: 0.0, slope: -weight, offset: strength + unary - self.most };
        while let Some(knot) =
            self.knots.back().filter(|knot| high.slope * knot.at + high.offset < 0.0)
        {
            (high.slope, high.offset) = (high.slope + knot.slope, high.offset + knot.offset);
            self.knots.pop_back();
        }
        (low.at, high.at, self.most) =
            (-low.offset / low.slope, -high.offset / high.slope, strength);
        self.knots.push_front(low);
        self.knots.push_back(high);
        [low.at, high.at]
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
        if child != bound_for && !message.knots.is_empty() {
            waiting.entry(bound_for).or_default().absorb(&mut message);
        }
        if !waiting.is_empty()
            && let Some(mut others) = waiting.remove(&child)
        {
            message.absorb(&mut others);
            budget = budget.checked_sub(message.knots.len())?;
            message.sort();
        }
        [levels[child], amounts[edge]] =
            message.pass(weights[child], unary[child], strengths[edge]);
        bound_for = parent;
    }
    if !message.knots.is_empty() {
        waiting.entry(bound_for).or_default().absorb(&mut message);
    }
    for (root, mut message) in waiting {
        message.sort();
        levels[root] = message.pass(weights[root], unary[root], 0.0)[0];
    }
    for [child, parent, edge] in links.clone().rev() {
        levels[child] = between(levels[parent], levels[child], amounts[edge]);
    }
    let mut lacking: Vec<f64> =
        (0..unary.len()).map(|t| weights[t] * levels[t] - unary[t]).collect();
    for [child, parent, edge] in links {
        // An edge between two levels is full, and starting afresh there keeps rounding from adding up.
        let taken = tight_amount(lacking[child], strengths[edge], [levels[child], levels[parent]]);
        (lacking[child], lacking[parent]) = (lacking[child] - taken, lacking[parent] + taken);
        amounts[edge] = if terms.ends[edge][0] as usize == child { taken } else { -taken };
    }
    let error = largest(lacking.iter().zip(weights).map(|(lacking, weight)| lacking / weight));
    Some(Passed { levels, amounts, error })
}
