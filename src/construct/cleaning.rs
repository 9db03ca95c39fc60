//! What is done to series of readings before a model is fitted: warnings, order, and rows left out.

use super::timeline::Timeline;
use crate::base::error::{Result, reject};
use crate::base::spelling::{
    BE_TRANSPOSED, COLUMNS, DELIMITER, EM, EMPIRICAL, HOLDOUT, IGNORE, LINES, LONG, NA, message,
    option,
};
use crate::base::words::{brief, counted, listed, quoted};
use crate::base::{guess::meaning, run::Stop, simd::ends};
use crate::model::{about::About, order::pick};
use rayon::prelude::*;

/// What to do with rows that lack some readings.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Missing {
    /// Estimate the covariance from all the readings, by expectation-maximisation.
    Em,
    /// Use only the complete rows.
    DropRows,
}

/// How [`Source::readings`](crate::Source::readings) fits its model. Start from the default, and set the fields that you need.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Fitting {
    /// The sink also knows this many past rows, and the source is what it cannot predict from them.
    pub memory: usize,
    /// The last share of the rows, which the fit does not see and a plan is replayed on.
    pub holdout: Option<f64>,
    /// EM unless set.
    pub missing: Option<Missing>,
    /// Each row's time, in any unit, by which the two options above sort the rows and find gaps. Unless it is set,
    /// each row follows the last.
    pub times: Option<Vec<f64>>,
    pub(crate) stop: Stop,
}

impl Fitting {
    /// Whether the order of the rows matters.
    pub(crate) fn is_timed(&self) -> bool {
        self.memory > 0 || self.holdout.is_some()
    }

    pub(crate) fn check(&self) -> Result<()> {
        if let Some(share) = self.holdout.filter(|share| !(*share > 0.0 && *share < 1.0)) {
            reject!("{HOLDOUT} is {share}; give a share between 0 and 1, such as 0.25");
        }
        Ok(())
    }
}

/// What the numbers of a series stand for.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Values {
    Gaussian,
    /// Readings for an empirical model, which are quantised.
    Levels,
    Symbols,
}

/// Readings beyond this would overflow when squared and summed.
const LARGEST: f64 = 1e100;

/// Each sensor's readings over the same times. NaN is missing, and symbols are numbered.
#[derive(Default)]
pub(crate) struct Series {
    pub names: Vec<String>,
    pub columns: Vec<Vec<f64>>,
    /// Each row's time as written, where the table tells it and it is wanted.
    pub stamps: Vec<String>,
    /// The line of each, where the table has lines.
    pub lines: Vec<usize>,
    /// How the table was read, for the summary.
    pub remarks: Vec<String>,
    pub about: About,
}

/// A series that is ready for a fit, with its rows in the order of time.
pub(crate) struct Cleaned {
    pub series: Series,
    /// The readings that are missing.
    pub missing: usize,
    /// Whether each row follows the last.
    pub follows: Vec<bool>,
}

pub(crate) fn check_finite(
    values: &[f64],
    sensor: &str,
    place: impl Fn(usize) -> String,
) -> Result<()> {
    if let Some(row) = values.iter().position(|value| value.abs() > LARGEST) {
        reject!(
            "{} ({}): {:e} is not a finite reading; correct it, or declare it missing with {NA}",
            place(row),
            quoted(sensor),
            values[row]
        );
    }
    Ok(())
}

/// The one value of a column that has no other.
pub(crate) fn constant(values: &[f64]) -> Option<f64> {
    let mut present = values.iter().copied().filter(|value| !value.is_nan());
    present.next().filter(|&first| present.all(|value| value == first))
}

/// Whether a number looks like a code for a missing reading.
pub(crate) fn is_coded(value: f64) -> bool {
    let digits = value.abs().to_string().replace('.', "");
    digits.len() >= 3 && digits.bytes().all(|digit| digit == b'9')
        || [-99.0, -200.0, -32768.0, 32767.0, 65535.0, 6999.0, 7999.0].contains(&value)
}

/// A sensor with fewer readings than this, in a far longer table, is worth a warning.
const SPARSE: usize = 10;

impl Series {
    /// `timeline` is that of a table's own times.
    pub fn clean(
        mut self,
        values: Values,
        fitting: &Fitting,
        timeline: Option<Timeline>,
    ) -> Result<Cleaned> {
        self.leave_out_silent_sensors()?;
        if values != Values::Symbols {
            self.warn_of_sentinels();
            self.warn_of_constants();
        }
        let rows = self.columns[0].len();
        let timeline = match fitting.times.as_ref().filter(|_| fitting.is_timed()) {
            Some(times) if times.len() != rows => {
                reject!("there are {} times for {rows} rows; give one for each", times.len())
            }
            Some(times) => Timeline::new(
                &times.iter().map(|&own| own.is_finite().then_some(own)).collect::<Vec<_>>(),
                true,
            ),
            None => timeline.unwrap_or_else(|| Timeline::plain(rows)),
        };
        if let Some(row) = timeline.unread.filter(|_| self.stamps.is_empty()) {
            self.about.warnings.push(format!(
                "row {} has no time, so the rows are taken as they come; give it one",
                row + 1
            ));
        }
        let follows = self.put_in_order(timeline);
        let (missing, follows) =
            self.keep_rows(values != Values::Gaussian, fitting.missing, follows)?;
        self.about.reading.gives =
            format!("{} of {}", counted(follows.len(), "row"), counted(self.names.len(), "sensor"));
        if !self.about.left_out.is_empty() {
            self.remarks.insert(0, format!("left out {}", listed(&self.about.left_out)));
        }
        Ok(Cleaned { series: self, missing, follows })
    }

