//! The entropy of a table of outcomes.
//!
//! A greedy vertex refines a partition of the rows by one column after another. Symbols index
//! tables directly, so nothing is hashed, and a row that is alone in its class is dropped.

use super::function::{Kind, Minor, Model, Scratch};
use super::lists::Lists;
use super::samples::Samples;
use crate::base::error::Result;
use std::{ops::Range, sync::Arc};

/// The tables of one refinement.
#[derive(Default)]
struct Refiner {
    next: Lists,
    /// The symbols met in the present class, with their rows' count and mass.
    met: Vec<(u32, u32, f64)>,
    /// Each row's place in `met`.
    slots: Vec<u32>,
}

impl Samples {
    /// Splits every class by a terminal's symbol, and returns that terminal's conditional entropy.
    fn refine(
        &self,
        classes: &mut Lists,
        terminal: u32,
        with: &mut Refiner,
        scratch: &mut Scratch,
    ) -> f64 {
        let column = &self.columns[terminal as usize];
        let slot_of = scratch.marks(column.alphabet as usize);
        let Refiner { next, met, slots } = with;
        next.starts.truncate(1);
        next.items.clear();
        let mut entropy = 0.0;
        for rows in classes.iter() {
            met.clear();
            slots.clear();
            for &row in rows {
                let symbol = column.symbols[row as usize];
                if slot_of[symbol as usize] == 0 {
                    met.push((symbol, 0, 0.0));
                    slot_of[symbol as usize] = met.len() as u32;
                }
                let slot = slot_of[symbol as usize] - 1;
                met[slot as usize].1 += 1;
                met[slot as usize].2 +=
                    self.masses.as_ref().map_or(1.0, |masses| masses[row as usize]);
                slots.push(slot);
            }
            if met.len() > 1 {
                let whole: f64 = met.iter().map(|class| class.2).sum();
                // Two logarithms, since the quotient overflows for a subnormal mass.
                let top = whole.log2();
                entropy += met
                    .iter()
                    .filter(|c| c.2 != 1.0)
                    .map(|c| c.2 * (top - c.2.log2()))
                    .sum::<f64>();
                entropy += top * met.iter().filter(|class| class.2 == 1.0).count() as f64;
            }
            // Each count becomes the place for its class's next row.
            let mut end = next.items.len() as u32;
            for (symbol, count, _) in met.iter_mut() {
                slot_of[*symbol as usize] = 0;
                if *count > 1 {
                    (*count, end) = (end, end + *count);
                    next.starts.push(end);
                } else {
                    *count = u32::MAX;
                }
            }
            next.items.resize(end as usize, 0);
            for (&row, &slot) in rows.iter().zip(slots.iter()) {
                let place = &mut met[slot as usize].1;
                if *place != u32::MAX {
                    next.items[*place as usize] = row;
                    *place += 1;
                }
            }
        }
        std::mem::swap(classes, next);
        entropy / self.total
    }
}

impl Model for Samples {
    fn kind(&self) -> Kind<'_> {
        Kind::Samples(self)
    }

    fn len(&self) -> usize {
        self.columns.len()
    }

    fn gains(&self, order: &[u32], gains: &mut [f64], scratch: &mut Scratch) -> Result<()> {
        let (mut classes, mut refiner) = (self.classes.clone(), Refiner::default());
        for (&terminal, gain) in order.iter().zip(gains) {
            *gain = self.refine(&mut classes, terminal, &mut refiner, scratch);
        }
        Ok(())
    }

    fn minors(&self, order: &[u32], blocks: &[Range<usize>]) -> Result<Vec<Minor>> {
        let (mut classes, mut refiner) = (self.classes.clone(), Refiner::default());
        let (mut scratch, mut done) = (Scratch::default(), 0);
        let minor = |block: &Range<usize>| {
            for &terminal in &order[done..block.start] {
                self.refine(&mut classes, terminal, &mut refiner, &mut scratch);
            }
            done = block.start;
            let columns =
                order[block.clone()].iter().map(|&t| self.columns[t as usize].clone()).collect();
            Arc::new(Self {
                columns,
                masses: self.masses.clone(),
                total: self.total,
                classes: classes.clone(),
            }) as Minor
        };
        Ok(blocks.iter().map(minor).collect())
    }

    /// A gain is a sum of at most one term a row, and at most log₂(rows) in all.
    fn rounding(&self) -> f64 {
        let rows = self.rows() as f64;
        f64::EPSILON * (rows.log2() + 1.0) * (rows.sqrt() + 4.0)
    }

    fn work(&self, len: usize) -> f64 {
        (self.classes.items.len() * len) as f64
    }
}
