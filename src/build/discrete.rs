//! Discrete sources: samples, a joint distribution, and vectors over GF(2).

use super::{coverage::terminal, origin::Origin};
use crate::base::error::{Result, reject};
use crate::base::simd::sum;
use crate::base::words::counted;
use crate::model::function::{Model, Scratch};
use crate::model::samples::{Column, Samples};
use crate::model::source::{About, Source, distinct};
use crate::model::{linear::Linear, order::identity};
use rustc_hash::FxHashMap;
use std::{hash::Hash, sync::Arc};

/// Probabilities may have been computed in f32, and so sum to 1 only this nearly.
pub(crate) const FINEST: f64 = 1e-6;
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
    let (joint, rows) =
        (model.value(&identity(names.len()), &mut Scratch::default())?, model.rows());
    let most = (rows as f64).log2();
    if joint > most - SATURATED {
        about.warnings.push(format!(
            "the joint entropy, {joint:.2} bits, is near log2 of the {rows} rows, {most:.2}, so the plan reflects the sample's size rather than the sources; use more rows, fewer sensors, a larger `step` or the Gaussian model"
        ));
    }
    Ok(Source::new(Arc::new(model), names, about))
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
        let (rows, len) = (height(outcomes.len(), &names)?, names.len());
        if rows != probabilities.len() {
            reject!(
                "there are {} for {}; give one for each",
                counted(probabilities.len(), "probability"),
                counted(rows, "outcome")
            );
        }
        if let Some(row) = probabilities.iter().position(|own| !(0.0..=1.0 + FINEST).contains(own))
        {
            reject!(
                "the probability of outcome {row} is {}; give a number from 0 to 1",
                probabilities[row]
            );
        }
        let total = sum(probabilities.iter().copied());
        if (total - 1.0).abs() > FINEST {
            reject!(
                "the probabilities sum to {total}, not 1; add the missing outcomes, or divide by their sum"
            );
        }
        let kept = || (0..rows).filter(|&row| probabilities[row] > 0.0);
        let column = |terminal: usize| numbered(kept().map(|row| &outcomes[row * len + terminal]));
        let columns: Vec<Column> = (0..len).map(column).collect();
        let masses: Vec<f64> = kept().map(|row| probabilities[row]).collect();
        let origin = origin("pmf", &names, &columns).and(&masses).hash();
        Ok(Self {
            origin,
            ..Self::new(Arc::new(Samples::new(columns, Some(masses))), names, About::default())
        })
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
        Ok(Self {
            origin: origin.and(&[words as u64]).hash(),
            ..Self::new(model, names, About::default())
        })
    }
}

/// A vector's words, with its first coordinate in the lowest bit.
pub(crate) fn packed(vector: &[bool]) -> impl Iterator<Item = u64> {
    vector.chunks(64).map(|own| own.iter().rfold(0, |word, &bit| word << 1 | u64::from(bit)))
}
