//! Series of readings to a Gaussian or an empirical model.

use super::{covariance, lists::Steps, series::Series};
use crate::base::error::{Result, reject};
use crate::base::words::{argument, counted, listed, quoted};
use crate::fit::covariance::{by_em, sample_covariance};
use crate::input::options::{Missing, ReadOptions};
use crate::input::table::roles::{constant, is_coded};
use crate::input::table::{blanks::Blanks, grid::Grid, rows::Table};
use crate::model::function::{Model, Scratch};
use crate::model::samples::{Column, Samples};
use crate::model::{order::identity, source::Source};
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// With m rows and n sensors, a sample covariance lowers the mean rate by about 0.36 n/m bit.
/// Under this many rows a sensor, that passes 0.07 bit.
const ROWS_A_SENSOR: usize = 5;
/// A sensor with fewer readings than this, in a far longer table, is worth a warning.
const SPARSE: usize = 10;
/// A joint entropy this near log₂ of the row count means that most rows are unique.
const SATURATED: f64 = 1.0;

pub(crate) fn read(table: Table, options: &ReadOptions, steps: &mut Steps) -> Result<Source> {
    let symbols = options.empirical && options.step.is_none() && options.steps.is_none();
    let mut series = Series::read(table, options, symbols)?;
    series.leave_out_silent_sensors()?;
    if !symbols {
        series.warn_of_sentinels();
        series.warn_of_constants();
    }
    let drop = options.missing.map_or(options.empirical, |missing| missing == Missing::DropRows);
    let missing = series.keep_rows(drop, options)?;
    let steps = steps.of(&series.names, &mut series.about)?;
    let Series { names, columns, mut remarks, mut about } = series;
    let (rows, sensors) = (columns[0].len(), names.len());
    if !about.left_out.is_empty() {
        remarks.insert(0, format!("left out {}", listed(&about.left_out)));
    }
    let mut summary =
        [vec![format!("{}, {}", counted(rows, "row"), counted(sensors, "sensor"))], remarks]
            .concat();
    if options.empirical {
        let model = empirical(columns, steps.as_deref());
        let (joint, most) =
            (model.value(&identity(sensors), &mut Scratch::default())?, (rows as f64).log2());
        if joint > most - SATURATED {
            about.warnings.push(format!(
                "the joint entropy, {joint:.2} bits, is near log2 of the {rows} rows, {most:.2}, so the plan reflects the sample's size rather than the sources; use more rows, fewer sensors, a larger --step or the Gaussian model"
            ));
        }
        about.notes.insert(0, summary.join("; "));
        return Ok(Source::new(Arc::new(model), names, about));
    }
    if rows < ROWS_A_SENSOR * sensors {
        let hint = if rows < sensors && !options.transpose {
            ", or --transpose if each row is a sensor"
        } else {
            ""
        };
        about.warnings.push(format!(
            "too few rows ({rows}) for {}: chance correlations make the rates too low; give at least {} rows{hint}",
            counted(sensors, "sensor"),
            ROWS_A_SENSOR * sensors
        ));
    }
    covariance::reserve(sensors, if missing > 0 { 5.0 } else { 1.0 }, "sensors")?;
    let values = if missing > 0 {
        let estimate = by_em(columns, steps.as_deref(), &options.stop)?;
        summary.push(format!(
            "{} ({:.1}%), so the covariance is from {} of EM",
            counted(missing, "missing value"),
            100.0 * missing as f64 / (rows * sensors) as f64,
            counted(estimate.rounds, "round")
        ));
        // With about as many sensors as rows, the likelihood is nearly flat, and the want of rows is the fault.
        if !estimate.converged
            && (rows >= ROWS_A_SENSOR * sensors || 10 * missing > rows * sensors && missing > 2)
        {
            about.warnings.push("EM had not converged, since some sensors are seldom read together; the rates are uncertain, so consider --ignore for the sparsest".into());
        }
        estimate.covariance
    } else {
        sample_covariance(columns)
    };
    about.notes.insert(0, summary.join("; "));
    covariance::source(values, names, steps.as_deref(), about)
}

fn empirical(columns: Vec<Vec<f64>>, steps: Option<&[f64]>) -> Samples {
    let column = |(sensor, values): (usize, Vec<f64>)| {
        let mut numbers: FxHashMap<u64, u32> = FxHashMap::default();
        let symbol = |value: f64| {
            let (level, next) = (
                steps.map_or(value, |steps| (value / steps[sensor] + 0.5).floor()),
                numbers.len() as u32,
            );
            *numbers.entry((level + 0.0).to_bits().swap_bytes()).or_insert(next)
        };
        let mut symbols: Vec<u32> = values.into_iter().map(symbol).collect();
        symbols.shrink_to_fit();
        Column { symbols, alphabet: numbers.len() as u32 }
    };
    Samples::new(columns.into_par_iter().enumerate().map(column).collect(), None)
}

