//! One maximum flow on a sum whose groups are replaced by chords, in binary fixed point.
//!
//! The chords through some counts of a concave group lie under it, and are a multiple of k plus a multiple of
//! min(k, b) for each inner count b. That is a hub, with an arc from each member; so no group becomes a clique.

use super::augment::{Memory, maximise};
use super::bands::{Bands, Share, tabulated};

use super::network::{Amount, GIVING, Network, TAKING};
use super::sweep::Edges;
use crate::base::simd::{between, heaviest, sum, vectorised, zeros};
use crate::base::{error::Result, run::Mistake, run::Run};
use crate::model::terms::Terms;
use crate::proof::{edmonds::Amounts, minimum::Minimisers};
use std::ops::Range;

/// Numbers that differ by so many units in the last place of the largest are ties.
const TIE: f64 = 16.0 * f64::EPSILON;
/// No edge is held down to under this many ties, or it could itself be taken for none.
const CLEAR_OF_TIES: f64 = 1e6;

/// What is to be minimised, besides the terms.
#[derive(Clone, Copy)]
pub(crate) struct Query<'a> {
    pub weights: &'a [f64],
    pub lambda: f64,
    /// The gap beyond which wider numbers are worth their time.
    pub tolerance: f64,
    /// A flow on the edges to start from.
    pub start: Option<&'a [f64]>,
}

/// What stands for the groups.
#[derive(Clone, Copy)]
pub(super) enum Groups<'a> {
    /// Each member adds the greatest marginal, or the least.
    Greatest,
    Least,
    /// For each group, the rising counts that its chords pass through, from 0 to its size.
    Chords(&'a [Vec<usize>]),
}

trait Fixed: Amount {
    const BITS: i32;
    fn from_real(value: f64) -> Self;
    fn real(self) -> f64;
}

macro_rules! fixed { ($($whole:ty),*) => { $(impl Fixed for $whole {
    const BITS: i32 = <$whole>::BITS as i32 - 3;

    fn from_real(value: f64) -> Self {
        value as Self
    }

    fn real(self) -> f64 {
        self as f64
    }
})* }; }
fixed!(i64, i128);

/// The minimisers, and the flow that shows them.
pub(crate) struct Minimised {
    pub sets: Minimisers,
    pub amounts: Amounts,
}

pub(super) fn cut_once(
    terms: &Terms,
    groups: Groups<'_>,
    query: Query<'_>,
    run: &Run,
) -> Result<Minimised> {
    let mut excess =
        tabulated(terms.len(), |own| terms.unary[own] - query.lambda * query.weights[own]);
    // Each hub's group and the capacity of its arcs, and each group's last slope.
    let (mut hubs, mut slopes) = (Vec::new(), Vec::new());
    for (group, (members, marginals)) in terms.concave().enumerate() {
        let mut slope = if let Groups::Greatest = groups {
            marginals[0]
        } else {
            marginals[marginals.len() - 1]
        };
        if let Groups::Chords(counts) = groups {
            for ends in counts[group].windows(2) {
                let before = std::mem::replace(
                    &mut slope,
                    sum(marginals[ends[0]..ends[1]].iter().copied()) / (ends[1] - ends[0]) as f64,
                );
                if ends[0] > 0 && before > slope {
                    hubs.push((group, before - slope));
                    excess.push((before - slope) * ends[0] as f64);
                }
            }
        }
        members.iter().for_each(|&member| excess[member as usize] += slope);
        slopes.push(slope);
    }
    let (edges, bands) =
        (Edges(&terms.ends, &terms.strengths), Bands::new(terms.len(), &terms.ends));
    let swept = (query.start.is_none() && hubs.is_empty())
        .then(|| edges.cancel(&excess, &bands, run))
        .flatten();
    let network = Hubbed {
        terms,
        bands,
        excess,
        hubs,
        slopes,
        start: query.start.or(swept.as_deref()),
        query,
    };
    let (found, gap) = network.solve::<i64>(run)?;
    if gap > query.tolerance / 4.0 { Ok(network.solve::<i128>(run)?.0) } else { Ok(found) }
}

/// Whether some numbers are whole, once they are held to a size and scaled twice by `half`.
fn is_whole(numbers: &[f64], most: f64, half: f64) -> bool {
    numbers.chunks(1024).all(|block| {
        vectorised!(block.iter().fold(true, |all, own| {
            let scaled = between(*own, -most, most) * half * half;
            all & (scaled == scaled.trunc())
        }))
    })
}

struct Hubbed<'a> {
    terms: &'a Terms,
    bands: Bands,
    excess: Vec<f64>,
    hubs: Vec<(usize, f64)>,
    slopes: Vec<f64>,
    /// The query's, or else a rougher one.
    start: Option<&'a [f64]>,
    query: Query<'a>,
}

