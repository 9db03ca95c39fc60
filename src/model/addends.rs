//! A sum as the terms that its caller gave, for when merging them into one network would lose digits.
//!
//! A directed arc is merged as half an edge and a number for each end, and numbers on one terminal are added.
//! Beside a huge arc, which is how a hard constraint is written, both round the small numbers away. So such a sum
//! keeps its addends: values are summed from them, and each solve merges them afresh with the huge ones held down.

use super::arcs::{Cut, Link, SINK, SOURCE};
use super::decimal::Decimal;
use super::function::Kind;
use super::function::{Minor, Scratch, gains_of};
use super::order::{identity, positions};
use super::sum::{Addend, Sum};
use super::terms::Terms;
use crate::base::error::{Result, reject};
use crate::base::{simd::heaviest, total::two_sum};
use std::{borrow::Cow, sync::Arc};

/// What stands for an infinite capacity in a merged sum.
pub(crate) const ENDLESS: f64 = 1e140;
/// Two numbers on a terminal are merged for good if that rounds away no more than this.
const LOST: f64 = 1e-10;
/// Weaker edges leave digits enough, and plans hold flows on them, so they are never held down for levels.
pub(crate) const HUGE: f64 = 1e7;

/// The most that an addend's numbers may be in a merged sum.
#[derive(Clone, Copy)]
pub(crate) struct Ceilings {
    pub edges: f64,
    /// For the numbers that speak of one terminal.
    pub own: f64,
}

impl Ceilings {
    pub const NONE: Self = Self { edges: ENDLESS, own: ENDLESS };
}

/// For each terminal, a running sum and how much rounding has taken from it.
struct Tallies(Vec<[f64; 2]>);

impl Tallies {
    fn add(&mut self, terminal: u32, value: f64) {
        let [tally, lost] = &mut self.0[terminal as usize];
        let (sum, rest) = two_sum(*tally, value);
        (*tally, *lost) = (sum, *lost + rest.abs());
    }
}

/// A multiple of a model as a sum, with as much of it as can be in terms that a flow minimises.
fn as_sum(model: &Minor, factor: f64, ceilings: Ceilings) -> Cow<'_, Sum> {
    if let Kind::Sum(own) = model.kind() {
        return multiple(own, factor, ceilings);
    }
    let mut sum = Sum::of(Terms::modular(vec![0.0; model.len()]));
    let (mut edges, mut unary) = ((Vec::new(), Vec::new()), Tallies(vec![[0.0; 2]; model.len()]));
    // Both an arc and a bit that two see are half an edge, and a number for each end.
    let mut half = |unary: &mut Tallies, ends: [u32; 2], amount: f64, sign: f64| {
        unary.add(ends[0], amount / 2.0);
        unary.add(ends[1], sign * amount / 2.0);
        edges.0.push(ends);
        edges.1.push(amount / 2.0);
    };
    match model.kind() {
        Kind::Coverage(bits) => {
            for (seen, entropy) in bits.observers.iter().zip(&bits.entropy) {
                if let &[a, b] = seen {
                    half(&mut unary, [a, b], factor * entropy, 1.0);
                } else {
                    let mut marginals = vec![0.0; seen.len()];
                    marginals.iter_mut().take(1).for_each(|first| *first = factor * entropy);
                    sum.terms.push_group(seen.iter().copied(), &marginals);
                }
            }
        }
        Kind::Cut(cut) => {
            for (link, capacity) in cut.links.iter().zip(&cut.capacities).filter(|_| factor > 0.0) {
                let [own, arc] =
                    [ceilings.own, ceilings.edges].map(|most| (factor * capacity).min(most));
                sum.constant += if link.from == SOURCE { own } else { 0.0 };
                match (link.from, link.to) {
                    (SOURCE, SINK) => {}
                    (SOURCE, to) => unary.add(to, -own),
                    (from, SINK) => unary.add(from, own),
                    (from, to) => half(&mut unary, [from, to], arc, -1.0),
                }
            }
        }
        _ => sum.others.extend((factor > 0.0).then(|| (factor, model.clone()))),
    }
    for (own, [tally, lost]) in sum.terms.unary.iter_mut().zip(unary.0) {
        (*own, sum.lost) = (*own + tally, sum.lost.max(lost));
    }
    Cow::Owned(Sum { terms: sum.terms.with_edges(edges), ..sum })
}

fn multiple(sum: &Sum, factor: f64, ceilings: Ceilings) -> Cow<'_, Sum> {
    let keeps_edges = factor == 1.0 && heaviest(&sum.terms.strengths) <= ceilings.edges;
    if keeps_edges && heaviest(&sum.terms.unary) <= ceilings.own {
        return Cow::Borrowed(sum);
    }
    let mut sum = Sum { addends: Vec::new(), ..sum.clone() };
    let Terms { unary, strengths, marginals, .. } = &mut sum.terms;
    if !keeps_edges {
        *strengths =
            Arc::new(strengths.iter().map(|own| (factor * own).min(ceilings.edges)).collect());
    }
    unary.iter_mut().for_each(|own| *own = (factor * *own).clamp(-ceilings.own, ceilings.own));
    let factors = sum.others.iter_mut().map(|(factor, _)| factor);
    marginals.iter_mut().chain(factors).chain([&mut sum.constant]).for_each(|own| *own *= factor);
    sum.others.retain(|(factor, _)| *factor > 0.0);
    Cow::Owned(sum)
}

