//! Directed cuts: f(X) is the capacity that leaves {s} ∪ X.

use super::arcs::{Cut, Link, SINK, SOURCE};
use super::function::{Kind, Minor, Model, Scratch};
use super::order::{ABSENT, positions};
use crate::base::{error::Result, total::Total};
use std::{ops::Range, sync::Arc};

/// Where an end stands in an order: s before everything, t after everything.
fn place(end: u32, positions: &[u32]) -> i64 {
    match end {
        SOURCE => -1,
        SINK => i64::from(ABSENT),
        terminal => i64::from(positions[terminal as usize]),
    }
}

impl Model for Cut {
    fn kind(&self) -> Kind<'_> {
        Kind::Cut(self)
    }

    fn len(&self) -> usize {
        self.terminals
    }

    /// An arc joins the cut with its tail and leaves it with its head, if the tail comes first.
    fn gains(&self, order: &[u32], gains: &mut [f64], _: &mut Scratch) -> Result<()> {
        let positions = positions(order, self.terminals);
        gains.fill(0.0);
        for (link, capacity) in self.links.iter().zip(&self.capacities) {
            let (from, to) = (place(link.from, &positions), place(link.to, &positions));
            if from < to {
                for (end, change) in [(from, *capacity), (to, -capacity)] {
                    if let Some(gain) = gains.get_mut(end as usize) {
                        *gain += change;
                    }
                }
            }
        }
        Ok(())
    }

    /// Earlier terminals merge into s, and later ones into t.
    fn minors(&self, order: &[u32], blocks: &[Range<usize>]) -> Result<Vec<Minor>> {
        let positions = positions(order, self.terminals);
        let minor = |block: &Range<usize>| {
            let merged = |end: u32| match place(end, &positions) - block.start as i64 {
                ..0 => SOURCE,
                inside if inside < block.len() as i64 => inside as u32,
                _ => SINK,
            };
            let links =
                self.links.iter().map(|l| Link { from: merged(l.from), to: merged(l.to), ..*l });
            let links = links.filter(|link| (link.from, link.to) != (SOURCE, SINK));
            Arc::new(Self::new(block.len(), links.collect())) as Minor
        };
        Ok(blocks.iter().map(minor).collect())
    }

    fn rounding(&self) -> f64 {
        f64::EPSILON * self.capacities.iter().sum::<f64>()
    }

    /// The arcs themselves, since gains of opposite signs would cancel beside a very large capacity.
    fn summands(&self, set: &[u32], factor: f64, total: &mut Total, _: &mut Scratch) -> Result<()> {
        self.severed(set).for_each(|arc| total.add(factor, self.capacities[arc]));
        Ok(())
    }

    fn work(&self, _: usize) -> f64 {
        self.links.len() as f64
    }
}

impl Cut {
    /// The arcs that leave s and a set.
    pub fn severed(&self, set: &[u32]) -> impl Iterator<Item = usize> {
        let positions = positions(set, self.terminals);
        let inside = move |end: u32| place(end, &positions) < i64::from(ABSENT);
        (0..self.links.len())
            .filter(move |&arc| inside(self.links[arc].from) && !inside(self.links[arc].to))
    }
}
