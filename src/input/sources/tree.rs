//! A gathering tree, as each terminal's parent.

use super::lists::NAMES;
use crate::base::error::{Result, reject};
use crate::base::guess::{Meaning, meaning};
use crate::base::words::{counted, listed, quoted};
use crate::input::options::ReadOptions;
use crate::input::table::{grid::Grid, header, names::Matcher, rows::Table};
use crate::input::text::{label::among, number::is_missing};
use crate::model::about::About;
use crate::model::routing::{Routing, sink_name};
use rustc_hash::FxHashSet;

const PARENTS: &str = "parent parentid nexthop next to target relay uplink";
/// Sinks that are compared with every terminal's name.
const DOUBTED: usize = 100;

/// The case for a parent that is no terminal to be a mistake. `is_later` says that another sink has come before it.
fn as_a_slip(sink: &str, is_later: bool, names: &[String]) -> Meaning {
    let is_nothing = |word: &str| among("null none unknown nan na nil", word);
    let is_nothing = is_missing(sink)
        || sink.to_lowercase().split(|c: char| !c.is_alphanumeric()).any(is_nothing);
    let tail: String = sink.chars().skip(sink.chars().count() / 3).collect();
    let letters = |name: &str| name.replace(|c: char| c.is_ascii_digit(), "");
    let is_alike = |name: &&String| {
        tail.len() > 4 && name.ends_with(&tail) || is_later && letters(name) == letters(sink)
    };
    let like =
        names.iter().find(is_alike).map(|name| format!("it is spelt much as {}", quoted(name)));
    meaning("a mistake")
        .hinted(is_nothing, "it may mean that there is no parent")
        .hinted(like.is_some(), like.unwrap_or_default())
        .cured("correct it")
}

pub(crate) fn read(table: Table, names: &[String]) -> Result<(Routing, About)> {
    let (mut grid, mut matcher) = (Grid::new(table)?, Matcher::new(names));
    // Both columns hold names, so a first row is data if it starts with a terminal's.
    let header = matcher.exact.contains_key(grid.cell(0, 0)).then_some(false);
    let (wanted, options) =
        (format!("{NAMES} child from source"), ReadOptions { header, ..Default::default() });
    let (columns, width) =
        header::fixed_columns(&mut grid, &[&wanted, PARENTS], &options, |_| true)?;
    let (mut parents, sink, mut orphans) = (vec![None; names.len()], sink_name(names), Vec::new());
    for row in 0..grid.height() {
        grid.check_length(row, width)?;
        let (name, parent) = (grid.name(row, columns[0])?, grid.cell(row, columns[1]));
        // A sink may be listed, with no parent.
        if parent.is_empty() && !matcher.exact.contains_key(name) {
            continue;
        }
        let terminal = matcher.find(name).ok_or_else(|| matcher.unknown(grid.line(row), name))?;
        orphans.extend(parent.is_empty().then(|| quoted(name)));
        let parent = if parent.is_empty() {
            &sink
        } else {
            matcher.find(parent).map_or(parent, |own| &names[own])
        };
        if let Some((other, first)) =
            parents[terminal].replace((parent.to_string(), row)).filter(|own| own.0 != parent)
        {
            let ([line, first], [name, parent, other]) =
                ([row, first].map(|own| grid.line(own)), [name, parent, &other].map(quoted));
            reject!(
                "{line} gives {name} the parent {parent}, and {first} gives it {other}; a terminal has one parent"
            );
        }
    }
    let (mut seen, labels) =
        (FxHashSet::default(), parents.into_iter().map(|own| Some(own?.0)).collect::<Vec<_>>());
    let is_new_sink =
        |own: &&String| !matcher.exact.contains_key(&own[..]) && seen.insert(own.to_string());
    let sinks: Vec<String> = labels.iter().flatten().filter(is_new_sink).cloned().collect();
    let labels = matcher.complete(labels, "parent", &mut grid)?;
    for (k, own) in sinks.iter().enumerate().take(DOUBTED) {
        let taken = meaning("a sink").since("it is no terminal");
        grid.about.guess(
            format!("the parent {}", quoted(own)),
            taken,
            as_a_slip(own, k > 0, names),
        );
    }
    if !orphans.is_empty() {
        let other = meaning("only missing")
            .hinted(orphans.len() > 1 || sinks.len() > 1, "others send to a sink too");
        let subject = format!("the blank parent of {}", listed(orphans));
        grid.about.guess(
            subject,
            meaning("a sink").since("a root has no parent"),
            other.cured("fill it in"),
        );
    }
    let contents = format!("{} to {}", counted(names.len(), "link"), counted(sinks.len(), "sink"));
    let about =
        grid.conclude(format!("{contents}: {}", listed(sinks.iter().map(|own| quoted(own)))));
    Ok((Routing::new(names, labels)?, about))
}