impl Series {
    /// `symbols` takes cells as written, rather than as numbers.
    fn read(table: Table, options: &ReadOptions, symbols: bool) -> Result<Self> {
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

    fn leave_out_silent_sensors(&mut self) -> Result<()> {
        let sensors =
            std::mem::take(&mut self.names).into_iter().zip(std::mem::take(&mut self.columns));
        let (silent, heard): (Vec<_>, Vec<_>) =
            sensors.partition(|(_, column)| column.iter().all(|value| value.is_nan()));
        (self.names, self.columns) = heard.into_iter().unzip();
        if !silent.is_empty() {
            self.about.warnings.push(format!(
                "left out {} with no reading at all: {}",
                counted(silent.len(), "sensor"),
                listed(silent.iter().map(|s| &s.0))
            ));
            self.about.left_out.extend(silent.into_iter().map(|(name, _)| name));
        }
        // In a long table, a mistyped name makes a sensor of its own.
        let is_sparse = |column: &Vec<f64>| {
            column.iter().filter(|value| !value.is_nan()).take(SPARSE).count()
                < SPARSE.min(column.len() / 4)
        };
        let sparse = listed(
            self.names
                .iter()
                .zip(&self.columns)
                .filter(|(_, column)| is_sparse(column))
                .map(|(name, _)| quoted(name)),
        );
        if !sparse.is_empty() {
            self.about.warnings.push(format!("fewer than {SPARSE} readings come from {sparse}, too few for a rate to mean much; check the names, or give --ignore"));
        }
        if self.names.is_empty() {
            reject!(
                "no column holds readings (left out: {}); choose them with --columns, or give --delimiter, --long, or --model empirical for symbols",
                listed(&self.about.left_out)
            );
        }
        Ok(())
    }

    /// A column's least or greatest value is suspect if it stands far from the rest, and looks like a code or recurs.
    fn warn_of_sentinels(&mut self) {
        let suspects = |column: &Vec<f64>| {
            let extremes = |skip: f64| {
                column
                    .iter()
                    .filter(|&&v| v != skip)
                    .fold((f64::MAX, f64::MIN), |(low, high), &v| (low.min(v), high.max(v)))
            };
            let (low, high) = extremes(f64::NAN);
            [low, high].into_iter().filter(|_| low < high).find(|&value| {
                let (least, most) = extremes(value);
                let (gap, span) = ((least - value).max(value - most), most - least);
                let coded = is_coded(value);
                let recurs = value != 0.0
                    && span > 0.0
                    && column.iter().filter(|&&v| v == value).count() >= 3
                    && column.len() >= 30;
                coded && (gap > 0.05 * span && value < 0.0 || gap > span)
                    || recurs && gap > 5.0 * span
            })
        };
        let mut found: Vec<(f64, &String)> = self
            .columns
            .par_iter()
            .zip(&self.names)
            .filter_map(|(column, name)| Some((suspects(column)?, name)))
            .collect();
        found.sort_by(|a, b| a.0.total_cmp(&b.0));
        for same in found.chunk_by(|a, b| a.0 == b.0).take(5) {
            let (value, names) = (same[0].0, listed(same.iter().map(|(_, name)| quoted(name))));
            self.about.warnings.push(format!("{value} stands far from the other readings of {names}, like a sentinel; if it means missing, give --na={value}"));
        }
    }

    fn warn_of_constants(&mut self) {
        let fixed = |(column, name): (&Vec<f64>, &String)| {
            Some((constant(column).filter(|_| column.len() >= SPARSE)?, name.clone()))
        };
        let (coded, plain): (Vec<_>, Vec<_>) = self
            .columns
            .iter()
            .zip(&self.names)
            .filter_map(fixed)
            .partition(|(value, _)| is_coded(*value) || *value == 99.0);
        let names = |found: &[(f64, String)]| listed(found.iter().map(|(_, name)| quoted(name)));
        if !coded.is_empty() {
            let mut codes: Vec<String> = coded.iter().map(|(value, _)| value.to_string()).collect();
            codes.sort_unstable();
            codes.dedup();
            self.about.warnings.push(format!(
                "every reading of {} looks like a sentinel; if it means missing, give --na={}",
                names(&coded),
                codes.join(",")
            ));
        }
        if !plain.is_empty() && plain.len() < self.names.len() {
            let all: Vec<&String> = plain.iter().take(12).map(|(_, name)| name).collect();
            self.about.warnings.push(format!(
                "the readings of {} are constant; if these are no sensors, give --ignore {}",
                names(&plain),
                argument(&all)
            ));
        }
    }

    /// Drops the rows with no reading or, if `complete`, with any missing. Returns how many are still missing.
    fn keep_rows(&mut self, complete: bool, options: &ReadOptions) -> Result<usize> {
        let (rows, sensors) = (self.columns[0].len(), self.columns.len());
        let mut missing = vec![0; rows];
        for column in &self.columns {
            missing
                .iter_mut()
                .zip(column)
                .for_each(|(count, value)| *count += usize::from(value.is_nan()));
        }
        let kept = |count: &usize| *count == 0 || !complete && *count < sensors;
        let left = missing.iter().filter(|count| kept(count)).count();
        if left < rows {
            for column in &mut self.columns {
                let mut counts = missing.iter();
                column.retain(|_| counts.next().is_some_and(kept));
            }
            let dropped = format!(
                "dropped {} with {}",
                counted(rows - left, "row"),
                if complete { "missing values" } else { "no reading" }
            );
            if complete && options.missing.is_none() {
                self.about.warnings.push(dropped)
            } else {
                self.remarks.push(dropped)
            }
        }
        let needed = if options.empirical { 1 } else { 2 };
        if left < needed {
            let cure = if left < rows && complete {
                "leave out the sparsest sensors with --ignore, or use --missing em"
            } else {
                "give more rows, or --transpose if each row is a sensor"
            };
            reject!(
                "has {} to use, and at least {needed} are needed; {cure}",
                counted(left, "row")
            );
        }
        Ok(missing.into_iter().filter(kept).sum())
    }
}
