//! Sources, and the operations on them.

use crate::{
    calling::{Failure, Settings, raise, to_json},
    plans::Plan,
};
use fairsplit::{Missing, ReadOptions, Sampling, SourceKind, unstable};
use pyo3::{exceptions::PyValueError, prelude::*};
use std::{
    path::PathBuf,
    sync::{Mutex, atomic::Ordering::Relaxed},
};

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

    /// `values` are f64s in the machine's byte order, row after row.
    #[staticmethod]
    fn array(name: &str, columns: Vec<String>, values: &[u8]) -> Self {
        Self::new(fairsplit::Input::array(name, columns, reals(values)))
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
}

fn choose<T: Copy>(what: &str, name: &str, choices: &[(&str, T)]) -> PyResult<T> {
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
        (o.ratio, o.angle) = (number(self.ratio)?, number(self.angle)?);
        o.field = self.field.map(|text| text.parse()).transpose().map_err(raise)?;
        Ok(o)
    }
}

pub fn read_options(options: &str, steps: Option<&Input>) -> PyResult<ReadOptions> {
    let options: Options = serde_json::from_str(options)
        .map_err(|error| PyValueError::new_err(format!("an option is wrong: {error}")))?;
    let mut options = options.into_read_options()?;
    options.steps = steps.map(Input::take).transpose()?;
    Ok(options)
}

/// A Python callable on lists of indices. After an exception it returns NaN, which ends the solve.
struct Callback {
    function: Py<PyAny>,
    failure: Failure,
}

impl Callback {
    fn call(&self, py: Python<'_>, set: &[usize]) -> f64 {
        if self.failure.raised.load(Relaxed) {
            return f64::NAN;
        }
        self.function.call1(py, (set,)).and_then(|value| value.extract(py)).unwrap_or_else(
            |exception| {
                self.failure.set(exception);
                f64::NAN
            },
        )
    }
}

impl fairsplit::SetFunction for Callback {
    fn value(&self, set: &[usize]) -> f64 {
        Python::attach(|py| self.call(py, set))
    }

    fn prefix_values(&self, order: &[usize], given: usize, values: &mut [f64]) {
        Python::attach(|py| {
            values
                .iter_mut()
                .zip(given + 1..)
                .for_each(|(value, end)| *value = self.call(py, &order[..end]))
        });
    }
}

#[pyclass(frozen)]
pub struct Source(pub fairsplit::Source);

pub fn sampling(samples: Option<usize>, seed: u64) -> Sampling {
    let mut sampling = Sampling::default();
    (sampling.samples, sampling.seed) = (samples, seed);
    sampling
}

#[pymethods]
impl Source {
    #[staticmethod]
    fn read(
        py: Python<'_>,
        kind: &str,
        input: &Input,
        options: &str,
        steps: Option<&Input>,
        settings: &Settings,
    ) -> PyResult<Self> {
        use SourceKind::*;
        let kinds = [
            ("readings", Readings),
            ("sites", Sites),
            ("covariance", Covariance),
            ("bits", Bits),
            ("edges", Edges),
            ("sets", Sets),
            ("linear", Linear),
            ("pmf", Pmf),
            ("cut", Cut),
            ("graph", Graph),
        ];
        let (kind, input, options) =
            (choose("source", kind, &kinds)?, input.take()?, read_options(options, steps)?);
        settings
            .run(py, |settings| fairsplit::Source::read(kind, input, &options.stopped_by(settings)))
            .map(Self)
    }

    /// A source that reports its function's exceptions through `settings`, and so serves that one call.
    #[staticmethod]
    fn function(
        py: Python<'_>,
        names: Vec<String>,
        function: Py<PyAny>,
        settings: &Settings,
    ) -> PyResult<Self> {
        let callback = Callback { function, failure: settings.failure.clone() };
        settings.run(py, |_| fairsplit::Source::function(names, callback)).map(Self)
    }

    #[staticmethod]
    fn unpack(bytes: &[u8]) -> PyResult<Self> {
        unstable::unpack(bytes).map(Self).map_err(raise)
    }

    fn pack(&self) -> Option<Vec<u8>> {
        unstable::pack(&self.0)
    }

    fn names(&self) -> &[String] {
        self.0.names()
    }

    fn weights(&self) -> &[f64] {
        self.0.weights()
    }

    fn notes(&self) -> &[String] {
        self.0.notes()
    }

    fn warnings(&self) -> &[String] {
        self.0.warnings()
    }

    fn with_names(&self, names: Vec<String>) -> PyResult<Self> {
        self.0.clone().with_names(names).map(Self).map_err(raise)
    }

    fn with_weights(&self, weights: &[u8]) -> PyResult<Self> {
        self.0.clone().with_weights(reals(weights)).map(Self).map_err(raise)
    }

