//! Finite linear sources and joint distributions.

use super::lists::{NAMES, Steps};
use crate::base::error::{Result, reject};
use crate::base::spelling::COLUMNS;
use crate::base::words::{counted, quoted};
use crate::construct::discrete::{numbered, packed, scaling};
use crate::input::table::header::{self, chosen_columns};
use crate::input::table::{names::Names, rows::Table, shape::Classes};
use crate::input::text::label::{self, plain};
use crate::input::text::number::is_number;
use crate::input::{options::ReadOptions, table::grid::Grid};
use crate::model::linear::Linear;
use crate::model::samples::Samples;
use crate::model::source::Source;
use std::sync::Arc;

pub(crate) fn read_linear(table: Table, options: &ReadOptions, _: &mut Steps) -> Result<Source> {
    let mut grid = Grid::new(table)?;
    let is_vector = |cell: &str| cell.starts_with(['0', '1']);
    let (columns, width) =
        header::fixed_columns(&mut grid, &[NAMES, "vector vectors row"], options, is_vector)?;
    let digits = |row: usize| {
        grid.cell(row, columns[1]).trim_start_matches('\'').chars().filter(|c| !c.is_whitespace())
    };
    let length = digits(0).count();
    let (words, mut names, mut held) = (length.div_ceil(64).max(1), Names::default(), Vec::new());
    for row in 0..grid.height() {
        grid.check_length(row, width)?;
        let terminal = names.number(grid.name(row, columns[0])?) as usize;
        if digits(row).any(|digit| digit != '0' && digit != '1') || digits(row).next().is_none() {
            reject!(
                "{}: {} is not a vector; write a string of 0s and 1s",
                grid.place(row, columns[1]),
                quoted(grid.cell(row, columns[1]))
            );
        }
        if digits(row).count() != length {
            reject!(
                "{} has a vector of length {}, and {} one of {length}; make them equal (a spreadsheet drops leading zeros unless the column is text)",
                grid.line(row),
                digits(row).count(),
                grid.line(0)
            );
        }
        held.resize(held.len().max(terminal + 1), Vec::new());
        held[terminal]
            .extend(packed(&digits(row).map(|digit| digit == '1').collect::<Vec<bool>>()));
    }
    let (terminals, vectors) = (counted(held.len(), "terminal"), counted(grid.height(), "vector"));
    let about = grid.conclude(format!("{terminals}, {vectors} of length {length}"));
    Ok(Source::new(Arc::new(Linear::new(&held, words)), names.names, about))
}

/// What the column of masses may be called.
const MASSES: &str = "probability prob pmf mass count counts frequency freq percent percentage pct";

/// The column whose name says that it holds the masses.
pub(crate) fn masses_in(header: &[String]) -> Option<usize> {
    label::find(header, MASSES)
}

fn is_mass(cell: &str) -> bool {
    is_number(cell.trim_end_matches('%').trim_end())
}

pub(crate) fn read_pmf(table: Table, options: &ReadOptions, _: &mut Steps) -> Result<Source> {
    let mut grid = Grid::new(table)?;
    grid.skip_prose();
    let choose = || chosen_columns(&mut grid, COLUMNS, &options.columns, options.header, is_mass);
    let chosen = (!options.columns.is_empty()).then(choose).transpose()?;
    let width = chosen.as_ref().map_or(grid.usual_width(), |(_, header)| header.len());
    if width < 2 || options.columns.len() == 1 {
        reject!("has one column; give a column for each terminal, and the probability last");
    }
    let first = grid.row(0);
    let named = masses_in(&first).filter(|&column| column < width && options.header != Some(false));
    // A terminal may be called "count" too, beside a last column of probabilities.
    let is_share = |row: usize| {
        grid.marks.read_finite(grid.cell(row, width - 1)).is_ok_and(|value| value.fract() != 0.0)
    };
    let named = named.filter(|&column| {
        MASSES.split(' ').take(4).any(|own| own == plain(&first[column]))
            || column + 1 == width
            || !(0..grid.height()).any(is_share)
    });
    let mut symbols: Vec<usize> = match &chosen {
        Some((columns, _)) => columns.concat(),
        None => (0..width).filter(|&column| Some(column) != named).chain(named).collect(),
    };
    let last = symbols.pop().unwrap_or(0);
    let is_named = |grid: &Grid| {
        grid.cell(0, last).starts_with(char::is_alphabetic) && !is_number(grid.cell(0, last))
    };
    let names = if let Some((_, header)) = &chosen {
        symbols.iter().map(|&column| header[column].clone()).collect()
    } else {
        match options
            .header
            .unwrap_or_else(|| is_named(&grid) || grid.adopt_commented_header(width))
        {
            true => {
                grid.check_length(0, width)?;
                let mut names = Names::default();
                if let Some((&column, _)) = symbols.iter().zip(0..).find(|&(&column, k)| {
                    grid.cell(0, column).is_empty() || names.number(grid.cell(0, column)) != k
                }) {
                    reject!(
                        "{}: the name is missing or repeated; give each terminal its own name",
                        grid.place(0, column)
                    );
                }
                grid.take_header()?;
                names.names
            }
            false => header::numbered(width - 1),
        }
    };
    let (mut masses, mut kept) = (Vec::new(), Vec::new());
    for row in 0..grid.height() {
        grid.check_length(row, width)?;
        let percent = grid
            .cell(row, last)
            .strip_suffix('%')
            .and_then(|cell| grid.marks.read_finite(cell.trim_end()).ok());
        let mass = percent.map_or_else(|| grid.number(row, last, "probability"), Ok)?;
        if !(0.0..=1e100).contains(&mass) {
            let large = masses
                .iter()
                .position(|&mass| mass > 1.0 && mass < 2.0 && f64::fract(mass) > 0.0)
                .map_or(String::new(), |k| format!(", and {} is over 1", grid.line(kept[k])));
            reject!(
                "{}: the probability is {mass}{large}; give probabilities, percentages or counts, none of them negative",
                grid.place(row, last)
            );
        }
        if let Some(column) =
            symbols.iter().copied().find(|&column| grid.cell(row, column).is_empty())
        {
            reject!("{}: the symbol is missing; fill it in", grid.place(row, column));
        }
        if mass > 0.0 {
            masses.push(mass);
            kept.push(row);
        }
    }
    // A table of samples, with no column of masses, repeats its outcomes.
    let outcomes = Classes::of(
        (0..grid.height())
            .map(|row| symbols.iter().map(|&column| grid.cell(row, column)).collect::<Vec<_>>()),
    );
    let unit = match named.is_some() || chosen.is_some() || outcomes.count == grid.height() {
        true if grid.cell(0, last).ends_with('%') => Some("percentages"),
        true => Some("counts"),
        false => None,
    };
    let scaling = scaling(&masses, grid.height(), unit, |k| grid.place(kept[k], last))?;
    grid.remarks.extend(scaling);
    let column = |column: usize| numbered(kept.iter().map(|&row| grid.cell(row, column)));
    let contents = [counted(symbols.len(), "terminal"), counted(kept.len(), "outcome")].join(", ");
    let model = Samples::new(symbols.into_iter().map(column).collect(), Some(masses));
    Ok(Source::new(Arc::new(model), names, grid.conclude(contents)))
}
