//! Terms from arrays, which cross as bytes in the machine's order.

use crate::{
    calling::raise,
    sources::{Source, reals},
};
use pyo3::{prelude::*, types::PyBytes};
use std::collections::HashMap;

fn indices(bytes: &[u8]) -> impl Iterator<Item = usize> {
    bytes.as_chunks().0.iter().map(|bytes| u64::from_ne_bytes(*bytes) as usize)
}

#[pyfunction]
pub fn modular(values: &[u8]) -> PyResult<Source> {
    fairsplit::modular(reals(values)).map(Source).map_err(raise)
}

#[pyfunction]
pub fn grid(shape: Vec<usize>, weights: Vec<Bound<'_, PyBytes>>) -> PyResult<Source> {
    let weights: Vec<Vec<f64>> = weights.iter().map(|own| reals(own.as_bytes())).collect();
    fairsplit::grid(&shape, &weights).map(Source).map_err(raise)
}

#[pyfunction]
pub fn graph(firsts: &[u8], seconds: &[u8], weights: &[u8]) -> PyResult<Source> {
    let edges = indices(firsts).zip(indices(seconds)).zip(reals(weights));
    fairsplit::graph(edges.map(|((a, b), weight)| (a, b, weight))).map(Source).map_err(raise)
}

/// `values` has g from k = 0 to m, for each size m that a group has.
#[pyfunction]
pub fn concave(labels: &[u8], values: HashMap<usize, Bound<'_, PyBytes>>) -> PyResult<Source> {
    let values: HashMap<usize, Vec<f64>> =
        values.iter().map(|(&size, own)| (size, reals(own.as_bytes()))).collect();
    let g = |k: usize, size: usize| {
        values.get(&size).and_then(|own| own.get(k)).copied().unwrap_or(f64::NAN)
    };
    fairsplit::concave(&indices(labels).collect::<Vec<usize>>(), g).map(Source).map_err(raise)
}
