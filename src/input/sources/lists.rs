//! Files that speak of a source's terminals by name: weights, steps and subsets.

use crate::base::error::{Result, reject};
use crate::base::words::{counted, listed, quoted};
use crate::construct::quantiser::SCALES;
use crate::input::options::{Input, ReadOptions};
use crate::input::table::{grid::Grid, header, names::Matcher, rows::Table};
use crate::input::text::{label::among, number::is_number};
use crate::model::{about::About, roster::index_of};

/// What a column of terminals may be called, the likeliest first.
pub(crate) const NAMES: &str = "terminal terminalid sensorid siteid stationid nodeid moteid deviceid id name sensor \
    sensorname site sitename station stationname node mote device user label code";

/// A number that each terminal has.
pub(crate) struct Quantity {
    /// What its column may be called; the first is its name.
    pub(super) names: &'static str,
    /// For terminals that the file leaves out.
    default: Option<f64>,
    /// It may be 0 or negative.
    signed: bool,
    /// It may be infinite.
    is_limit: bool,
}

const STEP: Quantity = Quantity {
    names: "step steps delta resolution",
    default: None,
    signed: false,
    is_limit: false,
};
pub(crate) const VALUE: Quantity =
    Quantity { names: "value values y unary cost", signed: true, ..STEP };
pub(crate) const WEIGHT: Quantity =
    Quantity { names: "weight weights w battery energy", is_limit: true, ..STEP };
pub(crate) const CAPACITY: Quantity = Quantity {
    names: "capacity capacities budget limit",
    default: Some(f64::INFINITY),
    signed: true,
    is_limit: true,
};

fn is_infinity(cell: &str) -> bool {
    among("inf infinity ∞", &cell.trim_start_matches('+').to_lowercase())
}

impl Quantity {
    fn name(&self) -> &'static str {
        self.names.split(' ').next().unwrap_or_default()
    }

    /// The columns of the names and of the numbers, and the table's width.
    fn columns(&self, grid: &mut Grid) -> Result<(Vec<usize>, usize)> {
        let is_value = |cell: &str| is_number(cell) || is_infinity(cell);
        header::fixed_columns(grid, &[NAMES, self.names], &ReadOptions::default(), is_value)
    }

    /// One cell, which is for the node `name`.
    pub(super) fn read(&self, grid: &Grid, row: usize, column: usize, name: &str) -> Result<f64> {
        if self.is_limit && is_infinity(grid.cell(row, column)) {
            return Ok(f64::INFINITY);
        }
        let (what, whose) = (self.name(), format!("{} of {}", self.name(), quoted(name)));
        let cure = match grid.number(row, column, &whose)? {
            value if self.signed && value.abs() > *SCALES.end() => {
                format!("{value}; give one no larger than 1e100")
            }
            value if !self.signed && !SCALES.contains(&value) => {
                format!("{value}; a {what} must be positive, from 1e-100 to 1e100")
            }
            value => return Ok(value),
        };
        reject!("{}: the {whose} is {cure}", grid.line(row))
    }

    /// One for each of `names`. The file may also name those `left_out`.
    pub(crate) fn by_name(
        &self,
        table: Table,
        names: &[String],
        left_out: &[String],
    ) -> Result<(Vec<f64>, About)> {
        let (mut grid, what, mut matcher) = (Grid::new(table)?, self.name(), Matcher::new(names));
        // Near the top, such a row would pass for a title.
        let is_blank =
            |&row: &usize| grid.filled(row) == 1 && matcher.exact.contains_key(grid.cell(row, 0));
        if let Some(row) = (1..grid.height().min(30)).find(is_blank) {
            let name = quoted(grid.cell(row, 0));
            reject!("{}: {name} has no {what}; fill it in, or delete the row", grid.line(row));
        }
        let ((columns, width), mut values) = (self.columns(&mut grid)?, vec![None; names.len()]);
        for row in 0..grid.height() {
            grid.check_length(row, width)?;
            let name = grid.name(row, columns[0])?;
            if !matcher.exact.contains_key(name) && left_out.iter().any(|other| other == name) {
                continue;
            }
            let terminal =
                matcher.find(name).ok_or_else(|| matcher.unknown(grid.line(row), name))?;
            let value = self.read(&grid, row, columns[1], name)?;
            if let Some((_, first)) =
                values[terminal].replace((value, row)).filter(|own| own.0 != value)
            {
                let [line, first] = [row, first].map(|own| grid.line(own));
                reject!("{line} gives {} a second {what}, after {first}; keep one", quoted(name));
            }
        }
        let contents = counted(values.iter().flatten().count(), what);
        let values = values.iter().map(|own| own.map(|own| own.0).or(self.default)).collect();
        Ok((matcher.complete(values, what, &mut grid)?, grid.conclude(contents)))
    }
}

/// The names in a table of values that are not among `names`, each once.
pub(crate) fn strangers(table: Table, names: &[String]) -> Result<(Vec<String>, About)> {
    let (mut grid, mut matcher, mut found) = (Grid::new(table)?, Matcher::new(names), Vec::new());
    let (column, mut seen) = (VALUE.columns(&mut grid)?.0[0], index_of(names));
    for row in 0..grid.height() {
        let name = grid.name(row, column)?;
        if seen.insert(name, 0).is_none() && (is_number(name) || matcher.find(name).is_none()) {
            found.push(name.to_string());
        }
    }
    let note = format!(
        "added {} with a value and no edge: {}",
        counted(found.len(), "terminal"),
        listed(&found)
    );
    let notes = Vec::from_iter((!found.is_empty()).then_some(note));
    Ok((found, About { notes, ..About::default() }))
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
        let table = options.steps.clone().map(|input| Table::beside(input, options)).transpose()?;
        let hash = table.as_ref().map_or(0, |table| table.hash);
        Ok(Self { table, default: options.step, hash, failed: false })
    }

    /// A step for each terminal, or none if no step was given.
    pub fn of(&mut self, names: &[String], about: &mut About) -> Result<Option<Vec<f64>>> {
        let Some(table) = self.table.take() else {
            return Ok(self.default.map(|step| vec![step; names.len()]));
        };
        let (file, quantity) = (table.name.clone(), Quantity { default: self.default, ..STEP });
        let found =
            quantity.by_name(table, names, &about.left_out).inspect_err(|_| self.failed = true);
        let (steps, said) = found.map_err(|error| error.within(&file))?;
        about.notes.push(format!("{} from {file}", said.notes.concat()));
        Ok(Some(steps))
    }
}

/// Subsets of the terminals, one a line. The empty set is `{}`, or a blank line before the last subset.
pub(crate) fn subsets(
    input: Input,
    names: &[String],
    options: &ReadOptions,
) -> Result<Vec<Vec<usize>>> {
    let mut table = Table::beside(input, options)?;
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
        let is_name = |cell: &&str| !cell.is_empty() && (*cell != "{}" || index.contains_key("{}"));
        for cell in row.cells.iter().map(|cell| &**cell).filter(is_name) {
            let find = |name: &str| index.get(name.trim_matches('"')).map(|&own| own as usize);
            let apart = |separators: &[char]| -> Option<Vec<usize>> {
                cell.split(separators)
                    .map(str::trim)
                    .filter(|own| !own.is_empty())
                    .map(find)
                    .collect()
            };
            let whole = index.get(cell).map(|&terminal| vec![terminal as usize]);
            match whole.or_else(|| apart(&[';', '\t', '|'])).or_else(|| apart(&[' '])) {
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
