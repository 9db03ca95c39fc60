//! Edmonds' bound on a directed cut, from a flow, in decimal whole numbers. Nothing is rounded.

use crate::base::{error::Result, memory};
use crate::model::arcs::{Cut, Link, SINK, SOURCE, prices};
use crate::model::decimal::{Decimal, Whole, counter};
use bnum::Int;
use serde::{Deserialize, Serialize};

/// The decimal digits in one word of a flow.
pub(crate) const WORD_DIGITS: i32 = 18;

/// The flow on each arc between two terminals, in counts of a power of ten.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct ExactFlow {
    pub exponent: i32,
    /// Each has a word for each arc. The first words are the least significant.
    pub words: Vec<Vec<u64>>,
}

fn is_inside(end: u32, set: &[bool]) -> bool {
    end == SOURCE || end != SINK && set[end as usize]
}

/// The value of a set in a cut less λw, plus some constants, rounded once.
pub(super) fn value(
    cut: &Cut,
    constants: &[Decimal],
    (lambda, weights): (f64, &[f64]),
    set: &[bool],
) -> f64 {
    let severed =
        cut.links.iter().filter(|link| is_inside(link.from, set) && !is_inside(link.to, set));
    let price = |link: Link| {
        let (terminal, sign) = if lambda > 0.0 { (link.to, -1) } else { (link.from, 1) };
        is_inside(terminal, set)
            .then_some(Decimal { digits: sign * link.capacity.digits, ..link.capacity })
    };
    let prices = prices(lambda, weights).filter_map(price);
    Decimal::total(severed.map(|link| link.capacity).chain(prices).chain(constants.iter().copied()))
}

/// The gap of each of two sets in a cut less λw.
pub(super) fn gaps(
    cut: &Cut,
    (lambda, weights): (f64, &[f64]),
    flow: &ExactFlow,
    sets: [&[bool]; 2],
) -> Result<Result<[f64; 2], String>> {
    let prices: Vec<Link> = prices(lambda, weights).collect();
    let links = || cut.links.iter().chain(&prices);
    let inner = cut.links.iter().filter(|link| link.from != SOURCE && link.to != SINK).count();
    if flow.words.iter().any(|words| words.len() != inner)
        || flow.exponent.abs() > 2000
        || flow.words.len() > 200
    {
        return Ok(Err("its flow is not one on this source's arcs".into()));
    }
    // Lowering a capacity can only lower the floor. Those that a set severs, or that a flow could fill, stay as they are.
    let is_severed =
        |link: &&Link| sets.iter().any(|set| is_inside(link.from, set) && !is_inside(link.to, set));
    let paid = links().filter(is_severed).map(|link| link.capacity.magnitude()).max();
    if paid > Some(Decimal::INFINITE.exponent / 2) {
        return Ok(Ok([f64::INFINITY; 2]));
    }
    let carried = (0..).zip(&flow.words).filter_map(|(place, words)| {
        Some(flow.exponent + place * WORD_DIGITS + words.iter().max()?.checked_ilog10()? as i32 + 1)
    });
    let many = (links().count() + 1).ilog10() as i32 + 1;
    let unit = links().map(|link| link.capacity.exponent).fold(flow.exponent, i32::min);
    let top = carried.chain(paid).fold(unit, i32::max) + many;
    let counted = Counted { links: [&cut.links, &prices], flow, unit, top, len: cut.terminals };
    Ok(Ok(match top - unit + many + 1 {
        ..38 => counted.gaps::<i128>(sets)?,
        38..150 => counted.gaps::<Int<64>>(sets)?,
        150..1800 => counted.gaps::<Int<768>>(sets)?,
        _ => return Ok(Err("its flow has more digits than any capacity".into())),
    }))
}

/// A network in counts of 10^`unit`, with every capacity held to 10^`top`.
struct Counted<'a> {
    links: [&'a [Link]; 2],
    flow: &'a ExactFlow,
    unit: i32,
    top: i32,
    len: usize,
}

impl Counted<'_> {
    fn gaps<T: Whole>(&self, sets: [&[bool]; 2]) -> Result<[f64; 2]> {
        let bytes = (self.len * size_of::<T>()) as f64;
        memory::reserve(
            bytes,
            "the check of capacities this far apart",
            "round them to fewer digits",
        )?;
        let (count, zero) = (counter::<T>(self.unit, self.top), T::default());
        let (mut point, mut gaps, mut arc) = (vec![zero; self.len], [zero; 2], 0);
        for &Link { from, to, capacity } in self.links.into_iter().flatten() {
            let capacity = count(capacity);
            match (from, to) {
                (SOURCE, SINK) => {}
                (SOURCE, to) => point[to as usize] = point[to as usize] - capacity,
                (from, SINK) => point[from as usize] = point[from as usize] + capacity,
                (from, to) => {
                    let words = (0..).zip(&self.flow.words).filter(|own| own.1[arc] > 0);
                    let word = |(place, words): (i32, &Vec<u64>)| {
                        count(Decimal {
                            digits: words[arc].into(),
                            exponent: self.flow.exponent + place * WORD_DIGITS,
                        })
                    };
                    let flow = words.map(word).fold(zero, |sum, own| (sum + own).min(capacity));
                    let (from, to) = (from as usize, to as usize);
                    (point[from], point[to], arc) = (point[from] + flow, point[to] - flow, arc + 1);
                    for (set, gap) in
                        sets.iter().zip(&mut gaps).filter(|own| own.0[from] != own.0[to])
                    {
                        *gap = *gap + if set[from] { capacity - flow } else { flow };
                    }
                }
            }
        }
        let gap = |which: usize| {
            let wrong =
                point.iter().zip(sets[which]).map(|(&x, &inside)| if inside { x } else { -x });
            let gap = wrong.fold(gaps[which], |sum, own| sum + own.max(zero));
            format!("{gap}e{}", self.unit).parse().unwrap_or(f64::INFINITY)
        };
        Ok([0, 1].map(gap))
    }
}
