//! Files that speak of a source's terminals by name: weights, steps and subsets.

use crate::base::error::{Result, reject};
use crate::base::words::{counted, listed, quoted};
use crate::construct::quantiser::SCALES;
use crate::input::options::{Input, ReadOptions};
use crate::input::table::{grid::Grid, header, rows::Table};
use crate::input::text::{label, number::is_number};
use crate::model::roster::index_of;
use crate::model::source::About;

/// What a column of terminals may be called, the likeliest first.
pub(crate) const NAMES: &[&str] = &[
    "terminal",
    "terminalid",
    "sensorid",
    "siteid",
    "stationid",
    "nodeid",
    "moteid",
    "deviceid",
    "id",
    "name",
    "sensor",
    "sensorname",
    "site",
    "sitename",
    "station",
    "stationname",
    "node",
    "mote",
    "device",
    "user",
    "label",
    "code",
];

/// A number that each terminal has.
pub(crate) struct Quantity {
    /// What its column may be called; the first is its name.
    pub(super) names: &'static [&'static str],
    /// For terminals that the file leaves out.
    default: Option<f64>,
    /// It may be 0 or negative.
    signed: bool,
    /// It may be infinite.
    is_limit: bool,
}

pub(crate) const VALUE: Quantity = Quantity {
    names: &["value", "values", "y", "unary", "cost"],
    default: None,
    signed: true,
    is_limit: false,
};
pub(crate) const CAPACITY: Quantity = Quantity {
    names: &["capacity", "capacities", "budget", "limit"],
    default: Some(f64::INFINITY),
    signed: true,
    is_limit: true,
};
pub(crate) const WEIGHT: Quantity = Quantity {
    names: &["weight", "weights", "w", "battery", "energy"],
    default: None,
    signed: false,
    is_limit: true,
};

pub(super) fn is_infinity(cell: &str) -> bool {
    ["inf", "infinity", "∞"].contains(&&*cell.trim_start_matches('+').to_lowercase())
}

/// A quantity for each of `names`, and a line on how it was read. The file may also name those `left_out`.
pub(crate) fn by_name(
    table: Table,
    quantity: &Quantity,
    names: &[String],
    left_out: &[String],
) -> Result<(Vec<f64>, String)> {
    let (mut grid, what, index) = (Grid::new(table)?, quantity.names[0], index_of(names));
    // Near the top, such a row would pass for a title.
    let is_blank = |&row: &usize| grid.filled(row) == 1 && index.contains_key(grid.cell(row, 0));
    if let Some(row) = (1..grid.height().min(30)).find(is_blank) {
        reject!(
            "{}: {} has no {what}; fill it in, or delete the row",
            grid.line(row),
            quoted(grid.cell(row, 0))
        );
    }

    let (columns, width) = header::fixed_columns(
        &mut grid,
        &[NAMES, quantity.names],
        &ReadOptions::default(),
        |cell| is_number(cell) || is_infinity(cell),
    )?;
    let mut values = vec![None; names.len()];
    for row in 0..grid.height() {
        grid.check_length(row, width)?;
        let name = grid.name(row, columns[0])?;
        let Some(terminal) = index
            .get(name)
            .map(|&terminal| terminal as usize)
            .or_else(|| label::named(names, name).filter(|_| !is_number(name)))
        else {
            if left_out.iter().any(|other| other == name) {
                continue;
            }
            reject!(
                "{}: {} is not a terminal of the source; correct the name or delete the row (the terminals are {})",
                grid.line(row),
                quoted(name),
                listed(names)
            );
        };
        let is_endless = quantity.is_limit && is_infinity(grid.cell(row, columns[1]));
        let value = if is_endless {
            f64::INFINITY
        } else {
            grid.number(row, columns[1], &format!("{what} of {}", quoted(name)))?
        };
        if !is_endless && quantity.signed && value.abs() > *SCALES.end() {
            reject!(
                "{}: the {what} of {} is {value}; give one no larger than 1e100",
                grid.line(row),
                quoted(name)
            );
        }
        if !is_endless && !quantity.signed && !SCALES.contains(&value) {
            reject!(
                "{}: the {what} of {} is {value}; a {what} must be positive, from 1e-100 to 1e100",
                grid.line(row),
                quoted(name)
            );
        }
        if let Some((_, first)) =
            values[terminal].replace((value, row)).filter(|(known, _)| *known != value)
        {
            reject!(
                "{} gives {} a second {what}, after {}; keep one",
                grid.line(row),
                quoted(name),
                grid.line(first)
            );
        }
    }
    let found: Option<Vec<f64>> =
        values.iter().map(|value| value.map(|(value, _)| value).or(quantity.default)).collect();
    let Some(found) = found else {
        let lacking = names
            .iter()
            .zip(&values)
            .filter(|(_, value)| value.is_none())
            .map(|(name, _)| quoted(name));
        reject!("gives no {what} for {}; add a row for each terminal", listed(lacking));
    };
    Ok((found, grid.summary(counted(values.iter().flatten().count(), what))))
}

