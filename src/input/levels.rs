//! A table of readings as the whole numbers of steps that sensors would hold.

use super::options::{Input, ReadOptions};
use super::sources::lists::Steps;
use super::table::rows::Table;
use crate::base::error::{Error, Result, reject};
use crate::base::spelling::STEP;
use crate::base::words::{counted, quoted};
use crate::construct::{cleaning::Series, terms::modular};
use crate::model::source::Source;
use fairsplit_sensor::MISSING;

pub(crate) struct Levels {
    /// A source with its names, weights, notes and warnings.
    pub like: Source,
    pub columns: Vec<Vec<i32>>,
    steps: Vec<f64>,
}

impl Levels {
    /// Every row and sensor is kept, in the file's order.
    pub fn read(input: Input, weights: Option<Input>, options: &ReadOptions) -> Result<Self> {
        if options.step.is_some() == options.steps.is_some() {
            reject!("give one {STEP} for all the sensors, or else a file with one for each");
        }
        options.check(super::options::SourceKind::Readings)?;
        let table = Table::open(input, options)?;
        let name = table.name.clone();
        let mut series =
            Series::read(table, options, false).map_err(|error| error.within(&name))?;
        let steps = Steps::new(options)?.of(&series.names, &mut series.about)?.unwrap_or_default();
        let level = |sensor: usize, row: usize, reading: f64| match (reading / steps[sensor] + 0.5)
            .floor()
        {
            own if own.is_nan() => Ok(MISSING),
            own if own.abs() <= i32::MAX.into() => Ok(own as i32),
            _ => Err(Error::input(format!(
                "{name}: {}: {} reads {reading}, which is more steps than 32 bits hold; give a larger {STEP}",
                series.place(row),
                quoted(&series.names[sensor])
            ))),
        };
        let column = |(sensor, own): (usize, &Vec<f64>)| {
            own.iter().enumerate().map(|(row, &own)| level(sensor, row, own)).collect()
        };
        let columns: Vec<Vec<i32>> =
            series.columns.iter().enumerate().map(column).collect::<Result<_>>()?;
        let Some(rows) = columns.first().map(Vec::len).filter(|&rows| rows > 0) else {
            reject!("{name}: has no readings; give a row a time and a column a sensor")
        };
        let size = [counted(rows, "row"), counted(columns.len(), "sensor")];
        let note = [&size[..], &series.remarks].concat().join("; ");
        series.about.notes.insert(0, format!("{name}: {note}"));
        let like = Source {
            about: series.about.into(),
            ..modular(vec![0.0; columns.len()])?.with_names(series.names)?
        };
        let like =
            weights.into_iter().try_fold(like, |like, own| like.read_weights_as(own, options))?;
        Ok(Self { like, columns, steps })
    }

    /// A level in the readings' units, with no digits that only the product's rounding gives it.
    pub fn reading(&self, sensor: usize, level: i32) -> Option<f64> {
        let product = f64::from(level) * self.steps[sensor];
        format!("{product:.14e}").parse().ok().filter(|_| level != MISSING)
    }
}
