//! A table of outcomes: samples, each of mass 1, or the rows of a joint pmf.

use super::lists::Lists;
use super::order::identity;
use crate::base::simd::sum;
use std::sync::Arc;

/// One terminal's symbols by row, numbered from 0.
#[derive(Clone, serde::Serialize, serde::Deserialize)]
pub(crate) struct Column {
    pub symbols: Vec<u32>,
    pub alphabet: u32,
}

pub(crate) struct Samples {
    pub columns: Vec<Arc<Column>>,
    /// Each row's positive mass, or none where all rows count 1.
    pub masses: Option<Arc<Vec<f64>>>,
    pub total: f64,
    /// The classes of two or more rows that agree on everything already given.
    pub classes: Lists,
}

impl Samples {
    pub fn new(columns: Vec<Column>, masses: Option<Vec<f64>>) -> Self {
        let rows = columns.first().map_or(0, |column| column.symbols.len());
        let total = masses.as_ref().map_or(rows as f64, |masses| sum(masses.iter().copied()));
        let mut classes = Lists::default();
        classes.push(identity(rows));
        Self {
            columns: columns.into_iter().map(Arc::new).collect(),
            masses: masses.map(Arc::new),
            total,
            classes,
        }
    }

    pub fn rows(&self) -> usize {
        self.columns[0].symbols.len()
    }
}