/// The addends of any model. One that has kept none is its own.
pub(crate) fn addends_of(model: &Minor) -> Vec<Addend> {
    match model.kind() {
        Kind::Sum(sum) if !sum.addends.is_empty() => sum.addends.clone(),
        _ => vec![Addend { factor: 1.0, model: model.clone(), numbers: None }],
    }
}

impl Addend {
    fn cut(&self) -> Option<&Cut> {
        if let Kind::Cut(cut) = self.model.kind() { Some(cut) } else { None }
    }

    /// Adds it to a total, and says whether that lost digits.
    fn add_to(&self, total: &mut Sum, ceilings: Ceilings) -> Result<bool> {
        let sum = as_sum(&self.model, self.factor, ceilings);
        let (Sum { terms, others, constant, .. }, own) = (&*sum, &mut total.terms);
        let (mut lost, constant_lost);
        (lost, (total.constant, constant_lost)) = (0.0f64, two_sum(total.constant, *constant));
        let mut add = |sum: &mut f64, value: f64| {
            let rest;
            (*sum, rest) = two_sum(*sum, value);
            lost = if rest.abs() > lost { rest.abs() } else { lost };
        };
        match &self.numbers {
            Some(numbers) => (numbers.iter().zip(&terms.unary))
                .for_each(|(&t, &value)| add(&mut own.unary[t as usize], value)),
            None => {
                own.unary.iter_mut().zip(&terms.unary).for_each(|(sum, &value)| add(sum, value))
            }
        }
        total.lost += lost + sum.lost;
        let lossy = self.cut().is_some() || lost.max(constant_lost.abs()) > LOST;
        terms.concave().for_each(|(members, marginals)| {
            own.push_group(members.iter().map(|&member| self.number(member)), marginals)
        });
        if own.ends.is_empty() && self.numbers.is_none() {
            (own.ends, own.strengths) = (terms.ends.clone(), terms.strengths.clone());
        } else if !terms.ends.is_empty() {
            Arc::make_mut(&mut own.ends)
                .extend(terms.ends.iter().map(|ends| ends.map(|end| self.number(end))));
            Arc::make_mut(&mut own.strengths).extend_from_slice(&terms.strengths);
        }
        for (factor, mut other) in others.iter().cloned() {
            if let Some(numbers) = &self.numbers {
                let (order, all) = (positions(numbers, numbers.len()), 0..numbers.len());
                other = other.minors(&order, &[all])?.swap_remove(0);
            }
            total.others.push((factor, other));
        }
        Ok(lossy)
    }

    /// Its numbers as arcs, at the multiple that it has. None unless it is only arcs, edges and numbers.
    fn links(&self, links: &mut Vec<Link>, constant: &mut Vec<Decimal>) -> Option<()> {
        let factor = Decimal::from_f64(self.factor)?;
        let exact = |value: f64| Some(Decimal::from_f64(value)?.scaled(factor));
        let end = |end: u32| if end >= SOURCE { end } else { self.number(end) };
        let mut push =
            |from, to, capacity| links.push(Link { from: end(from), to: end(to), capacity });
        if let Some(cut) = self.cut() {
            cut.links
                .iter()
                .for_each(|link| push(link.from, link.to, link.capacity.scaled(factor)));
            return Some(());
        }
        let Kind::Sum(sum) = self.model.kind() else { return None };
        if !sum.others.is_empty() || sum.terms.groups.len() > 0 {
            return None;
        }
        constant.push(exact(sum.constant)?);
        for (terminal, &value) in (0..).zip(&sum.terms.unary).filter(|own| *own.1 != 0.0) {
            let (from, to) = if value > 0.0 { (terminal, SINK) } else { (SOURCE, terminal) };
            push(from, to, exact(value.abs())?);
            constant.extend(exact(value).filter(|_| value < 0.0));
        }
        for (&[a, b], &strength) in sum.terms.ends.iter().zip(sum.terms.strengths.iter()) {
            let strength = exact(strength)?;
            [(a, b), (b, a)].into_iter().for_each(|(from, to)| push(from, to, strength));
        }
        Some(())
    }
}

/// The sum of some addends on `len` terminals. It keeps them if merging has lost digits.
pub(crate) fn merged(len: usize, addends: Vec<Addend>, ceilings: Ceilings) -> Result<Sum> {
    let (mut sum, mut lossy) = (Sum::of(Terms::modular(vec![0.0; len])), false);
    for addend in &addends {
        lossy |= addend.add_to(&mut sum, ceilings)?;
    }
    Ok(if lossy { Sum { addends, ..sum } } else { Sum { lost: 0.0, ..sum } })
}

