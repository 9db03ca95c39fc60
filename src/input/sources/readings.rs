//! Series of readings to a Gaussian or an empirical model.

use super::{covariance, lists::Steps, series::Series};
use crate::base::error::{Result, reject};
use crate::base::run::Stop;
use crate::base::words::{argument, counted, listed, quoted};
use crate::fit::covariance::{Fitted, by_em, sample_covariance};
use crate::fit::record::{Record, row_count, rows_of};
use crate::fit::timed::{Timed, fit_in_time, own_rates};
use crate::input::options::{Missing, ReadOptions};
use crate::input::table::{blanks::Blanks, grid::Grid, rows::Table};
use crate::model::function::{Model, Scratch};
use crate::model::samples::{Column, Samples};
use crate::model::{
    history::History,
    order::identity,
    source::{About, Earlier, Source},
};
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// With m rows and n sensors, a sample covariance lowers the mean rate by about 0.36 n/m bit.
/// Under this many rows a sensor, that passes 0.07 bit.
const ROWS_A_SENSOR: usize = 5;
/// A predictor is fitted on at least this many rows for each that it sees, and for the present one.
const ROWS_A_LAG: usize = 8;
/// A joint entropy this near log₂ of the row count means that most rows are unique.
const SATURATED: f64 = 1.0;

/// The series in the order of time, how many of their readings are missing, and whether each row follows the last.
pub(crate) fn cleaned(table: Table, options: &ReadOptions) -> Result<(Series, usize, Vec<bool>)> {
    let symbols = options.empirical && options.step.is_none() && options.steps.is_none();
    let mut series = Series::read(table, options, symbols)?;
    series.leave_out_silent_sensors()?;
    if !symbols {
        series.warn_of_sentinels();
        series.warn_of_constants();
    }
    let drop = options.missing.map_or(options.empirical, |missing| missing == Missing::DropRows);
    let follows = series.put_in_order(options)?;
    let (missing, follows) = series.keep_rows(drop, follows, options)?;
    let (rows, sensors) = (follows.len(), series.names.len());
    series.about.reading.gives =
        format!("{} of {}", counted(rows, "row"), counted(sensors, "sensor"));
    if !series.about.left_out.is_empty() {
        series.remarks.insert(0, format!("left out {}", listed(&series.about.left_out)));
    }
    Ok((series, missing, follows))
}

