//! First shares of bits for the flow. A sweep levels the observers of every bit in turn, which is far
//! cheaper than moving the same load by flow.

use crate::base::{run::Run, simd::prefetch};
use crate::model::{bits::Coverage, lists::Lists};

/// Past this many sweeps, one costs more than it saves the flows; but a sweep stays in the cache and a
/// large flow does not, so each doubling past a million observers adds one.
const SWEEPS: usize = 6;
/// A bit with more observers settles more slowly. So it has four times the sweeps, and each goes this far past level.
const OVERSHOOT: f64 = 1.5;
/// Neighbouring edges share an end, so each would wait for the last. This many runs of them take turns.
const RUNS: usize = 4;
const RUN: usize = 64;

/// Each observer's share of its bit, and the loads that the shares make.
pub(super) struct Balance {
    pub shares: Vec<f64>,
    pub loads: Vec<f64>,
}

pub(super) fn balance(model: &Coverage, weights: &[f64], run: &Run) -> Balance {
    let (observers, mut loads) = (&model.observers, vec![0.0; weights.len()]);
    // A terminal that sees little takes most of what it sees.
    let appetites: Vec<f64> = model
        .seen()
        .iter()
        .zip(weights)
        .map(|(h, w)| (w / h).clamp(1e-150, 1e150).powi(2))
        .collect();
    let mut shares = Vec::with_capacity(observers.items.len());
    for (seen, entropy) in observers.iter().zip(&model.entropy) {
        let whole = seen.iter().map(|&terminal| appetites[terminal as usize]).sum::<f64>().recip();
        for &terminal in seen {
            let share = appetites[terminal as usize] * whole * entropy;
            loads[terminal as usize] += share;
            shares.push(share);
        }
    }
    let is_graph = observers.iter().all(|seen| seen.len() == 2);
    let is_even = weights.iter().all(|&weight| weight == weights[0]);
    let sweeps = SWEEPS + (observers.items.len() >> 20).max(1).ilog2() as usize;
    for _ in 0..if is_graph { sweeps } else { 4 * sweeps } {
        run.host_work.add(observers.items.len() as f64);
        match (is_graph, is_even) {
            (true, true) => sweep_edges(&observers.items, &mut shares, &mut loads, |_| 1.0),
            (true, false) => sweep_edges(&observers.items, &mut shares, &mut loads, |t| weights[t]),
            (false, true) => sweep(observers, &mut shares, &mut loads, |_| 1.0),
            (false, false) => sweep(observers, &mut shares, &mut loads, |t| weights[t]),
        }
    }
    Balance { shares, loads }
}

/// Moves as much of one bit between two observers as brings their loads per weight together.
#[inline(always)]
fn level(
    loads: &mut [f64],
    [u, v]: [usize; 2],
    weights: [f64; 2],
    [from, to]: [&mut f64; 2],
    reach: f64,
) {
    let scale = reach / (weights[0] + weights[1]);
    let wanted = loads[u] * (weights[1] * scale) - loads[v] * (weights[0] * scale);
    let amount = if wanted < *from { wanted } else { *from };
    let amount = if amount > -*to { amount } else { -*to };
    (*from, *to, loads[u], loads[v]) =
        (*from - amount, *to + amount, loads[u] - amount, loads[v] + amount);
}

fn sweep_edges(ends: &[u32], shares: &mut [f64], loads: &mut [f64], weight: impl Fn(usize) -> f64) {
    let (edges, shares) = (ends.as_chunks::<2>().0, shares.as_chunks_mut::<2>().0);
    for turn in 0..edges.len().next_multiple_of(RUNS * RUN) {
        let edge = turn - turn % (RUNS * RUN) + turn % RUNS * RUN + turn / RUNS % RUN;
        if let Some(later) = edges.get(turn + RUNS * RUN) {
            later.iter().for_each(|&end| prefetch(loads, end as usize));
        }
        if let Some((ends, held)) = edges.get(edge).zip(shares.get_mut(edge)) {
            let ends = [ends[0] as usize, ends[1] as usize];
            level(loads, ends, [weight(ends[0]), weight(ends[1])], held.each_mut(), 1.0);
        }
    }
}

/// Every observer that holds some of a bit is levelled with the bit's lightest.
fn sweep(
    observers: &Lists,
    mut shares: &mut [f64],
    loads: &mut [f64],
    weight: impl Fn(usize) -> f64,
) {
    for seen in observers.iter() {
        let held = shares.split_off_mut(..seen.len()).unwrap_or_default();
        let (mut lightest, mut least, mut holders) = (0, f64::INFINITY, 0);
        for (k, (&terminal, &share)) in seen.iter().zip(&*held).enumerate() {
            let load = loads[terminal as usize] / weight(terminal as usize);
            lightest = std::hint::select_unpredictable(load < least, k, lightest);
            least = if load < least { load } else { least };
            holders += usize::from(share > 0.0);
        }
        if holders == 1 && held[lightest] > 0.0 {
            continue;
        }
        for k in 0..seen.len() {
            if let Some(pair) =
                held.get_disjoint_mut([k, lightest]).ok().filter(|[from, _]| **from > 0.0)
            {
                let ends = [seen[k] as usize, seen[lightest] as usize];
                level(loads, ends, ends.map(&weight), pair, OVERSHOOT);
            }
        }
    }
}
