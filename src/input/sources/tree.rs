//! A gathering tree, as each terminal's parent.

use super::lists::NAMES;
use crate::base::error::{Result, reject};
use crate::base::words::{counted, listed, quoted};
use crate::input::options::ReadOptions;
use crate::input::table::{grid::Grid, header, rows::Table};
use crate::input::text::number::is_missing;
use crate::model::{
    roster::index_of,
    routing::{Routing, sink_name},
};
use rustc_hash::{FxHashMap, FxHashSet};

const PARENTS: &[&str] =
    &["parent", "parentid", "nexthop", "next", "to", "target", "relay", "uplink"];

/// A name as it is meant: in any case, and a whole number in any spelling.
fn loose(name: &str) -> String {
    name.parse::<f64>()
        .ok()
        .filter(|own| own.abs() < 1e15)
        .map_or_else(|| name.to_lowercase(), |own| own.to_string())
}

/// Why an unknown parent may be no sink: it is a word for nothing, or it ends as a terminal's name does.
fn doubt(sink: &str, names: &[String]) -> Option<String> {
    let is_nothing = |word: &str| ["null", "none", "unknown", "nan", "na", "nil"].contains(&word);
    if sink.to_lowercase().split(|c: char| !c.is_alphanumeric()).any(is_nothing) || is_missing(sink)
    {
        return Some("may mean that there is no parent".into());
    }
    let tail = &sink[sink.char_indices().nth(sink.chars().count() / 3)?.0..];
    let like = names.iter().find(|name| tail.len() > 4 && name.ends_with(tail))?;
    Some(format!("is spelt much as {}", quoted(like)))
}

/// The tree, a line on how it was read, and any warning.
pub(crate) fn read(table: Table, names: &[String]) -> Result<(Routing, String, Option<String>)> {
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
        let parent = grid.cell(row, columns[1]);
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
    let (sink, mut near) = (sink_name(names), FxHashMap::default());
    names.iter().for_each(|name| {
        _ = near.entry(loose(name)).and_modify(|own| *own = None).or_insert(Some(name))
    });
    let (mut respelt, mut orphans) = (0, Vec::new());
    let mut label = |row: usize| match grid.cell(row, columns[1]) {
        "" => {
            orphans.push(quoted(grid.cell(row, columns[0])));
            sink.clone()
        }
        parent if index.contains_key(parent) => parent.into(),
        parent => near
            .get(&loose(parent))
            .copied()
            .flatten()
            .inspect(|_| respelt += 1)
            .map_or(parent.into(), String::clone),
    };
    let Some(labels) = rows.iter().map(|row| row.map(&mut label)).collect::<Option<Vec<String>>>()
    else {
        let lacking =
            names.iter().zip(&rows).filter(|own| own.1.is_none()).map(|own| quoted(own.0));
        reject!("gives no parent for {}; add a row for each terminal", listed(lacking));
    };
    let mut seen = FxHashSet::default();
    let sinks: Vec<&String> =
        labels.iter().filter(|own| !index.contains_key(&own[..]) && seen.insert(*own)).collect();
    let doubted = sinks.iter().take(100).find_map(|own| Some(format!("the parent {} is no terminal, so it is taken for a sink, but it {}; correct it if it is none", quoted(own), doubt(own, names)?)));
    let warning = doubted.or((orphans.len() > 1 || orphans.len() == 1 && sinks.len() > 1).then(|| format!("there is no parent for {}, which are taken to send to a sink; fill in any that is only missing", listed(&orphans))));
    grid.remarks.extend(
        (respelt > 0)
            .then(|| format!("matched {} in another spelling", counted(respelt, "parent"))),
    );
    let note = grid.summary(format!(
        "{} to {}: {}",
        counted(names.len(), "link"),
        counted(sinks.len(), "sink"),
        listed(sinks.iter().map(|own| quoted(own)))
    ));
    Ok((Routing::new(names, labels)?, note, warning))
}
