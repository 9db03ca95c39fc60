//! SPLIT in rounds, for a back end that evaluates many nodes' vertices at once.
//!
//! The host holds the frontier. In each round the device sorts every ready node's point and evaluates
//! its vertex, and the host takes one Wolfe step a node. The result is a chain of open parts, which the
//! host then proves in f64: nothing that the device computed enters a certificate.

use super::{
    chain::{Chain, Part},
    node::{Node, Step},
    run::Precision,
    split::Problem,
};
use crate::{
    error::{Error, Result},
    model::{Model, identity, is_permutation, pick},
    simd::sum,
};
use rayon::prelude::*;
use std::{
    collections::VecDeque,
    ops::Range,
    time::{Duration, Instant},
};

/// A frontier this wide is sent in two halves, so that the host steps one while the device evaluates the other.
const OVERLAP_AT: usize = 16;
/// A model this large is surveyed, if its cuts may be guessed.
const LARGE: usize = 1024;
/// In a large model, the host solves a node this small in about the time that it would spend on
/// sending its rounds, and the arithmetic is too little to matter.
const NEGLIGIBLE: usize = 192;
/// A device's sum may be off by this many allowances a terminal before it counts as a fault.
const FAULT: f64 = 16.0;

/// A source of batched back ends.
pub(crate) trait Accelerator: Send {
    /// Whether the user asked for it: it then takes every node, and its failure is an error.
    fn is_required(&self) -> bool;

    /// Whether a model is large enough to be worth waking the device for.
    fn wants(&self, model: &dyn Model) -> bool;

    /// Puts a model on the device, or returns none where the device cannot help with it.
    fn load<'a>(&'a mut self, model: &'a dyn Model) -> Result<Option<Box<dyn Batch + 'a>>>;
}

/// A minor that the device holds. The loaded model is `Slot(0)`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Slot(pub usize);

/// A request for one greedy vertex.
pub(crate) struct Job {
    pub slot: Slot,
    /// The minor's first position in the chain, and its terminals in the loaded model's numbering.
    pub start: usize,
    pub terminals: Vec<u32>,
    pub keys: Vec<f32>,
}

/// An order, in the minor's numbering, and its gains by position.
pub(crate) struct Vertex {
    pub order: Vec<u32>,
    pub gains: Vec<f64>,
}

/// A model on a device.
pub(crate) trait Batch {
    /// The allowance for rounding in one gain.
    fn rounding(&self) -> f64;

    /// Wolfe steps worth taking on one minor before the host takes over.
    fn patience(&self) -> usize;

    /// Steps without a better set after which a node cuts unproven; none where mending would cost more.
    fn boldness(&self) -> Option<usize> {
        None
    }

    /// Asks for the minor of `order[keep]` with the next submission. None if there is no room for it.
    fn derive(&mut self, from: Slot, order: &[u32], keep: Range<usize>) -> Option<Slot>;

    fn release(&mut self, slot: Slot);

    /// Says that the chain now has these terminals from `start` on.
    fn place(&mut self, start: usize, terminals: &[u32]);

    /// Starts a round, and returns its arithmetic operations. At most two rounds are under way.
    fn submit(&mut self, jobs: &[Job]) -> Result<f64>;

    /// Waits for the oldest round, whose jobs are given again.
    fn collect(&mut self, jobs: &[Job]) -> Result<Vec<Vertex>>;
}

/// The device's value for a stretch of the chain.
pub(crate) struct Claim {
    block: Range<usize>,
    total: f64,
    margin: f64,
}

/// A node, with its own minor and its core's.
struct Open {
    node: Node,
    whole: Slot,
    core: Slot,
}

/// The measured costs by which work is shared between the host and a device that is not required.
struct Costs {
    host_per_operation: f64,
    /// The quickest round so far, in seconds.
    round_trip: f64,
    /// Rounds in a row that the host would have done sooner.
    slower: usize,
}

impl Costs {
    /// The first rounds also pay for compiling and uploading.
    const GRACE: usize = 4;

    fn measure(model: &dyn Model) -> Result<Self> {
        let order = identity(model.len().min(512));
        let clock = Instant::now();
        crate::model::gains_of(model, &order)?;
        Ok(Self {
            host_per_operation: clock.elapsed().as_secs_f64() / model.work(order.len()),
            round_trip: f64::INFINITY,
            slower: 0,
        })
    }

