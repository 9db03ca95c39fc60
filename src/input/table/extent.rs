//! Where a file's table lies: the longest run of lines of one shape, with the names above it.

use super::rows::Table;
use crate::input::options::Lines;
use crate::input::text::dialect::BLANKS;
use crate::input::text::{moment::is_moment, number::is_number};

/// Fewer lines of one shape are no table.
const SHORTEST: usize = 3;

#[derive(Clone, Copy)]
pub(crate) struct Extent {
    /// None where the file holds nothing else.
    pub lines: Option<Lines>,
    /// Whether no other line could be a damaged row of it.
    pub is_plain: bool,
    /// The rows of names just above it.
    pub header_rows: usize,
}

#[derive(Clone, Copy, PartialEq)]
enum Start {
    Number,
    Moment,
    Word,
}

#[derive(Clone, Copy)]
struct Shape {
    line: usize,
    cells: usize,
    start: Start,
    /// The cells that are numbers or times.
    values: usize,
    is_comment: bool,
}

fn shapes(table: &Table, delimiter: u8) -> Vec<Shape> {
    let mut shapes = Vec::new();
    // A wrong delimiter can misplace quotes; the rows read until then still count.
    let _ = table.scan_by(delimiter, |row| {
        let filled = row.cells.iter().filter(|cell| cell.contains(char::is_alphanumeric));
        if let Some(first) = filled.clone().next() {
            let start = match first {
                _ if is_number(first) => Start::Number,
                _ if is_moment(first) => Start::Moment,
                _ => Start::Word,
            };
            let values = filled.take(16).filter(|cell| is_number(cell) || is_moment(cell)).count();
            let (line, cells, is_comment) = (row.line, row.cells.len(), row.comment);
            shapes.push(Shape { line, cells, start, values, is_comment });
        }
        Ok(true)
    });
    shapes
}

impl Extent {
    pub fn of(table: &Table) -> Option<Self> {
        let delimiters =
            table.delimiter().map_or(vec![BLANKS, b',', b'|', b';', b'\t'], |own| vec![own]);
        let runs =
            delimiters.into_iter().filter_map(|delimiter| Self::among(&shapes(table, delimiter)));
        runs.max_by_key(|run| run.0).map(|run| run.1)
    }

    /// With the number of its values.
    fn among(all: &[Shape]) -> Option<(usize, Self)> {
        let rows: Vec<Shape> = all.iter().filter(|shape| !shape.is_comment).copied().collect();
        let alike = |a: &Shape, b: &Shape| {
            (a.cells, a.start, a.values > 0) == (b.cells, b.start, b.values > 0)
        };
        let runs = rows
            .chunk_by(alike)
            .filter(|run| run.len() >= SHORTEST && run[0].cells > 1 && run[0].values > 0);
        let run = runs.max_by_key(|run| run.len())?;
        let (first, last) = (run[0], run[run.len() - 1]);
        let above = &all[..all.partition_point(|shape| shape.line < first.line)];
        let is_names = |shape: &&Shape| {
            shape.values == 0 && shape.cells <= first.cells + 1 && 2 * shape.cells > first.cells
        };
        let names = above.iter().rev().take(3).take_while(is_names).count();
        let header = &above[above.len() - names..];
        let header = &header
            [..if header.iter().any(|shape| shape.cells >= first.cells) { names } else { 0 }];
        let lines =
            Lines { first: Some(header.first().unwrap_or(&first).line), last: Some(last.line) };
        let others: Vec<&Shape> = rows.iter().filter(|shape| !lines.holds(shape.line)).collect();
        // Rows of the table's own shape elsewhere mean that it is broken there, and half of it is no cure.
        let is_broken = others.iter().any(|shape| alike(shape, &first));
        let is_damaged = |shape: &&Shape| {
            let is_beside =
                shape.line > last.line || header.is_empty() || shape.cells == first.cells;
            is_beside && (shape.start == first.start || shape.cells == first.cells)
        };
        let extent = Self {
            lines: (!others.is_empty() && !is_broken).then_some(lines),
            is_plain: !others.iter().any(is_damaged),
            header_rows: header.len(),
        };
        Some((run.iter().map(|shape| shape.values).sum(), extent))
    }
}
