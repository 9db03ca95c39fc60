//! Sources, and the operations on them.

use crate::calling::{Failure, Settings, raise, to_json};
use crate::tables::{Input, choose, links, read_options, reals};
use fairsplit::{Network, Radio, Sampling, SourceKind, unstable};
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use std::{collections::BTreeMap, ops::Range};

/// A Python callable that takes an order and ranges of lengths, and returns an array. After an exception it gives NaN, which
/// ends the solve.
struct Callback {
    function: Py<PyAny>,
    is_batched: bool,
    failure: Failure,
}

impl fairsplit::SetFunction for Callback {
    fn value(&self, set: &[usize]) -> f64 {
        let mut value = [0.0];
        self.batch_values(set, std::slice::from_ref(&(set.len()..set.len() + 1)), &mut value);
        value[0]
    }

    fn batch_values(&self, order: &[usize], lengths: &[Range<usize>], values: &mut [f64]) {
        let lengths: Vec<(usize, usize)> = lengths.iter().map(|own| (own.start, own.end)).collect();
        self.failure.fill(values, |py, _| {
            self.function
                .call1(py, (PyArray1::from_iter(py, order.iter().map(|&own| own as i64)), lengths))
        });
    }

    fn is_batched(&self) -> bool {
        self.is_batched
    }
}

#[derive(FromPyObject)]
enum Sink {
    Named(String),
    At(Vec<f64>),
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

    #[staticmethod]
    fn sites(
        py: Python<'_>,
        names: Vec<String>,
        coordinates: &[u8],
        options: &str,
        steps: Option<&Input>,
        settings: &Settings,
    ) -> PyResult<Self> {
        let (coordinates, options) = (reals(coordinates), read_options(options, steps)?);
        let axes = coordinates.len() / names.len().max(1);
        settings.run(py, |_| unstable::sites(names, &coordinates, axes, &options)).map(Self)
    }

    #[staticmethod]
    fn bits(names: Vec<String>, bits: Vec<(String, f64, Vec<usize>)>) -> PyResult<Self> {
        fairsplit::Source::bits(names, bits).map(Self).map_err(raise)
    }

    #[staticmethod]
    fn sets(names: Vec<String>, sets: Vec<Vec<usize>>) -> PyResult<Self> {
        fairsplit::Source::sets(names, sets).map(Self).map_err(raise)
    }

    /// Each vector has a byte for each coordinate.
    #[staticmethod]
    fn vectors(names: Vec<String>, vectors: Vec<(usize, Vec<u8>)>) -> PyResult<Self> {
        let bits = |bytes: Vec<u8>| bytes.into_iter().map(|own| own != 0).collect::<Vec<bool>>();
        let vectors = vectors.into_iter().map(|(holder, bytes)| (holder, bits(bytes)));
        fairsplit::Source::vectors(names, vectors).map(Self).map_err(raise)
    }

    /// The symbols are u32s, outcome after outcome.
    #[staticmethod]
    fn pmf(header: Vec<String>, symbols: &[u8], masses: &[u8]) -> PyResult<Self> {
        let symbols: Vec<u32> =
            symbols.as_chunks().0.iter().copied().map(u32::from_ne_bytes).collect();
        unstable::pmf(header, &symbols, &reals(masses)).map(Self).map_err(raise)
    }

    #[staticmethod]
    fn has_masses_last(header: Vec<String>) -> bool {
        unstable::has_masses_last(&header)
    }

    #[staticmethod]
    fn edges(
        names: Vec<String>,
        firsts: &[u8],
        seconds: &[u8],
        entropies: &[u8],
    ) -> PyResult<Self> {
        fairsplit::Source::edges(names, links(firsts, seconds, entropies)).map(Self).map_err(raise)
    }

    #[staticmethod]
    fn arcs(
        nodes: Vec<String>,
        ends: [usize; 2],
        tails: &[u8],
        heads: &[u8],
        capacities: &[u8],
        written: BTreeMap<usize, String>,
    ) -> PyResult<Self> {
        unstable::arcs(nodes, ends, links(tails, heads, capacities), &written)
            .map(Self)
            .map_err(raise)
    }

