//! The set that needs the highest load per weight of its links, by discrete Newton: each step minimises the room
//! that the links have at the last set's level, less the bits that they must carry.

use crate::base::error::Result;
use crate::model::closure::{Closure, require_no_negative};
use crate::model::function::{Minor, Model, gains_of};
use crate::model::limits::{Demand, Forest, Link};
use crate::model::order::{ABSENT, identity, positions};
use crate::solve::backend::Backend;
use crate::solve::problem::{Precision, Problem};
use crate::solve::{chain::Chain, divide::Divider};
use std::sync::Arc;

pub(super) struct Tightest {
    pub demand: Demand,
    /// An order that ends in its set.
    pub order: Vec<u32>,
}

/// The forest's terminals are the problem's, with parents first, and some
/// link is free. If the run stops, the set may not be the tightest. None if it needs more than so many of Wolfe's `steps`.
pub(super) fn tightest(
    problem: Problem<'_>,
    forest: &Forest,
    steps: usize,
    backend: &dyn Backend,
) -> Result<Option<Tightest>> {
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
    let mut alone = model.alone()?;
    alone.iter_mut().for_each(|bits| *bits = bits.max(0.0));
    let most = forest.loads(&identity(links.len()), &alone);
    let first_step = run.steps.get();
    let left = || steps.saturating_sub((run.steps.get() - first_step) as usize);
    while best.level.is_finite() && !run.stopping() {
        let closure =
            Arc::new(Closure::new(model.clone(), &parents, &rooms(forest, best.level, &most)));
        if closure.len() == 0 {
            break;
        }
        let (weights, chain) = (vec![1.0; closure.len()], Chain::fresh(closure.len()));
        let precision = Precision {
            without: precision.without,
            patience: Some(left()),
            ..Precision::new(forest.slack, 1e3 * forest.slack, &weights)
        };
        let problem =
            Problem { model: &(closure.clone() as Minor), weights: &weights, precision, run };
        let node = Divider::new(problem, backend)
            .divide(&chain, usize::MAX)?
            .swap_remove(0)
            .screen_at(0.0)?
            .node;
        if left() == 0 {
            return Ok(None);
        }
        let mut next = closure.terminals(&node.best_order()).order;
        let places = positions(&next, links.len());
        next.extend((0..links.len() as u32).filter(|&own| places[own as usize] == ABSENT));
        let found = forest.tightest(&next, &vertex(&next)?, |_| true, best.clone());
        if found.level <= best.level {
            break;
        }
        (best, order) = (found, next);
    }
    Ok(Some(Tightest { demand: best, order }))
}

/// The room at a level of each link that a set which is short of room may need for a root. That leaves out one with
/// room for the `most` that it could carry, and one with no less room than an ancestor, which carries more.
fn rooms(forest: &Forest, level: f64, most: &[f64]) -> Vec<Option<f64>> {
    let mut least: Vec<f64> = Vec::with_capacity(most.len());
    let room = |(link, most): (&Link, &f64)| {
        let (room, above) = (link.room(level), least.get(link.parent as usize).copied());
        least.push(above.map_or(room, |above| above.min(room)));
        above.is_none_or(|above| room < above.min(most - link.carried)).then_some(room)
    };
    forest.links.iter().zip(most).map(room).collect()
}
