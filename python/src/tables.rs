//! Tables, arrays and the options that read them. Arrays that the engine rearranges cross as bytes in the machine's order.

use crate::calling::raise;
use fairsplit::{Missing, ReadOptions, unstable};
use pyo3::{exceptions::PyValueError, prelude::*};
use std::{path::PathBuf, sync::Mutex};

pub fn indices(bytes: &[u8]) -> impl Iterator<Item = usize> {
    bytes.as_chunks().0.iter().map(|bytes| u64::from_ne_bytes(*bytes) as usize)
}

/// Edges or arcs, from an array for each end and one of numbers.
pub fn links(
    firsts: &[u8],
    seconds: &[u8],
    numbers: &[u8],
) -> impl Iterator<Item = (usize, usize, f64)> {
    indices(firsts).zip(indices(seconds)).zip(reals(numbers)).map(|((a, b), number)| (a, b, number))
}

/// f64s in the machine's byte order.
pub fn reals(bytes: &[u8]) -> Vec<f64> {
    bytes.as_chunks().0.iter().map(|bytes| f64::from_ne_bytes(*bytes)).collect()
}

/// A table that is read once.
#[pyclass(frozen)]
pub struct Input(Mutex<Option<fairsplit::Input>>);

impl Input {
    fn new(input: fairsplit::Input) -> Self {
        Self(Mutex::new(Some(input)))
    }

    pub fn take(&self) -> PyResult<fairsplit::Input> {
        crate::calling::lock(&self.0)
            .take()
            .ok_or_else(|| PyValueError::new_err("the table has been read already"))
    }
}

#[pymethods]
impl Input {
    #[staticmethod]
    fn path(path: PathBuf) -> Self {
        Self::new(path.into())
    }

    #[staticmethod]
    fn contents(name: &str, contents: &[u8]) -> Self {
        Self::new(fairsplit::Input::bytes(name, contents))
    }

    #[staticmethod]
    fn rows(name: &str, rows: Vec<Vec<String>>) -> Self {
        Self::new(fairsplit::Input::rows(name, rows))
    }

    /// `values` are f64s in the machine's byte order, row after row, which were stored to `epsilon`.
    #[staticmethod]
    fn array(name: &str, columns: Vec<String>, values: &[u8], epsilon: f64) -> Self {
        Self::new(unstable::array(name, columns, reals(values), epsilon))
    }
}

/// [`ReadOptions`], as Python sends it in JSON. Numbers come as text, since JSON has no NaN.
#[derive(Default, serde::Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Options {
    step: Option<String>,
    range: Option<String>,
    sill: Option<String>,
    nugget: Option<String>,
    ratio: Option<String>,
    angle: Option<String>,
    /// The text of a field file.
    field: Option<String>,
    kernel: Option<String>,
    model: Option<String>,
    missing: Option<String>,
    differential: bool,
    transpose: bool,
    latlon: bool,
    memory: usize,
    holdout: Option<String>,
    ignore: Vec<String>,
    columns: Vec<String>,
    na: Vec<String>,
    header: Option<bool>,
    long: Option<[String; 3]>,
    delimiter: Option<char>,
    decimal: Option<char>,
    encoding: Option<String>,
    sheet: Option<String>,
    lines: Option<String>,
    header_rows: Option<usize>,
    time_format: Option<String>,
    round: Option<f64>,
    site_columns: Vec<String>,
    /// Null is no time.
    times: Option<Vec<Option<f64>>>,
}

pub fn choose<T: Copy>(what: &str, name: &str, choices: &[(&str, T)]) -> PyResult<T> {
    let names = || choices.iter().map(|choice| choice.0).collect::<Vec<&str>>().join(", ");
    let found = choices.iter().find(|choice| choice.0 == name).map(|choice| choice.1);
    found.ok_or_else(|| {
        PyValueError::new_err(format!("there is no {what} '{name}'; choose one of {}", names()))
    })
}

impl Options {
    fn into_read_options(self) -> PyResult<ReadOptions> {
        let number = |text: Option<String>| {
            text.map(|text| {
                text.parse::<f64>()
                    .map_err(|_| PyValueError::new_err(format!("'{text}' is not a number")))
            })
            .transpose()
        };
        let mut o = ReadOptions::default();
        (o.step, o.range, o.sill, o.nugget) =
            (number(self.step)?, number(self.range)?, number(self.sill)?, number(self.nugget)?);
        o.kernel = self.kernel.map(|name| name.parse()).transpose().map_err(raise)?;
        o.empirical = self.model.map_or(Ok(false), |name| {
            choose("model", &name, &[("gaussian", false), ("empirical", true)])
        })?;
        o.missing = self
            .missing
            .map(|name| {
                choose("method", &name, &[("em", Missing::Em), ("drop-rows", Missing::DropRows)])
            })
            .transpose()?;
        (o.differential, o.transpose, o.ignore, o.columns, o.na) =
            (self.differential, self.transpose, self.ignore, self.columns, self.na);
        (o.header, o.long, o.delimiter, o.decimal, o.encoding, o.sheet) =
            (self.header, self.long, self.delimiter, self.decimal, self.encoding, self.sheet);
        (o.latlon, o.memory, o.holdout) = (self.latlon, self.memory, number(self.holdout)?);
        o.lines = self.lines.map(|lines| lines.parse()).transpose().map_err(raise)?;
        (o.header_rows, o.time_format) = (self.header_rows, self.time_format);
        (o.round, o.site_columns) = (self.round, self.site_columns);
        (o.ratio, o.angle) = (number(self.ratio)?, number(self.angle)?);
        o.field = self.field.map(|text| text.parse()).transpose().map_err(raise)?;
        let times = self.times.map(|all| all.iter().map(|own| own.unwrap_or(f64::NAN)).collect());
        Ok(unstable::with_times(o, times))
    }
}

pub fn read_options(options: &str, steps: Option<&Input>) -> PyResult<ReadOptions> {
    let options: Options = serde_json::from_str(options)
        .map_err(|error| PyValueError::new_err(format!("an option is wrong: {error}")))?;
    let mut options = options.into_read_options()?;
    options.steps = steps.map(Input::take).transpose()?;
    Ok(options)
}
