//! Directed cuts: f(X) is the capacity that leaves {s} ∪ X.

use super::{ABSENT, Kind, Minor, Model, Scratch, decimal::Decimal, positions};
use crate::error::Result;
use std::{ops::Range, sync::Arc};

/// The source s, as the end of an arc.
pub(crate) const SOURCE: u32 = u32::MAX - 1;
/// The sink t, as the end of an arc.
pub(crate) const SINK: u32 = u32::MAX;

#[derive(Clone, Copy, serde::Serialize, serde::Deserialize)]
pub(crate) struct Link {
    pub from: u32,
    pub to: u32,
    pub capacity: Decimal,
}

pub(crate) struct Cut {
    terminals: usize,
    /// The arcs that some cut severs: no loops, none into s, none out of t.
    pub links: Vec<Link>,
    /// The links' capacities, rounded.
    pub capacities: Vec<f64>,
}

impl Cut {
    pub fn new(terminals: usize, mut links: Vec<Link>) -> Self {
        links.retain(|l| {
            l.from != l.to && l.to != SOURCE && l.from != SINK && l.capacity.digits != 0
        });
        let capacities = links.iter().map(|link| link.capacity.to_f64()).collect();
        Self { terminals, links, capacities }
    }
}

/// Where an end stands in an order: s before everything, t after everything.
fn place(end: u32, positions: &[u32]) -> i64 {
    match end {
        SOURCE => -1,
        SINK => i64::from(ABSENT),
        terminal => i64::from(positions[terminal as usize]),
    }
}

impl Model for Cut {
    fn len(&self) -> usize {
        self.terminals
    }

    fn kind(&self) -> Kind<'_> {
        Kind::Cut(self)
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

    fn work(&self, _: usize) -> f64 {
        self.links.len() as f64
    }

    fn rounding(&self) -> f64 {
        f64::EPSILON * self.capacities.iter().sum::<f64>()
    }

    /// Summed directly, since gains of opposite signs would cancel beside a very large capacity.
    fn value(&self, set: &[u32], _: &mut Scratch) -> Result<f64> {
        let positions = positions(set, self.terminals);
        let inside = |end: u32| place(end, &positions) < i64::from(ABSENT);
        let severed = self
            .links
            .iter()
            .zip(&self.capacities)
            .filter(|(l, _)| inside(l.from) && !inside(l.to));
        Ok(crate::simd::sum(severed.map(|(_, capacity)| *capacity)))
    }
}
