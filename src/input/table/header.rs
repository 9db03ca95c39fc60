//! Finds the header of a table, and the columns that it names.

use super::{blanks::Blanks, clock, grid::Grid};
use crate::base::error::{Result, reject};
use crate::base::guess::{Meaning, Strength::*, meaning, tie};
use crate::base::simd::ends;
use crate::base::spelling::{COLUMNS, NO_HEADER, SEMICOLONS, WITH_HEADER};
use crate::base::words::{counted, listed, quoted};
use crate::input::text::label::{chosen, find, is_format};
use crate::input::text::number::{is_missing, is_number};
use crate::input::{options::ReadOptions, text::moment::is_moment};
use rustc_hash::FxHashSet;

/// A header lies within this many rows of the top.
const NEAR_THE_TOP: usize = 60;
/// Rows that a column's kind is judged from.
const SAMPLE: usize = 2000;

/// The names of columns that have none.
pub(crate) fn numbered(width: usize) -> Vec<String> {
    (1..=width).map(|column| column.to_string()).collect()
}

/// Takes the first row near the top that `is_header` accepts, and skips the rows above it.
pub(crate) fn take_matching(
    grid: &mut Grid,
    is_header: impl Fn(&[String]) -> bool,
) -> Result<Option<Vec<String>>> {
    let search = |grid: &Grid, rows: usize| {
        (0..grid.height().min(rows)).find(|&row| is_header(&grid.row(row)))
    };
    let mut found = search(grid, NEAR_THE_TOP);
    if found.is_none() && grid.adopt_commented_header(grid.usual_width()) {
        found = search(grid, 1);
        if found.is_none() {
            grid.remarks.pop();
            grid.take_header()?;
        }
    }
    let Some(found) = found else { return Ok(None) };
    grid.skip("a title", |_, row| row < found);
    let header = grid.take_header()?;
    grid.skip_prose();
    grid.skip_units_and_totals();
    Ok(Some(header))
}

/// The columns that the user has named or numbered, and the header, which is numbers where there is none.
/// `is_value` tells a value in the last of them from its name.
pub(crate) fn chosen_columns(
    grid: &mut Grid,
    option: impl std::fmt::Display,
    wanted: &[String],
    declared: Option<bool>,
    is_value: impl Fn(&str) -> bool,
) -> Result<(Vec<Vec<usize>>, Vec<String>)> {
    let find = |header: &[String]| {
        wanted.iter().map(|name| chosen(header, name)).collect::<Option<Vec<Vec<usize>>>>()
    };
    let mut parts = wanted.iter().flat_map(|name| name.split('+'));
    let by_number = parts.all(|name| name.trim().parse::<u16>().is_ok());
    let first = grid.row(0);
    let mut header = if by_number || declared == Some(false) {
        None
    } else {
        take_matching(grid, |header| find(header).is_some())?
    };
    let numbers = numbered(grid.widest());
    let Some(columns) = find(header.as_ref().unwrap_or(&numbers)) else {
        let (wanted, first) = (wanted.join(", "), listed(first));
        reject!("{option} names {wanted}, and no row has those columns; the first row has {first}");
    };
    let all = columns.concat();
    if all.iter().collect::<FxHashSet<_>>().len() < all.len() {
        reject!("{option} names one column twice; give each role its own");
    }
    if header.is_none() {
        let last = all[all.len() - 1];
        let is_heading = |row: usize| {
            grid.filled(row) <= last
                || !is_value(grid.cell(row, last)) && !is_missing(grid.cell(row, last))
        };
        let headings =
            (0..NEAR_THE_TOP.min(grid.height() - 1)).take_while(|&row| is_heading(row)).count();
        let names = (0..headings)
            .find(|&row| grid.filled(row) > last)
            .or((declared == Some(true)).then_some(headings));
        if let Some(names) = names.filter(|_| declared != Some(false)) {
            grid.skip("a title", |_, row| row < names);
            header = Some(grid.take_header()?);
            grid.skip_units_and_totals();
        }
    }
    Ok((columns, header.unwrap_or(numbers)))
}

