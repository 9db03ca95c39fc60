//! The top splits of SPLIT, whose subtrees can then be planned anywhere.

use super::backend::Backend;
use super::flow::concave::{mean_level, minimise_terms};
use super::flow::{chords::Query, density};
use super::search::{call::Minimiser, minimiser::minimiser};
use super::{chain::Chain, divide::Divider, order::guess::order, problem::Problem};
use crate::base::error::Result;
use crate::model::function::{Flow, Minor};
use crate::model::order::{identity, pick};
use std::ops::Range;

/// An order of a minor's terminals, and two or more blocks of it; none for a single level.
type Division = Option<(Vec<u32>, Vec<Range<usize>>)>;

/// About `wanted` subtrees, lowest first: each one's terminals, and its minor.
pub(crate) fn top_splits(
    problem: Problem<'_>,
    wanted: usize,
    host: &dyn Backend,
) -> Result<Vec<(Vec<u32>, Minor)>> {
    let mut pieces = vec![(identity(problem.weights.len()), problem.model.clone(), true)];
    while pieces.len() < wanted
        && let Some(largest) =
            (0..pieces.len()).filter(|&k| pieces[k].2).max_by_key(|&k| pieces[k].0.len())
    {
        let (terminals, minor, _) = pieces[largest].clone();
        let own = Problem { model: &minor, weights: &pick(problem.weights, &terminals), ..problem };
        let Some((order, blocks)) = divide(own, wanted + 1 - pieces.len(), host)? else {
            pieces[largest].2 = false;
            continue;
        };
        let children = blocks.iter().zip(minor.minors(&order, &blocks)?);
        pieces.splice(
            largest..=largest,
            children.map(|(block, minor)| {
                (pick(&terminals, &order[block.clone()]), minor, block.len() > 1)
            }),
        );
    }
    Ok(pieces.into_iter().map(|(terminals, minor, _)| (terminals, minor)).collect())
}

fn divide(problem: Problem<'_>, wanted: usize, host: &dyn Backend) -> Result<Division> {
    let (Problem { model, weights, precision, run }, len) = (problem, problem.weights.len());
    if let Some(Flow::Bits(bits)) = model.flow() {
        return Ok(density::top_split(bits, weights, run)
            .map(|(order, boundary)| (order, vec![0..boundary, boundary..len])));
    }
    if let Some(Flow::Terms(terms)) = model.flow() {
        let lambda = mean_level(terms, weights);
        return Ok(minimise_terms(
            terms,
            Query { weights, lambda, tolerance: precision.tolerance, start: None, amounts: false },
            run,
        )?
        .division()
        .map(|(order, blocks)| (order, blocks.to_vec())));
    }
    let (chain, mut divider) = (Chain::fresh(len), Divider::new(problem, host));
    // Proving a sketch's splits would cost more than the whole plan. Joining mends them.
    order(&mut divider, &chain)?;
    let mut blocks = chain.open_blocks(run);
    blocks.dedup_by(|next, block| {
        let same = next.start * wanted / len == block.start * wanted / len;
        block.end = if same { next.end } else { block.end };
        same
    });
    if blocks.len() > 1 || chain.parts().len() > 1 {
        return Ok((blocks.len() > 1).then(|| (chain.order(), blocks)));
    }
    let mut root = divider.divide(&chain, usize::MAX)?.swap_remove(0);
    let lambda = pollster::block_on(root.value())?.unwrap_or(0.0) / root.node.weight();
    Ok(match pollster::block_on(minimiser(&mut root, lambda))? {
        Minimiser::Proper(division) => Some((
            pick(&root.node.terminals, &division.order),
            division.children.into_iter().map(|child| child.0).collect(),
        )),
        _ => None,
    })
}
