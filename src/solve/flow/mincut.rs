//! Minimises a cut less λw exactly, by maximum flow in whole numbers as wide as its decimals need.

use super::augment::{Memory, maximise};
use super::network::{Amount, GIVING, Network, TAKING};
use crate::base::error::{Result, reject};
use crate::base::{memory, run::Run};
use crate::model::arcs::{Cut, SINK, SOURCE};
use crate::model::function::{Model, Scratch};
use crate::model::{decimal::Decimal, order::positions};
use bnum::{Int, cast::CastFrom};
use std::ops::Mul;

/// Decimal digits of an i128 that a sum of all the capacities may use.
const DIGITS: f64 = 37.0;
/// Each pass gains over 20 digits, and an f64 spans 632.
const MOST_PASSES: usize = 32;

pub(crate) struct Minimisers {
    /// By terminal.
    pub minimal: Vec<bool>,
    pub maximal: Vec<bool>,
    /// Zero unless digits had to be dropped.
    pub gap: f64,
}

impl Minimisers {
    pub(super) fn of_sides(sides: &[u8], gap: f64) -> Self {
        Self {
            minimal: sides.iter().map(|&side| side == TAKING).collect(),
            maximal: sides.iter().map(|&side| side != GIVING).collect(),
            gap,
        }
    }
}

type Links = Vec<(u32, u32, Decimal)>;

/// The flow starts from the greedy vertex of `order`, if one is given.
pub(crate) fn minimise(
    model: &Cut,
    weights: &[f64],
    lambda: f64,
    order: Option<&[u32]>,
    run: &Run,
) -> Result<Minimisers> {
    // −λw is a constant plus an arc from s, or an arc to t, at each terminal.
    let mut links: Links = model.links.iter().map(|l| (l.from, l.to, l.capacity)).collect();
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
    let cost = |inside: &[bool]| -> Result<f64> {
        let set: Vec<u32> = (0..inside.len() as u32).filter(|&t| inside[t as usize]).collect();
        let value = model.value(&set, &mut Scratch::default())?;
        if value.is_infinite() {
            reject!(
                "every cut severs an arc of infinite capacity; give one of the arcs on each such path a finite one"
            );
        }
        Ok(value
            + lambda.abs()
                * weights
                    .iter()
                    .zip(inside)
                    .filter(|pair| *pair.1 != (lambda > 0.0))
                    .map(|pair| pair.0)
                    .sum::<f64>())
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
        let counts = links.iter().map(|&(from, to, capacity)| {
            (from, to, capacity.count(top - room, 10i128.pow(room as u32)).0)
        });
        let lower = power(cost(&flow(model.len(), counts, order, run)?.minimal)?).max(finest + 1);
        let fell = top - lower;
        top = top.min(lower);
        if fell < 3 {
            break;
        }
    }
    let (unit, len) = (finest.min(top), model.len());
    let found = match f64::from(top - unit) + (links.len() as f64 + 1.0).log10() {
        ..18.0 => exactly::<i64>(len, &links, [unit, top], order, run),
        ..38.0 => exactly::<i128>(len, &links, [unit, top], order, run),
        ..150.0 => exactly::<Int<64>>(len, &links, [unit, top], order, run),
        _ => exactly::<Int<384>>(len, &links, [unit, top], order, run),
    }?;
    cost(&found.minimal).map(|_| found)
}

/// In counts of 10^unit, with every capacity held to 10^top.
fn exactly<T: Amount + Mul<Output = T> + CastFrom<i128>>(
    len: usize,
    links: &Links,
    [unit, top]: [i32; 2],
    order: Option<&[u32]>,
    run: &Run,
) -> Result<Minimisers> {
    memory::reserve(
        (links.len() * 6 * size_of::<T>()) as f64,
        "an exact flow over capacities this far apart",
        "round the capacities to fewer digits",
    )?;
    let powers: Vec<T> = (unit..top).fold(vec![T::cast_from(1)], |mut powers, _| {
        powers.push(powers[powers.len() - 1] * T::cast_from(10));
        powers
    });
    let count = |Decimal { digits, exponent }: Decimal| match exponent
        + digits.max(1).ilog10() as i32
        >= top
    {
        true => powers[powers.len() - 1],
        false => T::cast_from(digits) * powers[(exponent - unit) as usize],
    };
    flow(len, links.iter().map(|&(from, to, capacity)| (from, to, count(capacity))), order, run)
}

fn flow<T: Amount>(
    len: usize,
    links: impl Iterator<Item = (u32, u32, T)>,
    order: Option<&[u32]>,
    run: &Run,
) -> Result<Minimisers> {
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
                let flow = if full { capacity } else { zero };
                add(from, flow);
                add(to, -flow);
                pairs.push((from, to, flow, capacity - flow));
            }
        }
    }
    let (mut network, mut memory) =
        (Network::new(excess, pairs.iter().copied(), |_, _| {}), Memory::default());
    if !maximise(&mut network, &mut memory, zero, false, || run.stopping()) {
        run.proceed()?;
    }
    run.host_work.add((2 * pairs.len() + memory.visits()) as f64);
    Ok(Minimisers::of_sides(&network.sides(TAKING | GIVING, zero, drop), 0.0))
}
