//! Readings with a column a sensor.

use super::series::{Numbering, bad_cell, choices};
use crate::base::error::{Result, reject};
use crate::base::spelling::{COLUMNS, IGNORE};
use crate::base::words::{counted, quoted};
use crate::base::{memory, run::Stop};
use crate::construct::cleaning::{Series, check_finite};
use crate::input::table::roles::{Column, Role};
use crate::input::table::shape::{Classes, refuse_long};
use crate::input::table::{clock, header, roles, timeline};
use crate::input::text::{npy::Array, number::Unread};
use crate::input::{options::ReadOptions, table::blanks::Blanks};
use crate::input::{
    table::grid::Grid,
    text::moment::{Moment, is_moment},
};
use rayon::prelude::*;

/// One column as numbers, with what could not be read.
#[derive(Default)]
struct Parsed {
    values: Vec<f64>,
    numbers: usize,
    /// Cells that are neither numbers nor missing, and the first one's row.
    words: usize,
    first_word: Option<(usize, Unread)>,
    /// Where they were asked for, the cells as written, numbered from 1; 0 is missing.
    symbols: Vec<u32>,
}

fn parse_columns(
    grid: &Grid,
    width: usize,
    blanks: &Blanks<'_>,
    symbols: bool,
    stop: &Stop,
) -> Vec<Parsed> {
    let mut columns: Vec<Parsed> = (0..width).map(|_| Parsed::default()).collect();
    // A band of columns at a time, so that each row's text is fetched a few times rather than once a column.
    let band = width.div_ceil(rayon::current_num_threads()).clamp(1, 64);
    columns.par_chunks_mut(band).enumerate().for_each(|(index, columns)| {
        columns.iter_mut().for_each(|column| column.values.reserve_exact(grid.height()));
        let mut alphabets: Vec<Numbering<'_>> =
            columns.iter().map(|_| Numbering::default()).collect();
        for row in (0..grid.height()).take_while(|row| row % 1024 > 0 || !stop.is_due()) {
            for ((at, column), alphabet) in
                (index * band..).zip(columns.iter_mut()).zip(&mut alphabets)
            {
                let cell = grid.cell(row, at);
                let value = blanks.read(cell, &grid.marks);
                if symbols {
                    column.symbols.push(if value.is_ok_and(f64::is_nan) {
                        0
                    } else {
                        1 + alphabet.of(cell) as u32
                    });
                }
                let value = value.unwrap_or_else(|why| {
                    column.words += 1;
                    column.first_word.get_or_insert((row, why));
                    f64::NAN
                });
                column.numbers += usize::from(!value.is_nan());
                column.values.push(value);
            }
        }
    });
    columns
}

/// The roles, with the columns that the user has left out made harmless.
fn heeded(roles: &[Role], choices: &[Option<bool>]) -> Vec<Role> {
    roles
        .iter()
        .zip(choices)
        .map(
            |(&role, choice)| {
                if *choice == Some(false) && role != Role::Clock { Role::Ignored } else { role }
            },
        )
        .collect()
}

