//! The set that needs the highest load per weight of its links, by discrete Newton: each step minimises the room
//! that the links have at the last set's level, less the bits that they must carry.

use crate::base::error::Result;
use crate::model::closure::{Closure, require_no_negative};
use crate::model::function::{Minor, Model, gains_of};
use crate::model::limits::{Demand, Forest};
use crate::model::order::{ABSENT, identity, positions};
use crate::solve::backend::Backend;
use crate::solve::problem::{Precision, Problem};
use crate::solve::{chain::Chain, cut::Cutter};
use std::sync::Arc;

/// Returns it with an order that ends in it. The forest's terminals are the problem's, with parents first, and some
/// link is free. If the run stops, the set may not be the tightest.
pub(super) fn tightest(
    problem: Problem<'_>,
    forest: &Forest,
    backend: &dyn Backend,
) -> Result<(Demand, Vec<u32>)> {
    let (Problem { model, run, precision, .. }, links) = (problem, &forest.links);
    let vertex = |order: &[u32]| {
        run.host_work.add(model.work(order.len()));
        gains_of(&**model, order).and_then(|gains| require_no_negative(&gains).map(|()| gains))
    };
    // Only roots are ever settled, so a first set with a free root is the whole, or else the whole less its roots.
    let (mut order, mut first) = (identity(links.len()), 0);
    if !links.iter().any(|link| link.parent == ABSENT && link.fixed.is_none()) {
        order.sort_by_key(|&own| links[own as usize].parent != ABSENT);
        first = links.iter().filter(|link| link.parent == ABSENT).count();
    }
    let gains = vertex(&order)?;
    let mut best = forest.tightest(
        &order,
        &gains,
        |_| true,
        forest.demand(&order[first..], gains[first..].iter().sum()),
    );
    let parents: Vec<u32> = links.iter().map(|link| link.parent).collect();
    while best.level.is_finite() && !run.stopping() {
        let closure = Arc::new(Closure::new(
            model.clone(),
            parents.clone(),
            &forest.net(|link| link.room(best.level)),
        ));
        if closure.len() == 0 {
            break;
        }
        let (weights, chain) = (vec![1.0; closure.len()], Chain::fresh(closure.len()));
        let precision = Precision {
            without: precision.without,
            ..Precision::new(forest.slack, 1e3 * forest.slack, &weights)
        };
        let problem =
            Problem { model: &(closure.clone() as Minor), weights: &weights, precision, run };
        let node = Cutter::new(problem, backend)
            .cut(&chain, usize::MAX)?
            .swap_remove(0)
            .screen_at(0.0)?
            .node;
        let mut next = closure.terminals(&node.best_order()).0;
        let places = positions(&next, links.len());
        next.extend((0..links.len() as u32).filter(|&own| places[own as usize] == ABSENT));
        let found = forest.tightest(&next, &vertex(&next)?, |_| true, best.clone());
        if found.level <= best.level {
            break;
        }
        (best, order) = (found, next);
    }
    Ok((best, order))
}
