//! The top splits of SPLIT, whose subtrees can then be planned anywhere.

use super::problem::{Precision, Problem};
use super::{
    backend::Backend, chain::Chain, divide::Divider, frontier, order::guess::order, split::split,
};
use crate::base::error::Result;
use crate::model::function::Minor;

/// A minor, and its terminals in the whole source.
pub(crate) struct Top {
    pub terminals: Vec<u32>,
    pub minor: Minor,
}

/// About `wanted` subtrees, lowest first.
pub(crate) fn top_splits(
    problem: Problem<'_>,
    wanted: usize,
    host: &dyn Backend,
) -> Result<Vec<Top>> {
    let (len, chain) = (problem.weights.len(), Chain::fresh(problem.weights.len()));
    let precision = Precision { subtree: (2 * len).div_ceil(wanted + 1), ..problem.precision };
    let mut divider = Divider::new(Problem { precision, ..problem }, host);
    // Proving a sketch's splits would cost more than the whole plan. Joining mends them.
    order(&mut divider, &chain)?;
    if chain.is_fresh() {
        frontier::complete(
            divider.divide(&chain, usize::MAX)?.into_iter().map(split),
            host,
            problem.run,
        )?;
    }
    let mut blocks: Vec<_> =
        chain.parts().iter().map(|(&start, part)| start..start + part.terminals.len()).collect();
    blocks.dedup_by(|next, block| {
        let same = next.start * wanted / len == block.start * wanted / len;
        block.end = if same { next.end } else { block.end };
        same
    });
    let order = chain.order();
    let minors = problem.model.minors(&order, &blocks)?;
    Ok(blocks
        .into_iter()
        .zip(minors)
        .map(|(block, minor)| Top { terminals: order[block].to_vec(), minor })
        .collect())
}