pub(crate) fn read(table: Table, options: &ReadOptions, steps: &mut Steps) -> Result<Source> {
    let (mut series, missing, follows) = cleaned(table, options)?;
    let steps = steps.of(&series.names, &mut series.about)?;
    let Series { names, columns, remarks, mut about, .. } = series;
    let (rows, sensors) = (columns[0].len(), names.len());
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
    let record = Record { columns, follows };
    // What was seen of the times is the likeliest reason for a want of rows.
    let seen: String = about
        .warnings
        .iter()
        .filter(|own| own.contains("interval"))
        .map(|own| format!("{own}. So it "))
        .collect();
    let known = fitted_rows(&record, &names, options)
        .map_err(|error| error.reworded(|why| format!("{seen}{why}")))?;
    if known < ROWS_A_SENSOR * sensors {
        let hint = if rows < sensors && !options.transpose {
            ", or --transpose if each row is a sensor"
        } else {
            ""
        };
        about.warnings.push(format!(
            "too few rows ({known}) for {}: chance correlations make the rates too low; give at least {} rows{hint}",
            counted(sensors, "sensor"),
            ROWS_A_SENSOR * sensors
        ));
    }
    covariance::reserve(sensors, if missing > 0 { 5.0 } else { 1.0 }, "sensors")?;
    if options.is_timed() {
        let size = (options.memory as f64 + 1.0) * sensors as f64;
        crate::base::memory::reserve(
            8.0 * (18.0 * size * size + (3 * sensors * rows) as f64),
            "fitting the predictor",
            "give less --memory, or fewer sensors",
        )?;
        let Timed { fitted, history, amounts } =
            fit_in_time(&record, known, options.memory, steps.as_deref(), true, &options.stop)?;
        summary.extend((missing > 0).then(|| counted(missing, "missing value")));
        summary.extend(
            (known < rows).then(|| format!("fitted on the first {}", counted(known, "row"))),
        );
        summary.extend(amounts.map(|[ridge, shrinkage]| {
            let others = if ridge.is_finite() {
                format!("a ridge of {ridge}")
            } else {
                "each sensor's own past alone".into()
            };
            format!(
                "predicted from the last {}, with {others} and a shrinkage of {shrinkage}",
                counted(options.memory, "row")
            )
        }));
        about.warnings.extend(unconverged(&fitted, known, sensors, missing));
        about.notes.insert(0, summary.join("; "));
        let (memory, source) = (
            options.memory,
            covariance::source(fitted.covariance, names.clone(), steps.as_deref(), about)?,
        );
        let refit = move || {
            let fitted =
                fit_in_time(&record, known, memory, steps.as_deref(), false, &Stop::default())?
                    .fitted;
            covariance::source(fitted.covariance, names.clone(), steps.as_deref(), About::default())
        };
        let earlier = (memory > 0).then(|| Earlier { origin: None, refit: Arc::new(refit) });
        return Ok(Source { history: Some(Arc::new(history)), earlier, ..source });
    }
    let history =
        History { alone: own_rates(&record, rows, steps.as_deref()), ..History::default() };
    let columns = record.columns;
    let values = if missing > 0 {
        let estimate = by_em(columns, steps.as_deref(), &options.stop)?;
        summary.push(format!(
            "{} ({:.1}%), so the covariance is from {} of EM",
            counted(missing, "missing value"),
            100.0 * missing as f64 / (rows * sensors) as f64,
            counted(estimate.rounds, "round")
        ));
        about.warnings.extend(unconverged(&estimate, rows, sensors, missing));
        estimate.covariance
    } else {
        sample_covariance(columns)
    };
    about.notes.insert(0, summary.join("; "));
    Ok(Source {
        history: Some(Arc::new(history)),
        ..covariance::source(values, names, steps.as_deref(), about)?
    })
}

/// A warning if EM ran out of rounds. With about as many sensors as rows, the likelihood is nearly flat,
/// and the want of rows is the fault.
fn unconverged(fitted: &Fitted, rows: usize, sensors: usize, missing: usize) -> Option<String> {
    let telling = rows >= ROWS_A_SENSOR * sensors || 10 * missing > rows * sensors && missing > 2;
    (telling && !fitted.converged).then(|| "EM had not converged, since some sensors are seldom read together; the rates are uncertain, so consider --ignore for the sparsest".into())
}

/// The rows before those held out, once it is sure that there are enough of each.
pub(crate) fn fitted_rows(
    record: &Record,
    names: &[String],
    options: &ReadOptions,
) -> Result<usize> {
    let (rows, memory) = (record.follows.len(), options.memory);
    let known = rows - options.holdout.map_or(0, |share| (share * rows as f64).round() as usize);
    if !options.is_timed() {
        return Ok(known);
    }
    let (runs, needed) = (
        record.runs(0..known, memory),
        if memory == 0 { 2 } else { memory.saturating_add(1).saturating_mul(ROWS_A_LAG) },
    );
    if row_count(&runs) < needed {
        let cure = if memory == 0 {
            "give a smaller --holdout, or more rows"
        } else {
            "give less --memory, or more rows"
        };
        reject!(
            "has too few rows to fit on: {} that follow {memory} others without a gap, where {needed} are needed; {cure}",
            row_count(&runs)
        );
    }
    if options.holdout.is_some() && record.runs(known..rows, memory).is_empty() {
        reject!(
            "has no row to replay among the last {} of {rows}; give a larger --holdout, or more rows",
            rows - known
        );
    }
    let is_unheard =
        |column: &Vec<f64>| rows_of(&runs).filter(|&row| !column[row].is_nan()).nth(1).is_none();
    if let Some(name) = names
        .iter()
        .zip(&record.columns)
        .find_map(|(name, column)| is_unheard(column).then_some(name))
    {
        reject!(
            "{} has fewer than two readings in the rows that are fitted; give --ignore {}",
            quoted(name),
            argument(&[name])
        );
    }
    Ok(known)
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
}
