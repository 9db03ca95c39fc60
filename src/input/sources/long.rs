//! Readings with one a row.

use super::series::{Numbering, bad_cell, choices};
use crate::base::error::{Result, reject};
use crate::base::spelling::{LONG, ROUND, STEP, TIME_FORMAT, message, option};
use crate::base::words::{counted, quoted};
use crate::base::{guess::meaning, memory};
use crate::construct::cleaning::{Series, check_finite};
use crate::input::table::{grid::Grid, header::chosen_columns, shape::Classes, timeline::instants};
use crate::input::text::{moment::is_moment, number::is_number};
use crate::input::{options::ReadOptions, table::blanks::Blanks};
use rustc_hash::FxHashMap;

/// The numbers of a reading's time and of its sensor, and its value.
type Entry = (usize, usize, f64);

impl Series {
    pub fn from_long(
        mut grid: Grid,
        long: &[String; 3],
        options: &ReadOptions,
        blanks: &Blanks<'_>,
        symbols: bool,
    ) -> Result<Self> {
        let is_value = |cell: &str| symbols || is_number(cell) || blanks.has_word(cell);
        let (chosen, header) = chosen_columns(&mut grid, LONG, long, options.header, is_value)?;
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
        let written = times.texts.iter().map(|own| own.to_string()).collect();
        let stamps = merged(written, &mut readings, &long[0], options)?;
        let (height, width) = (stamps.len(), sensors.texts.len());
        memory::reserve(
            24.0 * height as f64 * width as f64,
            format!("a table of {height} times by {width} sensors"),
            message!("check the order in {}", option("long", ["TIME", "SENSOR", "VALUE"])),
        )?;
        let (mut columns, mut counts, mut repeats) =
            (vec![vec![f64::NAN; height]; width], vec![0u32; height * width], 0);
        for (row, &(time, sensor, reading)) in (0..).zip(&readings).filter(|own| !own.1.2.is_nan())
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
        let mut series = Self::of(&grid);
        let (named, unnamed) = (format!("{LONG} names it"), format!("{LONG} does not name it"));
        series.about.reading = grid.reading(&header, |column| {
            match chosen.iter().position(|own| own.contains(&column)) {
                Some(role) => (["time", "sensor's name", "reading"][role], &named),
                None => ("left out", &unnamed),
            }
        });
        series.lines = vec![0; height];
        let rows = readings.iter().enumerate().rev();
        rows.for_each(|(row, own)| series.lines[own.0] = grid.number_of(row));
        series.stamps = stamps;
        if repeats > 0 {
            series.remarks.push(format!("averaged {}", counted(repeats, "repeated reading")));
            let pairs = Classes::of(readings.iter().map(|reading| (reading.0, reading.1)));
            if let Some(other) = distinguisher(&grid, header.len(), &chosen.concat(), &pairs) {
                let better =
                    option("long", [&long[0], &format!("{}+{}", long[1], header[other]), &long[2]]);
                let doubt = format!("{} tells them apart", quoted(&header[other]));
                let taken =
                    meaning("one reading, their mean").since("they have one time and sensor");
                let other = meaning("several").hinted(true, doubt).by(better);
                series.about.guess("repeated rows", taken, other);
            }
        }
        let names: Vec<String> = sensors.texts.iter().map(|name| name.to_string()).collect();
        let choices = choices(&names, options)?;
        series.choose(names, columns, |sensor| choices[sensor] != Some(false));
        Ok(series)
    }
}

/// One stamp for each instant, with the readings numbered by those. An instant may be spelt in two ways, and sensors may
/// keep their own clocks.
fn merged(
    mut stamps: Vec<String>,
    readings: &mut [Entry],
    column: &str,
    options: &ReadOptions,
) -> Result<Vec<String>> {
    let is_wanted = options.round.is_some() || stamps.first().is_some_and(|own| own.contains(':'));
    let seconds = is_wanted.then(|| instants(&stamps, options.time_format.as_deref())).flatten();
    let interval = seconds.as_ref().and_then(|seconds| usual_interval(readings, seconds));
    if let Some(seconds) = seconds {
        let (written, mut known) = (std::mem::take(&mut stamps), FxHashMap::default());
        let number = |(own, stamp): (f64, String)| {
            let rounded = options.round.map_or(own, |step| (own / step).round() * step);
            *known.entry(rounded.to_bits()).or_insert_with(|| (stamps.len(), stamps.push(stamp)).0)
        };
        let numbers: Vec<usize> = seconds.into_iter().zip(written).map(number).collect();
        readings.iter_mut().for_each(|own| own.0 = numbers[own.0]);
    } else if options.round.is_some() {
        reject!(
            "the times in {} are neither numbers nor whole dates, so they cannot be rounded; give {TIME_FORMAT}, or leave out {ROUND}",
            quoted(column)
        );
    }
    if stamps.len() == readings.len() && readings.iter().any(|own| own.1 > 0) {
        reject!(
            try ["round" interval],
            "no two rows have the same {}, so no sensors are read together; round the times with {ROUND}, or give {LONG} another column for them",
            quoted(column)
        );
    }
    Ok(stamps)
}

/// The column, if there is one, that tells apart most of the rows that share a time and a sensor.
fn distinguisher(grid: &Grid, width: usize, used: &[usize], pairs: &Classes) -> Option<usize> {
    let (rows, mut others) =
        (grid.height(), (0..width).filter(|column| !used.contains(column)).collect::<Vec<usize>>());
    others.sort_by_key(|&column| is_number(grid.cell(0, column)));
    others.into_iter().find(|&column| {
        let (own, mut cells) = (Classes::of(grid.column(column)), grid.column(column));
        let is_whole = |cell| grid.marks.read(cell).map_or(true, |value| value.fract() == 0.0);
        let is_key =
            3 * own.count <= rows && !is_moment(grid.cell(0, column)) && cells.all(is_whole);
        is_key && 2 * (pairs.and(&own).count - pairs.count) > rows - pairs.count
    })
}

/// The median time from one of a sensor's readings to its next, to two digits or to whole minutes.
fn usual_interval(readings: &[Entry], seconds: &[f64]) -> Option<f64> {
    let mut lasts = FxHashMap::default();
    let since = |&(time, sensor, _): &Entry| {
        Some((seconds[time] - lasts.insert(sensor, seconds[time])?).abs())
    };
    let mut intervals: Vec<f64> = readings.iter().take(10_000).filter_map(since).collect();
    intervals.sort_by(f64::total_cmp);
    let usual = *intervals.get(intervals.len() / 2).filter(|own| **own > 0.0)?;
    let minutes = 60.0 * (usual / 60.0).round();
    let is_whole = (minutes / usual - 1.0).abs() < 0.03;
    if is_whole { Some(minutes) } else { format!("{usual:.1e}").parse().ok() }
}
