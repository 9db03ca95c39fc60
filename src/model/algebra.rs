//! Sums and multiples of sources.

use super::arcs::{SINK, SOURCE};
use super::function::Minor;
use super::gaussian::Gaussian;
use super::kind::Kind;
use super::order::positions;
use super::roster::Roster;
use super::source::{Source, index_of};
use super::sum::Sum;
use super::terms::Terms;
use crate::base::error::{Error, Result, reject};
use crate::base::{simd::add_scaled, words::quoted};
use std::ops::{Add, Mul};
use std::sync::Arc;
use xxhash_rust::xxh3::xxh3_128;

/// Numbers past this would overflow in the squares that the solver forms.
const LARGEST: f64 = 1e150;

/// A model as a sum, with as much of it as can be in terms that a flow minimises.
fn as_sum(model: &Minor) -> Result<Sum> {
    if let Kind::Sum(own) = Kind::of(&**model) {
        return Ok(own.clone());
    }
    let (mut sum, mut edges) =
        (Sum::of(Terms::modular(vec![0.0; model.len()])), (Vec::new(), Vec::new()));
    // Both an arc and a bit that two see are half an edge, and a number for each end.
    let mut half = |unary: &mut [f64], ends: [u32; 2], amount: f64, sign: f64| {
        unary[ends[0] as usize] += amount / 2.0;
        unary[ends[1] as usize] += sign * amount / 2.0;
        edges.0.push(ends);
        edges.1.push(amount / 2.0);
    };
    match Kind::of(&**model) {
        Kind::Coverage(bits) => {
            for (seen, &entropy) in bits.observers.iter().zip(&bits.entropy) {
                if let &[a, b] = seen {
                    half(&mut sum.terms.unary, [a, b], entropy, 1.0);
                } else {
                    let marginals: Vec<f64> =
                        (0..seen.len()).map(|k| if k == 0 { entropy } else { 0.0 }).collect();
                    sum.terms.push_group(seen.iter().copied(), &marginals);
                }
            }
        }
        Kind::Cut(cut) => {
            for (link, &capacity) in cut.links.iter().zip(&cut.capacities) {
                if capacity.is_infinite() {
                    reject!(
                        "a cut with an infinite capacity can be minimised only by itself; write a large finite one instead"
                    );
                }
                sum.constant += if link.from == SOURCE { capacity } else { 0.0 };
                match (link.from, link.to) {
                    (SOURCE, SINK) => {}
                    (SOURCE, to) => sum.terms.unary[to as usize] -= capacity,
                    (from, SINK) => sum.terms.unary[from as usize] += capacity,
                    (from, to) => half(&mut sum.terms.unary, [from, to], capacity, -1.0),
                }
            }
        }
        _ => sum.others.push((1.0, model.clone())),
    }
    Ok(Sum { terms: sum.terms.with_edges(edges), ..sum })
}

/// Adds a sum whose terminal k is `numbers[k]` of the total, or else k.
fn absorb(
    total: &mut Sum,
    Sum { terms, others, constant }: Sum,
    numbers: Option<&[u32]>,
) -> Result<()> {
    let (own, number) = (&mut total.terms, |terminal: u32| {
        numbers.map_or(terminal, |numbers| numbers[terminal as usize])
    });
    (0..)
        .zip(&terms.unary)
        .for_each(|(terminal, value)| own.unary[number(terminal) as usize] += value);
    terms.concave().for_each(|(members, marginals)| {
        own.push_group(members.iter().map(|&member| number(member)), marginals)
    });
    if own.ends.is_empty() && numbers.is_none() {
        (own.ends, own.strengths) = (terms.ends, terms.strengths);
    } else if !terms.ends.is_empty() {
        Arc::make_mut(&mut own.ends).extend(terms.ends.iter().map(|ends| ends.map(number)));
        Arc::make_mut(&mut own.strengths).extend_from_slice(&terms.strengths);
    }
    for (factor, mut other) in others {
        if let Some(numbers) = numbers {
            other = other
                .minors(
                    &positions(numbers, numbers.len()),
                    std::slice::from_ref(&(0..numbers.len())),
                )?
                .swap_remove(0);
        }
        total.others.push((factor, other));
    }
    total.constant += constant;
    Ok(())
}

