//! A gathering tree, as each terminal's parent.

use super::lists::NAMES;
use crate::base::error::{Result, reject};
use crate::base::words::{counted, listed, quoted};
use crate::input::options::ReadOptions;
use crate::input::table::{grid::Grid, header, rows::Table};
use crate::model::{roster::index_of, routing::Routing};
use rustc_hash::FxHashSet;

const PARENTS: &[&str] =
    &["parent", "parentid", "nexthop", "next", "to", "target", "relay", "uplink"];

/// The tree, and a line on how it was read.
pub(crate) fn read(table: Table, names: &[String]) -> Result<(Routing, String)> {
    let (mut grid, index) = (Grid::new(table)?, index_of(names));
    let children = [NAMES, &["child", "from", "source"]].concat();
    // Both columns hold names, so a first row is data if it starts with a terminal's.
    let options = ReadOptions {
        header: index.contains_key(grid.cell(0, 0)).then_some(false),
        ..ReadOptions::default()
    };
    let (columns, width) =
        header::fixed_columns(&mut grid, &[&children, PARENTS], &options, |_| true)?;
    let mut rows: Vec<Option<usize>> = vec![None; names.len()];
    for row in 0..grid.height() {
        grid.check_length(row, width)?;
        let name = grid.name(row, columns[0])?;
        let Some(&terminal) = index.get(name) else {
            // A sink may be listed, with no parent.
            if grid.cell(row, columns[1]).is_empty() {
                continue;
            }
            reject!(
                "{}: {} is not a terminal of the source; correct the name, or delete the row if it is a sink (the terminals are {})",
                grid.line(row),
                quoted(name),
                listed(names)
            );
        };
        let parent = grid.name(row, columns[1])?;
        if let Some(first) = rows[terminal as usize]
            .replace(row)
            .filter(|&first| grid.cell(first, columns[1]) != parent)
        {
            reject!(
                "{} gives {} the parent {}, and {} gives it {}; a terminal has one parent",
                grid.line(row),
                quoted(name),
                quoted(parent),
                grid.line(first),
                quoted(grid.cell(first, columns[1]))
            );
        }
    }
    let Some(labels) = rows
        .iter()
        .map(|row| Some(grid.cell((*row)?, columns[1]).to_string()))
        .collect::<Option<Vec<String>>>()
    else {
        let lacking =
            names.iter().zip(&rows).filter(|own| own.1.is_none()).map(|own| quoted(own.0));
        reject!("gives no parent for {}; add a row for each terminal", listed(lacking));
    };
    let mut seen = FxHashSet::default();
    let sinks: Vec<String> = labels
        .iter()
        .filter(|own| !index.contains_key(&own[..]) && seen.insert(*own))
        .map(|own| quoted(own))
        .collect();
    let note = grid.summary(format!(
        "{} to {}: {}",
        counted(names.len(), "link"),
        counted(sinks.len(), "sink"),
        listed(&sinks)
    ));
    Ok((Routing::new(names, labels)?, note))
}
