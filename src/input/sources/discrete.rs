//! Finite linear sources and joint distributions.

use super::lists::{NAMES, Steps};
use crate::base::error::{Result, reject};
use crate::base::simd::sum;
use crate::base::words::{counted, quoted};
use crate::input::table::{header, names::Names, rows::Table};
use crate::input::text::{label, number::is_number};
use crate::input::{options::ReadOptions, table::grid::Grid};
use crate::model::linear::Linear;
use crate::model::samples::{Column, Samples};
use crate::model::source::{About, Source};
use std::sync::Arc;

/// However few digits they have, probabilities must sum to 1 more nearly than this.
const COARSEST: f64 = 0.0101;
/// However many digits they have, they may have been computed in f32.
const FINEST: f64 = 1e-6;

pub(crate) fn read_linear(table: Table, options: &ReadOptions, _: &mut Steps) -> Result<Source> {
    let mut grid = Grid::new(table)?;
    let is_vector = |cell: &str| cell.starts_with(['0', '1']);
    let (columns, width) = header::fixed_columns(
        &mut grid,
        &[NAMES, &["vector", "vectors", "row"]],
        options.header,
        is_vector,
    )?;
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
        let start = held[terminal].len();
        held[terminal].resize(start + words, 0u64);
        digits(row).enumerate().for_each(|(k, digit)| {
            held[terminal][start + k / 64] |= u64::from(digit == '1') << (k % 64)
        });
    }
    let note = grid.summary(format!(
        "{}, {} of length {length}",
        counted(held.len(), "terminal"),
        counted(grid.height(), "vector")
    ));
    Ok(Source::new(
        Arc::new(Linear::new(&held, words)),
        names.names,
        About { notes: vec![note], ..About::default() },
    ))
}

pub(crate) fn read_pmf(table: Table, options: &ReadOptions, _: &mut Steps) -> Result<Source> {
    let mut grid = Grid::new(table)?;
    grid.skip_prose();
    let width = grid.usual_width();
    if width < 2 {
        reject!("has one column; give a column for each terminal, and the probability last");
    }
    let first: Vec<String> = grid.cells(0).map(String::from).collect();
    let named = label::find(&first, &["probability", "prob", "pmf", "mass"])
        .filter(|&column| column < width && options.header != Some(false));
    let last = named.unwrap_or(width - 1);
    let symbols: Vec<usize> = (0..width).filter(|&column| column != last).collect();
    let is_named = |grid: &Grid| {
        grid.cell(0, last).starts_with(char::is_alphabetic) && !is_number(grid.cell(0, last))
    };
    let names = match options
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
        false => (1..width).map(|column| column.to_string()).collect(),
    };
    let (mut masses, mut kept, mut decimals) = (Vec::new(), Vec::new(), 0);
    for row in 0..grid.height() {
        grid.check_length(row, width)?;
        let mass = grid.number(row, last, "probability")?;
        if !(0.0..=1.0 + FINEST).contains(&mass) {
            reject!(
                "{}: the probability is {mass}; give one from 0 to 1, dividing counts by their sum",
                grid.place(row, last)
            );
        }
        if let Some(column) =
            symbols.iter().copied().find(|&column| grid.cell(row, column).is_empty())
        {
            reject!("{}: the symbol is missing; fill it in", grid.place(row, column));
        }
        decimals = decimals
            .max(-crate::model::decimal::Decimal::from_f64(mass).map_or(0, |mass| mass.exponent));
        if mass > 0.0 {
            masses.push(mass);
            kept.push(row);
        }
    }
    // Each probability may be off by half a unit in the last place that any of them uses.
    let (total, rounding) =
        (sum(masses.iter().copied()), 0.499 * grid.height() as f64 * 10f64.powi(-decimals));
    if (total - 1.0).abs() > rounding.clamp(FINEST, COARSEST) {
        reject!(
            "the probabilities sum to {}, not 1; add the missing outcomes, or divide by their sum",
            (total * 1e12).round() / 1e12
        );
    }
    if (total - 1.0).abs() > 1e-12 {
        grid.remarks.push(format!(
            "the rounded probabilities sum to {}, and were scaled to 1",
            (total * 1e12).round() / 1e12
        ));
    }
    let column = |column: usize| {
        let mut alphabet = Names::default();
        let symbols = kept.iter().map(|&row| alphabet.number(grid.cell(row, column))).collect();
        Column { symbols, alphabet: alphabet.names.len() as u32 }
    };
    let note = grid.summary(format!(
        "{}, {}",
        counted(symbols.len(), "terminal"),
        counted(kept.len(), "outcome")
    ));
    let model = Samples::new(symbols.into_iter().map(column).collect(), Some(masses));
    Ok(Source::new(Arc::new(model), names, About { notes: vec![note], ..About::default() }))
}