/// The columns of a table that has a fixed set, each known by several names, and the table's width.
/// Without such a header they are the first columns, and `is_value` tells a value in the last of them from its name.
pub(crate) fn fixed_columns(
    grid: &mut Grid,
    names: &[&str],
    options: &ReadOptions,
    is_value: impl Fn(&str) -> bool,
) -> Result<(Vec<usize>, usize)> {
    let wanted: Vec<&str> = names.iter().filter_map(|names| names.split(' ').next()).collect();
    let (declared, wanted) = (options.header, wanted.join(","));
    if !options.columns.is_empty() {
        let (columns, header) =
            chosen_columns(grid, COLUMNS, &options.columns, declared, is_value)?;
        if columns.len() != names.len() || columns.concat().len() != names.len() {
            let given = counted(columns.concat().len(), "column");
            reject!("{COLUMNS} has {given}; give one for each of {wanted}");
        }
        return Ok((columns.concat(), header.len()));
    }
    let columns = |header: &[String]| {
        let columns: Vec<usize> =
            names.iter().map(|names| find(header, names)).collect::<Option<_>>()?;
        (columns.iter().collect::<FxHashSet<_>>().len() == names.len()).then_some(columns)
    };
    if declared != Some(false)
        && let Some(header) = take_matching(grid, |header| columns(header).is_some())?
    {
        return Ok((columns(&header).unwrap_or_default(), header.len()));
    }
    grid.skip_prose();
    if grid.usual_width() != names.len() {
        let (line, cells) = (grid.line(0), grid.filled(0));
        reject!("{line} has {cells} cells; give the columns {wanted}, or name them so in a header");
    }
    let last = grid.cell(0, names.len() - 1);
    if declared.unwrap_or_else(|| {
        !is_value(last) && last.starts_with(char::is_alphabetic) && !is_missing(last)
    }) {
        let header = grid.take_header()?;
        // Where some names are known, the others fill the columns that are left.
        let mut known: Vec<_> = names.iter().map(|names| find(&header, names)).collect();
        for k in 0..known.len() {
            if known[k].is_none() || known[..k].contains(&known[k]) {
                known[k] = (0..names.len()).find(|column| !known.contains(&Some(*column)));
            }
        }
        let columns: Vec<usize> = (0..).zip(known).map(|(k, column)| column.unwrap_or(k)).collect();
        let taken =
            listed(columns.iter().filter_map(|&own| header.get(own)).map(|own| quoted(own)));
        grid.remarks.push(format!("took the columns {taken} for {wanted}"));
        let other = meaning("in another order").cured(format!("name them {wanted}"));
        grid.about.guess(taken, meaning(wanted).since("they stand in that order"), other);
        return Ok((columns, names.len()));
    }
    Ok(((0..names.len()).collect(), names.len()))
}

/// Rows spread over the lower part of a table, clear of any header.
pub(crate) fn body_sample(grid: &Grid) -> Vec<usize> {
    let first = (grid.height() / 2).min(NEAR_THE_TOP);
    (first..grid.height()).step_by((grid.height() / SAMPLE).max(1)).collect()
}

/// Takes the header of a table of readings, if it has one, and skips titles and rows of units.
pub(crate) fn take_names(
    grid: &mut Grid,
    declared: Option<bool>,
    blanks: &Blanks<'_>,
) -> Result<Option<Vec<String>>> {
    if grid.exact
        && let Some(declared) = declared
    {
        return declared.then(|| grid.take_header()).transpose();
    }
    if declared.is_none()
        && grid.delimiter == Some(b',')
        && grid.written(0) == 1
        && (1..grid.height()).all(|row| grid.written(row) <= 2)
        && grid.usual_width() == 2
        && (1..grid.height()).all(|row| {
            grid.cells(row)
                .all(|cell| cell.trim_start_matches('-').bytes().all(|b| b.is_ascii_digit()))
        })
    {
        let one = meaning("one column with decimal commas").by(SEMICOLONS);
        return Err(tie("the table", [one, meaning("two under a title").by(NO_HEADER)]));
    }
    grid.skip_prose();
    let sample = body_sample(grid);
    let width = sample.iter().map(|&row| grid.filled(row)).max().unwrap_or(0);
    let having = |test| (0..width).filter(|&own| grid.mostly(&sample, own, blanks, test)).collect();
    let [numeric, timed]: [Vec<usize>; 2] = [is_number, is_moment].map(having);
    let is_word = |cell: &str| !blanks.has_word(cell) && !is_number(cell);
    // Above the data: words where the numbers go, or a word or nothing where the time goes.
    let is_heading = |row: usize| {
        let words = numeric.iter().filter(|&&column| is_word(grid.cell(row, column))).count();
        let numbers = numeric.iter().filter(|&&column| is_number(grid.cell(row, column))).count();
        let untimed =
            !timed.is_empty() && timed.iter().all(|&column| !is_moment(grid.cell(row, column)));
        let short = grid.written(row) + 1 < width && grid.cells(row).any(is_word);
        words > 0 && words >= numbers
            || untimed && numbers == 0
            || short && (untimed || timed.is_empty())
    };
    let headings = (0..grid.height().min(NEAR_THE_TOP)).take_while(|&row| is_heading(row)).count();
    let names_all = |row: usize| {
        let names: FxHashSet<&str> = grid.cells(row).filter(|cell| !cell.is_empty()).collect();
        (names.len().min(width), std::cmp::Reverse((grid.filled(row).abs_diff(width), row)))
    };
    let is_formats = |row: &usize| grid.cells(*row).all(is_format);
    let best = (0..headings)
        .filter(|row| *row == 0 || !is_formats(row))
        .max_by_key(|&row| names_all(row))
        .filter(|&row| {
            2 * grid.filled(row) > width || grid.written(row) >= width && grid.filled(row) > 1
        });
    if let Some(best) = best.filter(|_| declared != Some(false)) {
        grid.skip("a title or units", |_, row| row < headings && row != best);
        return grid.take_header().map(Some);
    }
    if headings > 0 && headings < grid.height() && best.is_none() {
        grid.skip("a title", |_, row| row < headings);
    }
    let has_header = match declared {
        Some(declared) => declared,
        None => {
            let data =
                meaning("a row of readings").by(NO_HEADER).since("it is like the rows under it");
            grid.about.weigh(grid.line(0), as_names(grid, &numeric, &timed, blanks), data)?
        }
    };
    if has_header || declared.is_none() && grid.adopt_commented_header(width) {
        return grid.take_header().map(Some);
    }
    Ok(None)
}

