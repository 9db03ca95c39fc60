//! A table of readings, wide, long or transposed, as a series for each sensor.

use crate::base::error::{Error, Result, reject};
use crate::base::memory;
use crate::base::words::{counted, listed, quoted};
use crate::input::table::{clock, header};
use crate::input::table::{grid::Grid, rows::Table};
use crate::input::text::{label, moment::is_moment, npy::Array, number::Unread};
use crate::input::{options::ReadOptions, table::blanks::Blanks};
use crate::model::source::About;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

/// Readings beyond this would overflow when squared and summed.
const LARGEST: f64 = 1e100;

/// Each sensor's readings over the same times. NaN is missing, and symbols are numbered.
pub(crate) struct Series {
    pub names: Vec<String>,
    pub columns: Vec<Vec<f64>>,
    /// How the table was read, for the summary.
    pub remarks: Vec<String>,
    pub about: About,
}

/// Numbers each distinct text, in the order met.
#[derive(Default)]
struct Numbering<'a> {
    numbers: FxHashMap<&'a str, usize>,
    texts: Vec<&'a str>,
}

impl<'a> Numbering<'a> {
    fn of(&mut self, text: &'a str) -> usize {
        *self.numbers.entry(text).or_insert_with(|| {
            self.texts.push(text);
            self.texts.len() - 1
        })
    }
}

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

