//! DIMACS maximum-flow files.

use super::lists::Steps;
use crate::base::error::{Result, reject};
use crate::base::words::quoted;
use crate::construct::arcs;
use crate::input::{options::ReadOptions, table::rows::Table, text::dialect::BLANKS};
use crate::model::{decimal::Decimal, source::Source};

/// A file may have this many nodes that no arc could touch. More means that the header is wrong.
const MOST_ISOLATED: u64 = 100_000;

#[derive(Default)]
struct Network {
    /// The line of the header, its nodes and its arcs.
    header: Option<(usize, u64, u64)>,
    /// s, then t.
    ends: [Option<u64>; 2],
    arcs: Vec<(u64, u64, Decimal)>,
}

impl Network {
    fn node(&self, cell: &str, line: usize) -> Result<u64> {
        let Some((_, nodes, _)) = self.header else {
            reject!("line {line} comes before the header; start with 'p max NODES ARCS'")
        };
        match cell.parse() {
            Ok(node) if (1..=nodes).contains(&node) => Ok(node),
            _ => reject!(
                "line {line}: {} is not a node, since the header declares nodes 1 to {nodes}; correct the line or the header",
                quoted(cell)
            ),
        }
    }

    fn take(&mut self, cells: &[&str], line: usize) -> Result<()> {
        match (cells[0].to_ascii_lowercase().as_str(), &cells[1..]) {
            ("p", _) if self.header.is_some() => {
                reject!("line {line} is a second header; keep one")
            }
            ("p", [kind, nodes, arcs]) if kind.eq_ignore_ascii_case("max") => {
                match (nodes.parse(), arcs.parse()) {
                    (Ok(nodes), Ok(arcs)) => self.header = Some((line, nodes, arcs)),
                    _ => reject!(
                        "line {line}: the header's sizes are not whole numbers; write 'p max NODES ARCS'"
                    ),
                }
            }
            ("n", [node, end @ ("s" | "t" | "S" | "T")]) => {
                let node = self.node(node, line)?;
                if self.ends[usize::from(end.eq_ignore_ascii_case("t"))].replace(node).is_some() {
                    reject!("line {line} names a second '{end}'; keep one");
                }
            }
            ("a", [from, to, capacity]) => {
                let endless = (capacity.parse() == Ok(f64::INFINITY)
                    && !capacity.contains(|c: char| c.is_ascii_digit()))
                .then_some(Decimal::INFINITE);
                let amount = endless
                    .or_else(|| Decimal::parse(capacity))
                    .filter(|amount| amount.digits >= 0);
                let Some(amount) = amount else {
                    reject!(
                        "line {line}: {} is not a capacity; write a number, 0 or more, or inf",
                        quoted(capacity)
                    )
                };
                self.arcs.push((self.node(from, line)?, self.node(to, line)?, amount));
            }
            _ => reject!(
                "line {line} is not DIMACS; write 'p max NODES ARCS', 'n NODE s', 'n NODE t' or 'a FROM TO CAPACITY', or start a comment with 'c'"
            ),
        }
        Ok(())
    }
}

pub(crate) fn read(mut table: Table, _: &ReadOptions, _: &mut Steps) -> Result<Source> {
    table.assume_delimiter(BLANKS);
    table.forget_quotes();
    table.drop_end_mark();
    let mut network = Network::default();
    table.scan(|row| {
        let cells: Vec<&str> =
            row.cells.iter().map(|cell| &**cell).filter(|cell| !cell.is_empty()).collect();
        if !row.comment && cells.first().is_some_and(|first| !first.starts_with(['c', 'C'])) {
            network.take(&cells, row.line)?;
        }
        Ok(true)
    })?;
    let Some((line, nodes, arcs)) = network.header else {
        reject!("is empty, or has no header; start with 'p max NODES ARCS'")
    };
    if arcs != network.arcs.len() as u64 {
        reject!(
            "line {line}: the header declares {arcs} arcs, and the file has {}; if it is not cut short, correct the header",
            network.arcs.len()
        );
    }
    if nodes > 2 * arcs + MOST_ISOLATED {
        reject!(
            "line {line}: the header declares {nodes} nodes, far more than {arcs} arcs can touch; correct the header"
        );
    }
    let [Some(source), Some(sink)] = network.ends else {
        reject!("names no source or no sink; add the lines 'n NODE s' and 'n NODE t'")
    };
    if source == sink {
        reject!("node {source} is both the source and the sink; choose two nodes");
    }
    let names = (1..=nodes).map(|node| node.to_string()).collect();
    let index = |node: u64| node as usize - 1;
    let arcs =
        network.arcs.into_iter().map(|(from, to, capacity)| Ok((index(from), index(to), capacity)));
    arcs::source(names, [source, sink].map(index), arcs)
}
