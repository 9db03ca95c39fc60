//! Minimises a sum of cuts and concave groups: screening first, then flows on what that leaves.
//!
//! With each group's greatest marginal for all its members, the sum is a plain cut whose minimal minimiser is in
//! every minimiser. With the least, the maximal one holds them all. On the terminals between, chords stand for
//! the groups, and gain counts until they are exact at the minimisers found. Chords lie under the groups, so
//! those are then the true ones.

use super::chords::{Groups, Minimised, Query, cut_once};
use crate::base::{error::Result, run::Run, simd::sum};
use crate::model::order::Blocked;
use crate::model::order::{identity, pick};
use crate::model::terms::Terms;
use crate::proof::{edmonds::Amounts, minimum::Minimisers};
use crate::solve::tuning::SHARED;

/// Screening goes on while a round decides one terminal in this many. A round is two flows, which fewer do not repay.
const SCREENS_AT: usize = 8;
/// The chords that a group starts with, at most. Each costs a hub, and a wrong one only another flow.
const CHORDS: usize = 4;

impl Minimised {
    /// A minimiser and the rest; none if only the empty and the whole set are minimisers.
    pub fn division(&self) -> Option<Blocked> {
        Blocked::in_two(&self.sets.maximal).or_else(|| Blocked::in_two(&self.sets.minimal))
    }
}

/// f(V) / w(V)
pub(crate) fn mean_level(terms: &Terms, weights: &[f64]) -> f64 {
    sum(terms.unary.iter().chain(&terms.marginals).copied()) / sum(weights.iter().copied())
}

/// Where screening has put a terminal.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Side {
    Inside,
    Core,
    Outside,
}

pub(crate) fn minimise_terms(terms: &Terms, query: Query<'_>, run: &Run) -> Result<Minimised> {
    let (len, once) = (terms.len(), |groups: Groups<'_>| cut_once(terms, groups, query, run));
    if terms.groups.len() == 0 {
        return once(Groups::Least);
    }
    if len < SHARED {
        return by_chords(terms, query, run);
    }
    let (upper, lower) = rayon::join(|| once(Groups::Greatest), || once(Groups::Least));
    let (upper, lower) = (upper?, lower?);
    let side = |own: usize| match (upper.sets.minimal[own], lower.sets.maximal[own]) {
        (true, _) => Side::Inside,
        (_, true) => Side::Core,
        _ => Side::Outside,
    };
    let (sides, mut order): (Vec<Side>, _) = ((0..len).map(side).collect(), identity(len));
    order.sort_by_key(|&own| sides[own as usize]);
    let [start, end] = [Side::Core, Side::Outside]
        .map(|side| order.partition_point(|&own| sides[own as usize] < side));
    if end - start == len {
        return by_chords(terms, query, run);
    }
    let (left, core) = (
        &order[start..end],
        terms.minors(&order, std::slice::from_ref(&(start..end))).swap_remove(0),
    );
    let (weights, is_worth_another) =
        (pick(query.weights, left), (len - left.len()) * SCREENS_AT >= len);
    let query = Query { weights: &weights, start: None, ..query };
    let found = if is_worth_another {
        minimise_terms(&core, query, run)
    } else {
        by_chords(&core, query, run)
    }?;
    let [minimal, maximal] = [found.sets.minimal, found.sets.maximal].map(|own| {
        let mut set = upper.sets.minimal.clone();
        left.iter().zip(own).for_each(|(&terminal, chosen)| set[terminal as usize] = chosen);
        set
    });
    let amounts =
        joined(terms, &sides, [upper.amounts, found.amounts, lower.amounts], core.ends.len());
    Ok(Minimised { sets: Minimisers { minimal, maximal }, amounts })
}

/// One flow from those of the three sides. The core's is on its own minor, which has so many edges. A member that is
/// inside gets no more than the greatest marginal, and one outside no less than the least, so the two flows still serve.
fn joined(
    terms: &Terms,
    sides: &[Side],
    [upper, core, lower]: [Amounts; 3],
    edges: usize,
) -> Amounts {
    let along = |[upper, core, lower]: [&[f64]; 3], between: f64| -> Vec<f64> {
        let (mut core, at) =
            (core.iter(), |own: &[f64], edge: usize| own.get(edge).copied().unwrap_or(0.0));
        let amount =
            |(edge, ([a, b], strength)): (usize, ([usize; 2], f64))| match (sides[a], sides[b]) {
                (Side::Inside, Side::Inside) => at(upper, edge),
                (Side::Core, Side::Core) => core.next().copied().unwrap_or(0.0),
                (Side::Outside, Side::Outside) => at(lower, edge),
                (first, second) => between * if first < second { strength } else { -strength },
            };
        terms.edges().enumerate().map(amount).collect()
    };
    let all = [&upper, &core, &lower];
    let mut amounts =
        Amounts { leading: along(all.map(|own| &own.leading[..]), 1.0), trailing: Vec::new() };
    if all.iter().any(|own| !own.trailing.is_empty()) {
        amounts.trailing = along(all.map(|own| &own.trailing[..]), 0.0);
    }
    let mut given = core.leading[edges..].iter();
    for (members, marginals) in terms.concave() {
        let count = |side: Side| members.iter().filter(|&&own| sides[own as usize] == side).count();
        let (inside, in_core) = (count(Side::Inside), count(Side::Core));
        let mut next = [0, inside, inside + in_core];
        for side in members.iter().map(|&own| sides[own as usize]) {
            let own = if side == Side::Core && in_core > 1 { given.next() } else { None };
            amounts.leading.push(*own.unwrap_or(&marginals[next[side as usize]]));
            next[side as usize] += 1;
        }
    }
    amounts
}

fn by_chords(terms: &Terms, query: Query<'_>, run: &Run) -> Result<Minimised> {
    let first = |(_, marginals): (&[u32], &[f64])| {
        let kinks: Vec<usize> =
            (1..marginals.len()).filter(|&k| marginals[k] < marginals[k - 1]).collect();
        let step = (kinks.len() + 1).div_ceil(CHORDS);
        std::iter::once(0)
            .chain(kinks.into_iter().skip(step - 1).step_by(step))
            .chain([marginals.len()])
            .collect()
    };
    let mut counts: Vec<Vec<usize>> = terms.concave().map(first).collect();
    loop {
        let (found, mut exact) = (cut_once(terms, Groups::Chords(&counts), query, run)?, true);
        for ((members, marginals), counts) in terms.concave().zip(&mut counts) {
            for set in [&found.sets.minimal, &found.sets.maximal] {
                let k = members.iter().filter(|&&member| set[member as usize]).count();
                let Err(after) = counts.binary_search(&k) else { continue };
                let (low, high) = (counts[after - 1], counts[after]);
                if marginals[low] > marginals[high - 1] {
                    exact = false;
                    // The next minimiser is likely near this one, or else halfway to the nearest count.
                    counts.extend([(low + k) / 2, k - 1, k, k + 1, (k + high) / 2]);
                    counts.sort_unstable();
                    counts.dedup();
                }
            }
        }
        if exact {
            return Ok(found);
        }
    }
}