fn parse_columns(grid: &Grid, width: usize, blanks: &Blanks<'_>, symbols: bool) -> Vec<Parsed> {
    let mut columns: Vec<Parsed> = (0..width).map(|_| Parsed::default()).collect();
    // A band of columns at a time, so that each row's text is fetched a few times rather than once a column.
    let band = width.div_ceil(rayon::current_num_threads()).clamp(1, 64);
    columns.par_chunks_mut(band).enumerate().for_each(|(index, columns)| {
        columns.iter_mut().for_each(|column| column.values.reserve_exact(grid.height()));
        let mut alphabets: Vec<Numbering<'_>> =
            columns.iter().map(|_| Numbering::default()).collect();
        for row in 0..grid.height() {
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

fn bad_cell(grid: &Grid, row: usize, column: usize, sensor: &str, why: Unread) -> Error {
    let cell = grid.cell(row, column);
    let why = why
        .explain("correct it, declare it missing with --na, or leave the column out with --ignore");
    Error::input(format!(
        "{} ({}): {} {why}",
        grid.place(row, column),
        quoted(sensor),
        quoted(cell)
    ))
}

fn check_finite(values: &[f64], sensor: &str, place: impl Fn(usize) -> String) -> Result<()> {
    if let Some(row) = values.iter().position(|value| value.abs() > LARGEST) {
        reject!(
            "{} ({}): {:e} is not a finite reading; correct it, or declare it missing with --na",
            place(row),
            quoted(sensor),
            values[row]
        );
    }
    Ok(())
}

/// What `--columns` and `--ignore` say of each name: take it, leave it, or nothing.
fn choices(names: &[String], options: &ReadOptions) -> Result<Vec<Option<bool>>> {
    let mut choices = vec![(!options.columns.is_empty()).then_some(false); names.len()];
    for (option, wanted, choice) in
        [("--columns", &options.columns, true), ("--ignore", &options.ignore, false)]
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
    /// `symbols` takes cells as written, rather than as numbers.
    pub fn read(table: Table, options: &ReadOptions, symbols: bool) -> Result<Self> {
        let blanks = Blanks::new(options);
        let mut grid =
            match if options.long.is_none() { table.into_array() } else { Err(Box::new(table)) } {
                Ok(array) => return Self::from_array(array, options, &blanks),
                Err(table) => Grid::new(*table)?,
            };
        if let Some(long) = &options.long {
            return Self::from_long(grid, long, options, &blanks, symbols);
        }
        if options.transpose {
            grid.skip_prose();
            grid = grid.transposed()?;
        }
        Self::from_wide(grid, options, &blanks, symbols)
    }

    fn new(remarks: Vec<String>) -> Self {
        Self { names: Vec::new(), columns: Vec::new(), remarks, about: About::default() }
    }

    /// Keeps the columns that the options allow.
    fn choose(
        mut self,
        names: Vec<String>,
        columns: Vec<Vec<f64>>,
        options: &ReadOptions,
    ) -> Result<Self> {
        for ((choice, name), column) in
            choices(&names, options)?.into_iter().zip(names).zip(columns)
        {
            if choice == Some(false) {
                self.about.left_out.push(name);
            } else {
                self.names.push(name);
                self.columns.push(column);
            }
        }
        Ok(self)
    }

    fn from_array(mut array: Array, options: &ReadOptions, blanks: &Blanks<'_>) -> Result<Self> {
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
        let mut options = options.clone();
        if named && options.columns.is_empty() {
            let values: Vec<Option<&[f64]>> =
                columns.iter().map(|column| Some(&column[..])).collect();
            let clocks = clock::find(Some(&names), &values, &vec![false; names.len()]);
            options.ignore.extend(
                names.iter().zip(clocks).filter(|(_, clock)| *clock).map(|(name, _)| name.clone()),
            );
        }
        let series = Self::new(Vec::new()).choose(names, columns, &options)?;
        for (name, column) in series.names.iter().zip(&series.columns) {
            check_finite(column, name, |row| format!("row {}", row + 1))?;
        }
        series.check_names(|column| format!("column {}", column + 1))?;
        Ok(series)
    }

    fn from_wide(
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
        let parsed = parse_columns(&grid, width, blanks, symbols);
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
        let is_text = |column: &Parsed| column.words > 0 && column.numbers == 0;
        let moments: Vec<bool> = (0..width)
            .map(|column| {
                parsed[column].words > parsed[column].numbers && mostly(column, is_moment)
            })
            .collect();
        let values: Vec<Option<&[f64]>> = parsed
            .iter()
            .map(|column| (column.words <= column.numbers).then_some(&column.values[..]))
            .collect();
        let clocks = clock::find(header.as_deref(), &values, &moments);

        let (mut series, mut places) = (Self::new(grid.remarks.clone()), Vec::new());
        if header.is_none() {
            series.remarks.push("no header, so sensors are numbered from 1".into());
        }
        for (column, (choice, parsed)) in
            choices(&names, options)?.into_iter().zip(parsed).enumerate()
        {
            let name = &names[column];
            // Text such as "12.5 °C" is a reading that cannot be read, not a label.
            let is_label = is_text(&parsed)
                && !symbols
                && !mostly(column, |cell| {
                    cell.trim_start_matches(['-', '+', '−', '<', '>', '$', '€', '\''])
                        .starts_with(|c: char| c.is_ascii_digit())
                });
            let unnamed = name.is_empty() && (parsed.numbers == 0 || column == 0);
            if !choice.unwrap_or(!(clocks[column] || is_label || unnamed)) {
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
                    "column {} has readings and no name; name it in the header, or choose columns with --columns",
                    column + 1
                );
            }
            if choice.is_none() && series.names.is_empty() && clock::is_strict(&parsed.values) {
                series.about.warnings.push(format!("{} changes the same way at every row, like a clock; if it is one, give --ignore", quoted(name)));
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
        series.suspect_other_shapes(&grid, &names, options);
        Ok(series)
    }

    fn check_names(&self, place: impl Fn(usize) -> String) -> Result<()> {
        let mut seen = FxHashMap::default();
        for (sensor, name) in self.names.iter().enumerate() {
            if let Some(first) = seen.insert(name, sensor) {
                reject!(
                    "the header repeats the name {}, in {} and {}; give each sensor its own name",
                    quoted(name),
                    place(first),
                    place(sensor)
                );
            }
        }
        Ok(())
    }

    /// A long table read as a wide one gives a plan for its "id" and "value" columns.
    fn suspect_other_shapes(&mut self, grid: &Grid, names: &[String], options: &ReadOptions) {
        let rows = grid.height();
        let repeats = |column: usize| {
            2 * (0..rows)
                .map(|row| grid.cell(row, column))
                .collect::<rustc_hash::FxHashSet<_>>()
                .len()
                <= rows
        };
        if options.columns.is_empty()
            && (3..=5).contains(&names.len())
            && self.names.len() <= 2
            && self.names.first() != names.first()
            && repeats(0)
            && repeats(1)
        {
            self.about.warnings.push(format!("the first two columns repeat, as in a table with one reading a row; if it is one, give --long {}", names[..3].join(",")));
        }
    }

    fn from_long(
        mut grid: Grid,
        long: &[String; 3],
        options: &ReadOptions,
        blanks: &Blanks<'_>,
        symbols: bool,
    ) -> Result<Self> {
        let find = |header: &[String]| {
            long.iter()
                .map(|name| label::named(header, name.trim()))
                .collect::<Option<Vec<usize>>>()
        };
        let first: Vec<String> = grid.cells(0).map(String::from).collect();
        let found = if options.header == Some(false) {
            None
        } else {
            header::take_matching(&mut grid, |header| find(header).is_some())?
        };
        let header = found
            .unwrap_or_else(|| (1..=grid.usual_width()).map(|column| column.to_string()).collect());
        let Some(&[time, sensor, value]) = find(&header).as_deref() else {
            reject!(
                "--long names {}, and no row has those three; the first row has {}",
                long.join(", "),
                listed(first)
            );
        };
        if time == sensor || sensor == value || time == value {
            reject!("--long names one column twice; give the time, the sensor and the value");
        }
        if header[0] == "1"
            && options.header.unwrap_or_else(|| {
                blanks.read(grid.cell(0, value), &grid.marks).is_err() && !symbols
            })
        {
            grid.take_header()?;
        }
        let (mut times, mut sensors, mut alphabet) =
            (Numbering::default(), Numbering::default(), Numbering::default());
        let mut readings = Vec::with_capacity(grid.height());
        for row in 0..grid.height() {
            grid.check_length(row, header.len())?;
            let (name, cell) = (grid.name(row, sensor)?, grid.cell(row, value));
            let reading = match blanks.read(cell, &grid.marks) {
                Ok(reading) if reading.is_nan() => reading,
                _ if symbols => alphabet.of(cell) as f64,
                reading => reading.map_err(|why| bad_cell(&grid, row, value, name, why))?,
            };
            check_finite(&[reading], name, |_| grid.place(row, value))?;
            readings.push((times.of(grid.name(row, time)?), sensors.of(name), reading));
        }
        let (height, width) = (times.texts.len(), sensors.texts.len());
        memory::reserve(
            24.0 * height as f64 * width as f64,
            &format!("a table of {height} times by {width} sensors"),
            "check the order in --long TIME,SENSOR,VALUE",
        )?;
        let (mut columns, mut counts, mut repeats) =
            (vec![vec![f64::NAN; height]; width], vec![0u32; height * width], 0);
        for (row, &(time, sensor, reading)) in
            readings.iter().enumerate().filter(|(_, reading)| !reading.2.is_nan())
        {
            let (mean, count) = (&mut columns[sensor][time], &mut counts[sensor * height + time]);
            *count += 1;
            if symbols && *count > 1 && *mean != reading {
                reject!(
                    "{} gives a second symbol for one sensor and time, and symbols cannot be averaged; delete one, or give --step",
                    grid.line(row)
                );
            }
            repeats += usize::from(*count > 1);
            *mean =
                if *count == 1 { reading } else { *mean + (reading - *mean) / f64::from(*count) };
        }
        let mut series = Self::new(grid.remarks.clone());
        if repeats > 0 {
            series.remarks.push(format!("averaged {}", counted(repeats, "repeated reading")));
        }
        series.choose(sensors.texts.iter().map(|name| name.to_string()).collect(), columns, options)
    }
}
