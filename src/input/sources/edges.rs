//! A graph whose edges are bits that both ends see.

use super::edge_list::Listed;
use super::graph_formats::recognise;
use super::heading::{Columns, last_heading, named_columns, summary};
use super::lists::Steps;
use crate::base::error::{Error, Result};
use crate::base::guess::{meaning, tie};
use crate::base::spelling::{COLUMNS, message, option};
use crate::base::words::{counted, listed, quoted};
use crate::construct::coverage::source;
use crate::input::text::label::{among, are_units, chosen, is_total, plain};
use crate::input::text::{dialect::BLANKS, number::is_number};
use crate::input::{
    options::ReadOptions,
    table::{clock::is_named_so, header::numbered},
};
use crate::input::{table::rows::Table, text::moment::is_moment};
use crate::model::{
    about::{About, ColumnRole, Reading},
    source::Source,
};
use crate::model::{function::Flow, sum::Sum, terms::Terms};
use std::{cell::RefCell, sync::Arc};

/// Whole numbers from here up, in a column that nothing names, are more likely Unix times than bits.
const TIMES: f64 = 1e7;

/// What a first line in the style of KONECT or Matrix Market says: the names of the sides of a
/// bipartite graph, and the columns.
fn declared(table: &Table) -> (Option<[&'static str; 2]>, Option<Columns>) {
    let lines = table.text().unwrap_or("").lines();
    let mut lines = lines.map(|line| line.split_whitespace().collect::<Vec<&str>>());
    match lines.next().as_deref() {
        Some(["%", shape @ ("bip" | "sym" | "asym"), kind, ..]) => {
            let is_bipartite = *shape == "bip";
            let weighted =
                among("posweighted multiposweighted", kind) || *kind == "weighted" && !is_bipartite;
            let columns =
                (*kind != "positive" || is_bipartite).then_some(([0, 1], weighted.then_some(2)));
            (is_bipartite.then_some(["left", "right"]), columns)
        }
        Some(["%%MatrixMarket", ..]) => {
            let sizes = lines.find(|words| words.first().is_some_and(|own| !own.starts_with('%')));
            (sizes.filter(|own| own.first() != own.get(1)).map(|_| ["row", "column"]), None)
        }
        _ => (None, None),
    }
}

/// The first rows after line `after`.
fn first_rows(table: &Table, after: usize) -> Result<Vec<(usize, Vec<String>)>> {
    let mut rows = Vec::new();
    table.scan(|row| {
        if row.line > after && !row.comment && row.cells.iter().any(|cell| !cell.is_empty()) {
            rows.push((row.line, row.cells.iter().map(|cell| cell.to_string()).collect()));
        }
        Ok(rows.len() < 60)
    })?;
    Ok(rows)
}

/// The last line of the heading, the header, and the columns if they are known.
type Head = (usize, Vec<String>, Option<Columns>);

fn as_chosen(table: &Table, options: &ReadOptions) -> Result<Head> {
    let (wanted, rows) = (&options.columns, first_rows(table, 0)?);
    let find = |header: &[String]| {
        let all =
            wanted.iter().map(|name| chosen(header, name)).collect::<Option<Vec<_>>>()?.concat();
        let is_distinct = (1..all.len()).all(|k| !all[..k].contains(&all[k]));
        (is_distinct && (2..=3).contains(&all.len()))
            .then(|| ([all[0], all[1]], all.get(2).copied()))
    };
    let found = if wanted.iter().all(|name| name.trim().parse::<u16>().is_ok()) {
        let numbers = numbered(rows.iter().map(|row| row.1.len()).max().unwrap_or(0));
        let heading = last_heading(table, options.header, true)?;
        find(&numbers).map(|columns| (heading, numbers, Some(columns)))
    } else {
        rows.iter().find_map(|(line, cells)| Some((*line, cells.clone(), Some(find(cells)?))))
    };
    let first = listed(rows.first().iter().flat_map(|row| &row.1));
    found.ok_or_else(|| Error::input(message!("{COLUMNS} names {}, and the first row has {first}; give the two ends and, if there is one, the entropy", wanted.join(", "))))
}

fn detected(table: &Table, options: &ReadOptions) -> Result<Head> {
    let (heading, mut header) = (last_heading(table, options.header, true)?, Vec::new());
    table.scan(|row| {
        if row.line == heading {
            header = row.cells.iter().map(|cell| cell.to_string()).collect();
        }
        Ok(row.line < heading)
    })?;
    while header.pop_if(|name| name.is_empty()).is_some() {}
    let is_time =
        |name: &String| is_named_so(name) && plain(name).len() > 3 && plain(name) != "count";
    let columns = named_columns(&header)
        .filter(|_| header.len() > 2)
        .or(declared(table).1)
        .or((header.len() == 3 && is_time(&header[2])).then_some(([0, 1], None)));
    let rows = first_rows(table, heading)?;
    let is_stamp = |cell: &str| {
        is_moment(cell) || cell.parse::<f64>().is_ok_and(|value| (TIMES..1e14).contains(&value))
    };
    let stamped = |column: usize| {
        let has = |row: &[String]| {
            row.iter().filter(|own| !own.is_empty()).nth(column).is_some_and(|own| is_stamp(own))
        };
        !rows.is_empty() && rows.iter().all(|row| has(&row.1))
    };
    if columns.is_none() && header.is_empty() && !table.exact && stamped(2) && !stamped(1) {
        let times = meaning("times").by(option("columns", ["1", "2"]));
        let meanings = [times, meaning("entropies").by(option("columns", ["1", "2", "3"]))];
        let mut error = tie(format!("line {}: the third column", rows[0].0), meanings);
        // Entropies that large are beyond the usual tolerance, so that meaning is named and not offered.
        error.cures.truncate(1);
        return Err(error);
    }
    Ok((heading, header, columns))
}

/// The edges of a plain list, the last line of its heading, and remarks on how it was read.
fn list(mut table: Table, options: &ReadOptions) -> Result<(Listed, usize, Vec<String>)> {
    table.drop_end_mark();
    table.detect_list_delimiter(false);
    let head = if options.columns.is_empty() { detected } else { as_chosen };
    let (heading, header, columns) = head(&table, options)?;
    let marks = table.marks(columns.and_then(|(_, entropy)| entropy).unwrap_or(2))?;
    let (sides, last, listed) =
        (declared(&table).0, table.last_line(), RefCell::new(Listed::default()));
    listed.borrow_mut().sides = sides;
    let pair = |[from, to]: [usize; 2], line: usize| {
        let listed = &mut *listed.borrow_mut();
        let is_plain = from != to
            && line > heading
            && listed.stated.is_empty()
            && columns.is_none_or(|columns| columns == ([0, 1], None))
            && sides.is_none();
        if is_plain {
            listed.queue([from, to]);
        }
        is_plain
    };
    table.scan_pairs(pair, |row| {
        let listed = &mut *listed.borrow_mut();
        listed.flush();
        if row.comment {
            listed.comments += usize::from(!listed.ends.is_empty());
        } else if row.line > heading && row.cells.iter().any(|cell| !cell.is_empty()) {
            let cells: Vec<&str> = row.cells.iter().map(|cell| &**cell).collect();
            let is_units = heading > 0
                && listed.ends.is_empty()
                && cells.len() > 2
                && are_units(&cells)
                && !cells.iter().any(|cell| is_number(cell));
            let is_total = row.line == last
                && is_total(cells[0])
                && (cells.len() != 2
                    && cells.get(1).is_none_or(|cell| cell.is_empty() || is_total(cell))
                    || table.delimiter() == Some(BLANKS)
                        && cells.len() == 2
                        && listed.valued == listed.ends.len());
            if (is_units || is_total) && !table.exact {
                let what = if is_units { "units" } else { "a summary row" };
                listed.skipped.push(format!("skipped {what} (line {})", row.line));
            } else {
                listed.take(&row, columns, table.delimiter() == Some(b'\t'), &marks)?;
            }
        }
        Ok(true)
    })?;
    listed.borrow_mut().flush();
    let mut remarks = table.remarks(&marks);
    remarks.append(&mut listed.borrow_mut().skipped);
    let mut reading = Reading { lines: Some([heading + 1, last]), ..Reading::default() };
    let rows = first_rows(&table, heading)?;
    let (ends, entropy) = columns.unwrap_or(([0, 1], Some(2)));
    let named = format!("the header or {COLUMNS} names it");
    let reason = if columns.is_some() { &named } else { "its place in the row says so" };
    for column in 0..rows.first().map_or(0, |row| row.1.len()) {
        let (role, reason) = match (ends.contains(&column), entropy == Some(column)) {
            (true, _) => ("end", reason),
            (_, true) => ("value", reason),
            _ => ("left out", "it is neither an end nor the edge's value"),
        };
        let name = header.get(column).cloned().unwrap_or((column + 1).to_string());
        reading.columns.push(ColumnRole { name, role, reason: reason.into() });
    }
    reading.first_rows = rows.into_iter().take(5).map(|row| row.1).collect();
    reading.first_rows.iter_mut().for_each(|row| row.resize(reading.columns.len(), String::new()));
    listed.borrow_mut().reading = reading;
    remarks.extend(match columns.map(|own| own.1) {
        Some(Some(entropy)) => {
            header.get(entropy).map(|own| format!("entropies from {}", quoted(own)))
        }
        Some(None) if header.len() > 2 => {
            Some("no column is an entropy, so each edge is one bit".into())
        }
        _ => None,
    });
    remarks.extend(
        sides.map(|[a, b]| format!("two sides that are numbered apart, as '{a} 1' and '{b} 1'")),
    );
    Ok((listed.into_inner(), heading, remarks))
}

pub(crate) fn read(table: Table, options: &ReadOptions, _: &mut Steps) -> Result<Source> {
    let text = table.text().filter(|_| options.columns.is_empty() && options.delimiter.is_none());
    let (listed, heading, mut remarks) =
        match text.map(|text| recognise(text, &table.name)).transpose()?.flatten() {
            Some((listed, format)) => (listed, 0, vec![format!("in the {format} format")]),
            None => list(table, options)?,
        };
    let (observers, entropy) = listed.bits()?;
    let counts = [
        (listed.ends.len() - entropy.len(), "repeated edge", "counted once"),
        (listed.loops, "self-loop", "dropped"),
        (listed.comments, "comment line", "skipped among the edges"),
    ];
    for (count, noun, fate) in counts.into_iter().filter(|count| count.0 > 0) {
        remarks.push(format!("{} {fate}", counted(count, noun)));
    }

    let bare = listed.ends.len() - listed.valued;
    let warning = (bare > 0 && listed.valued > 0).then(|| format!("there is no entropy for {} of {}, so each is one bit; give an entropy on every line if that is wrong", counted(bare, "edge"), listed.ends.len()));
    let names = listed.names.names;
    let gives = format!("{}, {}", counted(names.len(), "terminal"), counted(entropy.len(), "edge"));
    let reading = Reading { gives: gives.clone(), is_open: true, ..listed.reading };
    let note = summary(gives, heading, remarks);
    let about =
        About { notes: vec![note], warnings: Vec::from_iter(warning), reading, ..About::default() };
    source(names, observers, entropy, about)
}

/// The same file as an undirected cut.
pub(crate) fn read_graph(table: Table, options: &ReadOptions, steps: &mut Steps) -> Result<Source> {
    let reworded = |text: &str| {
        text.replace("; a bit has one entropy", "; keep one")
            .replace("an entropy", "a weight")
            .replace("entropies", "weights")
            .replace("entropy", "weight")
            .replace("is one bit", "weighs 1")
    };
    let mut source = read(table, options, steps).map_err(|error| error.reworded(reworded))?;
    if let Some(Flow::Bits(bits)) = source.model.flow() {
        let edges = (bits.observers.items.as_chunks().0.to_vec(), bits.entropy.clone());
        source.model =
            Arc::new(Sum::of(Terms::modular(vec![0.0; bits.terminals]).with_edges(edges)));
    }
    let About { notes, warnings, .. } = Arc::make_mut(&mut source.about);
    notes.iter_mut().chain(warnings).for_each(|text| *text = reworded(text));
    Ok(source)
}