/// The case for a first row that has numbers over the numeric columns to hold ids rather than readings.
fn as_names(grid: &Grid, numeric: &[usize], timed: &[usize], blanks: &Blanks<'_>) -> Meaning {
    let rest: Vec<usize> = (1..grid.height()).step_by((grid.height() / SAMPLE).max(1)).collect();
    let (names, corner) = (meaning("the sensors' ids").by(WITH_HEADER), grid.cell(0, 0));
    if numeric.is_empty() {
        let recurs =
            |own: &usize| rest.iter().any(|&row| grid.cell(row, *own) == grid.cell(0, *own));
        let are_new = 2 * (0..grid.filled(0)).filter(recurs).count() < grid.filled(0);
        return names.clue(Proof, are_new, "its words do not recur down their columns");
    }
    let is_untimed = timed.iter().any(|&column| !is_moment(grid.cell(0, column)))
        || !is_number(corner) && clock::is_named_so(corner);
    let names = names.clue(Proof, is_untimed, "it has no time, or a clock's name");
    // pandas leaves the corner empty, above its index.
    let columns = &numeric[usize::from(corner.is_empty() && numeric[0] == 0)..];
    let (ids, words): (Vec<usize>, Vec<usize>) =
        columns.iter().partition(|&&column| is_number(grid.cell(0, column)));
    let first: Vec<&str> = ids.iter().map(|&column| grid.cell(0, column)).collect();
    let is_whole = |cell: &str| !cell.is_empty() && cell.bytes().all(|byte| byte.is_ascii_digit());
    let has_gaps = words.iter().any(|&column| blanks.has_word(grid.cell(0, column)));
    if rest.is_empty() || first.is_empty() || has_gaps || !first.iter().all(|own| is_whole(own)) {
        return names;
    }
    let under = |column: usize| rest.iter().map(move |&row| grid.cell(row, column));
    let cells = || ids.iter().flat_map(|&own| under(own)).filter(|cell| !blanks.has_word(cell));
    let range = |cells: &mut dyn Iterator<Item = &str>| {
        ends(cells.filter_map(|cell| grid.marks.read(cell).ok()))
    };
    let numbers: Vec<f64> = first.iter().filter_map(|cell| cell.parse().ok()).collect();
    let [low, high] = range(&mut cells());
    let usual = 2.0 * low - high - 1.0..=2.0 * high - low + 1.0;
    let strangers = numbers.iter().filter(|id| !usual.contains(id)).count();
    // The chance that a row of readings would be whole numbers throughout.
    let whole = cells().filter(|cell| is_whole(cell.trim_start_matches('-'))).count();
    let chance = ((whole + 1) as f64 / (cells().count() + 2) as f64).powi(first.len() as i32);
    let padded = |cell: &str| is_whole(cell) && cell.len() > 1 && cell.starts_with('0');
    let is_unlike = 2 * strangers > numbers.len()
        || first.iter().any(|own| padded(own)) && !cells().any(padded);
    // Codes may repeat, and are unlike the readings under them column by column.
    let is_stranger = |&(&column, id): &(&usize, &f64)| {
        let [low, high] = range(&mut under(column));
        !(low - 3.0 * (high - low)..=high + 3.0 * (high - low)).contains(id)
    };
    let is_coded = rest.len() >= clock::LONG
        && 2 * ids.iter().zip(&numbers).filter(is_stranger).count() > ids.len().max(2);
    let distinct = first.iter().collect::<FxHashSet<_>>().len() == first.len();
    let (is_zero, rare) = (numbers.iter().all(|&id| id == 0.0), [1e-3, 0.02][strangers.min(1)]);
    let counts = numbers.len() >= 3 && numbers[0] <= 1.0 && clock::is_index(&numbers);
    let rises = distinct && (counts || numbers.len() >= 6 && numbers.is_sorted());
    let is_apart = is_coded && !is_zero || distinct && strangers > 0;
    names
        .clue(Proof, !words.is_empty(), "it has words among its numbers")
        .clue(Proof, is_unlike && (distinct || !is_zero), "its numbers are unlike the readings")
        .clue(Proof, distinct && chance < rare, "it alone has only whole numbers")
        .clue(Sign, distinct && chance < 0.05, "few rows have only whole numbers")
        .clue(Sign, is_apart, "some of its numbers stand apart")
        .clue(Sign, rises, "its numbers rise")
        .clue(Sign, distinct && corner.is_empty(), "its first cell is empty")
}
