//! Readings with a column a sensor.

use super::series::{Numbering, bad_cell, choices};
use crate::base::error::{Result, reject};
use crate::base::spelling::{COLUMNS, IGNORE};
use crate::base::{memory, run::Stop, words::counted};
use crate::construct::cleaning::{Series, check_finite};
use crate::input::options::ReadOptions;
use crate::input::table::roles::{self, Column, Role};
use crate::input::table::shape::{Classes, refuse_long};
use crate::input::table::{blanks::Blanks, clock, grid::Grid, header, timeline};
use crate::input::text::moment::{Moment, is_moment};
use crate::input::text::{npy::Array, number::Unread};
use crate::model::about::About;
use rayon::prelude::*;

/// One column as numbers, with what could not be read.
#[derive(Default)]
struct Parsed {
    values: Vec<f64>,
    numbers: usize,
    /// Cells that are neither numbers nor missing, and the first one's row.
    words: usize,
    first_word: Option<(usize, Unread)>,
    /// Where they were asked for, the cells as written, numbered from 1.
    symbols: Vec<f64>,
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
                    let is_missing = value.is_ok_and(f64::is_nan);
                    let symbol = (!is_missing).then(|| 1.0 + alphabet.of(cell) as f64);
                    column.symbols.push(symbol.unwrap_or(f64::NAN));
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

/// Takes the header, if there is one, and returns it with the width that every row has.
fn heading(
    grid: &mut Grid,
    options: &ReadOptions,
    blanks: &Blanks<'_>,
    symbols: bool,
) -> Result<(Option<Vec<String>>, usize)> {
    let mut header = header::take_names(grid, options.header, blanks)?;
    if !symbols || is_moment(grid.cell(0, 0)) {
        grid.skip_totals();
    }
    let (rows, number) = (0..grid.height(), |row, column| grid.marks.read(grid.cell(row, column)));
    if let Some(header) = &mut header {
        // R writes no name over its row labels, and a date and a time may share one name.
        if header.len() + 1 == grid.usual_width() {
            let labels: Vec<f64> =
                rows.clone().map(|row| number(row, 0).unwrap_or(f64::NAN)).collect();
            let timed = clock::is_named_so(&header[0])
                && !is_moment(grid.cell(0, 1))
                && header[0].len() > 1;
            if !timed && (labels[0].is_nan() || labels.len() == 1 || clock::is_index(&labels)) {
                header.insert(0, String::new());
            }
        }
        // A delimiter at the end of every row leaves room for notes.
        let last = header.len();
        let is_note =
            |row| grid.written(row) == last + 1 && !number(row, last).is_ok_and(f64::is_finite);
        header.extend((rows.clone().all(is_note) && grid.widest() > last).then(String::new));
    }
    let width = header.as_ref().map_or_else(|| grid.widest().min(grid.written(0)), Vec::len);
    for row in rows {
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
    Ok((header, width))
}

/// Whether each column holds numbers, times or words.
fn described<'a>(
    grid: &Grid,
    parsed: &'a [Parsed],
    options: &ReadOptions,
    blanks: &Blanks<'_>,
) -> Vec<Column<'a>> {
    // Text such as "12.5 °C" is a reading that cannot be read, not a label.
    let is_spoilt = |cell: &str| {
        cell.trim_start_matches(['-', '+', '−', '<', '>', '$', '€', '\''])
            .starts_with(|c: char| c.is_ascii_digit())
            && !cell.trim_start_matches(|c: char| c.is_ascii_digit()).starts_with([':', '_'])
    };
    let sample = header::body_sample(grid);
    let describe = |(column, Parsed { values, numbers, words, .. }): (usize, &'a Parsed)| {
        let mostly = |test| grid.mostly(&sample, column, blanks, test);
        let fits = |format: &str| {
            let mut cells = sample.iter().take(5).map(|&row| grid.cell(row, column));
            cells.all(|cell| Moment::parse_as(cell, format).is_some())
        };
        let may_be_formatted = column == 0 || column < 3 && *numbers == 0;
        Column {
            values: (words <= numbers).then_some(values),
            moments: words > numbers && mostly(is_moment)
                || may_be_formatted && options.time_format.as_deref().is_some_and(fits),
            words: *words > 0 && *numbers == 0 && !mostly(is_spoilt),
        }
    };
    parsed.iter().enumerate().map(describe).collect()
}

/// What each column is by its looks, and what the options say of it.
struct Layout {
    roles: Vec<Role>,
    choices: Vec<Option<bool>>,
}