impl Series {
    pub fn from_array(
        mut array: Array,
        options: &ReadOptions,
        blanks: &Blanks<'_>,
    ) -> Result<Self> {
        array
            .values
            .iter_mut()
            .filter(|value| blanks.numbers.contains(value))
            .for_each(|value| *value = f64::NAN);
        let mut array = if options.transpose { array.transposed() } else { array };
        let named = array.names.is_some();
        let names = array.take_names();
        let by_column = array.transposed();
        let columns: Vec<Vec<f64>> =
            by_column.values.chunks(by_column.width).map(<[f64]>::to_vec).collect();
        let (mut options, mut stamps) = (options.clone(), Vec::new());
        if named {
            let known: Vec<Column<'_>> = columns
                .iter()
                .map(|values| Column { values: Some(values), ..Column::default() })
                .collect();
            let roles = roles::assign(Some(&names), &known, options.empirical);

            // A column that the user has chosen as a sensor is no clock.
            if options.is_timed()
                && !names
                    .iter()
                    .zip(&roles)
                    .any(|(name, role)| *role == Role::Clock && options.columns.contains(name))
            {
                stamps = timeline::stamps(&known, &roles, columns[0].len(), |row, column| {
                    columns[column][row].to_string()
                });
            }
            if options.columns.is_empty() {
                refuse_long(
                    &names,
                    true,
                    &known,
                    &heeded(&roles, &choices(&names, &options)?),
                    |column| Classes::of(columns[column].iter().map(|value| value.to_bits())),
                )?;
                options.ignore.extend(
                    names
                        .iter()
                        .zip(roles)
                        .filter(|(_, role)| *role != Role::Sensor)
                        .map(|(name, _)| name.clone()),
                );
            }
        }
        let series = Self { stamps, ..Self::new(Vec::new()) }.choose(names, columns, &options)?;
        for (name, column) in series.names.iter().zip(&series.columns) {
            check_finite(column, name, |row| format!("row {}", row + 1))?;
        }
        series.check_names(|column| format!("column {}", column + 1))?;
        Ok(series)
    }

