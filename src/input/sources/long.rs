//! Readings with one a row.

use super::series::{Numbering, bad_cell};
use crate::base::error::{Result, reject};
use crate::base::memory;
use crate::base::spelling::{LONG, STEP, message, option};
use crate::base::words::{counted, quoted};
use crate::construct::cleaning::{Series, check_finite};
use crate::input::table::{grid::Grid, header::chosen_columns, shape::Classes};
use crate::input::text::{moment::is_moment, number::is_number};
use crate::input::{options::ReadOptions, table::blanks::Blanks};

impl Series {
    pub fn from_long(
        mut grid: Grid,
        long: &[String; 3],
        options: &ReadOptions,
        blanks: &Blanks<'_>,
        symbols: bool,
    ) -> Result<Self> {
        let is_value = |cell: &str| symbols || is_number(cell) || blanks.has_word(cell);
        let (chosen, header) =
            chosen_columns(&mut grid, message!("{LONG}"), long, options.header, is_value)?;
        let [time, sensor, values] = &chosen[..] else {
            reject!("{LONG} needs three columns; give TIME,SENSOR,VALUE")
        };
        let &[value] = &values[..] else { reject!("{LONG} joins two columns of values; give one") };
        let (mut times, mut sensors, mut alphabet) =
            (Numbering::default(), Numbering::default(), Numbering::default());
        let mut readings = Vec::with_capacity(grid.height());
        for row in 0..grid.height() {
            grid.check_length(row, header.len())?;
            let (name, cell) = (grid.joined(row, sensor)?, grid.cell(row, value));
            let reading = match blanks.read(cell, &grid.marks) {
                Ok(reading) if reading.is_nan() => reading,
                _ if symbols => alphabet.of(cell) as f64,
                reading => reading.map_err(|why| bad_cell(&grid, row, value, &name, why))?,
            };
            check_finite(&[reading], &name, |_| grid.place(row, value))?;
            readings.push((times.of(grid.joined(row, time)?), sensors.of(name), reading));
        }
        let (height, width) = (times.texts.len(), sensors.texts.len());
        if width > 1 && height == readings.len() {
            reject!(
                "no two rows have the same {}, so no sensors are read together; round the times, or give {LONG} another column for them",
                quoted(&long[0])
            );
        }
        memory::reserve(
            24.0 * height as f64 * width as f64,
            &format!("a table of {height} times by {width} sensors"),
            message!("check the order in {}", option("long", ["TIME", "SENSOR", "VALUE"])),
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
                    "{} gives a second symbol for one sensor and time, and symbols cannot be averaged; delete one, or give {STEP}",
                    grid.line(row)
                );
            }
            repeats += usize::from(*count > 1);
            *mean =
                if *count == 1 { reading } else { *mean + (reading - *mean) / f64::from(*count) };
        }
        let mut series = Self::new(grid.remarks.clone());
        let (named, unnamed) = (format!("{LONG} names it"), format!("{LONG} does not name it"));
        series.about.reading = grid.reading(&header, |column| {
            match chosen.iter().position(|own| own.contains(&column)) {
                Some(role) => (["time", "sensor's name", "reading"][role], &named),
                None => ("left out", &unnamed),
            }
        });
        series.lines = vec![0; height];
        (0..readings.len())
            .rev()
            .for_each(|row| series.lines[readings[row].0] = grid.number_of(row));
        series.stamps = times.texts.iter().map(|time| time.to_string()).collect();
        if repeats > 0 {
            series.remarks.push(format!("averaged {}", counted(repeats, "repeated reading")));
            let pairs = Classes::of(readings.iter().map(|reading| (reading.0, reading.1)));
            if let Some(other) = distinguisher(&grid, header.len(), &chosen.concat(), &pairs) {
                let better =
                    option("long", [&long[0], &format!("{}+{}", long[1], header[other]), &long[2]]);
                series.about.warnings.push(format!(
                    "averaged readings that {} tells apart; to keep them apart, give {better}",
                    quoted(&header[other])
                ));
            }
        }
        series.choose(sensors.texts.iter().map(|name| name.to_string()).collect(), columns, options)
    }
}

/// The column, if there is one, that tells apart most of the rows that share a time and a sensor.
fn distinguisher(grid: &Grid, width: usize, used: &[usize], pairs: &Classes) -> Option<usize> {
    let (rows, mut others) =
        (grid.height(), (0..width).filter(|column| !used.contains(column)).collect::<Vec<usize>>());
    others.sort_by_key(|&column| is_number(grid.cell(0, column)));
    others.into_iter().find(|&column| {
        let own = Classes::of((0..rows).map(|row| grid.cell(row, column)));
        let is_key = 3 * own.count <= rows
            && !is_moment(grid.cell(0, column))
            && (0..rows).all(|row| {
                grid.marks.read(grid.cell(row, column)).map_or(true, |value| value.fract() == 0.0)
            });
        is_key && 2 * (pairs.and(&own).count - pairs.count) > rows - pairs.count
    })
}
