//! A table of readings to a series for each sensor.

use super::lists::Steps;
use crate::base::error::Result;
use crate::construct::cleaning::{Cleaned, Series, Values};
use crate::construct::readings::{empirical, gaussian};
use crate::input::options::ReadOptions;
use crate::input::table::{blanks::Blanks, grid::Grid, rows::Table, timeline::of_stamps};
use crate::model::source::Source;

pub(crate) fn cleaned(table: Table, options: &ReadOptions) -> Result<Cleaned> {
    let symbols = options.empirical && options.step.is_none() && options.steps.is_none();
    let mut series = Series::read(table, options, symbols)?;
    let format = options.time_format.as_deref();
    let timeline = if options.is_timed() { of_stamps(&mut series, format)? } else { None };
    let values = match (symbols, options.empirical) {
        (true, _) => Values::Symbols,
        (_, true) => Values::Levels,
        _ => Values::Gaussian,
    };
    series.clean(values, &options.fitting(), timeline)
}

pub(crate) fn read(table: Table, options: &ReadOptions, steps: &mut Steps) -> Result<Source> {
    let mut cleaned = cleaned(table, options)?;
    let steps = steps.of(&cleaned.series.names, &mut cleaned.series.about)?;
    if options.empirical {
        return empirical(cleaned.series, steps.as_deref());
    }
    gaussian(cleaned, steps, &options.fitting(), !options.transpose)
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
