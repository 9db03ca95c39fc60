//! The levels of a sum of cuts and concave groups, which for a graph are those of total-variation denoising.

use super::chords::Query;
use super::concave::{Minimised, by_chords, mean_level, minimise_terms};
use super::network::Network;
use super::pieces::{NONE, Piece};
use crate::base::{error::Result, run::Run, simd::ordered};
use crate::model::{order::pick, terms::Terms};
use crate::proof::amounts::flow_point;
use crate::solve::chain::{Flowed, Part};
use rayon::prelude::*;
use std::{borrow::Cow, ops::Range, sync::atomic::Ordering::Relaxed};

/// Sweeps over the edges before the first flow, and how far past level each moves its two ends.
const SWEEPS: usize = 50;
const OVERSHOOT: f64 = 1.9;

/// An open node: its first position, its terminals in the source, their weights, and its minor.
struct Open<'a> {
    start: usize,
    terminals: Vec<u32>,
    weights: Vec<f64>,
    terms: Cow<'a, Terms>,
}

/// The levels of terms whose terminals are the source's `terminals`, lowest first. `start` is a flow on the edges.
pub(crate) fn levels_of(
    terms: &Terms,
    terminals: &[u32],
    weights: &[f64],
    start: Option<&[f64]>,
    tolerance: f64,
    run: &Run,
) -> Result<Vec<Part>> {
    let (mut open, mut done) = (
        vec![Open {
            start: 0,
            terminals: terminals.to_vec(),
            weights: weights.to_vec(),
            terms: Cow::Borrowed(terms),
        }],
        Vec::new(),
    );
    while !open.is_empty() {
        let advance = |node: Open<'_>| {
            let (at, start) = (node.start, start.filter(|_| node.terms.len() == terms.len()));
            advance(node, start, tolerance, run).map(|outcome| (at, outcome))
        };
        for (at, (parts, children)) in
            std::mem::take(&mut open).into_par_iter().map(advance).collect::<Result<Vec<_>>>()?
        {
            done.extend((!parts.is_empty()).then_some((at, parts)));
            open.extend(children);
        }
    }
    done.sort_by_key(|(at, _)| *at);
    Ok(done.into_iter().flat_map(|(_, parts)| parts).collect())
}

/// A node's levels, or else its two children. Groups get a new flow at each cut, and a plain graph keeps one throughout.
fn advance(
    node: Open<'_>,
    start: Option<&[f64]>,
    tolerance: f64,
    run: &Run,
) -> Result<(Vec<Part>, Vec<Open<'static>>)> {
    let Open { terminals, weights, terms, .. } = &node;
    if terms.groups.len() == 0 {
        return Ok((of_graph(terms, terminals, weights, start, run), Vec::new()));
    }
    let query = Query {
        weights,
        lambda: mean_level(terms, weights),
        tolerance: tolerance / 16.0,
        start,
        amounts: true,
    };
    let outcome = run.proceed().and_then(|()| minimise_terms(terms, query, run));
    if let Some((order, blocks)) = outcome.as_ref().ok().and_then(Minimised::division) {
        let child = |(block, minor): (&Range<usize>, Terms)| {
            let members = &order[block.clone()];
            Open {
                start: node.start + block.start,
                terminals: pick(terminals, members),
                weights: pick(weights, members),
                terms: Cow::Owned(minor),
            }
        };
        return Ok((
            Vec::new(),
            blocks.iter().zip(terms.minors(&order, &blocks)).map(child).collect(),
        ));
    }
    // Any amounts give a base, so a node that was stopped has a point too.
    let found = outcome.and_then(|found| {
        found.amounts.map_or_else(|| by_chords(terms, query, run).map(|found| found.1), Ok)
    });
    let settled = found.is_ok();
    run.settled.fetch_add(usize::from(settled) * terminals.len(), Relaxed);
    Ok((
        vec![part(
            terms,
            terminals.clone(),
            found.unwrap_or_else(|_| vec![0.0; terms.ends.len() + terms.marginals.len()]),
            settled,
        )],
        Vec::new(),
    ))
}

/// Its point is the one that `verify` would find.
fn part(minor: &Terms, terminals: Vec<u32>, amounts: Vec<f64>, settled: bool) -> Part {
    let point = flow_point(minor, &amounts).unwrap_or_else(|_| vec![f64::NAN; minor.len()]);
    Part { settled, flowed: Some((point, Flowed::Amounts(amounts))), ..Part::open(terminals) }
}

/// Levels the two ends of every edge in turn, which is far cheaper than moving the same load by flow.
fn sweep(terms: &Terms, inverse: impl Fn(usize) -> f64, amounts: &mut [f64], run: &Run) {
    let mut levels: Vec<f64> =
        terms.unary.iter().enumerate().map(|(terminal, load)| load * inverse(terminal)).collect();
    for _ in (0..SWEEPS).take_while(|_| !run.stopping()) {
        // Neighbouring edges share an end, so each would wait for the last. The even ones of a block go first.
        for ((ends, strengths), amounts) in
            terms.ends.chunks(512).zip(terms.strengths.chunks(512)).zip(amounts.chunks_mut(512))
        {
            for first in 0..2 {
                for pair in 0..(ends.len() + 1 - first) / 2 {
                    let edge = 2 * pair + first;
                    let ([a, b], strength) =
                        ([ends[edge][0] as usize, ends[edge][1] as usize], strengths[edge]);
                    let wanted = amounts[edge]
                        + OVERSHOOT / (inverse(a) + inverse(b)) * (levels[b] - levels[a]);
                    let wanted = if wanted < strength { wanted } else { strength };
                    let wanted = if wanted > -strength { wanted } else { -strength };
                    let change = wanted - std::mem::replace(&mut amounts[edge], wanted);
                    levels[a] += change * inverse(a);
                    levels[b] -= change * inverse(b);
                }
            }
        }
        run.host_work.add(2.0 * amounts.len() as f64);
    }
}

fn of_graph(
    terms: &Terms,
    terminals: &[u32],
    weights: &[f64],
    start: Option<&[f64]>,
    run: &Run,
) -> Vec<Part> {
    let mut amounts = vec![0.0; terms.ends.len()];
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
    let mut standing: Vec<(u64, u32, u32)> = (0..terms.len())
        .map(|t| (ordered(outcome.levels[t].get() + 0.0), outcome.ranks[t].load(Relaxed), t as u32))
        .collect();
    standing.par_sort_unstable();
    let (mut blocks, mut block_of) = (Vec::<Range<usize>>::new(), vec![0; terms.len()]);
    for level in standing.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)) {
        level.iter().for_each(|member| block_of[member.2 as usize] = blocks.len());
        let start = blocks.last().map_or(0, |block| block.end);
        blocks.push(start..start + level.len());
    }
    let mut within = vec![Vec::new(); blocks.len()];
    for (([a, b], strength), share) in terms.edges().zip(&outcome.shares) {
        if block_of[a] == block_of[b] {
            within[block_of[a]].push(share.get() - strength);
        }
    }
    let (order, settled): (Vec<u32>, _) =
        (standing.iter().map(|member| member.2).collect(), !run.stopping());
    let minors = terms.minors(&order, &blocks).into_iter().zip(within).zip(&blocks);
    minors
        .map(|((minor, amounts), block)| {
            part(&minor, pick(terminals, &order[block.clone()]), amounts, settled)
        })
        .collect()
}