    /// Where a row is, for a message.
    pub fn place(&self, row: usize) -> String {
        self.lines.get(row).map_or(format!("row {}", row + 1), |line| format!("line {line}"))
    }

    /// Returns whether each row follows the one before it.
    fn put_in_order(&mut self, Timeline { order, follows, change, .. }: Timeline) -> Vec<bool> {
        let change = change.map(|(row, intervals)| (self.place(row), intervals));
        self.about.warnings.extend(change.map(|(place, [old, new])| {
            format!("the interval changes from {} to {} at {place}, and a predictor serves one interval; give {LINES} for the rows that share one", brief(old), brief(new))
        }));
        if !order.is_sorted() {
            self.columns.par_iter_mut().for_each(|column| *column = pick(column, &order));
            self.remarks.push("rows put in the order of time".into());
        }
        let gaps = follows.iter().filter(|&&follows| !follows).count();
        self.remarks.extend((gaps > 0).then(|| format!("{} in time", counted(gaps, "gap"))));
        follows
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
            self.about.warnings.push(format!("fewer than {SPARSE} readings come from {sparse}, too few for a rate to mean much; check the names, or give {IGNORE}"));
        }
        if self.names.is_empty() {
            reject!(
                "no column holds readings (left out: {}); choose them with {COLUMNS}, or give {DELIMITER}, {LONG}, or {EMPIRICAL} for symbols",
                listed(&self.about.left_out)
            );
        }
        Ok(())
    }

    /// A column's least or greatest value is suspect if it stands far from the rest, and looks like a code or recurs.
    fn warn_of_sentinels(&mut self) {
        let suspects = |column: &Vec<f64>| {
            let extremes = |skip: f64| ends(column.iter().copied().filter(|&own| own != skip));
            let [low, high] = extremes(f64::NAN);
            [low, high].into_iter().filter(|_| low < high).find(|&value| {
                let [least, most] = extremes(value);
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
            let value = if value.abs() < 1e15 { value.to_string() } else { format!("{value:e}") };
            let doubt =
                format!("it stands far from the other readings of {names}, like a sentinel");
            let missing = meaning("missing").hinted(true, doubt).by(option("na", [&value]));
            self.about.guess(value, meaning("a reading").since("it is a number"), missing);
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
        self.about.reading.has_constants = !coded.is_empty() || !plain.is_empty();
        if !coded.is_empty() {
            let mut codes: Vec<String> = coded.iter().map(|(value, _)| value.to_string()).collect();
            codes.sort_unstable();
            codes.dedup();
            let missing = meaning("missing").hinted(true, "it looks like a sentinel");
            let (subject, taken) =
                (format!("the one value of {}", names(&coded)), meaning("a reading"));
            self.about.guess(
                subject,
                taken.since("it is a number"),
                missing.by(option("na", codes)),
            );
        }
        if !plain.is_empty() && plain.len() < self.names.len() {
            let all: Vec<&String> = plain.iter().map(|(_, name)| name).collect();
            let other = meaning("no sensor").hinted(true, "the readings are constant");
            let taken = meaning("a sensor").since("it holds numbers");
            self.about.guess(
                format!("each of {}", names(&plain)),
                taken,
                other.by(option("ignore", all)),
            );
        }
    }

    /// Drops the rows with no reading or, where EM is not used, with any missing. Returns how many are
    /// still missing, and `follows` for the rows that are left.
    fn keep_rows(
        &mut self,
        empirical: bool,
        chosen: Option<Missing>,
        follows: Vec<bool>,
    ) -> Result<(usize, Vec<bool>)> {
        let (rows, sensors) = (self.columns[0].len(), self.columns.len());
        let complete = chosen.map_or(empirical, |chosen| chosen == Missing::DropRows);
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
            if complete && chosen.is_none() {
                self.about.warnings.push(dropped)
            } else {
                self.remarks.push(dropped)
            }
        }
        let needed = if empirical { 1 } else { 2 };
        if left < needed {
            let cure = if left < rows && complete {
                message!("leave out the sparsest sensors with {IGNORE}, or use {EM}")
            } else {
                message!("give more rows, or {BE_TRANSPOSED} if each row is a sensor")
            };
            reject!(
                "has {} to use, and at least {needed} are needed; {cure}",
                counted(left, "row")
            );
        }
        let follows = (0..rows)
            .filter(|&row| kept(&missing[row]))
            .map(|row| follows[row] && (row == 0 || kept(&missing[row - 1])))
            .collect();
        Ok((missing.into_iter().filter(kept).sum(), follows))
    }
}
