//! Discrete sources: samples, a joint distribution, and vectors over GF(2).

use super::{coverage::terminal, origin::Origin};
use crate::base::error::{Result, reject};
use crate::base::simd::sum;
use crate::base::spelling::STEP;
use crate::base::words::{brief, counted};
use crate::model::function::{Model, Scratch};
use crate::model::samples::{Column, Samples};
use crate::model::{
    about::About,
    source::{Source, distinct},
};
use crate::model::{decimal::Decimal, linear::Linear, order::identity};
use rustc_hash::FxHashMap;
use std::{hash::Hash, sync::Arc};

/// Probabilities may have been computed in f32, and so sum to 1 only this nearly.
const FINEST: f64 = 1e-6;
/// However few digits they have, probabilities must sum to 1 more nearly than this.
const COARSEST: f64 = 0.0501;
/// A joint entropy this near log₂ of the row count means that most rows are unique.
const SATURATED: f64 = 1.0;

/// Symbols numbered in the order met.
pub(crate) fn numbered(symbols: impl Iterator<Item = impl Hash + Eq>) -> Column {
    let mut numbers = FxHashMap::default();
    let number = |symbol| {
        let next = numbers.len() as u32;
        *numbers.entry(symbol).or_insert(next)
    };
    let mut symbols: Vec<u32> = symbols.map(number).collect();
    symbols.shrink_to_fit();
    Column { symbols, alphabet: numbers.len() as u32 }
}

/// The rows of a table, which has a symbol for each name.
pub(super) fn height(cells: usize, names: &[String]) -> Result<usize> {
    if cells == 0 || !cells.is_multiple_of(names.len()) {
        reject!("{cells} values do not fill rows of {}; give at least one whole row", names.len());
    }
    Ok(cells / names.len())
}

fn origin(kind: &str, names: &[String], columns: &[Column]) -> Origin {
    columns.iter().fold(Origin::new(kind, names), |all, column| all.and(&column.symbols))
}

pub(super) fn of_samples(
    names: Vec<String>,
    columns: Vec<Column>,
    mut about: About,
) -> Result<Source> {
    let model = Samples::new(columns, None);
    let (joint, rows) = (
        <dyn Model>::value(&model, &identity(names.len()), &mut Scratch::default())?,
        model.rows(),
    );
    let most = (rows as f64).log2();
    if joint > most - SATURATED {
        about.warnings.push(format!(
            "the joint entropy, {joint:.2} bits, is near log2 of the {rows} rows, {most:.2}, so the plan reflects the sample's size rather than the sources; use more rows, fewer sensors, a larger {STEP} or the Gaussian model"
        ));
    }
    Ok(Source::new(Arc::new(model), names, about))
}

/// Checks that the positive masses of some `rows` are probabilities, percentages or, where there is a `unit` for them,
/// whole numbers. The remark says how they are scaled to 1.
pub(crate) fn scaling(
    masses: &[f64],
    rows: usize,
    unit: Option<&str>,
    place: impl Fn(usize) -> String,
) -> Result<Option<String>> {
    let total = sum(masses.iter().copied());
    if (total - 1.0).abs() <= 1e-12 {
        return Ok(None);
    }
    let digits = |&mass: &f64| -Decimal::from_f64(mass).map_or(0, |own| own.exponent);
    let decimals = masses.iter().map(digits).fold(0, i32::max);
    // Each probability may be off by half a unit in the last place that any of them uses.
    let rounding = 0.499 * rows as f64 * 10f64.powi(-decimals);
    let sums_to = |whole: f64| {
        let coarsest = if decimals > 1 || whole > 1.0 { COARSEST } else { 0.0101 };
        (total - whole).abs() <= rounding.clamp(FINEST * whole, coarsest * whole)
    };
    let unit = unit.filter(|_| decimals == 0 && total > 1.0);
    let shown = (total * 1e12).round() / 1e12;
    if let Some(unit) = unit.or((decimals > 0 && sums_to(100.0)).then_some("percentages")) {
        let total = brief(total);
        return Ok(Some(format!(
            "took the masses for {unit}, and divided them by their sum, {total}"
        )));
    }
    if !sums_to(1.0) {
        let large = masses.iter().position(|&mass| mass > 1.0 + FINEST);
        let large = large.map_or(String::new(), |k| format!("{} is over 1, and ", place(k)));
        reject!(
            "{large}the probabilities sum to {shown}, not 1; add the missing outcomes, or divide by their sum"
        );
    }
    Ok(Some(format!("the rounded probabilities sum to {shown}, and were scaled to 1")))
}

