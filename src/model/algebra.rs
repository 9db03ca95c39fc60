//! Sums and multiples of sources.

use super::addends::{Ceilings, addends_of, for_levels, merged};
use super::function::Kind;
use super::function::Minor;
use super::gaussian::Gaussian;
use super::roster::Roster;
use super::roster::index_of;
use super::source::Source;
use super::sum::{Addend, Sum};
use super::terms::Terms;
use crate::base::error::{Error, Result, reject};
use crate::base::{simd::heaviest, words::quoted};
use std::ops::{Add, Mul, Sub};
use std::sync::Arc;
use xxhash_rust::xxh3::xxh3_128;

/// Numbers past this would overflow in the squares that the solver forms.
const LARGEST: f64 = 1e150;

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

/// Bits from this number on are a terminal's own shift, and no part of any source.
pub(crate) const SHIFT_BITS: u32 = 1 << 31;

/// A model plus a number for each terminal. Its witnesses are the model's own, but for any [`SHIFT_BITS`].
pub(crate) fn shifted_whole(model: &Minor, values: Vec<f64>) -> Minor {
    let (matrix, ceiling) = match model.kind() {
        Kind::Gaussian(Gaussian { matrix, ceiling, .. }) => (matrix, ceiling),
        Kind::Coverage(bits) if values.iter().all(|&value| value >= 0.0) => {
            return Arc::new(bits.with_private_bits(&values, SHIFT_BITS));
        }
        Kind::Sum(sum) => {
            let mut sum = Sum { addends: Vec::new(), ..sum.clone() };
            sum.terms.unary.iter_mut().zip(values).for_each(|(own, value)| *own += value);
            return Arc::new(sum);
        }
        _ => {
            return Arc::new(Sum {
                others: vec![(1.0, model.clone())],
                ..Sum::of(Terms::modular(values))
            });
        }
    };
    let offsets = matrix.offsets.iter().zip(values).map(|(a, b)| a + b).collect();
    Arc::new(Gaussian::new(matrix.entries.clone(), offsets, *ceiling))
}

/// The sum of some addends, with the terminals and the weights of another source.
fn finish(addends: Vec<Addend>, like: &Source, origin: Option<[u128; 3]>) -> Result<Source> {
    let sum = merged(like.names.len(), addends, Ceilings::NONE)?;
    let size = heaviest(&sum.terms.unary).max(heaviest(&sum.terms.strengths));
    let (is_held, is_moderate) = (sum.addends.is_empty() && size >= Ceilings::NONE.own, size < 1e6);
    if is_held
        || size.max(heaviest(&sum.terms.marginals)) > 1e-10 * LARGEST && sum.terms.size() > LARGEST
        || sum.others.iter().any(|(factor, _)| *factor > LARGEST)
    {
        reject!("the sum's numbers pass {:e}; scale the terms down", Ceilings::NONE.own);
    }
    let is_shift =
        sum.terms.is_modular() && sum.constant == 0.0 && is_moderate && sum.addends.is_empty();
    let model: Minor = match &sum.others[..] {
        // A Gaussian model holds a number for each terminal itself, and so keeps its sketch and its kernels.
        [(1.0, only)] if is_shift => match only.kind() {
            Kind::Gaussian(_) => shifted_whole(only, sum.terms.unary),
            _ => Arc::new(sum),
        },
        _ => Arc::new(sum),
    };
    Ok(Source {
        model,
        origin: origin.map(|parts| xxh3_128(bytemuck::cast_slice(&parts))),
        history: None,
        file: None,
        earlier: None,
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
        let (numbers, mut addends) =
            (matching(&whole.names, &term.names)?, addends_of(&whole.model));
        for mut addend in addends_of(&term.model) {
            if let Some(numbers) = &numbers {
                let own = 0..addend.model.len() as u32;
                addend.numbers = Some(own.map(|t| numbers[addend.number(t) as usize]).collect());
            }
            addends.push(addend);
        }
        finish(addends, &whole, whole.origin.zip(term.origin).map(|(a, b)| [0, a, b]))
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

/// A source less a modular one, such as [`modular`](crate::modular) gives. No other difference need be submodular.
impl Sub for Source {
    type Output = Result<Self>;

    fn sub(self, other: Self) -> Result<Self> {
        let mut addends = addends_of(&other.model);
        for addend in &mut addends {
            let (Kind::Sum(sum), true) = (addend.model.kind(), is_modular(&addend.model)) else {
                reject!(
                    "only a modular function can be subtracted, since any other difference need not be submodular"
                );
            };
            let terms = Terms::modular(sum.terms.unary.iter().map(|own| -own).collect());
            addend.model = Arc::new(Sum { constant: -sum.constant, ..Sum::of(terms) });
        }
        self + finish(addends, &other, other.origin.map(|origin| [2, origin, 0]))
    }
}

fn is_modular(model: &Minor) -> bool {
    matches!(model.kind(), Kind::Sum(sum) if sum.terms.is_modular() && sum.others.is_empty())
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
        let mut addends = addends_of(&source.model);
        addends.iter_mut().for_each(|addend| addend.factor *= self);
        finish(addends, &source, source.origin.map(|origin| [1, origin, self.to_bits().into()]))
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
    pub(crate) fn shifted(&self, values: impl Into<Vec<f64>>) -> Result<Self> {
        let (mut addends, model) =
            (addends_of(&self.model), Arc::new(Sum::of(Terms::modular(values.into()))));
        addends.push(Addend { factor: 1.0, model, numbers: None });
        finish(addends, self, None)
    }

    /// The source with more terminals, on which it does not depend. It must be only edges and groups.
    pub(crate) fn with_isolated(&self, names: Vec<String>) -> Result<Self> {
        let names = Roster::named([self.names.to_vec(), names].concat());
        let weights =
            self.weights.iter().copied().chain(std::iter::repeat(1.0)).take(names.len()).collect();
        finish(addends_of(&self.model), &Self { names, weights, ..self.clone() }, None)
    }

    /// A source with the same levels, in numbers that leave digits for them.
    pub(crate) fn for_levels(&self) -> Result<Self> {
        let model = for_levels(&self.model)?
            .map_or_else(|| self.model.clone(), |sum| Arc::new(sum) as Minor);
        Ok(Self { model, ..self.clone() })
    }
}
