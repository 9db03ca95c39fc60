//! The back end on threads and SIMD. Open nodes are tasks in a work-stealing queue.

use crate::{
    error::{Error, Result},
    model::{Kind, Lists, Minor, Model, Scratch, identity, pick},
    simd::ordered,
    solve::{
        chain::{Chain, Part},
        density,
        metric::Metric,
        node::{Node, Step},
        run::{Run, lock},
        split::Problem,
        wolfe::Atom,
    },
};
use rayon::prelude::*;
use std::sync::{Mutex, atomic::Ordering::Relaxed};

/// Smaller nodes stay with the thread that made them, and report to the chain only when they end.
const SHARED: usize = 32;
/// Below this size, Wolfe finds as quickly what singleton screening would.
const SINGLETONS_FROM: usize = 24;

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

/// One thread's reusable memory and counts.
#[derive(Default)]
pub(crate) struct Stepper {
    scratch: Scratch,
    order: Vec<u32>,
    pairs: Vec<u128>,
    gains: Vec<f64>,
    steps: f64,
    work: f64,
}

impl Stepper {
    fn evaluate(&mut self, model: &dyn Model) -> Result<()> {
        self.gains.resize(self.order.len(), 0.0);
        self.work += model.work(self.order.len());
        model.gains(&self.order, &mut self.gains, &mut self.scratch)
    }

    fn step(&mut self, node: &mut Node, core: &dyn Model) -> Result<Step> {
        if node.is_cold()
            && core.len() >= SINGLETONS_FROM
            && let Some(extremes) = core.extremes(&mut self.scratch)?
        {
            self.work += 2.0 * core.work(core.len());
            match node.screen_singletons(&extremes) {
                Step::Continue => {}
                step => return Ok(step),
            }
        }
        if node.is_crawling()
            && let Some(metric) = core.couplings().and_then(Metric::new)
        {
            self.work += 4.0 * core.work(core.len());
            node.change_norm(metric);
        }
        sort(node.keys(), &mut self.order, &mut self.pairs);
        self.evaluate(core)?;
        if let Kind::Custom = core.kind() {
            // The model compares consecutive orders, and names the sets where they disagree.
            for order in node.contradiction(&self.order, &self.gains).iter().flatten() {
                crate::model::gains_of(core, order)?;
            }
        }
        self.steps += 1.0;
        Ok(node.absorb(&self.order, &self.gains))
    }

    /// Steps a node until it splits or closes; `Continue` means that the run is stopping.
    pub fn drive(
        &mut self,
        node: &mut Node,
        minor: &Minor,
        run: &Run,
        mut report: impl FnMut(&Node),
    ) -> Result<Step> {
        let mut core = minor.clone();
        while !run.stopping() {
            match self.step(node, &*core)? {
                Step::Continue => report(node),
                Step::Restart => core = minor.clone(),
                Step::Narrow { order, keep } => {
                    let keep = std::slice::from_ref(&keep);
                    self.work += core.minor_work(keep);
                    core = core.minors(&order, keep)?.swap_remove(0);
                }
                end => return Ok(end),
            }
        }
        Ok(Step::Continue)
    }

    pub fn count(self, run: &Run) {
        run.host_steps.add(self.steps);
        run.host_work.add(self.work);
    }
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
        let report = |node: &Node| {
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
        let end = stepper.drive(&mut node, &minor, run, report)?;
        let Step::Split { order, children } = end else {
            let mut part = Part::mixed(node.into_mixture(), matches!(end, Step::Close));
            if part.atoms.is_empty() {
                stepper.order = identity(minor.len());
                stepper.evaluate(&*minor)?;
                part.atoms.push(Atom::new(&stepper.order, &stepper.gains, 1.0));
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
