//! Series of readings to a Gaussian or an empirical model.

use super::cleaning::{Cleaned, Fitting, Series, Values, check_finite};
use super::discrete::{height, numbered, of_samples};
use super::{covariance, origin::Origin, quantiser::Quantiser};
use crate::base::error::{Result, reject};
use crate::base::run::Stop;
use crate::base::spelling::{BE_TRANSPOSED, HOLDOUT, IGNORE, MEMORY, message, option};
use crate::base::words::{counted, quoted};
use crate::fit::covariance::{Fitted, by_em, sample_covariance};
use crate::fit::record::{Record, row_count, rows_of};
use crate::fit::timed::{Timed, fit_in_time, own_rates};
use crate::model::{
    about::About,
    source::{Earlier, Source, distinct},
};
use crate::model::{history::History, roster::index_of};
use rayon::prelude::*;
use std::sync::Arc;

/// With m rows and n sensors, a sample covariance lowers the mean rate by about 0.36 n/m bit.
/// Under this many rows a sensor, that passes 0.07 bit.
const ROWS_A_SENSOR: usize = 5;
/// A predictor is fitted on at least this many rows for each that it sees, and for the present one.
const ROWS_A_LAG: usize = 8;

impl Source {
    /// Gaussian sources fitted to readings: one for each sensor, row after row. NaN is a missing reading, and a sensor
    /// that has no reading is left out, with a [warning](Self::warnings).
    ///
    /// ```
    /// # use fairsplit::{Fitting, Settings, Source};
    /// let values: Vec<f64> = (0..400).flat_map(|t| [(t as f64 / 9.0).sin(), (t as f64 / 9.0 + 0.1).sin()]).collect();
    /// let mut fitting = Fitting::default();
    /// (fitting.memory, fitting.holdout) = (2, Some(0.25));
    /// let plan = fairsplit::plan(&Source::readings(["a", "b"], &values, 0.01, &fitting)?, &Settings::default())?;
    /// assert_eq!(plan.holdout.unwrap().rows, 100);
    /// # Ok::<(), fairsplit::Error>(())
    /// ```
    ///
    /// # Errors
    /// A name is repeated, the values do not fill whole rows, one is infinite, or there are too few rows for the fit.
    pub fn readings(
        names: impl IntoIterator<Item = impl ToString>,
        values: &[f64],
        quantiser: impl Into<Quantiser>,
        fitting: &Fitting,
    ) -> Result<Self> {
        let names = distinct(names)?;
        height(values.len(), &names)?;
        fitting.check()?;
        let steps = quantiser.into().steps(&names)?;
        let origin = Origin::new("readings", &names)
            .and(values)
            .and(steps.as_deref().unwrap_or_default())
            .and(fitting.times.as_deref().unwrap_or_default())
            .and(&[fitting.memory as f64, fitting.holdout.unwrap_or(0.0)])
            .and(fitting.missing.map(|own| own as u8).as_slice());
        let column = |(first, name): (usize, &String)| {
            let column: Vec<f64> = values[first..].iter().step_by(names.len()).copied().collect();
            check_finite(&column, name, |row| format!("row {}", row + 1)).map(|()| column)
        };
        let columns = names.iter().enumerate().map(column).collect::<Result<_>>()?;
        let series = Series { names: names.clone(), columns, ..Series::default() };
        let cleaned = series.clean(Values::Gaussian, fitting, None)?;
        let index = index_of(&names);
        let steps = steps.map(|all| {
            cleaned.series.names.iter().map(|name| all[index[&name[..]] as usize]).collect()
        });
        let source = gaussian(cleaned, steps, fitting, false)?;
        Ok(Self { origin: origin.hash(), earlier: None, ..source })
    }
}

fn summary(series: &Series) -> Vec<String> {
    let size = format!(
        "{}, {}",
        counted(series.columns[0].len(), "row"),
        counted(series.names.len(), "sensor")
    );
    [vec![size], series.remarks.clone()].concat()
}

/// From a clean series, of symbols or of readings with their steps.
pub(crate) fn empirical(mut series: Series, steps: Option<&[f64]>) -> Result<Source> {
    series.about.notes.insert(0, summary(&series).join("; "));
    let column = |(sensor, values): (usize, Vec<f64>)| {
        let level = |value: f64| steps.map_or(value, |steps| (value / steps[sensor] + 0.5).floor());
        numbered(values.into_iter().map(|value| (level(value) + 0.0).to_bits().swap_bytes()))
    };
    of_samples(
        series.names,
        series.columns.into_par_iter().enumerate().map(column).collect(),
        series.about,
    )
}

/// From a series, and what cleaning it returned.
pub(crate) fn gaussian(
    Cleaned { series, missing, follows }: Cleaned,
    steps: Option<Vec<f64>>,
    options: &Fitting,
    may_be_transposed: bool,
) -> Result<Source> {
    let mut summary = summary(&series);
    let Series { names, columns, mut about, .. } = series;
    let (rows, sensors) = (columns[0].len(), names.len());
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
        let hint = if rows < sensors && may_be_transposed {
            message!(", or {BE_TRANSPOSED} if each row is a sensor")
        } else {
            message!("")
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
            message!("give less {MEMORY}, or fewer sensors"),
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
    let matters = rows >= ROWS_A_SENSOR * sensors || 10 * missing > rows * sensors && missing > 2;
    (matters && !fitted.converged).then(|| message!("EM had not converged, since some sensors are seldom read together; the rates are uncertain, so consider {IGNORE} for the sparsest").into())
}

/// The rows before those held out, once it is sure that there are enough of each.
pub(crate) fn fitted_rows(record: &Record, names: &[String], options: &Fitting) -> Result<usize> {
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
            message!("give a smaller {HOLDOUT}, or more rows")
        } else {
            message!("give less {MEMORY}, or more rows")
        };
        reject!(
            "has too few rows to fit on: {} that follow {memory} others without a gap, where {needed} are needed; {cure}",
            row_count(&runs)
        );
    }
    if options.holdout.is_some() && record.runs(known..rows, memory).is_empty() {
        reject!(
            "has no row to replay among the last {} of {rows}; give a larger {HOLDOUT}, or more rows",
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
            "{} has fewer than two readings in the rows that are fitted; give {}",
            quoted(name),
            option("ignore", [name])
        );
    }
    Ok(known)
}
