//! Fields, which cross to Python as the text of their file.

use crate::calling::{Settings, raise, spelt, to_json};
use crate::tables::{Input, read_options};
use fairsplit::{Field, unstable};
use pyo3::prelude::*;
use std::path::PathBuf;

/// The field, the sensors, their misfits, the warnings and the report, as a JSON list.
#[pyfunction]
pub fn fit(
    py: Python<'_>,
    readings: &Input,
    sites: &Input,
    options: &str,
    steps: Option<&Input>,
    settings: &Settings,
) -> PyResult<String> {
    let (readings, sites, options) =
        (readings.take()?, sites.take()?, read_options(options, steps)?);
    let found = settings.run(py, |settings| {
        fairsplit::fit(readings, sites, &options.stopped_by(settings), settings)
    })?;
    to_json(&(
        &found.field,
        &found.sensors,
        &found.misfits,
        spelt(&found.warnings),
        unstable::fit_report(&found),
    ))
}

#[pyfunction]
pub fn load_field(path: PathBuf) -> PyResult<String> {
    to_json(&Field::load(path).map_err(raise)?)
}

/// Replaces a file atomically.
#[pyfunction]
pub fn save_text(path: PathBuf, text: &str) -> PyResult<()> {
    unstable::save_text(&path, text).map_err(raise)
}
