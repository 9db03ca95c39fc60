//! The title and the header of a list of edges or sets.

use crate::base::error::Result;
use crate::base::guess::{meaning, tie};
use crate::base::spelling::{NO_HEADER, WITH_HEADER};
use crate::input::table::{clock::is_named_so, rows::Table};
use crate::input::text::label::{among, find, plain};
use crate::input::text::number::is_number;

/// Rows that a header is judged against.
const SAMPLE: usize = 100;

/// The columns of the two ends, and of the entropy if there is one.
pub(crate) type Columns = ([usize; 2], Option<usize>);

/// The columns, if a row is a header with usual names for the ends.
pub(crate) fn named_columns(header: &[String]) -> Option<Columns> {
    const TAILS: &str = "source from src node1 nodea fromnodeid fromnode sourceid id1 vertex1 terminal1 sensor1 \
        start tail";
    const HEADS: &str = "target to dst dest destination node2 nodeb tonodeid tonode targetid id2 vertex2 \
        terminal2 sensor2 end head";
    let ends = [find(header, TAILS)?, find(header, HEADS)?];
    let third = (header.len() == 3)
        .then(|| 3 - ends[0] - ends[1])
        .filter(|&third| !is_named_so(&header[third]) || plain(&header[third]) == "count");
    Some((ends, find(header, "entropy weight bits h w value").or(third)))
}

/// The last line of the title and header of a list of edges or sets; 0 if it has none.
pub(crate) fn last_heading(table: &Table, declared: Option<bool>, edges: bool) -> Result<usize> {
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
        .take_while(|(_, cells)| is_title(cells) && named_columns(cells).is_none())
        .count();
    if let Some(declared) = declared {
        return Ok(line_of(titles + usize::from(declared)));
    }
    let is_header = |cells: &[String]| {
        named_columns(cells).is_some()
            || cells.len() == 3
                && among("entropy weight h w value time timestamp", &plain(&cells[2]))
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
        let meanings =
            [meaning("a heading").by(WITH_HEADER), meaning("the names of terminals").by(NO_HEADER)];
        return Err(tie(format!("line {}", rows[titles].0), meanings));
    }
    Ok(line_of(titles))
}

pub(crate) fn summary(contents: String, heading: usize, remarks: Vec<String>) -> String {
    let skipped = (heading > 0).then(|| format!("skipped the heading, to line {heading}"));
    std::iter::once(contents).chain(skipped).chain(remarks).collect::<Vec<String>>().join("; ")
}
