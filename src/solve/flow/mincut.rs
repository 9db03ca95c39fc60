//! Minimises a cut less λw exactly, by maximum flow in decimal fixed point.

use super::network::{CUT_OFF, Labels, Network};
use crate::base::error::{Result, reject};
use crate::base::run::Run;
use crate::model::arcs::{Cut, SINK, SOURCE};
use crate::model::function::{Model, Scratch};
use crate::model::{decimal::Decimal, order::positions};

/// Decimal digits of an i128 that a sum of all the capacities may use.
const DIGITS: f64 = 37.0;
/// Each pass gains over 20 digits, and an f64 spans 632.
const MOST_PASSES: usize = 32;

pub(crate) struct Minimisers {
    pub minimal: Vec<u32>,
    pub maximal: Vec<u32>,
    /// Zero unless digits had to be dropped.
    pub gap: f64,
}

/// The flow starts from the greedy vertex of `order`, if one is given.
pub(crate) fn minimise(
    model: &Cut,
    weights: &[f64],
    lambda: f64,
    order: Option<&[u32]>,
    run: &Run,
) -> Result<Minimisers> {
    // −λw is a constant plus an arc from s, or an arc to t, at each terminal.
    let mut links: Vec<(u32, u32, Decimal)> =
        model.links.iter().map(|l| (l.from, l.to, l.capacity)).collect();
    for (terminal, &weight) in (0u32..).zip(weights).filter(|_| lambda != 0.0) {
        let (Some(a), Some(b)) = (Decimal::from_f64(lambda.abs()), Decimal::from_f64(weight))
        else {
            reject!("λ and the weights must be finite");
        };
        links.push(if lambda > 0.0 {
            (SOURCE, terminal, a.times(b))
        } else {
            (terminal, SINK, a.times(b))
        });
    }
    let finest = links.iter().map(|link| link.2.exponent).min().unwrap_or(0);
    let room = (DIGITS - (links.len() as f64 + 1.0).log10()).floor() as i32;
    let cost = |set: &[u32]| -> Result<f64> {
        let inside: f64 = set.iter().map(|&t| weights[t as usize]).sum();
        let modular = if lambda > 0.0 { weights.iter().sum::<f64>() - inside } else { inside };
        Ok(model.value(set, &mut Scratch::default())? + lambda.abs() * modular.max(0.0))
    };
    // A capacity above a known cut is as good as infinite. Clamping it leaves digits for the small
    // ones, and each pass finds a smaller cut to clamp at.
    let mut ceiling = links.iter().map(|link| link.2.to_f64()).fold(0.0, f64::max).min(f64::MAX);
    let mut found = Minimisers { minimal: Vec::new(), maximal: Vec::new(), gap: f64::INFINITY };
    for _ in 0..MOST_PASSES {
        let unit = finest.max(ceiling.max(f64::MIN_POSITIVE).log10().ceil() as i32 + 1 - room);
        let counts = links
            .iter()
            .map(|&(from, to, capacity)| (from, to, capacity.count(unit, 10i128.pow(room as u32))));
        let rounded = counts.clone().filter(|(.., (_, cut_off))| *cut_off).count();
        found =
            flow(model.len(), counts.map(|(from, to, (count, _))| (from, to, count)), order, run)?;
        found.gap = rounded as f64 * 10f64.powi(unit);
        let value = cost(&found.minimal)? + found.gap;
        if rounded == 0 || value > ceiling / 1e3 {
            break;
        }
        ceiling = value;
    }
    Ok(found)
}

fn flow(
    len: usize,
    links: impl Iterator<Item = (u32, u32, i128)>,
    order: Option<&[u32]>,
    run: &Run,
) -> Result<Minimisers> {
    let positions = order.map(|order| positions(order, len));
    let (mut excess, mut pairs) = (vec![0i128; len], Vec::new());
    // A terminal's excess is its entry in a point of the base polytope. Flow along an arc raises its
    // tail's entry and lowers its head's, so excess moves against the arcs.
    for (from, to, capacity) in links {
        match (from, to) {
            (SOURCE, SINK) => {}
            (SOURCE, to) => excess[to as usize] -= capacity,
            (from, SINK) => excess[from as usize] += capacity,
            (from, to) => {
                let full = positions.as_ref().is_some_and(|at| at[from as usize] < at[to as usize]);
                let flow = if full { capacity } else { 0 };
                excess[from as usize] += flow;
                excess[to as usize] -= flow;
                pairs.push((from, to, flow, capacity - flow));
            }
        }
    }
    run.host_work.add(2.0 * pairs.len() as f64);
    let (mut network, mut labels) =
        (Network::new(excess, pairs.iter().copied(), |_, _| {}), Labels::default());
    let mut side = |network: &mut Network<i128>, reaching: bool| -> Result<Vec<u32>> {
        if !network.drain(&mut labels, 0, || run.stopping()) {
            run.proceed()?;
        }
        Ok((0..len as u32)
            .filter(|&t| (labels.distance[t as usize] != CUT_OFF) == reaching)
            .collect())
    };
    let minimal = side(&mut network, true)?;
    network.reverse();
    let maximal = side(&mut network, false)?;
    run.host_work.add(labels.visits as f64);
    Ok(Minimisers { minimal, maximal, gap: 0.0 })
}
