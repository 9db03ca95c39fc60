//! Readings in the order of time.

use crate::base::simd::sum;
use std::ops::Range;

/// NaN is missing.
pub(crate) struct Record {
    pub columns: Vec<Vec<f64>>,
    /// Whether each row comes one interval after the row before it.
    pub follows: Vec<bool>,
}

impl Record {
    /// The runs of rows within `rows` that have the `memory` rows before them.
    pub fn runs(&self, rows: Range<usize>, memory: usize) -> Vec<Range<usize>> {
        let (mut runs, mut known): (Vec<Range<usize>>, usize) = (Vec::new(), 0);
        for row in 0..rows.end {
            known = if row > 0 && self.follows[row] { known + 1 } else { 0 };
            match runs.last_mut() {
                _ if known < memory || row < rows.start => {}
                Some(run) if run.end == row && self.follows[row] => run.end += 1,
                _ => runs.push(row..row + 1),
            }
        }
        runs
    }
}

pub(crate) fn row_count(runs: &[Range<usize>]) -> usize {
    runs.iter().map(Range::len).sum()
}

pub(crate) fn rows_of(runs: &[Range<usize>]) -> impl Iterator<Item = usize> + Clone {
    runs.iter().flat_map(Range::clone)
}

/// The mean of the readings that are there.
pub(crate) fn mean(values: impl Iterator<Item = f64> + Clone) -> f64 {
    let present = values.filter(|value| !value.is_nan());
    sum(present.clone()) / present.count().max(1) as f64
}