    fn record(&mut self, work: f64, took: Duration) {
        self.round_trip = self.round_trip.min(took.as_secs_f64());
        self.slower =
            if took.as_secs_f64() > work * self.host_per_operation { self.slower + 1 } else { 0 };
    }

    /// Whether a vertex costs the host more than its share of a round among `nodes`.
    fn favour_device(&self, work: f64, nodes: usize) -> bool {
        let share = if self.round_trip.is_finite() { self.round_trip / nodes as f64 } else { 0.0 };
        self.slower < Self::GRACE && work * self.host_per_operation > share
    }
}

struct Frontier<'a> {
    batch: Box<dyn Batch + 'a>,
    model: &'a dyn Model,
    chain: &'a Chain,
    /// The loaded model's place in the chain, and its terminals there.
    offset: usize,
    terminals: Vec<u32>,
    costs: Option<Costs>,
    ready: Vec<Open>,
    claims: Vec<Claim>,
}

/// Cuts the open part at `start`, whose minor is `model`, as far as the device can.
pub(crate) fn search(
    problem: &Problem<'_>,
    model: &dyn Model,
    start: usize,
    chain: &Chain,
    device: &mut dyn Accelerator,
) -> Result<Vec<Claim>> {
    let run = problem.run;
    let costs = if device.is_required() { None } else { Some(Costs::measure(model)?) };
    let Some(batch) = device.load(model)? else { return Ok(Vec::new()) };
    let terminals = chain.parts()[&start].terminals.clone();
    let rounding = batch.rounding();
    let precision = Precision {
        rounding,
        patience: Some(batch.patience()),
        boldness: batch.boldness(),
        surveying: batch.boldness().is_some() && model.len() >= LARGE,
        ..problem.precision
    };
    let node = Node::new(
        0,
        identity(model.len()),
        pick(problem.weights, &terminals),
        Vec::new(),
        precision,
    );
    let ready = vec![Open { node, whole: Slot(0), core: Slot(0) }];
    let mut frontier = Frontier {
        batch,
        model,
        chain,
        offset: start,
        terminals,
        costs,
        ready,
        claims: Vec::new(),
    };

    let mut under_way = VecDeque::new();
    loop {
        while under_way.len() < 2 && !frontier.ready.is_empty() && !run.stopping() {
            let cohort = frontier.cohort(under_way.is_empty());
            let jobs: Vec<Job> = cohort.iter().map(job).collect();
            let clock = Instant::now();
            let work = frontier.batch.submit(&jobs)?;
            run.rounds.add(1.0);
            run.device_work.add(work);
            under_way.push_back((cohort, jobs, work, clock));
        }
        let Some((mut cohort, jobs, work, clock)) = under_way.pop_front() else { break };
        let vertices = frontier.batch.collect(&jobs)?;
        if let Some(costs) = &mut frontier.costs {
            costs.record(work, clock.elapsed());
        }
        run.device_steps.add(cohort.len() as f64);
        let step = |(open, vertex): (&mut Open, &Vertex)| {
            check(&open.node, vertex, rounding)?;
            Ok(open.node.absorb(&vertex.order, &vertex.gains))
        };
        let steps: Result<Vec<Step>> =
            cohort.par_iter_mut().zip(&vertices).with_min_len(4).map(step).collect();
        let nodes = cohort.len();
        for (open, step) in cohort.into_iter().zip(steps?) {
            frontier.follow(open, step, nodes, rounding);
        }
    }
    for open in std::mem::take(&mut frontier.ready) {
        frontier.park(open, rounding);
    }
    Ok(frontier.claims)
}

fn job(open: &Open) -> Job {
    let node = &open.node;
    let keys = node.keys().map(|key| key as f32).collect();
    Job {
        slot: open.core,
        start: node.start + node.core().start,
        terminals: node.arranged(node.core()),
        keys,
    }
}

/// How far a device's sum of `len` gains may stray before it counts as a fault.
pub(crate) fn margin(rounding: f64, len: usize) -> f64 {
    (FAULT * rounding + 1e-9) * len as f64
}

fn wrong(what: &str) -> Error {
    Error::device(format!("the GPU returned {what}"))
}

