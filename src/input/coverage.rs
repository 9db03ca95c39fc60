//! Independent bits: listed one by one, or as sets of observers.

use super::{
    counted,
    grid::Grid,
    header::{self, plain},
    lists::{NAMES, Steps},
    names::Names,
    number::is_number,
    options::ReadOptions,
    quoted,
    table::Table,
};
use crate::{
    Source,
    api::source::About,
    error::{Result, reject},
    model::{Lists, coverage::Coverage},
};
use std::sync::Arc;

/// Entropies beyond this would overflow the solver's squares.
const LARGEST: f64 = 1e100;
/// What the flow network and the witnesses need for each observer of each bit.
const BYTES_A_SIGHTING: f64 = 60.0;
/// Rows that a header is judged against.
const SAMPLE: usize = 100;

pub(super) fn check_entropy(entropy: f64, place: impl Fn() -> String) -> Result<f64> {
    if !(0.0..=LARGEST).contains(&entropy) {
        reject!("{}: the entropy is {entropy}; give a number of bits from 0 to 1e100", place());
    }
    Ok(entropy)
}

pub(super) fn source(
    names: Vec<String>,
    observers: Lists,
    entropy: Vec<f64>,
    about: About,
) -> Result<Source> {
    if names.is_empty() {
        reject!("is empty, or holds only comments and self-loops; give a file with rows of data");
    }
    let sightings = observers.items.len() as f64;
    crate::memory::reserve(
        BYTES_A_SIGHTING * sightings,
        "planning it",
        "plan its components one by one, or use a machine with more memory",
    )?;
    Ok(Source::new(Arc::new(Coverage::new(names.len(), observers, entropy)), names, about))
}

pub(super) fn read_bits(table: Table, options: &ReadOptions, _: &mut Steps) -> Result<Source> {
    let mut grid = Grid::new(table)?;
    let wanted: [&[&str]; 3] =
        [NAMES, &["bit", "bits", "variable", "packet"], &["entropy", "h", "entropybits"]];
    let (columns, width) = header::fixed_columns(&mut grid, &wanted, options.header, is_number)?;
    let (mut terminals, mut bits, mut known, mut pairs) =
        (Names::default(), Names::default(), Vec::new(), Vec::new());
    for row in 0..grid.height() {
        grid.check_length(row, width)?;
        let (terminal, name) =
            (terminals.number(grid.name(row, columns[0])?), grid.name(row, columns[1])?);
        let (bit, entropy) = (
            bits.number(name),
            check_entropy(grid.number(row, columns[2], "entropy")?, || grid.line(row))?,
        );
        match known.get(bit as usize) {
            None => known.push((entropy, row)),
            Some(&(other, first)) if other != entropy => {
                reject!(
                    "{} gives the bit {} the entropy {entropy}, and {} gives it {other}; a bit has one entropy",
                    grid.line(row),
                    quoted(name),
                    grid.line(first)
                )
            }
            Some(_) => {}
        }
        pairs.push((bit, terminal));
    }
    pairs.sort_unstable();
    pairs.dedup();
    let note = grid.summary(format!(
        "{}, {}",
        counted(terminals.names.len(), "terminal"),
        counted(known.len(), "bit")
    ));
    let about = About { notes: vec![note], bit_names: bits.names, ..About::default() };
    source(
        terminals.names,
        Lists::group(known.len(), pairs.iter().copied()),
        known.iter().map(|bit| bit.0).collect(),
        about,
    )
}

