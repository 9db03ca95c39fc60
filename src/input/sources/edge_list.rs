//! A graph's edges as its file lists them, and then as bits.

use super::heading::Columns;
use crate::base::error::{Error, Result, reject};
use crate::base::spelling::{COLUMNS, DELIMITER, WITH_HEADER, message};
use crate::base::words::quoted;
use crate::construct::coverage::{check_entropy, distinct_edges};
use crate::input::text::number::Marks;
use crate::input::{table::names::Names, text::dialect::Row};
use crate::model::{about::Reading, lists::Lists};

/// The edges as the file lists them.
#[derive(Default)]
pub(super) struct Listed {
    pub names: Names,
    /// The lower number first.
    pub ends: Vec<(u32, u32)>,
    /// An entropy and a line for each edge, once any edge has stated one.
    pub stated: Vec<(f64, usize)>,
    /// The edges that have stated one.
    pub valued: usize,
    /// Empty columns on the left, as the first edge has them.
    margin: Option<usize>,
    /// Edges between integers whose numbers are on their way from memory.
    queued: Vec<[usize; 2]>,
    pub loops: usize,
    /// The names of a bipartite graph's sides, which are numbered apart.
    pub sides: Option<[&'static str; 2]>,
    pub comments: usize,
    /// Remarks on rows that are no edges.
    pub skipped: Vec<String>,
    pub reading: Reading,
}

impl Listed {
    pub fn push(&mut self, from: u32, to: u32) {
        self.ends.push((from.min(to), from.max(to)));
    }

    pub fn queue(&mut self, ends: [usize; 2]) {
        ends.iter().for_each(|&end| self.names.expect(end));
        self.queued.push(ends);
        if self.queued.len() == 256 {
            self.flush();
        }
    }

    pub fn flush(&mut self) {
        for k in 0..self.queued.len() {
            let [from, to] = self.queued[k].map(|end| self.names.number_of_integer(end));
            self.push(from, to);
        }
        self.queued.clear();
    }

    /// `aligned` says that an empty cell is only a tab more than was needed.
    pub fn take(
        &mut self,
        row: &Row<'_, '_>,
        columns: Option<Columns>,
        aligned: bool,
        marks: &Marks,
    ) -> Result<()> {
        let line = row.line;
        let first = 1 + row.cells.iter().take_while(|cell| cell.is_empty()).count();
        let blanks = if aligned { 0 } else { first - 1 };
        let margin = blanks.min(*self.margin.get_or_insert(blanks));
        let misaligned = self.margin != Some(margin);
        let cells = row.cells[margin..].iter().map(|cell| &**cell).take_while(|cell| *cell != "#");
        let mut cells = cells.filter(|cell| !(aligned && cell.is_empty()));
        let cell = |column: usize| row.cells.get(column).map_or("", |cell| cell);
        let [from, to, entropy] = match columns {
            Some(([from, to], entropy)) => [cell(from), cell(to), entropy.map_or("", cell)],
            None => [(); 3].map(|()| cells.next().unwrap_or("")),
        };
        let has_more = columns.is_none() && (misaligned || cells.any(|cell| !cell.is_empty()));
        if from.is_empty() || to.is_empty() || has_more {
            reject!(
                try ["columns" [first, first + 1]],
                "line {line} does not have two names and an optional entropy; correct it, start it with #, or give the right {DELIMITER} or {COLUMNS}"
            );
        }
        // networkx writes {} for an edge without attributes.
        let entropy = (!matches!(entropy, "" | "{}")).then(|| {
            let cure = message!(
                "the third column is the edge's entropy, and a header needs {WITH_HEADER}"
            );
            let value = marks.read_finite(entropy).map_err(|why| {
                let error =
                    Error::input(format!("line {line}: {} {}", quoted(entropy), why.explain(cure)));
                error.or_try("header", [true]).or_try("columns", [first, first + 1])
            })?;
            check_entropy(value, || format!("line {line}"))
        });
        self.add([from, to], entropy.transpose()?, line);
        Ok(())
    }

    pub fn add(&mut self, [from, to]: [&str; 2], entropy: Option<f64>, line: usize) {
        if from == to && self.sides.is_none() {
            self.loops += 1;
            return;
        }
        let [from, to] = match self.sides {
            Some(sides) => [(sides[0], from), (sides[1], to)]
                .map(|(side, name)| self.names.number(&format!("{side} {name}"))),
            None => [from, to].map(|name| self.names.number(name)),
        };
        self.link([from, to], entropy, line);
    }

    /// Adds an edge between terminals that have their numbers.
    pub fn link(&mut self, [from, to]: [u32; 2], entropy: Option<f64>, line: usize) {
        if from == to {
            self.loops += 1;
            return;
        }
        self.valued += usize::from(entropy.is_some());
        if entropy.is_some() || !self.stated.is_empty() {
            self.stated.resize(self.ends.len(), (1.0, 0));
            self.stated.push((entropy.unwrap_or(1.0), line));
        }
        self.push(from, to);
    }

    pub fn bits(&self) -> Result<(Lists, Vec<f64>)> {
        distinct_edges(&self.names.names, &self.ends, &self.stated, "line")
    }
}
