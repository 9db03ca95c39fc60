//! A directed network, whose function is the capacity that leaves the source's side.

use super::{coverage::terminal, origin::Origin};
use crate::base::error::{Result, reject};
use crate::base::words::counted;
use crate::model::arcs::{Cut, Link, SINK, SOURCE};
use crate::model::decimal::Decimal;
use crate::model::{
    about::About,
    source::{Source, distinct},
};
use std::sync::Arc;

impl Source {
    /// The capacity of the arcs that leave {`source`} ∪ X, for arcs of (tail, head, capacity) between `nodes` by index.
    /// The terminals are the other nodes than `source` and `sink`. An infinite arc is never cut.
    ///
    /// ```
    /// # use fairsplit::{Settings, Source};
    /// let network = Source::arcs(["s", "a", "b", "t"], 0, 3, [(0, 1, 5.0), (1, 2, 0.3), (2, 3, f64::INFINITY)])?;
    /// let found = fairsplit::minimize(&network, 0.0, &Settings::default())?;
    /// assert_eq!((found.minimum, found.minimal), (0.3, vec!["a".to_string()]));
    /// # Ok::<(), fairsplit::Error>(())
    /// ```
    ///
    /// # Errors
    /// A name is repeated, an index is unknown, the source is the sink, or a capacity is negative or NaN.
    pub fn arcs(
        nodes: impl IntoIterator<Item = impl ToString>,
        source: usize,
        sink: usize,
        arcs: impl IntoIterator<Item = (usize, usize, f64)>,
    ) -> Result<Self> {
        let arcs = arcs
            .into_iter()
            .enumerate()
            .map(|(arc, (from, to, own))| Ok((from, to, capacity(arc, own)?)));
        hashed(distinct(nodes)?, [source, sink], arcs)
    }
}

pub(crate) fn capacity(arc: usize, capacity: f64) -> Result<Decimal> {
    if capacity.is_nan() || capacity < 0.0 {
        reject!("the capacity of arc {arc} is {capacity}; give a number, 0 or more, or infinity");
    }
    Ok(Decimal::from_f64(capacity).unwrap_or(Decimal::INFINITE))
}

/// The source of arcs that a program listed.
pub(crate) fn hashed(
    nodes: Vec<String>,
    ends: [usize; 2],
    arcs: impl Iterator<Item = Result<(usize, usize, Decimal)>>,
) -> Result<Source> {
    let (origin, mut words) =
        (Origin::new("arcs", &nodes).and(&ends.map(|end| end as u64)), Vec::new());
    let arcs = arcs.inspect(|arc| {
        words.extend(arc.iter().map(|&(from, to, Decimal { digits, exponent })| {
            [from as u64, to as u64, digits as u64, (digits >> 64) as u64, exponent as u64]
        }))
    });
    let source = source(nodes, ends, arcs)?;
    Ok(Source { origin: origin.and(&words).hash(), ..source })
}

pub(crate) fn source(
    mut nodes: Vec<String>,
    [source, sink]: [usize; 2],
    arcs: impl Iterator<Item = Result<(usize, usize, Decimal)>>,
) -> Result<Source> {
    let len = nodes.len();
    terminal(source.max(sink), len, || "the source or the sink".into())?;
    if source == sink {
        reject!("node {} is both the source and the sink; choose two nodes", nodes[source]);
    }
    let end = |node: usize| match node {
        _ if node == source => SOURCE,
        _ if node == sink => SINK,
        _ => (node - usize::from(node > source) - usize::from(node > sink)) as u32,
    };
    let mut links = Vec::with_capacity(arcs.size_hint().0);
    for arc in arcs {
        let (from, to, capacity) = arc?;
        terminal(from.max(to), len, || format!("arc {}", links.len()))?;
        links.push(Link { from: end(from), to: end(to), capacity });
    }
    let note = format!(
        "{}, {}; the source is {} and the sink {}",
        counted(len, "node"),
        counted(links.len(), "arc"),
        nodes[source],
        nodes[sink]
    );
    nodes.remove(source.max(sink));
    nodes.remove(source.min(sink));
    let model = Cut::new(nodes.len(), links);
    if !model.capacities.iter().filter(|capacity| capacity.is_finite()).sum::<f64>().is_finite() {
        reject!("the capacities' sum overflows; write inf for an arc that is never cut");
    }
    Ok(Source::new(Arc::new(model), nodes, About { notes: vec![note], ..About::default() }))
}
