//! What is done to series of readings before a model is fitted: warnings, order, and rows left out.

use super::series::Series;
use crate::base::error::{Result, reject};
use crate::base::words::{argument, brief, counted, listed, quoted};
use crate::input::table::roles::{constant, is_coded};
use crate::input::{options::ReadOptions, table::timeline::Timeline};
use crate::model::order::pick;
use rayon::prelude::*;

/// A sensor with fewer readings than this, in a far longer table, is worth a warning.
const SPARSE: usize = 10;

impl Series {
    /// Puts the rows in the order of time where that matters, and returns whether each follows the one before it.
    pub fn put_in_order(&mut self, options: &ReadOptions) -> Result<Vec<bool>> {
        let (rows, format) = (self.columns[0].len(), options.time_format.as_deref());
        let found = options.is_timed().then(|| Timeline::new(&self.stamps, format)).flatten();
        let Timeline { order, follows, unread, change } =
            found.unwrap_or_else(|| Timeline::plain(rows));
        let place = |row: usize| {
            self.lines.get(row).map_or(format!("row {}", row + 1), |line| format!("line {line}"))
        };
        if let Some(row) = unread {
            let (place, stamp) = (place(row), quoted(&self.stamps[row]));
            if let Some(format) = format {
                reject!(
                    "{place}: {stamp} is not a time of the form {}; correct it, or the --time-format",
                    quoted(format)
                );
            }
            self.about.warnings.push(format!("{place}: {stamp} is no date or time, so the times cannot all be read and the rows are taken as they come; correct it, or give --time-format"));
        }
        self.about.warnings.extend(change.map(|(row, [old, new])| {
            format!("the interval changes from {} to {} at {}, and a predictor serves one interval; give --lines for the rows that share one", brief(old), brief(new), place(row))
        }));
        if !order.is_sorted() {
            self.columns.par_iter_mut().for_each(|column| *column = pick(column, &order));
            self.remarks.push("rows put in the order of time".into());
        }
        let gaps = follows.iter().filter(|&&follows| !follows).count();
        self.remarks.extend((gaps > 0).then(|| format!("{} in time", counted(gaps, "gap"))));
        Ok(follows)
    }

    pub fn leave_out_silent_sensors(&mut self) -> Result<()> {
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
    pub fn warn_of_sentinels(&mut self) {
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
            self.about.warnings.push({
                let value = if value.abs() < 1e15 { value.to_string() } else { format!("{value:e}") };
                format!("{value} stands far from the other readings of {names}, like a sentinel; if it means missing, give --na={value}")
            });
        }
    }

    pub fn warn_of_constants(&mut self) {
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
            self.about.warnings.push(format!(
                "every reading of {} looks like a sentinel; if it means missing, give --na={}",
                names(&coded),
                codes.join(",")
            ));
        }
        if !plain.is_empty() && plain.len() < self.names.len() {
            let all: Vec<&String> = plain.iter().map(|(_, name)| name).collect();
            self.about.warnings.push(format!(
                "the readings of {} are constant; if these are no sensors, give --ignore {}",
                names(&plain),
                argument(&all)
            ));
        }
    }

    /// Drops the rows with no reading or, if `complete`, with any missing. Returns how many are
    /// still missing, and `follows` for the rows that are left.
    pub fn keep_rows(
        &mut self,
        complete: bool,
        follows: Vec<bool>,
        options: &ReadOptions,
    ) -> Result<(usize, Vec<bool>)> {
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
        let follows = (0..rows)
            .filter(|&row| kept(&missing[row]))
            .map(|row| follows[row] && (row == 0 || kept(&missing[row - 1])))
            .collect();
        Ok((missing.into_iter().filter(kept).sum(), follows))
    }
}