impl Layout {
    /// `names` are numbers unless the table `is_named`. It fails on a table that has one reading a row.
    fn new(
        names: &[String],
        is_named: bool,
        columns: &[Column<'_>],
        (options, symbols): (&ReadOptions, bool),
        classes: impl Fn(usize) -> Classes,
        about: &mut About,
    ) -> Result<Self> {
        let roles = roles::assign(is_named.then_some(names), columns, symbols);
        let own = Self { roles, choices: choices(names, options)? };
        if options.columns.is_empty() && !options.transpose {
            let heeded: Vec<Role> = (0..names.len()).map(|column| own.heeded(column)).collect();
            refuse_long(names, is_named, columns, &heeded, classes)?;
        }
        let first = (0..names.len()).find(|&column| own.is_sensor(column));
        for k in (0..names.len()).filter(|&k| own.choices[k].is_none() && !names[k].is_empty()) {
            own.roles[k].record(&names[k], &columns[k], first == Some(k), about);
        }
        Ok(own)
    }

    /// A column that the user has left out is harmless, but may still tell the time.
    fn heeded(&self, column: usize) -> Role {
        match self.roles[column] {
            role if role == Role::Clock || self.choices[column] != Some(false) => role,
            _ => Role::Ignored,
        }
    }

    fn is_sensor(&self, column: usize) -> bool {
        self.choices[column].unwrap_or(self.roles[column] == Role::Sensor)
    }
}

impl Series {
    pub fn from_array(
        mut array: Array,
        options: &ReadOptions,
        blanks: &Blanks<'_>,
    ) -> Result<Self> {
        let values = array.values.iter_mut();
        values.filter(|own| blanks.numbers.contains(own)).for_each(|own| *own = f64::NAN);
        let mut array = if options.transpose { array.transposed() } else { array };
        let (is_named, names, by_column) =
            (array.names.is_some(), array.take_names(), array.transposed());
        let columns: Vec<Vec<f64>> =
            by_column.values.chunks(by_column.width).map(<[f64]>::to_vec).collect();
        let mut series = Self::default();
        let layout = if is_named {
            let known = columns.iter().map(|own| Column { values: Some(own), ..Column::default() });
            let (known, asked) = (known.collect::<Vec<_>>(), (options, options.empirical));
            let classes = |own: usize| Classes::of(columns[own].iter().map(|own| own.to_bits()));
            let own = Layout::new(&names, true, &known, asked, classes, &mut series.about)?;
            // A column that the user has chosen as a sensor is no clock.
            if options.is_timed()
                && !(0..names.len()).any(|k| own.roles[k] == Role::Clock && own.is_sensor(k))
            {
                let cell = |row: usize, column: usize| columns[column][row].to_string();
                series.stamps = timeline::stamps(&known, &own.roles, by_column.width, cell);
            }
            own
        } else {
            Layout { roles: vec![Role::Sensor; names.len()], choices: choices(&names, options)? }
        };
        series.choose(names, columns, |column| layout.is_sensor(column));
        for (name, column) in series.names.iter().zip(&series.columns) {
            check_finite(column, name, |row| format!("row {}", row + 1))?;
        }
        series.check_names(|column| format!("column {}", column + 1)).map(|()| series)
    }

    pub fn from_wide(
        mut grid: Grid,
        options: &ReadOptions,
        blanks: &Blanks<'_>,
        symbols: bool,
    ) -> Result<Self> {
        let (header, width) = heading(&mut grid, options, blanks, symbols)?;
        let (rows, is_named) = (grid.height(), header.is_some());
        memory::reserve(16.0 * (width * rows) as f64, "the readings", "use fewer rows or columns")?;
        let parsed = parse_columns(&grid, width, blanks, symbols, &options.stop);
        options.stop.proceed()?;
        let (names, mut series) =
            (header.unwrap_or_else(|| header::numbered(width)), Self::of(&grid));
        let known = described(&grid, &parsed, options, blanks);
        let classes = |column: usize| Classes::of(grid.column(column));
        let layout =
            Layout::new(&names, is_named, &known, (options, symbols), classes, &mut series.about)?;
        let (named, ignored) =
            (format!("{COLUMNS} names it"), format!("{IGNORE} or {COLUMNS} says so"));
        series.about.reading = grid.reading(&names, |column| match layout.heeded(column) {
            _ if layout.choices[column] == Some(true) => ("sensor", &named),
            Role::Ignored => ("left out", &ignored),
            Role::Sensor if names[column].is_empty() => ("left out", "it has no name"),
            role => role.explained(&known[column]),
        });
        if options.is_timed() {
            series.lines = (0..rows).map(|row| grid.number_of(row)).collect();
            series.stamps =
                timeline::stamps(&known, &layout.roles, rows, |row, k| grid.cell(row, k).into());
        }
        let numbered = (!is_named).then(|| "no header, so sensors are numbered from 1".into());
        series.remarks.extend(numbered);
        series.take_sensors(&grid, names, parsed, &layout, options.transpose).map(|()| series)
    }

    fn take_sensors(
        &mut self,
        grid: &Grid,
        names: Vec<String>,
        parsed: Vec<Parsed>,
        layout: &Layout,
        are_rows: bool,
    ) -> Result<()> {
        let mut places = Vec::new();
        for (column, (name, parsed)) in names.into_iter().zip(parsed).enumerate() {
            let (place, is_idle) =
                (format!("column {}", column + 1), parsed.numbers == 0 || column == 0);
            match (name.is_empty(), layout.is_sensor(column), parsed.first_word) {
                (true, true, _) if !is_idle => reject!(
                    "{place} has readings and no name; name it in the header, or choose columns with {COLUMNS}"
                ),
                (true, ..) => {
                    self.about.left_out.extend((parsed.numbers + parsed.words > 0).then_some(place))
                }
                (_, false, _) => self.about.left_out.push(name),
                (_, _, Some((row, why))) if parsed.symbols.is_empty() => {
                    return Err(bad_cell(grid, row, column, &name, why));
                }
                _ => {
                    let values =
                        if parsed.symbols.is_empty() { parsed.values } else { parsed.symbols };
                    check_finite(&values, &name, |row| grid.place(row, column))?;
                    self.columns.push(values);
                    self.names.push(name);
                    places.push(column + 1);
                }
            }
        }
        self.check_names(|own| {
            format!("{} {}", if are_rows { "row" } else { "column" }, places[own])
        })
    }
}