    /// A function on the same terminals. It reports its exceptions through `settings`, and so serves that one call.
    fn function(
        &self,
        function: Py<PyAny>,
        is_batched: bool,
        settings: &Settings,
    ) -> PyResult<Self> {
        let callback = Callback { function, is_batched, failure: settings.failure.clone() };
        settings.run_here(|| unstable::function(&self.0, callback)).map(Self)
    }

    #[staticmethod]
    fn shader(
        py: Python<'_>,
        names: Vec<String>,
        wgsl: &str,
        data: &[u8],
        settings: &Settings,
    ) -> PyResult<Self> {
        let data: Vec<f32> = reals(data).into_iter().map(|own| own as f32).collect();
        settings
            .run(py, |settings| fairsplit::Source::shader(names, wgsl, &data, settings))
            .map(Self)
    }

    /// As for a function, it serves one call.
    fn composed(&self, py: Python<'_>, g: Py<PyAny>, settings: &Settings) -> PyResult<Self> {
        let failure = settings.failure.clone();
        let g = move |values: &mut [f64]| {
            failure.fill(values, |py, own| g.call1(py, (PyArray1::from_slice(py, own),)))
        };
        settings.run(py, |_| fairsplit::compose(g, &self.0)).map(Self)
    }

    fn complement(&self) -> PyResult<Self> {
        fairsplit::complement(&self.0).map(Self).map_err(raise)
    }

    fn minus(&self, other: &Self) -> PyResult<Self> {
        (self.0.clone() - other.0.clone()).map(Self).map_err(raise)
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

    fn notes(&self) -> Vec<String> {
        self.0.notes().to_vec()
    }

    fn warnings(&self) -> Vec<String> {
        self.0.warnings().to_vec()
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

    /// `tables` are the links, the positions and the relays. A radio is JSON, or else a file.
    fn with_network(
        &self,
        sinks: Vec<Sink>,
        reach: Option<f64>,
        tables: [Option<PyRef<Input>>; 3],
        without: Vec<String>,
        radio: Option<&str>,
        radio_file: Option<std::path::PathBuf>,
    ) -> PyResult<Self> {
        let mut network =
            reach.into_iter().fold(Network::default().without(without), Network::reach);
        for sink in sinks {
            network = match sink {
                Sink::Named(name) => network.sink(name),
                Sink::At(place) => network.sink_at(&place),
            };
        }
        let readers = [Network::read_links, Network::read_positions, Network::read_relays];
        for (read, table) in readers.into_iter().zip(tables) {
            if let Some(table) = table {
                network = read(network, table.take()?).map_err(raise)?;
            }
        }
        let radio =
            radio.map(str::parse).or(radio_file.map(Radio::load)).transpose().map_err(raise)?;
        self.0
            .clone()
            .with_network(radio.into_iter().fold(network, Network::radio))
            .map(Self)
            .map_err(raise)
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

    fn entropy(
        &self,
        py: Python<'_>,
        subsets: Vec<Vec<usize>>,
        settings: &Settings,
    ) -> PyResult<Vec<f64>> {
        Ok(settings.run(py, |settings| fairsplit::entropy(&self.0, &subsets, settings))?.values)
    }

    /// The status, the minimum, the gap and the evaluations as a JSON list, and the masks of the two minimisers.
    fn minimize(
        &self,
        py: Python<'_>,
        lambda: f64,
        settings: &Settings,
    ) -> PyResult<(String, Vec<u8>, Vec<u8>)> {
        let (found, maximal) =
            settings.run(py, |settings| unstable::minimize_masks(&self.0, lambda, settings))?;
        let bytes = |mask: Vec<bool>| mask.into_iter().map(u8::from).collect();
        Ok((
            to_json(&(found.status, found.minimum, found.gap, found.evaluations))?,
            bytes(found.mask),
            bytes(maximal),
        ))
    }

    /// The status and the bound as a JSON list, and x.
    fn prox<'py>(
        &self,
        py: Python<'py>,
        y: PyReadonlyArray1<'py, f64>,
        settings: &Settings,
    ) -> PyResult<(String, Bound<'py, PyArray1<f64>>)> {
        // Another Python thread may write to the array once the GIL is released, so the engine gets a copy.
        let y = y.as_slice()?.to_vec();
        let found = settings.run(py, |settings| fairsplit::prox(&self.0, &y, settings))?;
        Ok((to_json(&(found.status, found.error_bound))?, PyArray1::from_vec(py, found.x)))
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
}
