//! Minimises a cut less λw exactly, by maximum flow in whole numbers as wide as its decimals need.

use super::augment::{Memory, maximise};
use super::network::{GIVING, Network, TAKING};
use crate::base::run::{Mistake, Run};
use crate::base::{error::Result, memory};
use crate::model::arcs::{Cut, Link, SINK, SOURCE, prices};
use crate::model::decimal::{Whole, counter};
use crate::model::order::{members, positions};
use crate::proof::arcs::{ExactFlow, WORD_DIGITS};
use crate::proof::minimum::Minimisers;
use bnum::Int;

/// Decimal digits of an i128 that a sum of all the capacities may use.
const DIGITS: f64 = 37.0;
/// Each pass gains over 20 digits, and an f64 spans 632.
const MOST_PASSES: usize = 32;

impl Minimisers {
    pub(super) fn of_sides(sides: &[u8]) -> Self {
        Self {
            minimal: sides.iter().map(|&side| side == TAKING).collect(),
            maximal: sides.iter().map(|&side| side != GIVING).collect(),
        }
    }
}

/// The flow starts from the greedy vertex of `order`, if one is given.
pub(crate) fn minimise(
    model: &Cut,
    weights: &[f64],
    lambda: f64,
    order: Option<&[u32]>,
    run: &Run,
) -> Result<(Minimisers, ExactFlow)> {
    let links: Vec<Link> = model.links.iter().copied().chain(prices(lambda, weights)).collect();
    let finest = links.iter().map(|link| link.capacity.exponent).min().unwrap_or(0);
    let room = (DIGITS - (links.len() as f64 + 1.0).log10()).floor() as i32;
    let cost = |inside: &[bool]| -> f64 {
        let priced = weights.iter().zip(inside).filter(|pair| *pair.1 != (lambda > 0.0));
        let severed = model.severed(&members(inside)).map(|arc| model.capacities[arc]).sum::<f64>();
        severed + lambda.abs() * priced.map(|pair| pair.0).sum::<f64>()
    };
    // A capacity above a known cut is as good as infinite. Clamping it leaves digits for the small ones, and
    // each rough pass finds a smaller cut to clamp at. The first ceiling is above every finite cut.
    let finite = model.capacities.iter().filter(|capacity| capacity.is_finite()).sum::<f64>()
        + lambda.abs() * weights.iter().sum::<f64>();
    let power = |ceiling: f64| ceiling.clamp(f64::MIN_POSITIVE, f64::MAX).log10().ceil() as i32 + 1;
    let mut top = if finite > 0.0 { power(finite) } else { 1 };
    for _ in 0..MOST_PASSES {
        if top - finest <= room {
            break;
        }
        let counts = links.iter().map(|&Link { from, to, capacity }| {
            (from, to, capacity.count(top - room, 10i128.pow(room as u32)).0)
        });
        let lower =
            power(cost(&flow(model.terminals, counts, order, run)?.0.minimal)).max(finest + 1);
        let fell = top - lower;
        top = top.min(lower);
        if fell < 3 {
            break;
        }
    }
    let (unit, len) = (finest.min(top), model.terminals);
    match f64::from(top - unit) + (links.len() as f64 + 1.0).log10() {
        ..18.0 => exactly::<i64>(len, &links, [unit, top], order, run),
        ..38.0 => exactly::<i128>(len, &links, [unit, top], order, run),
        ..150.0 => exactly::<Int<64>>(len, &links, [unit, top], order, run),
        _ => exactly::<Int<384>>(len, &links, [unit, top], order, run),
    }
}

/// In counts of 10^unit, with every capacity held to 10^top.
fn exactly<T: Whole>(
    len: usize,
    links: &[Link],
    [unit, top]: [i32; 2],
    order: Option<&[u32]>,
    run: &Run,
) -> Result<(Minimisers, ExactFlow)> {
    memory::reserve(
        (links.len() * 6 * size_of::<T>()) as f64,
        "an exact flow over capacities this far apart",
        "round the capacities to fewer digits",
    )?;
    let count = counter::<T>(unit, top);
    let (sets, mut left) =
        flow(len, links.iter().map(|link| (link.from, link.to, count(link.capacity))), order, run)?;
    let (base, mut words) = (T::cast_from(10i128.pow(WORD_DIGITS as u32)), Vec::new());
    while left.iter().any(|&own| own > T::default()) {
        let word = |own: &mut T| match std::mem::take(own) {
            whole if whole < base => whole.low_word(),
            whole => {
                *own = whole / base;
                (whole % base).low_word()
            }
        };
        words.push(left.iter_mut().map(word).collect());
    }
    Ok((sets, ExactFlow { exponent: unit, words }))
}

/// The minimisers, and the flow on each arc between two terminals.
fn flow<T: Whole>(
    len: usize,
    links: impl Iterator<Item = (u32, u32, T)>,
    order: Option<&[u32]>,
    run: &Run,
) -> Result<(Minimisers, Vec<T>)> {
    let (positions, zero) = (order.map(|order| positions(order, len)), T::default());
    let (mut excess, mut pairs) = (vec![zero; len], Vec::new());
    let mut add =
        |terminal: u32, amount: T| excess[terminal as usize] = excess[terminal as usize] + amount;
    // A terminal's excess is its entry in a point of the base polytope. Flow along an arc raises its
    // tail's entry and lowers its head's, so excess moves against the arcs.
    for (from, to, capacity) in links {
        match (from, to) {
            (SOURCE, SINK) => {}
            (SOURCE, to) => add(to, -capacity),
            (from, SINK) => add(from, capacity),
            (from, to) => {
                let full = positions.as_ref().is_some_and(|at| at[from as usize] < at[to as usize]);
                let capacity = if pairs.is_empty() && run.makes(Mistake::DroppedArc) {
                    zero
                } else {
                    capacity
                };
                let flow = if full { capacity } else { zero };
                add(from, flow);
                add(to, -flow);
                pairs.push((from, to, flow, capacity - flow));
            }
        }
    }
    let (mut arcs, mut memory) = (Vec::with_capacity(pairs.len()), Memory::default());
    let mut network = Network::new(excess, pairs.iter().copied(), |_, [arc, _]| arcs.push(arc));
    if !maximise(&mut network, &mut memory, zero, false, || run.stopping()) {
        run.proceed()?;
    }
    run.host_work.add((2 * pairs.len() + memory.visits()) as f64);
    let flows = arcs.iter().map(|&arc| network.arcs[arc as usize].residual).collect();
    Ok((Minimisers::of_sides(&network.sides(TAKING | GIVING, zero, drop)), flows))
}