    fn read_weights(&self, input: &Input) -> PyResult<Self> {
        self.0.clone().read_weights(input.take()?).map(Self).map_err(raise)
    }

    fn read_tree(&self, input: &Input) -> PyResult<Self> {
        self.0.clone().read_tree(input.take()?).map(Self).map_err(raise)
    }

    fn with_sink(&self, sink: Vec<f64>, reach: f64) -> PyResult<Self> {
        self.0.clone().with_sink(&sink, reach).map(Self).map_err(raise)
    }

    fn read_capacities(&self, input: &Input) -> PyResult<Self> {
        self.0.clone().read_capacities(input.take()?).map(Self).map_err(raise)
    }

    fn with_capacities(&self, capacities: &[u8]) -> PyResult<Self> {
        self.0.clone().with_capacities(reals(capacities)).map(Self).map_err(raise)
    }

    fn read_subsets(&self, input: &Input) -> PyResult<Vec<Vec<usize>>> {
        unstable::read_subsets(input.take()?, &self.0).map_err(raise)
    }

    fn plan(&self, py: Python<'_>, settings: &Settings) -> PyResult<Plan> {
        settings.run(py, |settings| fairsplit::plan(&self.0, settings)).map(Plan)
    }

    fn entropy(
        &self,
        py: Python<'_>,
        subsets: Vec<Vec<usize>>,
        settings: &Settings,
    ) -> PyResult<Vec<f64>> {
        Ok(settings.run(py, |settings| fairsplit::entropy(&self.0, &subsets, settings))?.values)
    }

    /// The status, the minimum and the gap as a JSON list, and the masks of the two minimisers.
    fn minimize(
        &self,
        py: Python<'_>,
        lambda: f64,
        settings: &Settings,
    ) -> PyResult<(String, Vec<u8>, Vec<u8>)> {
        let (found, maximal) =
            settings.run(py, |settings| unstable::minimize_masks(&self.0, lambda, settings))?;
        let bytes = |mask: Vec<bool>| mask.into_iter().map(u8::from).collect();
        Ok((to_json(&(found.status, found.minimum, found.gap))?, bytes(found.mask), bytes(maximal)))
    }

    /// The status and the bound as a JSON list, and x.
    fn prox(&self, py: Python<'_>, y: &[u8], settings: &Settings) -> PyResult<(String, Vec<u8>)> {
        let found = settings.run(py, |settings| fairsplit::prox(&self.0, &reals(y), settings))?;
        Ok((
            to_json(&(found.status, found.error_bound))?,
            found.x.iter().flat_map(|x| x.to_ne_bytes()).collect(),
        ))
    }

    fn read_values(&self, input: &Input) -> PyResult<Vec<f64>> {
        unstable::read_values(&self.0, input.take()?).map_err(raise)
    }

    fn shape(&self) -> (Option<Vec<usize>>, bool) {
        unstable::shape(&self.0)
    }

    fn reshaped(&self, shape: Vec<usize>, open: bool) -> Self {
        Self(unstable::reshaped(&self.0, shape, open))
    }

    fn plus(&self, other: &Self) -> PyResult<Self> {
        (self.0.clone() + other.0.clone()).map(Self).map_err(raise)
    }

    fn times(&self, factor: f64) -> PyResult<Self> {
        (factor * self.0.clone()).map(Self).map_err(raise)
    }

    fn shapley(
        &self,
        py: Python<'_>,
        samples: Option<usize>,
        seed: u64,
        settings: &Settings,
    ) -> PyResult<String> {
        to_json(
            &settings.run(py, |settings| {
                fairsplit::shapley(&self.0, sampling(samples, seed), settings)
            })?,
        )
    }

    /// Each subtree's terminals, minor and tolerance.
    fn cut(
        &self,
        py: Python<'_>,
        wanted: usize,
        settings: &Settings,
    ) -> PyResult<Vec<(Vec<u32>, Self, f64)>> {
        let subtrees = settings.run(py, |settings| unstable::cut(&self.0, wanted, settings))?;
        Ok(subtrees
            .into_iter()
            .map(|subtree| (subtree.terminals, Self(subtree.source), subtree.tolerance))
            .collect())
    }

    /// Joins the subtrees' plan files, each with its terminals.
    fn join(
        &self,
        py: Python<'_>,
        plans: Vec<(Vec<u32>, String)>,
        settings: &Settings,
    ) -> PyResult<Plan> {
        let parsed = plans
            .into_iter()
            .map(|(terminals, text)| Ok((terminals, unstable::parse_plan(&text)?)));
        settings
            .run(py, |settings| {
                unstable::join(&self.0, parsed.collect::<fairsplit::Result<_>>()?, settings)
            })
            .map(Plan)
    }
}
