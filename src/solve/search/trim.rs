//! Splits off, from the ends of an order, the terminals that lie below and above the level of the rest.

use super::call::Call;
use super::node::{Node, Step, blocks_between};
use crate::base::error::Result;
use crate::model::order::{identity, pick, positions};
use crate::solve::problem::Precision;
use crate::solve::tuning::{END, TRIMS};

/// Each end's minor is screened at that level, which the splits then move, until they stay the same.
pub(super) fn trim(call: &mut Call<'_>, order: Vec<u32>) -> Result<Step> {
    let (len, width) = (order.len(), order.len() / END);
    let ends = [0..width, len - width..len];
    let mut oracles = call.core().minors(&order, &ends)?;
    let node = &call.node;
    let precision = Precision { guess_after: None, patience: Some(4 * width), ..node.precision };
    let (mut arranged, mut middle, mut outer) = (order.clone(), 0..len, 0.0);
    for _ in 0..TRIMS {
        let weight: f64 = pick(&node.weights, &arranged[middle.clone()]).iter().sum();
        let (lambda, mut kept) = ((node.total.unwrap_or(0.0) - outer) / weight, 0..len);
        outer = 0.0;
        for (oracle, end) in std::mem::take(&mut oracles).into_iter().zip(&ends) {
            let members = &order[end.clone()];
            let window =
                Node::new(0, identity(width), pick(&node.weights, members), Vec::new(), precision);
            let (window, mut oracle) = call.sibling(window, oracle).screen_at(lambda)?.into_parts();
            let ranks = positions(&window.arranged(0..width), width);
            let vertex =
                oracle.exact_vertex(&ranks.into_iter().map(f64::from).collect::<Vec<f64>>())?;
            arranged[end.clone()].copy_from_slice(&pick(members, &vertex.order));
            let outside = if end.start == 0 {
                kept.start = window.core().start;
                0..kept.start
            } else {
                kept.end = end.start + window.core().end;
                window.core().end..width
            };
            outer += vertex.gains[outside].iter().sum::<f64>();
            oracles.push(oracle);
        }
        if std::mem::replace(&mut middle, kept) == middle {
            break;
        }
    }
    if middle.len() == len {
        return Ok(Step::Continue);
    }
    Ok(Step::Split(node.division(arranged, blocks_between(&[middle.start, middle.end], len), true)))
}