/// A model of only arcs, edges and numbers, as one exact cut and the constants that go with it.
pub(crate) fn as_cut(model: &Minor) -> Option<(Cow<'_, Cut>, Vec<Decimal>)> {
    if let Kind::Cut(cut) = model.kind() {
        return Some((Cow::Borrowed(cut), Vec::new()));
    }
    let (mut links, mut constant) = (Vec::new(), Vec::new());
    addends_of(model).iter().try_for_each(|addend| addend.links(&mut links, &mut constant))?;
    Some((Cow::Owned(Cut::new(model.len(), links)), constant))
}

/// A bound on the sum of the sizes of a base's entries, without any edge or arc, and with numbers held to `own`.
fn size_apart_from_edges(model: &Minor, own: f64) -> Result<f64> {
    let mut total = 0.0;
    for addend in addends_of(model) {
        let sum = as_sum(&addend.model, addend.factor, Ceilings { edges: 0.0, own });
        total += Terms { strengths: Arc::default(), ..sum.terms.clone() }.size();
        for (factor, other) in &sum.others {
            let whole: f64 = gains_of(&**other, &identity(other.len()))?.iter().sum();
            total += factor
                * (2.0 * other.alone()?.iter().map(|gain| gain.max(0.0)).sum::<f64>() - whole);
        }
    }
    Ok(total)
}

/// A sum with the same levels and none of its huge edges. No flow at the optimum moves more than the terminals have.
pub(crate) fn for_levels(model: &Minor) -> Result<Option<Sum>> {
    let Kind::Sum(sum) = model.kind() else { return Ok(None) };
    if sum.addends.is_empty() && heaviest(&sum.terms.strengths) <= HUGE {
        return Ok(None);
    }
    let enough = 4.0 * size_apart_from_edges(model, ENDLESS)?;
    if enough >= ENDLESS {
        reject!(
            "an arc of infinite capacity from the source or to the sink leaves a terminal no finite level; give it a finite one, or minimise the sum"
        );
    }
    let edges = enough.max(HUGE);
    let sum = merged(model.len(), addends_of(model), Ceilings { edges, own: ENDLESS })?;
    Ok(Some(Sum { addends: Vec::new(), ..sum }))
}

/// What a set *pays*, which is the edges that it cuts and the numbers whose sign it goes against, plus the most that
/// the other terms can give. No better set pays more than this for any one number.
pub(crate) fn stake(model: &Minor, set: &[u32]) -> Result<f64> {
    let (mut paid, mut chosen) = (0.0, vec![false; model.len()]);
    set.iter().for_each(|&terminal| chosen[terminal as usize] = true);
    for addend in addends_of(model) {
        let members = addend.members(&chosen);
        paid += addend.factor
            * match addend.model.kind() {
                Kind::Cut(_) => addend.model.value(&members, &mut Scratch::default())?,
                Kind::Sum(Sum { terms, .. }) => {
                    let inside = |terminal: usize| chosen[addend.number(terminal as u32) as usize];
                    let cut = terms
                        .edges()
                        .filter(|&([a, b], _)| inside(a) != inside(b))
                        .map(|edge| edge.1);
                    let own = terms
                        .unary
                        .iter()
                        .enumerate()
                        .filter(|&(t, &value)| inside(t) == (value > 0.0));
                    cut.chain(own.map(|own| own.1.abs())).sum()
                }
                _ => 0.0,
            };
    }
    Ok(paid + size_apart_from_edges(model, 0.0)?)
}

/// A ceiling to hold a sum's numbers to, which leaves its minimisers as they are, from any set's [`stake`].
pub(crate) fn ceiling_for(stake: f64) -> f64 {
    (4.0 * stake).clamp(1e-100, ENDLESS)
}

/// A sum with its numbers and edges held to a ceiling. But for a constant, it lies under the sum, and equals it on
/// every set whose stake is under the ceiling.
pub(crate) fn held(model: &Minor, ceiling: f64) -> Result<Sum> {
    let sum = merged(model.len(), addends_of(model), Ceilings { edges: ceiling, own: ceiling })?;
    Ok(Sum { addends: Vec::new(), ..sum })
}

/// A model less λ times the weights.
pub(crate) fn priced(model: &Minor, lambda: f64, weights: &[f64]) -> Result<Minor> {
    let prices = Terms::modular(weights.iter().map(|weight| -lambda * weight).collect());
    let mut addends = addends_of(model);
    addends.push(Addend { factor: 1.0, model: Arc::new(Sum::of(prices)), numbers: None });
    let sum = merged(model.len(), addends.clone(), Ceilings::NONE)?;
    Ok(Arc::new(Sum { addends, ..sum }))
}

/// Whether a model is a sum whose merged terms only round those that its caller gave.
pub(crate) fn is_rounded(model: &Minor) -> bool {
    matches!(model.kind(), Kind::Sum(sum) if !sum.addends.is_empty())
}

pub(crate) fn is_sum(model: &Minor) -> bool {
    matches!(model.kind(), Kind::Sum(_))
}