/// An order must be a permutation, and every vertex of a node must have the same sum.
fn check(node: &Node, Vertex { order, gains }: &Vertex, rounding: f64) -> Result<()> {
    if !is_permutation(order, order.len()) {
        return Err(wrong("an order that is not a permutation"));
    }
    let total: f64 = gains.iter().sum();
    if !total.is_finite() {
        return Err(wrong("numbers that are not finite"));
    }
    match node.total {
        Some(known)
            if order.len() == node.len()
                && (total - known).abs() > margin(rounding, node.len()) =>
        {
            Err(wrong(&format!("{total} and {known} for the entropy of one set")))
        }
        _ => Ok(()),
    }
}

impl Frontier<'_> {
    /// The nodes for the next round: all that are ready, or every other one if a second round can follow at once.
    fn cohort(&mut self, idle: bool) -> Vec<Open> {
        if !idle || self.ready.len() < OVERLAP_AT {
            return std::mem::take(&mut self.ready);
        }
        // A minor is derived in the next submission, so whichever half goes first carries them all.
        self.ready.sort_by_key(|open| (open.node.core().len(), open.node.start));
        let mut take = false;
        self.ready
            .extract_if(.., |_| {
                take = !take;
                take
            })
            .collect()
    }

    fn worth_a_round(&self, len: usize, nodes: usize) -> bool {
        let negligible = self.model.len() >= LARGE && len <= NEGLIGIBLE;
        !negligible
            && self
                .costs
                .as_ref()
                .is_none_or(|costs| costs.favour_device(self.model.work(len), nodes))
    }

    fn claim(&mut self, node: &Node, rounding: f64) {
        let start = self.offset + node.start;
        if let Some(total) = node.total {
            self.claims.push(Claim {
                block: start..start + node.len(),
                total,
                margin: margin(rounding, node.len()),
            });
        }
    }

    fn release(&mut self, open: &Open) {
        if open.core != open.whole {
            self.batch.release(open.core);
        }
        self.batch.release(open.whole);
    }

    /// Leaves a node to the host, in the best order found.
    fn park(&mut self, open: Open, rounding: f64) {
        self.claim(&open.node, rounding);
        self.release(&open);
        self.chain.replace(
            self.offset + open.node.start,
            [Part::open(pick(&self.terminals, &open.node.best_order()))],
        );
    }

    fn follow(&mut self, mut open: Open, step: Step, nodes: usize, rounding: f64) {
        let step = match step {
            Step::Narrow { .. } if !self.worth_a_round(open.node.core().len(), nodes) => {
                open.node.split_around_core()
            }
            step => step,
        };
        let (node, stale) = (&open.node, (open.core != open.whole).then_some(open.core));
        match step {
            Step::Close => return self.park(open, rounding),
            Step::Continue
                if self.costs.as_ref().is_some_and(|costs| costs.slower >= Costs::GRACE) =>
            {
                return self.park(open, rounding);
            }
            Step::Continue => {
                if let Some(spread) = node.spread() {
                    self.chain.update(self.offset + node.start, |part| part.spread = Some(spread));
                }
                return self.ready.push(open);
            }
            Step::Restart => open.core = open.whole,
            Step::Narrow { order, keep } => {
                self.batch.place(node.start, &node.arranged(0..node.len()));
                match self.batch.derive(open.core, &order, keep) {
                    Some(core) => open.core = core,
                    None => return self.park(open, rounding),
                }
            }
            Step::Split { order, children } => {
                self.claim(node, rounding);
                self.batch.place(node.start, &pick(&node.terminals, &order));
                let parts = children
                    .iter()
                    .map(|(_, child)| Part::open(pick(&self.terminals, &child.terminals)));
                self.chain.replace(self.offset + node.start, parts);
                for (block, child) in children {
                    if child.len() == 1
                        || child.is_level()
                        || !self.worth_a_round(child.len(), nodes)
                    {
                        self.claim(&child, rounding);
                    } else if let Some(slot) = self.batch.derive(open.whole, &order, block) {
                        self.ready.push(Open { node: child, whole: slot, core: slot });
                    }
                }
                return self.release(&open);
            }
        }
        if let Some(stale) = stale {
            self.batch.release(stale);
        }
        self.ready.push(open);
    }
}

/// Compares the device's claims with a point, by position, that the host has computed for the same chain.
pub(crate) fn audit(claims: &[Claim], points: &[f64]) -> Result<()> {
    for Claim { block, total, margin } in claims {
        let exact = sum(points[block.clone()].iter().copied());
        if (exact - total).abs() > *margin {
            return Err(wrong(&format!("{total} for an entropy that is {exact}")));
        }
    }
    Ok(())
}