impl Hubbed<'_> {
    /// Also returns an estimate of the gap that fixed point leaves.
    fn solve<T: Fixed>(&self, run: &Run) -> Result<(Minimised, f64)> {
        let Self { terms, bands, excess, hubs, slopes, start, query } = self;
        let len = terms.len();
        let spokes = (len as u32..).zip(hubs).flat_map(|(hub, &(group, capacity))| {
            terms.groups.get(group).iter().map(move |&member| (member, hub, capacity))
        });
        // No edge carries more than all the excess or all the deficit, and no node passes on more than its arcs
        // hold. Clamping the numbers that say "never" leaves the minimisers, and keeps digits for the others.
        let (mut ceiling, mut passing) = (f64::MAX, zeros(excess.len()));
        let (strongest, price) =
            (heaviest(&terms.strengths), query.lambda.abs() * heaviest(query.weights));
        loop {
            bands.each_end(&mut passing, |Share { edges, first, by_node, .. }| {
                for (ends, own) in terms.some_edges(edges) {
                    let own = if own < ceiling { own } else { ceiling };
                    ends.into_iter().for_each(|end| by_node[end - first] += own);
                }
            });
            spokes.clone().for_each(|(member, hub, capacity)| {
                [member, hub].into_iter().for_each(|end| passing[end as usize] += capacity)
            });
            let moving = excess.iter().zip(&passing).map(|(&own, &most)| own.clamp(-most, most));
            let [given, taken] = moving.fold([0.0, 0.0], |[given, taken]: [f64; 2], own| {
                [given + (own.abs() + own) / 2.0, taken + (own.abs() - own) / 2.0]
            });
            let flow = if given.min(taken) > 0.0 { given.min(taken) } else { given + taken };
            let flow = flow.max(CLEAR_OF_TIES * TIE * price);
            if flow == 0.0 || 16.0 * flow > strongest.min(ceiling) {
                break;
            }
            ceiling = 2.0 * flow;
            passing.fill(0.0);
        }
        let (strength, widest) =
            (|own: f64| if own < ceiling { own } else { ceiling }, heaviest(&passing));
        let limit =
            if widest > 0.0 { 2.0 * widest } else { heaviest(excess).max(f64::MIN_POSITIVE) };
        // The scale for the smallest numbers is beyond an f64, so it is applied in two halves.
        let half = ((f64::from(T::BITS) - (2.0 * limit).log2().ceil()) / 2.0).floor().exp2();
        let (fixed, back) = (|value: f64| T::from_real(value * half * half), half.recip());
        let real = |count: T| count.real() * back * back;
        let exact = is_whole(&terms.strengths, ceiling, half)
            && is_whole(excess, limit, half)
            && hubs.iter().all(|hub| is_whole(&[hub.1], limit, half));
        let mut held = tabulated(excess.len(), |own| fixed(between(excess[own], -limit, limit)));
        let started = |edge: usize, own: f64| {
            start.map_or(T::default(), |start| {
                fixed(between(start[edge], -strength(own), strength(own)))
            })
        };
        if start.is_some() {
            bands.each_end(&mut held, |Share { edges, first, by_node, .. }| {
                for ((ends, own), edge) in terms.some_edges(edges.clone()).zip(edges) {
                    let ([a, b], started) = (ends.map(|end| end - first), started(edge, own));
                    (by_node[a], by_node[b]) = (by_node[a] + started, by_node[b] - started);
                }
            });
        }
        let pairs = |edges: Range<usize>| {
            terms.some_edges(edges.clone()).zip(edges).map(|(([a, b], own), edge)| {
                let (whole, started) = (fixed(strength(own)), started(edge, own));
                if edge == 0 && run.makes(Mistake::DroppedArc) {
                    return (a as u32, b as u32, T::default(), T::default());
                }
                (a as u32, b as u32, whole + started, whole - started)
            })
        };
        let hubbed = spokes
            .clone()
            .map(|(member, hub, capacity)| (member, hub, T::default(), fixed(capacity)));
        let (mut network, mut memory) =
            (Network::in_bands(held, bands, pairs, hubbed), Memory::default());
        if !maximise(&mut network, &mut memory, T::default(), query.start.is_some(), || {
            run.stopping()
        }) {
            run.proceed()?;
        }
        run.host_work.add((network.arcs.len() + memory.visits()) as f64);
        // Sets whose values differ by the rounding of the terms are ties, and what that leaves out is in the gap.
        let tie = fixed((TIE * limit.max(price)).min(1e-4 * query.tolerance).min(limit / 4.0));
        let mut ignored = 0.0;
        let sides = network.sides(TAKING | GIVING, tie, |amount| ignored += amount.real());
        let count = (2 * network.len() + network.arcs.len()) as f64;
        let gap = (ignored + if exact { 0.0 } else { count }) * back * back;

        let carried = |edge: usize, residual: T| residual - fixed(strength(terms.strengths[edge]));
        let (edges, mut amounts) = ((bands, &terms.ends[..]), Amounts::default());
        amounts.leading = zeros(terms.ends.len());
        let spokes = spokes.map(|(member, hub, _)| [member, hub]);
        let received = network.read_back(
            edges,
            &mut amounts.leading,
            |edge, own| real(carried(edge, own)),
            spokes,
        );
        if count * f64::EPSILON * limit > query.tolerance / 4.0 {
            let rest = |count: T| real(count - T::from_real(count.real()));
            amounts.trailing = zeros(terms.ends.len());
            network.read_back(
                edges,
                &mut amounts.trailing,
                |edge, own| rest(carried(edge, own)),
                [].into_iter(),
            );
        }
        let groups = terms.groups.iter().zip(slopes);
        amounts
            .leading
            .extend(groups.flat_map(|(members, &slope)| std::iter::repeat_n(slope, members.len())));
        let places = hubs.iter().flat_map(|&(group, _)| terms.groups.range(group));
        places
            .zip(received)
            .for_each(|(place, own)| amounts.leading[terms.ends.len() + place] += real(own));
        Ok((Minimised { sets: Minimisers::of_sides(&sides[..len]), amounts }, gap))
    }
}