    pub fn from_wide(
        mut grid: Grid,
        options: &ReadOptions,
        blanks: &Blanks<'_>,
        symbols: bool,
    ) -> Result<Self> {
        let mut header =
            header::take_names(&mut grid, options.header, &|cell| blanks.has_word(cell))?;
        if !symbols || is_moment(grid.cell(0, 0)) {
            grid.skip_totals();
        }
        let usual = grid.usual_width();
        // R writes no name over its row labels, and a date and a time may share one name.
        if let Some(header) = header.as_mut().filter(|header| header.len() + 1 == usual) {
            let labels: Vec<f64> = (0..grid.height())
                .map(|row| grid.marks.read(grid.cell(row, 0)).unwrap_or(f64::NAN))
                .collect();
            let timed = clock::is_named_so(&header[0])
                && !is_moment(grid.cell(0, 1))
                && header[0].len() > 1;
            if !timed
                && (labels[0].is_nan() || labels.windows(2).all(|pair| pair[1] == pair[0] + 1.0))
            {
                header.insert(0, String::new());
            }
        }
        // A delimiter at the end of every row leaves room for notes.
        if let Some(header) = header.as_mut() {
            let is_note = |row: usize| {
                grid.written(row) == header.len() + 1
                    && !grid.marks.read(grid.cell(row, header.len())).is_ok_and(f64::is_finite)
            };
            let has_notes = (0..grid.height()).any(|row| grid.filled(row) > header.len())
                && (0..grid.height()).all(is_note);
            header.extend(has_notes.then(String::new));
        }
        let widest = || {
            (0..grid.height()).map(|row| grid.filled(row).min(grid.written(0))).max().unwrap_or(0)
        };
        let width = header.as_ref().map_or_else(widest, Vec::len);
        for row in 0..grid.height() {
            grid.check_length(row, width)?;
            if grid.written(row) < width {
                reject!(
                    "{} has {} cells, and the table has {}; complete or delete the row, and write a missing value as NA",
                    grid.line(row),
                    grid.written(row),
                    counted(width, "column")
                );
            }
        }
        memory::reserve(
            16.0 * (width * grid.height()) as f64,
            "the readings",
            "use fewer rows or columns",
        )?;
        let parsed = parse_columns(&grid, width, blanks, symbols, &options.stop);
        options.stop.proceed()?;
        let names = header
            .clone()
            .unwrap_or_else(|| (1..=width).map(|column| column.to_string()).collect());
        let sample = header::body_sample(&grid);
        let mostly = |column: usize, test: fn(&str) -> bool| {
            let cells = sample
                .iter()
                .map(|&row| grid.cell(row, column))
                .filter(|cell| !blanks.has_word(cell))
                .take(200);
            2 * cells.clone().filter(|cell| test(cell)).count() > cells.count()
        };
        // Text such as "12.5 °C" is a reading that cannot be read, not a label.
        let is_spoilt = |cell: &str| {
            cell.trim_start_matches(['-', '+', '−', '<', '>', '$', '€', '\''])
                .starts_with(|c: char| c.is_ascii_digit())
                && !cell.trim_start_matches(|c: char| c.is_ascii_digit()).starts_with([':', '_'])
        };
        let is_formatted = |column: usize| {
            let fits = |format: &str| {
                sample
                    .iter()
                    .take(5)
                    .all(|&row| Moment::parse_as(grid.cell(row, column), format).is_some())
            };
            column < 3
                && options.time_format.as_deref().is_some_and(fits)
                && (column == 0 || parsed[column].numbers == 0)
        };
        let describe = |(index, column): (usize, &'_ Parsed)| {
            (
                column.words > column.numbers && mostly(index, is_moment) || is_formatted(index),
                column.words > 0 && column.numbers == 0 && !mostly(index, is_spoilt),
            )
        };
        let known: Vec<Column<'_>> = parsed
            .iter()
            .enumerate()
            .map(describe)
            .zip(&parsed)
            .map(|((moments, words), column)| Column {
                values: (column.words <= column.numbers).then_some(&column.values[..]),
                moments,
                words,
            })
            .collect();
        let (roles, choices) =
            (roles::assign(header.as_deref(), &known, symbols), choices(&names, options)?);
        if options.columns.is_empty() && !options.transpose {
            refuse_long(&names, header.is_some(), &known, &heeded(&roles, &choices), |column| {
                Classes::of((0..grid.height()).map(|row| grid.cell(row, column)))
            })?;
        }

        let (mut series, mut places) = (Self::new(grid.remarks.clone()), Vec::new());
        let (named, ignored) =
            (format!("{COLUMNS} names it"), format!("{IGNORE} or {COLUMNS} says so"));
        series.about.reading = grid.reading(&names, |column| match choices[column] {
            Some(true) => ("sensor", &named),
            Some(false) if roles[column] != Role::Clock => ("left out", &ignored),
            None if names[column].is_empty() && roles[column] == Role::Sensor => {
                ("left out", "it has no name")
            }
            _ => roles[column].explained(&known[column]),
        });
        if options.is_timed() {
            series.lines = (0..grid.height()).map(|row| grid.number_of(row)).collect();
            series.stamps = timeline::stamps(&known, &roles, grid.height(), |row, column| {
                grid.cell(row, column).into()
            });
        }
        if header.is_none() {
            series.remarks.push("no header, so sensors are numbered from 1".into());
        }
        for (column, (choice, parsed)) in choices.into_iter().zip(parsed).enumerate() {
            let name = &names[column];
            let unnamed = name.is_empty() && (parsed.numbers == 0 || column == 0);
            if !choice.unwrap_or(roles[column] == Role::Sensor && !unnamed) {
                if !name.is_empty() || parsed.numbers + parsed.words > 0 {
                    series.about.left_out.push(if name.is_empty() {
                        format!("column {}", column + 1)
                    } else {
                        name.clone()
                    });
                }
                continue;
            }
            if name.is_empty() {
                reject!(
                    "column {} has readings and no name; name it in the header, or choose columns with {COLUMNS}",
                    column + 1
                );
            }
            if choice.is_none() && series.names.is_empty() && clock::is_strict(&parsed.values) {
                series.about.warnings.push(format!("{} changes the same way at every row, like a clock; if it is one, give {IGNORE}", quoted(name)));
            }
            series.columns.push(if symbols {
                let mut values = parsed.values;
                values.iter_mut().zip(parsed.symbols).for_each(|(value, symbol)| {
                    *value = if symbol == 0 { f64::NAN } else { symbol.into() }
                });
                values
            } else if let Some((row, why)) = parsed.first_word {
                return Err(bad_cell(&grid, row, column, name, why));
            } else {
                check_finite(&parsed.values, name, |row| grid.place(row, column))?;
                parsed.values
            });
            series.names.push(name.clone());
            places.push(column);
        }
        series.check_names(|sensor| {
            format!("{} {}", if options.transpose { "row" } else { "column" }, places[sensor] + 1)
        })?;

        Ok(series)
    }
}
