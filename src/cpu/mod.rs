//! The back end on threads and SIMD. Open nodes are tasks in a work-stealing queue.

mod face;
mod stepper;

use crate::{
    error::{Error, Result},
    model::{Kind, Lists, Minor, Model, Scratch, pick},
    simd::ordered,
    solve::{
        chain::{Chain, Part},
        density,
        node::{Node, Step},
        run::{Run, lock},
        split::Problem,
    },
};
use rayon::prelude::*;
use std::sync::{Mutex, atomic::Ordering::Relaxed};
pub(crate) use stepper::Stepper;

/// Smaller nodes stay with the thread that made them, and report to the chain only when they end.
const SHARED: usize = 32;

/// Writes the indices of `keys` in rising order of key, ties by index. `pairs` is scratch.
pub(crate) fn sort(keys: impl Iterator<Item = f64>, order: &mut Vec<u32>, pairs: &mut Vec<u128>) {
    pairs.clear();
    pairs.extend(
        keys.enumerate().map(|(index, key)| u128::from(ordered(key)) << 64 | index as u128),
    );
    pairs.sort_unstable();
    order.clear();
    order.extend(pairs.iter().map(|&pair| pair as u32));
}

/// The gains of many orders, end to end.
pub(crate) fn gains(model: &dyn Model, orders: &Lists, run: &Run) -> Result<Vec<f64>> {
    let mut gains = vec![0.0; orders.items.len()];
    let mut rest = &mut gains[..];
    let tasks: Vec<(&[u32], &mut [f64])> =
        orders.iter().map(|o| (o, rest.split_off_mut(..o.len()).unwrap_or_default())).collect();
    tasks.into_par_iter().try_for_each_init(Scratch::default, |scratch, (order, gains)| {
        run.proceed()?;
        model.gains(order, gains, scratch)
    })?;
    Ok(gains)
}

/// Solves the open parts of a chain, given by position with their minors.
pub(crate) fn settle(
    problem: &Problem<'_>,
    tasks: Vec<(usize, Minor)>,
    chain: &Chain,
) -> Result<()> {
    let failure = Mutex::new(None);
    let workers = Workers { problem, chain, failure: &failure };
    rayon::scope_fifo(|scope| {
        for (start, minor) in tasks {
            scope.spawn_fifo(move |scope| {
                let Part { terminals, atoms, .. } = chain.parts()[&start].clone();
                let weights = pick(problem.weights, &terminals);
                if let Kind::Coverage(coverage) = minor.kind() {
                    return chain.replace(
                        start,
                        density::levels(coverage, &terminals, &weights, problem.run),
                    );
                }
                workers.work(
                    scope,
                    Node::new(start, terminals, weights, atoms, problem.precision),
                    minor,
                );
            });
        }
    });
    lock(&failure).take().map_or(Ok(()), Err)
}

#[derive(Clone, Copy)]
struct Workers<'a> {
    problem: &'a Problem<'a>,
    chain: &'a Chain,
    failure: &'a Mutex<Option<Error>>,
}

impl<'a> Workers<'a> {
    /// Solves a node and its small descendants, and queues the large ones.
    fn work(self, scope: &rayon::ScopeFifo<'a>, node: Node, minor: Minor) {
        let (mut stepper, mut mine) = (Stepper::default(), vec![(node, minor)]);
        while let Some((node, minor)) = mine.pop() {
            match self.advance(&mut stepper, node, minor) {
                Ok(children) => {
                    for (child, minor) in children {
                        if child.len() >= SHARED {
                            scope.spawn_fifo(move |scope| self.work(scope, child, minor));
                        } else {
                            mine.push((child, minor));
                        }
                    }
                }
                Err(error) => {
                    self.problem.run.abandoned.store(true, Relaxed);
                    lock(self.failure).get_or_insert(error);
                    break;
                }
            }
        }
        stepper.count(self.problem.run);
    }

    /// Takes a node to its end, and returns its children that are still open.
    fn advance(
        self,
        stepper: &mut Stepper,
        mut node: Node,
        minor: Minor,
    ) -> Result<Vec<(Node, Minor)>> {
        let (run, start) = (self.problem.run, node.start);
        let mut epoch = run.epoch.load(Relaxed);
        let mut report = |node: &Node| {
            if node.len() >= SHARED {
                let now = run.epoch.load(Relaxed);
                let atoms =
                    (std::mem::replace(&mut epoch, now) != now).then(|| node.mixture().to_vec());
                self.chain.update(start, |part| {
                    part.spread = node.spread().or(part.spread);
                    part.atoms = atoms.unwrap_or_else(|| std::mem::take(&mut part.atoms));
                });
            }
        };
        let end = stepper.drive(&mut node, &minor, run, &mut report)?;
        let Step::Split { order, children } = end else {
            let mut part = Part::mixed(node.into_mixture(), matches!(end, Step::Close));
            if part.atoms.is_empty() {
                part.atoms.push(stepper.any_vertex(&*minor)?);
            }
            run.settled.fetch_add(if part.settled { part.terminals.len() } else { 0 }, Relaxed);
            self.chain.replace(start, [part]);
            return Ok(Vec::new());
        };
        let (mut parts, mut blocks, mut open) = (Vec::new(), Vec::new(), Vec::new());
        for (block, child) in children {
            if child.is_level() {
                run.settled.fetch_add(child.len(), Relaxed);
                parts.push(Part::mixed(child.into_mixture(), true));
            } else {
                parts.push(Part::open(child.terminals.clone()));
                blocks.push(block);
                open.push(child);
            }
        }
        self.chain.replace(start, parts);
        stepper.work += minor.minor_work(&blocks);
        Ok(open.into_iter().zip(minor.minors(&order, &blocks)?).collect())
    }
}