/// The last line of the title and header of a list of edges or sets; 0 if it has none.
pub(super) fn last_heading(table: &Table, declared: Option<bool>, edges: bool) -> Result<usize> {
    let mut rows: Vec<(usize, Vec<String>)> = Vec::new();
    table.scan(|row| {
        let cells: Vec<String> =
            row.cells.iter().filter(|cell| !cell.is_empty()).map(|cell| cell.to_string()).collect();
        if !row.comment && !cells.is_empty() {
            rows.push((row.line, cells));
        }
        Ok(rows.len() < SAMPLE)
    })?;
    let line_of =
        |count: usize| count.checked_sub(1).and_then(|last| rows.get(last)).map_or(0, |row| row.0);
    if table.starts_with("%%MatrixMarket") {
        return Ok(line_of(1));
    }
    let is_edge = |cells: &[String]| cells.len() == 2 || cells.len() == 3 && is_number(&cells[2]);
    let is_title = |cells: &[String]| {
        edges
            && !table.exact
            && (cells.len() == 1 && cells[0].contains(' ')
                || cells.len() > 3 && !is_number(&cells[2]) && !is_number(&cells[0]))
    };
    let titles = rows
        .iter()
        .take_while(|(_, cells)| is_title(cells) && super::edges::named_columns(cells).is_none())
        .count();
    if let Some(declared) = declared {
        return Ok(line_of(titles + usize::from(declared)));
    }
    let is_header = |cells: &[String]| {
        super::edges::named_columns(cells).is_some()
            || cells.len() == 3
                && ["entropy", "weight", "h", "w", "value"].contains(&plain(&cells[2]).as_str())
    };
    if let Some(header) =
        rows.iter().take(5).position(|(_, cells)| edges && is_header(cells)).filter(|&at| {
            at <= titles + 1 && (at <= titles || !is_edge(&rows[at - 1].1) || rows[at].1.len() > 2)
        })
    {
        return Ok(line_of(header + 1));
    }
    // Words above rows that are all numbers.
    let has_words = |cells: &[String]| {
        cells.iter().take(if edges { 2 } else { usize::MAX }).any(|cell| !is_number(cell))
    };
    let wordy =
        rows.iter().take_while(|(_, cells)| has_words(cells) && !is_number(&cells[0])).count();
    let body = &rows[wordy..];
    if wordy > titles
        && wordy <= 3
        && body.len() >= 3
        && !body.iter().any(|(_, cells)| has_words(cells))
        && !table.exact
    {
        if edges && rows[wordy - 1].1.iter().all(|cell| !is_number(cell)) {
            return Ok(line_of(wordy));
        }
        reject!(
            "line {} may be a heading or the names of terminals; give --header yes or --header no, or start the line with #",
            rows[titles].0
        );
    }
    Ok(line_of(titles))
}

pub(super) fn summary(contents: String, heading: usize, remarks: Vec<String>) -> String {
    let skipped = (heading > 0).then(|| format!("skipped the heading, to line {heading}"));
    std::iter::once(contents).chain(skipped).chain(remarks).collect::<Vec<String>>().join("; ")
}

pub(super) fn read_sets(mut table: Table, options: &ReadOptions, _: &mut Steps) -> Result<Source> {
    table.detect_list_delimiter(true);
    let heading = last_heading(&table, options.header, false)?;
    let (mut names, mut observers, mut members) = (Names::default(), Lists::default(), Vec::new());
    let (by_blanks, mut mixed) =
        (table.delimiter() == Some(super::dialect::BLANKS) && options.delimiter.is_none(), None);
    table.scan(|row| {
        members.clear();
        for cell in
            row.cells.iter().filter(|cell| !cell.is_empty() && !row.comment && row.line > heading)
        {
            let known = names.names.len();
            members.push(names.number(cell));
            if by_blanks && names.names.len() > known && cell.contains([',', ';']) {
                mixed.get_or_insert(row.line);
            }
        }
        members.sort_unstable();
        members.dedup();
        if !members.is_empty() {
            observers.push(members.iter().copied());
        }
        Ok(true)
    })?;
    if let Some(line) = mixed {
        reject!(
            "line {line} has a comma or a semicolon, and other lines separate names by blanks; use one way, or give --delimiter"
        );
    }
    let note = summary(
        format!("{}, {}", counted(names.names.len(), "terminal"), counted(observers.len(), "set")),
        heading,
        table.remarks(&Default::default()),
    );
    let entropy = vec![1.0; observers.len()];
    source(names.names, observers, entropy, About { notes: vec![note], ..About::default() })
}
