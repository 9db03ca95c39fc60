//! The paper's SPLIT tree and rate path, which a plan's levels determine.
//!
//! The maximal minimiser of f − λw on a node is the union of its levels at or under λ, so the tree
//! does not depend on the route by which the levels were found.

use std::ops::Range;

/// Levels within this share of λ tie with it, since λ is itself a rounded mean of theirs.
const TIE: f64 = 1e-12;

/// All that the tree needs of a level.
pub(crate) struct Summary {
    pub rate_per_weight: f64,
    pub weight: f64,
    pub size: usize,
}

/// One call of SPLIT.
pub(crate) struct Branch {
    pub depth: usize,
    /// The node's terminals are those of these levels.
    pub levels: Range<usize>,
    pub size: usize,
    /// f(C)/w(C) for the plain minor.
    pub lambda: f64,
    /// The rate per weight that step 7 has already given the node; the paper's g has λ less this.
    pub granted: f64,
    /// The calls on the maximal minimiser and on the rest; none for a leaf.
    pub children: Option<[usize; 2]>,
}

/// The calls in the paper's order.
pub(crate) fn calls(levels: &[Summary]) -> Vec<Branch> {
    let mean = |range: Range<usize>| {
        let (total, weight) = levels[range].iter().fold((0.0, 0.0), |(t, w), level| {
            (t + level.rate_per_weight * level.weight, w + level.weight)
        });
        total / weight
    };
    let mut calls: Vec<Branch> = Vec::new();
    let mut waiting = vec![(0..levels.len(), 0, 0.0, None::<usize>)];
    while let Some((range, depth, granted, elder)) = waiting.pop() {
        let (index, lambda) = (calls.len(), mean(range.clone()));
        if let Some(parent) = elder {
            calls[parent].children = Some([parent + 1, index]);
        }
        if range.len() > 1 {
            let under = levels[range.clone()]
                .partition_point(|level| level.rate_per_weight <= lambda + TIE * lambda.abs());
            let boundary = range.start + under.clamp(1, range.len() - 1);
            waiting.push((
                boundary..range.end,
                depth + 1,
                mean(range.start..boundary),
                Some(index),
            ));
            waiting.push((range.start..boundary, depth + 1, granted, None));
        }
        let size = levels[range.clone()].iter().map(|level| level.size).sum();
        calls.push(Branch { depth, levels: range, size, lambda, granted, children: None });
    }
    calls
}

/// The rate path, as each level's rate per weight: the start, the point after each generation of step 7,
/// and the optimum. Every point is at or under the optimum, and so inside P(H, ≤).
pub(crate) fn path(calls: &[Branch], levels: &[Summary]) -> Vec<Vec<f64>> {
    // Differential entropies can be negative, and the origin then lies outside the polyhedron.
    let mut point: Vec<f64> = levels.iter().map(|level| level.rate_per_weight.min(0.0)).collect();
    let mut path = vec![point.clone()];
    for depth in 1..=calls.iter().map(|call| call.depth).max().unwrap_or(0) {
        for call in calls.iter().filter(|call| call.depth == depth) {
            call.levels
                .clone()
                .for_each(|k| point[k] = point[k].max(call.granted.min(levels[k].rate_per_weight)));
        }
        path.push(point.clone());
    }
    path.push(levels.iter().map(|level| level.rate_per_weight).collect());
    path.dedup();
    path
}
