//! Decides what each column of a table of readings is, from its name and its values.

use super::clock::{LONG, clocks, is_strict, words};
use crate::base::spelling::{COLUMNS, message, option};
use crate::base::{guess::meaning, words::quoted};
use crate::construct::cleaning::{constant, is_coded};
use crate::input::text::label::{among, plain};
use crate::model::about::About;
use rayon::prelude::*;
use rustc_hash::FxHashSet;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Role {
    Sensor,
    /// Tells the time, or numbers the rows.
    Clock,
    /// Counts up by one, and may start again.
    Counter,
    /// Says which station or device a row is from.
    Key,
    /// Words, a flag, or a fact about the station.
    Label,
    /// The user has left it out.
    Ignored,
}

impl Role {
    /// What it is called, and why a column has it.
    pub fn explained(self, column: &Column<'_>) -> (&'static str, &'static str) {
        match self {
            Self::Sensor if column.values.is_none() => ("sensor", "it holds symbols"),
            Self::Sensor => ("sensor", "it holds numbers, and is no clock, key or flag"),
            Self::Clock if column.moments => ("time", "it holds dates or times"),
            Self::Clock => ("time", "its name or its rising values are a clock's or an index's"),
            Self::Counter => ("left out", "it counts up by one"),
            Self::Key => ("left out", "it says which station or device a row is from"),
            Self::Label if column.words => ("left out", "it holds words"),
            Self::Label => ("left out", "it is a flag, or a constant fact about the station"),
            Self::Ignored => ("left out", "an option says so"),
        }
    }

    /// Records the guess for a column of numbers, unless it is a sensor like any other.
    pub fn record(self, name: &str, column: &Column<'_>, is_first: bool, about: &mut About) {
        let (Some(values), (role, reason)) = (column.values, self.explained(column)) else {
            return;
        };
        if self != Self::Sensor {
            let taken =
                meaning(if role == "time" { "the time" } else { "no sensor" }).since(reason);
            let sensor = meaning("a sensor").cured(message!("list the sensors in {COLUMNS}"));
            return about.guess(quoted(name), taken, sensor);
        }
        let is_id = (names_a_key(name) || among("id code serial key uid", &plain(name)))
            && is_whole(values);
        let other = meaning("no sensor")
            .by(option("ignore", [name]))
            .hinted(
                is_first && is_strict(values),
                "it changes the same way at every row, like a clock",
            )
            .hinted(is_id, "it has the name and the whole numbers of an id")
            .hinted(is_a_fact(name), "it has the name of a coordinate");
        if other.has_a_clue() {
            about.guess(quoted(name), meaning("a sensor").since(reason), other);
        }
    }
}

/// What is known of a column.
#[derive(Clone, Copy, Default)]
pub(crate) struct Column<'a> {
    /// None unless it is mostly numbers. NaN is missing.
    pub values: Option<&'a [f64]>,
    /// It holds dates or times as text.
    pub moments: bool,
    /// It holds words, and no cell that looks like a spoilt reading.
    pub words: bool,
}

/// Things that are numbered, and words for their numbers.
const THINGS: &str = "station stn sta site node mote sensor device unit logger gauge gage buoy meter probe serial wmo wban usaf table series location";
const NUMBERS: &str = "id no nr num number numer numero code serial key uid name";
/// The last word of a flag's name, and facts that do not change.
const FLAGS: &str = "label flag flags qc qa quality cd";
const FACTS: &str = "lat latitude lon lng long longitude elev elevation alt altitude";

pub(super) fn is_a_fact(name: &str) -> bool {
    among(FACTS, &plain(name))
}

/// As in `station`, `mote_id`, `site_no` and `numer_sta`, but not `node1`.
pub(crate) fn names_a_key(name: &str) -> bool {
    let (words, plain) = (words(name.split(['(', '[']).next().unwrap_or(name)), plain(name));
    let numbered = |thing: &str| {
        plain
            .strip_prefix(thing)
            .or(plain.strip_suffix(thing))
            .is_some_and(|rest| rest.is_empty() || among(NUMBERS, rest))
    };
    THINGS.split(' ').any(numbered)
        || words.last().is_some_and(|word| word == "id") && plain.ends_with("id")
}

pub(crate) fn is_whole(values: &[f64]) -> bool {
    values.iter().all(|value| value.is_nan() || value.fract() == 0.0)
}

fn distinct(values: &[f64]) -> usize {
    values
        .iter()
        .filter(|value| !value.is_nan())
        .map(|value| value.to_bits())
        .collect::<FxHashSet<u64>>()
        .len()
}

fn counts_up(values: &[f64]) -> bool {
    let steps = || values.windows(2).filter(|pair| pair[1] == pair[0] + 1.0).count();
    values.len() >= LONG && is_whole(values) && 10 * steps() >= 9 * (values.len() - 1)
}

/// `symbols` says that the model takes words and flags as readings.
pub(crate) fn assign(names: Option<&[String]>, columns: &[Column<'_>], symbols: bool) -> Vec<Role> {
    let numeric = columns.iter().filter(|column| column.values.is_some()).count();
    let own_role = |(index, column): (usize, &Column<'_>)| {
        let name = names.map_or("", |names| names[index].as_str());
        let Some(values) = column.values else {
            return match column.words && !column.moments {
                true if names_a_key(name) => Role::Key,
                true if !symbols => Role::Label,
                _ => Role::Sensor,
            };
        };
        let (fixed, company) =
            (constant(values).filter(|_| values.len() > 2), numeric > 1 || symbols);
        let flag = words(name)
            .last()
            .is_some_and(|word| among(FLAGS, word) && plain(name).ends_with(word));
        let before_time = columns[index..].iter().any(|column| column.moments);
        let is_code = |value: f64| {
            value.fract() == 0.0 && !is_coded(value) && (before_time || index == 0 && value >= 1e4)
        };
        let is_key = names_a_key(name) && is_whole(values) && 2 * distinct(values) <= values.len();
        match fixed {
            _ if company && (is_key || fixed.is_some_and(is_code)) => Role::Key,
            Some(_) if is_a_fact(name) => Role::Label,
            _ if flag && company && !symbols && is_whole(values) && distinct(values) <= 16 => {
                Role::Label
            }
            _ => Role::Sensor,
        }
    };
    let mut roles: Vec<Role> = columns.par_iter().enumerate().map(own_role).collect();
    // A clock comes first but for columns that are no sensors.
    let values: Vec<Option<&[f64]>> = columns
        .iter()
        .zip(&roles)
        .map(|(column, role)| column.values.filter(|_| *role == Role::Sensor))
        .collect();
    let moments: Vec<bool> = columns.iter().map(|column| column.moments).collect();
    for ((role, is_clock), values) in
        roles.iter_mut().zip(clocks(names, &values, &moments)).zip(values)
    {
        if is_clock {
            *role = Role::Clock;
        } else if numeric > 1 && values.is_some_and(counts_up) {
            *role = Role::Counter;
        }
    }
    roles
}
