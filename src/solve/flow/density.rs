//! The levels of coverage. Every bit is shared among its observers, and a terminal can pass its share to
//! another observer.

use super::balance::{Balance, balance};
use super::network::{Labels, Network};
use super::pieces::{Cell, NONE, Outcome, Piece};
use crate::base::{run::Run, simd::prefetch};
use crate::model::order::{Blocked, pick, sorted};
use crate::model::{bits::Coverage, lists::Lists};
use crate::proof::witness::Portions;
use crate::solve::chain::{Flowed, Flowing, Part};
use std::sync::atomic::Ordering::Relaxed;

/// Levels this close, relatively, are one. That is above the rounding of a flow, and far under any tolerance.
const TIE: f64 = 1e-12;

/// The levels of a model whose terminals are the source's `terminals`, lowest first.
pub(crate) fn levels(model: &Coverage, terminals: &[u32], weights: &[f64], run: &Run) -> Vec<Part> {
    let Balance { shares, loads } = balance(model, weights, run);
    let root = network_of(model, &shares, loads, weights);
    let outcome = root.solve(shares, weights.len(), run);
    parts_of(outcome, model, terminals, weights, !run.stopping())
}

/// The root's cut alone: its minimiser, and the rest.
pub(crate) fn top_split(model: &Coverage, weights: &[f64], run: &Run) -> Option<Blocked> {
    let Balance { shares, loads } = balance(model, weights, run);
    let (mut root, mut labels) = (network_of(model, &shares, loads, weights), Labels::default());
    let negligible = root.centre();
    let is_lower = root.network.drain(&mut labels, negligible, || run.stopping())?;
    Blocked::in_two(&is_lower[..weights.len()])
}

fn network_of(model: &Coverage, shares: &[f64], mut loads: Vec<f64>, weights: &[f64]) -> Piece {
    // Each pair of arcs, as the places of its two shares; a hub's side is the hub's node instead.
    let (mut pairs, mut nodes) = (Vec::with_capacity(model.entropy.len()), weights.len() as u32);
    for bit in 0..model.entropy.len() {
        let range = model.observers.range(bit);
        match range.len() {
            1 => {}
            2 => pairs.push((range.start as u32, NONE)),
            _ => {
                pairs.extend(range.map(|place| (place as u32, nodes)));
                nodes += 1;
            }
        }
    }
    let observers = &model.observers.items;
    let arcs = pairs.iter().map(|&(place, hub)| {
        let place = place as usize;
        let (head, back) = if hub == NONE {
            (observers[place + 1], shares[place + 1])
        } else {
            (hub, f64::INFINITY)
        };
        (observers[place], head, shares[place], back)
    });
    let mut places = vec![NONE; 2 * pairs.len()];
    loads.resize(nodes as usize, 0.0);
    let network = Network::new(loads, arcs, |pair, [out, back]| {
        let (place, hub) = pairs[pair];
        places[out as usize] = place;
        places[back as usize] = if hub == NONE { place + 1 } else { NONE };
    });
    Piece::new(network, places, weights, None)
}

/// Groups terminals by level, and shares each bit among its observers in the first level that sees
/// it. That is a point of the base polytope whatever the flows did, so the certificate can judge it.
fn parts_of(
    outcome: Outcome<'_>,
    model: &Coverage,
    terminals: &[u32],
    weights: &[f64],
    settled: bool,
) -> Vec<Part> {
    let order = sorted(outcome.levels.iter().map(Cell::get));
    let level = |terminal: &u32| outcome.levels[*terminal as usize].get();
    let mut groups = Lists::default();
    let mut standing: Vec<u64> =
        outcome.ranks.iter().map(|rank| rank.load(Relaxed).into()).collect();
    for group in order.chunk_by(|a, b| level(b) - level(a) <= TIE * level(b).abs()) {
        group
            .iter()
            .for_each(|&terminal| standing[terminal as usize] |= (groups.len() as u64) << 32);
        groups.push(group.iter().copied());
    }
    // A level's rate is about its number of bits, and a flow leaves most bits with one observer.
    let bit = model.entropy.iter().sum::<f64>() / model.entropy.len() as f64;
    let mut spare = model.observers.items.len();
    let room = |group: &[u32]| {
        let rate: f64 = group.iter().map(|t| level(t) * weights[*t as usize]).sum();
        let room = ((1.25 * rate / bit) as usize).min(spare);
        spare -= room;
        Portions::with_capacity(room)
    };
    let mut portions: Vec<Portions> = groups.iter().map(room).collect();
    let (mut point, mut holders) = (vec![0.0; terminals.len()], Vec::new());
    for (bit, observers) in model.observers.iter().enumerate() {
        if let Some(&later) = model.observers.items.get(model.observers.range(bit).start + 64) {
            prefetch(&standing, later as usize);
            prefetch(&point, later as usize);
        }
        let first = observers.iter().map(|&t| standing[t as usize]).fold(u64::MAX, u64::min);
        let (mut count, mut held) = (0, 0.0);
        holders.resize(observers.len().max(holders.len()), (0, 0.0));
        for (&terminal, share) in observers.iter().zip(&outcome.shares[model.observers.range(bit)])
        {
            // Written without a branch, since which observers come first cannot be predicted.
            let holds = standing[terminal as usize] == first;
            holders[count] = (terminal, share.get());
            (count, held) =
                (count + usize::from(holds), held + share.get() * f64::from(u8::from(holds)));
        }
        if count == 1 || held <= 0.0 {
            (count, holders[0].1, held) = (1, 1.0, 1.0);
        }
        for &(terminal, amount) in holders[..count].iter().filter(|holder| holder.1 > 0.0) {
            point[terminal as usize] += amount / held * model.entropy[bit];
            let portions = &mut portions[(first >> 32) as usize];
            portions.push(model.origin_of(bit), terminals[terminal as usize], amount / held);
        }
    }
    let part = |(group, portions): (&[u32], Portions)| Part {
        settled,
        flowed: Some(Flowing { point: pick(&point, group), flow: Flowed::Bits(portions) }),
        ..Part::open(pick(terminals, group))
    };
    groups.iter().zip(portions).map(part).collect()
}
