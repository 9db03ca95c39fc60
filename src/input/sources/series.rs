//! What the readers of wide and long tables share.

use crate::base::error::{Error, Result, reject};
use crate::base::spelling::{COLUMNS, IGNORE, NA, message};
use crate::base::words::{listed, quoted};
use crate::construct::cleaning::Series;
use crate::input::text::number::Unread;
use crate::input::{options::ReadOptions, table::grid::Grid, text::label};
use rustc_hash::FxHashMap;
use std::borrow::Cow;

/// Numbers each distinct text, in the order met.
#[derive(Default)]
pub(super) struct Numbering<'a> {
    numbers: FxHashMap<Cow<'a, str>, usize>,
    pub texts: Vec<Cow<'a, str>>,
}

impl<'a> Numbering<'a> {
    pub fn of(&mut self, text: impl Into<Cow<'a, str>>) -> usize {
        *self.numbers.entry(text.into()).or_insert_with_key(|text| {
            self.texts.push(text.clone());
            self.texts.len() - 1
        })
    }
}

pub(super) fn bad_cell(grid: &Grid, row: usize, column: usize, sensor: &str, why: Unread) -> Error {
    let cell = grid.cell(row, column);
    let why = why.explain(message!(
        "correct it, declare it missing with {NA}, or leave the column out with {IGNORE}"
    ));
    Error::input(format!(
        "{} ({}): {} {why}",
        grid.place(row, column),
        quoted(sensor),
        quoted(cell)
    ))
    .or_try("na", [cell].into_iter().filter(|cell| !cell.contains(|c: char| c.is_ascii_digit())))
    .or_try("ignore", [sensor])
}

/// What `columns` and `ignore` say of each name: take it, leave it, or nothing.
pub(super) fn choices(names: &[String], options: &ReadOptions) -> Result<Vec<Option<bool>>> {
    let mut choices = vec![(!options.columns.is_empty()).then_some(false); names.len()];
    for (option, wanted, choice) in
        [(COLUMNS, &options.columns, true), (IGNORE, &options.ignore, false)]
    {
        for name in wanted {
            let Some(column) = label::named(names, name.trim()) else {
                reject!(
                    "{option} names {}, which is not a column; the columns are {}",
                    quoted(name),
                    listed(names)
                );
            };
            (0..names.len())
                .filter(|&other| names[other] == names[column])
                .for_each(|other| choices[other] = Some(choice));
        }
    }
    Ok(choices)
}

impl Series {
    /// An empty one, with all that has been said of its table.
    pub(super) fn of(grid: &Grid) -> Self {
        Self { remarks: grid.remarks.clone(), about: grid.about.clone(), ..Self::default() }
    }

    /// Keeps the columns that are sensors.
    pub(super) fn choose(
        &mut self,
        names: Vec<String>,
        columns: Vec<Vec<f64>>,
        is_sensor: impl Fn(usize) -> bool,
    ) {
        for (own, (name, column)) in names.into_iter().zip(columns).enumerate() {
            if is_sensor(own) {
                self.names.push(name);
                self.columns.push(column);
            } else {
                self.about.left_out.push(name);
            }
        }
    }

    pub fn check_names(&self, place: impl Fn(usize) -> String) -> Result<()> {
        let mut seen = FxHashMap::default();
        for (sensor, name) in self.names.iter().enumerate() {
            if let Some(first) = seen.insert(name, sensor) {
                reject!(
                    try ["ignore" [name], "header_rows" [2], "header_rows" [3]],
                    "the header repeats the name {}, in {} and {}; give each sensor its own name",
                    quoted(name),
                    place(first),
                    place(sensor)
                );
            }
        }
        Ok(())
    }
}