/// For each terminal of `term`, its number in `whole`; none where the two are the same. Names match names. An
/// array's entries match names that count from 0 or from 1 by that count, and any others by position.
fn matching(whole: &Roster, term: &Roster) -> Result<Option<Vec<u32>>> {
    if let (Some(a), Some(b)) = (&whole.shape, &term.shape)
        && a.len() > 1
        && b.len() > 1
        && a != b
    {
        reject!("the terms have the shapes {a:?} and {b:?}; give arrays of one shape");
    }
    if term.len() > whole.len() || term.len() < whole.len() && !term.open {
        reject!(
            "the terms have {} and {} terminals; give each the same terminals",
            whole.len(),
            term.len()
        );
    }
    if whole.shape.is_some() {
        return Ok(None);
    }
    let index = index_of(whole);
    let numbers = if term.shape.is_some() {
        let counting = |from: usize| {
            (from..from + whole.len())
                .map(|k| index.get(k.to_string().as_str()).copied())
                .collect::<Option<Vec<u32>>>()
        };
        counting(0).or_else(|| counting(1)).unwrap_or_default()
    } else {
        let number = |name: &String| {
            index.get(name.as_str()).copied().ok_or_else(|| Error::input(format!("the terminal {} is in one term and not in the other; give each the same terminals", quoted(name))))
        };
        term.iter().map(number).collect::<Result<_>>()?
    };
    Ok((!numbers.is_sorted()).then_some(numbers))
}

fn finish(sum: Sum, like: &Source, origin: Option<[u128; 3]>) -> Result<Source> {
    if sum.terms.size() > LARGEST || sum.others.iter().any(|(factor, _)| *factor > LARGEST) {
        reject!("the sum's numbers pass {LARGEST:e}; scale the terms down");
    }
    let is_shift = sum.terms.ends.is_empty() && sum.terms.groups.len() == 0 && sum.constant == 0.0;
    let model: Minor = match &sum.others[..] {
        // A Gaussian model holds a number for each terminal itself, and so keeps its sketch and its kernels.
        [(1.0, only)] if is_shift => match Kind::of(&**only) {
            Kind::Gaussian(Gaussian { matrix, ceiling, .. }) => {
                let offsets =
                    matrix.offsets.iter().zip(&sum.terms.unary).map(|(a, b)| a + b).collect();
                Arc::new(Gaussian::new(matrix.entries.clone(), offsets, *ceiling))
            }
            _ => Arc::new(sum),
        },
        _ => Arc::new(sum),
    };
    Ok(Source {
        model,
        origin: origin.map(|parts| xxh3_128(bytemuck::cast_slice(&parts))),
        history: None,
        file: None,
        ..like.clone()
    })
}

/// The sum of two sources on the same terminals. Named terminals are matched by name, and the entries of an
/// array by position. The sum has the names and the weights of the first term that has names.
impl Add for Source {
    type Output = Result<Self>;

    fn add(self, other: Self) -> Result<Self> {
        let rank = |own: &Roster| {
            (
                !own.open,
                own.shape.as_ref().map_or(usize::MAX, Vec::len),
                own.open.then_some(own.len()),
            )
        };
        let (whole, term) =
            if rank(&other.names) > rank(&self.names) { (other, self) } else { (self, other) };
        let (numbers, mut sum) = (matching(&whole.names, &term.names)?, as_sum(&whole.model)?);
        absorb(&mut sum, as_sum(&term.model)?, numbers.as_deref())?;
        finish(sum, &whole, whole.origin.zip(term.origin).map(|(a, b)| [0, a, b]))
    }
}

impl Add<Result<Source>> for Source {
    type Output = Result<Self>;

    fn add(self, other: Result<Self>) -> Result<Self> {
        self + other?
    }
}

impl Add<Source> for Result<Source> {
    type Output = Self;

    fn add(self, other: Source) -> Self {
        self? + other
    }
}

/// A source times a number, which must be 0 or more.
impl Mul<Source> for f64 {
    type Output = Result<Source>;

    fn mul(self, source: Source) -> Result<Source> {
        if !(self >= 0.0 && self.is_finite()) {
            reject!(
                "the factor is {self}; give a finite number, 0 or more, since a negative multiple is not submodular"
            );
        }
        let mut sum = as_sum(&source.model)?;
        sum.terms.strengths =
            Arc::new(sum.terms.strengths.iter().map(|strength| self * strength).collect());
        let numbers =
            sum.terms.unary.iter_mut().chain(&mut sum.terms.marginals).chain([&mut sum.constant]);
        numbers
            .chain(sum.others.iter_mut().map(|(factor, _)| factor))
            .for_each(|number| *number *= self);
        sum.others.retain(|(factor, _)| *factor > 0.0);
        finish(sum, &source, source.origin.map(|origin| [1, origin, self.to_bits().into()]))
    }
}

impl Mul<f64> for Source {
    type Output = Result<Self>;

    fn mul(self, factor: f64) -> Result<Self> {
        factor * self
    }
}

impl Source {
    /// The source plus a finite number for each of its terminals, in their order.
    pub(crate) fn shifted(&self, values: &[f64]) -> Result<Self> {
        let mut sum = as_sum(&self.model)?;
        add_scaled(&mut sum.terms.unary, 1.0, values);
        finish(sum, self, None)
    }
}