/// The outcomes that have a mass, once there is a mass for each and none is over `most`.
fn possible(cells: usize, names: &[String], masses: &[f64], most: f64) -> Result<Vec<usize>> {
    let rows = height(cells, names)?;
    if rows != masses.len() {
        reject!(
            "there are {} for {}; give one for each",
            counted(masses.len(), "probability"),
            counted(rows, "outcome")
        );
    }
    let limit = if most > 1.0 { format!("{most:e}") } else { most.to_string() };
    if let Some(row) = masses.iter().position(|own| !(0.0..=most * (1.0 + FINEST)).contains(own)) {
        reject!(
            "the probability of outcome {row} is {}; give a number from 0 to {limit}",
            masses[row]
        );
    }
    Ok((0..rows).filter(|&row| masses[row] > 0.0).collect())
}

fn distribution(
    names: Vec<String>,
    outcomes: &[impl Hash + Eq],
    kept: &[usize],
    masses: Vec<f64>,
    about: About,
) -> Source {
    let len = names.len();
    let column = |terminal: usize| numbered(kept.iter().map(|row| &outcomes[row * len + terminal]));
    let columns: Vec<Column> = (0..len).map(column).collect();
    let origin = origin("pmf", &names, &columns).and(&masses).hash();
    Source { origin, ..Source::new(Arc::new(Samples::new(columns, Some(masses))), names, about) }
}

/// As [`Source::pmf`], for masses that may be rounded, percentages or, if they are `named` so or no outcome is
/// repeated, counts.
#[cfg(feature = "unstable")]
pub(crate) fn of_masses(
    names: Vec<String>,
    outcomes: &[u32],
    masses: &[f64],
    named: bool,
) -> Result<Source> {
    let kept = possible(outcomes.len(), &names, masses, 1e100)?;
    let may_count =
        named || numbered(outcomes.chunks(names.len())).alphabet as usize == masses.len();
    let positive: Vec<f64> = kept.iter().map(|&row| masses[row]).collect();
    let place = |k: usize| format!("outcome {}", kept[k]);
    let remark = scaling(&positive, masses.len(), may_count.then_some("counts"), place)?;
    let sizes = format!("{}, {}", counted(names.len(), "terminal"), counted(kept.len(), "outcome"));
    let note = remark.into_iter().fold(sizes, |all, remark| format!("{all}; {remark}"));
    Ok(distribution(
        names,
        outcomes,
        &kept,
        positive,
        About { notes: vec![note], ..About::default() },
    ))
}

impl Source {
    /// The plug-in entropy of samples: a symbol for each terminal, row after row.
    ///
    /// ```
    /// # use fairsplit::{Settings, Source};
    /// let source = Source::samples(["a", "b"], &['x', 'p', 'y', 'q', 'x', 'p', 'y', 'q'])?;
    /// assert_eq!(fairsplit::plan(&source, &Settings::default())?.rates(), [0.5, 0.5]);
    /// # Ok::<(), fairsplit::Error>(())
    /// ```
    ///
    /// # Errors
    /// A name is repeated, or the symbols do not fill whole rows.
    pub fn samples(
        names: impl IntoIterator<Item = impl ToString>,
        symbols: &[impl Hash + Eq],
    ) -> Result<Self> {
        let names = distinct(names)?;
        height(symbols.len(), &names)?;
        let column = |first: usize| numbered(symbols[first..].iter().step_by(names.len()));
        let columns: Vec<Column> = (0..names.len()).map(column).collect();
        Ok(Self {
            origin: origin("samples", &names, &columns).hash(),
            ..of_samples(names, columns, About::default())?
        })
    }

