//! The two sides of the codec.

use crate::calling::{lock, raise};
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use std::sync::Mutex;

#[pyclass(frozen)]
pub struct Sensor(Mutex<fairsplit::Sensor>);

#[pymethods]
impl Sensor {
    #[new]
    fn new(block: usize) -> PyResult<Self> {
        fairsplit::Sensor::new(block).map(|own| Self(own.into())).map_err(raise)
    }

    fn load(&self, readings: PyReadonlyArray1<'_, i32>) -> PyResult<Vec<u8>> {
        lock(&self.0).load(readings.as_slice()?).map_err(raise)
    }

    fn answer(&self, request: &[u8]) -> Vec<u8> {
        lock(&self.0).answer(request)
    }
}

#[pyclass(frozen)]
pub struct Sink(Mutex<fairsplit::Sink>);

#[pymethods]
impl Sink {
    #[new]
    fn new(names: Vec<String>, block: usize, memory: usize, weights: Vec<f64>) -> PyResult<Self> {
        fairsplit::Sink::new(names, block, memory)
            .and_then(|own| own.with_weights(weights))
            .map(|own| Self(own.into()))
            .map_err(raise)
    }

    fn receive(&self, name: &str, reply: &[u8]) -> PyResult<bool> {
        lock(&self.0).receive(name, reply).map_err(raise)
    }

    fn abandon(&self, name: &str) -> PyResult<()> {
        lock(&self.0).abandon(name).map_err(raise)
    }

    fn requests(&self, py: Python<'_>) -> PyResult<Vec<(String, Vec<u8>)>> {
        py.detach(|| lock(&self.0).requests()).map_err(raise)
    }

    /// A sensor's readings after another's.
    fn block<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyArray1<i32>>> {
        Ok(PyArray1::from_vec(py, py.detach(|| lock(&self.0).block()).map_err(raise)?.concat()))
    }
}
