//! Fields, which cross to Python as the text of their file.

use crate::calling::{Settings, raise, to_json};
use crate::tables::{Input, read_options, reals};
use fairsplit::{Field, unstable};
use pyo3::{prelude::*, pybacked::PyBackedBytes};
use std::path::PathBuf;

/// A pilot's sites: a table, or names and coordinates.
#[derive(FromPyObject)]
pub enum Sites<'py> {
    Table(PyRef<'py, Input>),
    Placed(Vec<String>, PyBackedBytes),
}

/// The field, the sensors, their misfits, the warnings and the report, as a JSON list.
#[pyfunction]
pub fn fit(
    py: Python<'_>,
    readings: &Input,
    sites: Sites<'_>,
    options: &str,
    steps: Option<&Input>,
    settings: &Settings,
) -> PyResult<String> {
    let (readings, options) = (readings.take()?, read_options(options, steps)?);
    let options = options.stopped_by(&settings.inner);
    let found = match sites {
        Sites::Table(table) => {
            let table = table.take()?;
            settings.run(py, |settings| fairsplit::fit(readings, table, &options, settings))?
        }
        Sites::Placed(names, places) => settings.run(py, |settings| {
            unstable::fit(readings, names, &reals(&places), &options, settings)
        })?,
    };
    to_json(&(
        &found.field,
        &found.sensors,
        &found.misfits,
        &found.warnings,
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
