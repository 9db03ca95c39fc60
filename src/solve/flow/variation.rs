//! The levels of a graph, which are those of total-variation denoising.

use super::messages::{self, Passed};
use super::network::Network;
use super::pieces::{Cell, NONE, Piece};
use super::sweep::Edges;
use crate::base::{run::Run, simd::heaviest, simd::ordered};
use crate::model::{order::pick, terms::Terms};
use crate::proof::amounts::flow_point;
use crate::solve::chain::{Flowed, Flowing, Part};
use rayon::prelude::*;
use std::{ops::Range, sync::atomic::AtomicU32, sync::atomic::Ordering::Relaxed};

/// Sweeps over the edges before the first flow, their stride, and how far past level each moves an edge's ends.
/// A sweep costs far less than a search that moves the same load, and overshooting speeds it as in over-relaxation.
const SWEEPS: usize = 50;
const STRIDE: usize = 2;
const OVERSHOOT: f64 = 1.9;

/// Its point is the one that `verify` would find.
pub(crate) fn part(minor: &Terms, terminals: Vec<u32>, amounts: Vec<f64>, settled: bool) -> Part {
    let point = flow_point(minor, &amounts).unwrap_or_else(|_| vec![f64::NAN; minor.len()]);
    Part {
        settled,
        flowed: Some(Flowing { point, flow: Flowed::Amounts(amounts) }),
        ..Part::open(terminals)
    }
}

fn sweep(terms: &Terms, inverse: impl Fn(usize) -> f64, amounts: &mut [f64], run: &Run) {
    let mut levels: Vec<f64> =
        terms.unary.iter().enumerate().map(|(terminal, load)| load * inverse(terminal)).collect();
    for _ in (0..SWEEPS).take_while(|_| !run.stopping()) {
        Edges(&terms.ends, &terms.strengths).sweep(
            amounts,
            0,
            &mut levels,
            &inverse,
            STRIDE,
            OVERSHOOT,
        );
        run.host_work.add(2.0 * amounts.len() as f64);
    }
}

/// A graph's levels in no order, with the flow that shows them.
#[derive(Default)]
pub(crate) struct Graded {
    pub levels: Vec<f64>,
    /// What orders equal levels on the two sides of a cut. It may be empty.
    ranks: Vec<u32>,
    /// What each edge within a level gives its first end.
    pub amounts: Vec<f64>,
}

/// For terms without groups. `start` is a flow on the edges.
pub(crate) fn grade(
    terms: &Terms,
    weights: &[f64],
    start: Option<&[f64]>,
    tolerance: f64,
    run: &Run,
) -> Graded {
    let rough = match messages::levels(terms, weights) {
        Some(Passed { levels, amounts, error })
            if error * heaviest(weights) <= tolerance / 16.0 =>
        {
            run.host_work.add(8.0 * levels.len() as f64);
            run.settled.fetch_add(levels.len(), Relaxed);
            return Graded { levels, ranks: Vec::new(), amounts };
        }
        passed => passed.map(|own| own.amounts),
    };
    let (mut amounts, start) = (vec![0.0; terms.ends.len()], rough.as_deref().or(start));
    match start {
        Some(start) => {
            amounts.iter_mut().zip(start).zip(terms.strengths.iter()).for_each(
                |((amount, start), &strength)| *amount = start.max(-strength).min(strength),
            )
        }
        None if weights.iter().all(|&weight| weight == weights[0]) => {
            sweep(terms, |_| 1.0, &mut amounts, run)
        }
        None => {
            let inverses: Vec<f64> = weights.iter().map(|weight| weight.recip()).collect();
            sweep(terms, |terminal| inverses[terminal], &mut amounts, run)
        }
    }
    let loads = flow_point(terms, &amounts).unwrap_or_else(|_| terms.unary.clone());
    let size = terms.unary.iter().map(|load| load.abs()).sum::<f64>() / terms.len() as f64 / 16.0;
    // An edge's place holds what its first end can give away.
    let shares: Vec<f64> =
        terms.strengths.iter().zip(&amounts).map(|(strength, amount)| strength + amount).collect();
    let (pairs, mut places) = (
        terms.edges().zip(&amounts).map(|(([a, b], strength), amount)| {
            (a as u32, b as u32, strength + amount, strength - amount)
        }),
        vec![NONE; 2 * amounts.len()],
    );
    let network = Network::new(loads, pairs, |edge, [out, _]| places[out as usize] = edge as u32);
    let outcome = Piece::new(network, places, weights, Some(size)).solve(shares, terms.len(), run);
    for ((amount, share), strength) in
        amounts.iter_mut().zip(&outcome.shares).zip(&*terms.strengths)
    {
        *amount = share.get() - strength;
    }
    let ranks = outcome.ranks.into_iter().map(AtomicU32::into_inner).collect();
    Graded { levels: outcome.levels.iter().map(Cell::get).collect(), ranks, amounts }
}

/// The levels, lowest first, of terms whose terminals are the source's `terminals`.
pub(crate) fn parts_of(
    terms: &Terms,
    terminals: &[u32],
    graded: &Graded,
    settled: bool,
) -> Vec<Part> {
    let rank = |t: usize| graded.ranks.get(t).copied().unwrap_or(0);
    let mut standing: Vec<(u64, u32, u32)> =
        (0..terms.len()).map(|t| (ordered(graded.levels[t] + 0.0), rank(t), t as u32)).collect();
    standing.par_sort_unstable();
    let (mut blocks, mut block_of) = (Vec::<Range<usize>>::new(), vec![0; terms.len()]);
    for level in standing.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)) {
        level.iter().for_each(|member| block_of[member.2 as usize] = blocks.len());
        let start = blocks.last().map_or(0, |block| block.end);
        blocks.push(start..start + level.len());
    }
    let mut within = vec![Vec::new(); blocks.len()];
    for (([a, b], _), &amount) in terms.edges().zip(&graded.amounts) {
        if block_of[a] == block_of[b] {
            within[block_of[a]].push(amount);
        }
    }
    let order: Vec<u32> = standing.iter().map(|member| member.2).collect();
    let minors = terms.minors(&order, &blocks).into_iter().zip(within).zip(&blocks);
    minors
        .map(|((minor, amounts), block)| {
            part(&minor, pick(terminals, &order[block.clone()]), amounts, settled)
        })
        .collect()
}
