//! Minimises a sum of cuts and concave groups: screening first, then flows on what that leaves.
//!
//! With each group's greatest marginal for all its members, the sum is a plain cut whose minimal minimiser is in
//! every minimiser. With the least, the maximal one holds them all. On the terminals between, chords stand for
//! the groups, and gain counts until they are exact at the minimisers found. Chords lie under the groups, so
//! those are then the true ones.

use super::chords::{Groups, Query, cut_once};
use super::mincut::Minimisers;
use crate::base::{error::Result, run::Run, simd::sum};
use crate::model::order::{identity, pick};
use crate::model::terms::Terms;
use crate::solve::tuning::SHARED;
use std::{borrow::Cow, ops::Range};

/// Screening goes on while a round decides one terminal in this many.
const SCREENS_AT: usize = 8;
/// The chords that a group starts with, at most.
const CHORDS: usize = 4;

pub(crate) struct Minimised {
    pub sets: Minimisers,
    /// A flow that shows it, if that was wanted and no terminal was screened out.
    pub amounts: Option<Vec<f64>>,
}

impl Minimised {
    /// An order with a minimiser first, and its two blocks; none if only the empty and the whole set are minimisers.
    pub fn division(&self) -> Option<(Vec<u32>, [Range<usize>; 2])> {
        let lower = [&self.sets.maximal, &self.sets.minimal]
            .into_iter()
            .find(|set| set.contains(&true) && set.contains(&false))?;
        let (mut order, upper): (Vec<u32>, Vec<u32>) =
            (0..lower.len() as u32).partition(|&terminal| lower[terminal as usize]);
        let cut = order.len();
        order.extend(upper);
        Some((order, [0..cut, cut..lower.len()]))
    }
}

/// f(V) / w(V)
pub(crate) fn mean_level(terms: &Terms, weights: &[f64]) -> f64 {
    sum(terms.unary.iter().chain(&terms.marginals).copied()) / sum(weights.iter().copied())
}

pub(crate) fn minimise_terms(whole: &Terms, query: Query<'_>, run: &Run) -> Result<Minimised> {
    if whole.groups.len() == 0 {
        let (sets, amounts) = cut_once(whole, Groups::Least, query, run)?;
        return Ok(Minimised { sets, amounts: query.amounts.then_some(amounts) });
    }
    let (mut terms, mut left, mut inside) =
        (Cow::Borrowed(whole), identity(whole.len()), vec![false; whole.len()]);
    let mut gap = 4.0 * f64::EPSILON * whole.size();
    loop {
        let (weights, len) = (pick(query.weights, &left), left.len());
        let query = Query {
            weights: &weights,
            start: query.start.filter(|_| len == whole.len()),
            amounts: false,
            ..query
        };
        let once = |groups: Groups<'_>| cut_once(&terms, groups, query, run).map(|found| found.0);
        let (upper, lower) = if len >= SHARED {
            rayon::join(|| once(Groups::Greatest), || once(Groups::Least))
        } else {
            break;
        };
        let (upper, lower) = (upper?, lower?);
        let side = |terminal: &u32| {
            if upper.minimal[*terminal as usize] {
                0
            } else if lower.maximal[*terminal as usize] {
                1
            } else {
                2
            }
        };
        let mut order = identity(len);
        order.sort_by_key(side);
        let core = order.partition_point(|terminal| side(terminal) < 1)
            ..order.partition_point(|terminal| side(terminal) < 2);
        if core.len() == len {
            break;
        }
        order[..core.start]
            .iter()
            .for_each(|&terminal| inside[left[terminal as usize] as usize] = true);
        (left, gap) = (pick(&left, &order[core.clone()]), gap + upper.gap + lower.gap);
        terms = Cow::Owned(terms.minors(&order, &[core]).swap_remove(0));
        if (len - left.len()) * SCREENS_AT < len {
            break;
        }
    }
    let (weights, is_whole) = (pick(query.weights, &left), left.len() == whole.len());
    let query = Query {
        weights: &weights,
        start: query.start.filter(|_| is_whole),
        amounts: query.amounts && is_whole,
        ..query
    };
    let (found, amounts) = by_chords(&terms, query, run)?;
    let [minimal, maximal] = [found.minimal, found.maximal].map(|own| {
        let mut set = inside.clone();
        left.iter().zip(own).for_each(|(&terminal, chosen)| set[terminal as usize] = chosen);
        set
    });
    Ok(Minimised {
        sets: Minimisers { minimal, maximal, gap: gap + found.gap },
        amounts: query.amounts.then_some(amounts),
    })
}

pub(super) fn by_chords(
    terms: &Terms,
    query: Query<'_>,
    run: &Run,
) -> Result<(Minimisers, Vec<f64>)> {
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
            for set in [&found.0.minimal, &found.0.maximal] {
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