/// The names in a table of values that are not among `names`, each once.
pub(crate) fn strangers(table: Table, names: &[String]) -> Result<Vec<String>> {
    let mut grid = Grid::new(table)?;
    let columns = header::fixed_columns(
        &mut grid,
        &[NAMES, VALUE.names],
        &ReadOptions::default(),
        is_number,
    )?
    .0;
    let (mut index, mut found) = (index_of(names), Vec::new());
    for row in 0..grid.height() {
        let name = grid.name(row, columns[0])?;
        if index.insert(name, 0).is_none()
            && (is_number(name) || label::named(names, name).is_none())
        {
            found.push(name.to_string());
        }
    }
    Ok(found)
}

/// The quantisers' steps, which wait for the terminals' names.
pub(crate) struct Steps {
    table: Option<Table>,
    default: Option<f64>,
    pub hash: u128,
    /// An error arose in the file of steps, and already names it.
    pub failed: bool,
}

impl Steps {
    pub fn new(options: &ReadOptions) -> Result<Self> {
        let table = options
            .steps
            .clone()
            .map(|input| Table::open(input, &options.for_side_file()))
            .transpose()?;
        Ok(Self {
            hash: table.as_ref().map_or(0, |table| table.hash),
            table,
            default: options.step,
            failed: false,
        })
    }

    /// A step for each terminal, or none if no step was given.
    pub fn of(&mut self, names: &[String], about: &mut About) -> Result<Option<Vec<f64>>> {
        let Some(table) = self.table.take() else {
            return Ok(self.default.map(|step| vec![step; names.len()]));
        };
        let (file, quantity) = (
            table.name.clone(),
            Quantity {
                names: &["step", "steps", "delta", "resolution"],
                default: self.default,
                signed: false,
                is_limit: false,
            },
        );
        let (steps, note) = by_name(table, &quantity, names, &about.left_out)
            .map_err(|error| error.within(&file))
            .inspect_err(|_| self.failed = true)?;
        about.notes.push(format!("{note} from {file}"));
        Ok(Some(steps))
    }
}

/// Subsets of the terminals, one a line. The empty set is `{}`, or a blank line before the last subset.
pub(crate) fn subsets(
    input: Input,
    names: &[String],
    options: &ReadOptions,
) -> Result<Vec<Vec<usize>>> {
    let mut table = Table::open(input, &options.for_side_file())?;
    table.assume_delimiter(b',');
    let (index, mut subsets, mut written) = (index_of(names), Vec::new(), 0);
    let scanned = table.scan(|row| {
        if row.comment && row.cells.first().is_none_or(|first| !index.contains_key(&**first)) {
            return Ok(true);
        }
        let mut subset = Vec::new();
        if row.cells.iter().any(|cell| !cell.is_empty()) {
            written = subsets.len() + 1;
        }
        for cell in row
            .cells
            .iter()
            .filter(|cell| !cell.is_empty() && (*cell != "{}" || index.contains_key("{}")))
        {
            let find =
                |name: &str| index.get(name.trim_matches('"')).map(|&terminal| terminal as usize);
            let apart = |separators: &[char]| {
                cell.split(separators)
                    .map(str::trim)
                    .filter(|name| !name.is_empty())
                    .map(find)
                    .collect::<Option<Vec<usize>>>()
            };
            match index
                .get(&**cell)
                .map(|&terminal| vec![terminal as usize])
                .or_else(|| apart(&[';', '\t', '|']))
                .or_else(|| apart(&[' ']))
            {
                Some(terminals) => subset.extend(terminals),
                None => reject!(
                    "line {}: {} is not a terminal of the source; the terminals are {}",
                    row.line,
                    quoted(cell),
                    listed(names)
                ),
            }
        }
        subsets.push(subset);
        Ok(true)
    });
    scanned.map_err(|error| error.within(&table.name))?;
    subsets.truncate(written.max(1));
    if subsets.is_empty() {
        reject!("{}: is empty; write one subset a line, with commas between the names", table.name);
    }
    Ok(subsets)
}
