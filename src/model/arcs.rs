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

#[derive(Clone)]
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

/// −λw as an arc from s or to t at each terminal. Where λ is positive, they add λw(V) to every set's value.
pub(crate) fn prices(lambda: f64, weights: &[f64]) -> impl Iterator<Item = Link> {
    let priced = if lambda == 0.0 { &[] } else { weights };
    (0..).zip(priced).filter_map(move |(terminal, &weight)| {
        let capacity = Decimal::from_f64(lambda.abs())?.times(Decimal::from_f64(weight)?);
        let (from, to) = if lambda > 0.0 { (SOURCE, terminal) } else { (terminal, SINK) };
        Some(Link { from, to, capacity })
    })
}
