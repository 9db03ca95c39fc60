//! Facility location: each row takes the greatest entry among the columns of a set.

use super::function::{Kind, Minor, Model, Scratch};
use super::similarity::Facility;
use crate::base::{
    error::Result,
    simd::{heaviest, vectorised},
};
use std::{ops::Range, sync::Arc};

/// Sums that are kept apart, so that the processor's vectors can hold them.
const LANES: usize = 8;

/// Raises each row's best to a column's entry, and returns the total rise.
fn raise(best: &mut [f64], column: &[f64]) -> f64 {
    let rise = |best: &mut f64, entry: f64| {
        let raised = if entry > *best { entry } else { *best };
        raised - std::mem::replace(best, raised)
    };
    let ((bests, last), (entries, rest)) =
        (best.as_chunks_mut::<LANES>(), column.as_chunks::<LANES>());
    let sums = vectorised!({
        let mut sums = [0.0; LANES];
        for (best, entries) in bests.iter_mut().zip(entries) {
            (0..LANES).for_each(|lane| sums[lane] += rise(&mut best[lane], entries[lane]));
        }
        sums
    });
    sums.into_iter().chain(last.iter_mut().zip(rest).map(|(best, &entry)| rise(best, entry))).sum()
}

impl Model for Facility {
    fn kind(&self) -> Kind<'_> {
        Kind::Facility(self)
    }

    fn len(&self) -> usize {
        self.terminals
    }

    fn gains(&self, order: &[u32], gains: &mut [f64], scratch: &mut Scratch) -> Result<()> {
        scratch.reals.clear();
        scratch.reals.resize(self.rows, 0.0);
        order
            .iter()
            .zip(gains)
            .for_each(|(&own, gain)| *gain = raise(&mut scratch.reals, self.column(own)));
        Ok(())
    }

    /// A minor keeps only the rows that its terminals can raise, and by how much.
    fn minors(&self, order: &[u32], blocks: &[Range<usize>]) -> Result<Vec<Minor>> {
        let (mut best, mut done) = (vec![0.0; self.rows], 0);
        let minor = |block: &Range<usize>| {
            order[done..block.start].iter().for_each(|&own| _ = raise(&mut best, self.column(own)));
            let (before, terminals) = (best.clone(), &order[block.clone()]);
            terminals.iter().for_each(|&own| _ = raise(&mut best, self.column(own)));
            done = block.end;
            let rows: Vec<usize> = (0..self.rows).filter(|&row| best[row] > before[row]).collect();
            let (rows, before) = (&rows, &before);
            let column = |&own: &u32| {
                rows.iter().map(move |&row| (self.column(own)[row] - before[row]).max(0.0))
            };
            Arc::new(Self {
                terminals: terminals.len(),
                rows: rows.len(),
                entries: terminals.iter().flat_map(column).collect(),
            }) as Minor
        };
        Ok(blocks.iter().map(minor).collect())
    }

    fn rounding(&self) -> f64 {
        let totals: Vec<f64> =
            (0..self.terminals as u32).map(|own| self.column(own).iter().sum()).collect();
        f64::EPSILON * heaviest(&totals) * (2.0 + (self.rows as f64).sqrt())
    }

    /// Its arithmetic is in vectors, so an entry counts for a small part of a pointer that is followed.
    fn work(&self, len: usize) -> f64 {
        (len * self.rows.div_ceil(LANES)) as f64
    }
}