    /// A joint distribution: outcomes with a symbol for each terminal, row after row, and the probability of each.
    ///
    /// ```
    /// # use fairsplit::{Settings, Source};
    /// let xor = Source::pmf(["a", "b", "c"], &[0, 0, 0, 0, 1, 1, 1, 0, 1, 1, 1, 0], &[0.25; 4])?;
    /// assert_eq!(fairsplit::entropy(&xor, &[[0, 1, 2]], &Settings::default())?.values, [2.0]);
    /// # Ok::<(), fairsplit::Error>(())
    /// ```
    ///
    /// # Errors
    /// A name is repeated, the outcomes are not one for each probability, or the probabilities are negative or do not
    /// sum to 1 within 1e-6.
    pub fn pmf(
        names: impl IntoIterator<Item = impl ToString>,
        outcomes: &[impl Hash + Eq],
        probabilities: &[f64],
    ) -> Result<Self> {
        let names = distinct(names)?;
        let kept = possible(outcomes.len(), &names, probabilities, 1.0)?;
        let total = sum(probabilities.iter().copied());
        if (total - 1.0).abs() > FINEST {
            reject!(
                "the probabilities sum to {total}, not 1; add the missing outcomes, or divide by their sum"
            );
        }
        let masses = kept.iter().map(|&row| probabilities[row]).collect();
        Ok(distribution(names, outcomes, &kept, masses, About::default()))
    }

    /// A finite linear source: the rank over GF(2) of the vectors that X holds. Each is its terminal's index and its
    /// coordinates.
    ///
    /// ```
    /// # use fairsplit::{Settings, Source};
    /// let source = Source::vectors(["a", "b", "c"], [(0, [true, false]), (1, [false, true]), (2, [true, true])])?;
    /// assert_eq!(fairsplit::entropy(&source, &[[0, 1, 2]], &Settings::default())?.values, [2.0]);
    /// # Ok::<(), fairsplit::Error>(())
    /// ```
    ///
    /// # Errors
    /// A name is repeated, an index is unknown, or the vectors differ in length.
    pub fn vectors(
        names: impl IntoIterator<Item = impl ToString>,
        vectors: impl IntoIterator<Item = (usize, impl AsRef<[bool]>)>,
    ) -> Result<Self> {
        let names = distinct(names)?;
        let (mut held, mut length) = (vec![Vec::new(); names.len()], None);
        for (number, (holder, vector)) in vectors.into_iter().enumerate() {
            let (vector, place) = (vector.as_ref(), || format!("vector {number}"));
            let first = *length.get_or_insert(vector.len());
            if vector.len() != first {
                reject!(
                    "{} has the length {}, and the first {first}; make them equal",
                    place(),
                    vector.len()
                );
            }
            held[terminal(holder, names.len(), place)? as usize].extend(packed(vector));
        }
        let origin = held.iter().fold(Origin::new("vectors", &names), |all, rows| all.and(rows));
        let words = length.unwrap_or(0).div_ceil(64).max(1);
        let model = Arc::new(Linear::new(&held, words));
        let count = held.iter().map(Vec::len).sum::<usize>() / words;
        let (terminals, vectors) = (counted(names.len(), "terminal"), counted(count, "vector"));
        let notes = vec![format!("{terminals}, {vectors} of length {}", length.unwrap_or(0))];
        Ok(Self {
            origin: origin.and(&[words as u64]).hash(),
            ..Self::new(model, names, About { notes, ..About::default() })
        })
    }
}

/// A vector's words, with its first coordinate in the lowest bit.
pub(crate) fn packed(vector: &[bool]) -> impl Iterator<Item = u64> {
    vector.chunks(64).map(|own| own.iter().rfold(0, |word, &bit| word << 1 | u64::from(bit)))
}
