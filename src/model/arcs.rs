//! A directed network between a source and a sink, with exact capacities.

use super::decimal::Decimal;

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
    pub terminals: usize,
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
