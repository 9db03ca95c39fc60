//! A table of readings to a series for each sensor.

use super::lists::Steps;
use crate::base::error::{Result, reject};
use crate::base::spelling::TIME_FORMAT;
use crate::base::words::quoted;
use crate::construct::cleaning::{Series, Values};
use crate::construct::readings::{empirical, gaussian};
use crate::input::options::ReadOptions;
use crate::input::table::{blanks::Blanks, grid::Grid, rows::Table, timeline::of_stamps};
use crate::model::source::Source;

/// The series in the order of time, how many of their readings are missing, and whether each row follows the last.
pub(crate) fn cleaned(table: Table, options: &ReadOptions) -> Result<(Series, usize, Vec<bool>)> {
    let symbols = options.empirical && options.step.is_none() && options.steps.is_none();
    let mut series = Series::read(table, options, symbols)?;
    let format = options.time_format.as_deref();
    let timeline = options.is_timed().then(|| of_stamps(&series.stamps, format)).flatten();
    if let Some(row) = timeline.as_ref().and_then(|own| own.unread) {
        let (place, stamp) = (series.place(row), quoted(&series.stamps[row]));
        if let Some(format) = format {
            reject!(
                "{place}: {stamp} is not a time of the form {}; correct it, or the {TIME_FORMAT}",
                quoted(format)
            );
        }
        series.about.warnings.push(format!("{place}: {stamp} is no date or time, so the times cannot all be read and the rows are taken as they come; correct it, or give {TIME_FORMAT}"));
    }
    if let Some(row) = timeline.as_ref().and_then(|own| own.misdated) {
        let (place, stamp) = (series.place(row), quoted(&series.stamps[row]));
        series.about.warnings.push(format!("{place}: {stamp} comes at the end of its day, so it and others like it are taken for the next midnight; correct them if that is wrong"));
    }
    let values = match (symbols, options.empirical) {
        (true, _) => Values::Symbols,
        (_, true) => Values::Levels,
        _ => Values::Gaussian,
    };
    let (missing, follows) = series.clean(values, &options.fitting(), timeline)?;
    Ok((series, missing, follows))
}

pub(crate) fn read(table: Table, options: &ReadOptions, steps: &mut Steps) -> Result<Source> {
    let (mut series, missing, follows) = cleaned(table, options)?;
    let steps = steps.of(&series.names, &mut series.about)?;
    if options.empirical {
        return empirical(series, steps.as_deref());
    }
    gaussian(series, missing, follows, steps, &options.fitting(), !options.transpose)
}

impl Series {
    /// `symbols` takes cells as written, rather than as numbers.
    pub(crate) fn read(table: Table, options: &ReadOptions, symbols: bool) -> Result<Self> {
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
