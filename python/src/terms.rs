//! Terms from arrays.

use crate::{
    calling::raise,
    sources::Source,
    tables::{indices, links, reals},
};
use numpy::PyReadonlyArray1;
use pyo3::{prelude::*, types::PyBytes};
use std::collections::HashMap;

#[pyfunction]
pub fn modular(values: PyReadonlyArray1<'_, f64>) -> PyResult<Source> {
    fairsplit::modular(values.as_slice()?).map(Source).map_err(raise)
}

#[pyfunction]
pub fn grid(shape: Vec<usize>, weights: Vec<PyReadonlyArray1<'_, f64>>) -> PyResult<Source> {
    let weights = weights.iter().map(|own| own.as_slice()).collect::<Result<Vec<_>, _>>()?;
    fairsplit::grid(&shape, &weights).map(Source).map_err(raise)
}

#[pyfunction]
pub fn graph(firsts: &[u8], seconds: &[u8], weights: &[u8]) -> PyResult<Source> {
    fairsplit::graph(links(firsts, seconds, weights)).map(Source).map_err(raise)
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

#[pyfunction]
pub fn facility(entries: PyReadonlyArray1<'_, f64>, columns: usize) -> PyResult<Source> {
    fairsplit::facility(&entries.as_slice()?.chunks(columns.max(1)).collect::<Vec<&[f64]>>())
        .map(Source)
        .map_err(raise)
}

#[pyfunction]
pub fn hypergraph(edges: Vec<Vec<usize>>, weights: &[u8]) -> PyResult<Source> {
    fairsplit::hypergraph(edges.into_iter().zip(reals(weights))).map(Source).map_err(raise)
}
