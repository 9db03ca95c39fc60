//! A call of SPLIT: a node, its oracles, and its place in the chain.

use super::face::Faces;
use super::node::{Division, Node, Step};
use crate::base::{error::Result, run::Mistake, run::Run};
use crate::model::covariance::couplings::{self, Coupling};
use crate::model::function::gains_of;
use crate::solve::backend::{Answer, Backend, Held, Oracle, Vertex};
use crate::solve::chain::{Chain, Part};

use crate::solve::{tuning::SHARED, wolfe::atom::Atom};
use std::sync::Arc;
use std::task::{Context, Poll};
use std::{future::poll_fn, sync::atomic::Ordering::Relaxed};

pub(crate) struct Call<'a> {
    pub node: Node,
    whole: Held<'a>,
    core: Core<'a>,
    pub(super) backend: &'a dyn Backend,
    pub(super) chain: &'a Chain,
    pub(super) run: &'a Run,
    /// The run's epoch when the chain last had this node's corral.
    epoch: usize,
}

/// What is known of a node's core, which holds only until the core changes.
#[derive(Default)]
struct Core<'a> {
    /// Once the core is smaller than the node.
    oracle: Option<Held<'a>>,
    /// Once they have been sought.
    couplings: Option<Option<Arc<[Coupling]>>>,
    faces: Faces,
}

/// How the search for a minimiser ended.
pub(crate) enum Minimiser {
    /// Nothing beats the whole node, as far as this precision shows.
    Everything,
    /// One split, or two around a core that ties.
    Proper(Division),
    /// The run is stopping, or a rough oracle has gone as far as it will.
    Unknown,
}

impl<'a> Call<'a> {
    pub fn new(
        node: Node,
        whole: Held<'a>,
        backend: &'a dyn Backend,
        chain: &'a Chain,
        run: &'a Run,
    ) -> Self {
        Self {
            node,
            whole,
            core: Core::default(),
            backend,
            chain,
            run,
            epoch: run.epoch.load(Relaxed),
        }
    }

    /// Another call that reports to the same places.
    pub(super) fn sibling(&self, node: Node, oracle: Held<'a>) -> Self {
        Self::new(node, oracle, self.backend, self.chain, self.run)
    }

    pub(super) fn into_parts(self) -> (Node, Held<'a>) {
        (self.node, self.whole)
    }

    pub fn is_exact(&self) -> bool {
        self.whole.model().is_some()
    }

    pub fn waits(&self) -> bool {
        self.whole.waits()
    }

    pub(super) fn oracle(&self) -> &dyn Oracle<'a> {
        &*self.whole
    }

    pub(super) fn core(&mut self) -> &mut Held<'a> {
        self.core.oracle.as_mut().unwrap_or(&mut self.whole)
    }

    /// The core's couplings at its mean rates, if its model has strong ones.
    pub(super) fn couplings(&mut self) -> Option<Arc<[Coupling]>> {
        let model = self.core().model()?.clone();
        let (matrix, corral) = (model.factorable()?.covariance(), &self.node.corral);
        let find = || {
            self.run.host_work.add(couplings::work(model.len()));
            let rates: Vec<f64> =
                corral.weights().iter().map(|weight| corral.level * weight).collect();
            couplings::strongest(matrix, &rates).map(Arc::from)
        };
        self.core.couplings.get_or_insert_with(find).clone()
    }

    /// A cheap vertex near the one that the point asks for, unless only that one will do.
    pub(super) fn vertex_on_a_face(&mut self) -> Result<Option<Vertex>> {
        let Some(couplings) = self.node.takes_faces().then(|| self.couplings()).flatten() else {
            return Ok(None);
        };
        let oracle = self.core.oracle.as_mut().unwrap_or(&mut self.whole);
        self.core.faces.vertex(&self.node.corral, &couplings, oracle, self.backend).map(Some)
    }

    /// The core's vertex in the order that its point asks for; none if the oracle declines.
    pub(super) async fn vertex(&mut self) -> Result<Option<Vertex>> {
        // Only the greedy vertex can show that a stall is real.
        let keys = match self.node.stalls {
            0 => self.node.corral.steered_keys(false),
            _ => self.node.keys().collect(),
        };
        let ask = |_: &mut Context<'_>| match self.core().vertex(&keys) {
            Ok(Answer::Pending) => Poll::Pending,
            Ok(Answer::Ready(vertex)) => Poll::Ready(Ok(Some(vertex))),
            answer => Poll::Ready(answer.map(|_| None)),
        };
        poll_fn(ask).await
    }

    /// f(C), from the corral or a first vertex.
    pub async fn value(&mut self) -> Result<Option<f64>> {
        if self.node.total.is_none()
            && !self.run.stopping()
            && let Some(first) = self.vertex().await?
        {
            self.begin_at(&first);
        }
        Ok(self.node.total)
    }

    pub(super) fn begin_at(&mut self, Vertex { order, gains }: &Vertex) {
        self.run.steps.add(1.0);
        self.node.corral.step(order, gains);
        self.node.total = Some(gains.iter().sum());
    }

    pub(super) fn absorb(&mut self, Vertex { order, gains }: &Vertex) -> Result<Step> {
        if let Some(model) = self.core().model().filter(|model| model.is_watched()).cloned() {
            // The model compares consecutive orders, and names the sets where they disagree.
            for order in self.node.contradiction(order, gains).iter().flatten() {
                gains_of(&*model, order)?;
            }
        }
        self.run.steps.add(1.0);
        Ok(self.node.absorb(order, gains))
    }

    /// Does what a step asks for, and says if the search has ended.
    pub(super) fn follow(&mut self, step: Step) -> Result<Option<Minimiser>> {
        match step {
            Step::Continue => {}
            Step::Restart => self.core = Core::default(),
            Step::Narrow { order, keep } => {
                self.core =
                    Core { oracle: self.core().minors(&order, &[keep])?.pop(), ..Core::default() }
            }
            Step::Split(division) => return Ok(Some(Minimiser::Proper(division))),
            Step::Close => return Ok(Some(Minimiser::Everything)),
        }
        Ok(None)
    }

    /// Tells the chain how far the node is from flat and, when a checkpoint is due, its corral.
    pub(super) fn report(&mut self) {
        if self.node.len() >= SHARED {
            let now = self.run.epoch.load(Relaxed);
            let due = std::mem::replace(&mut self.epoch, now) != now && self.is_exact();
            let (atoms, spread) = (due.then(|| self.node.mixture().to_vec()), self.node.spread());
            self.chain.update(self.node.start, |part| {
                part.spread = spread.or(part.spread);
                if let Some(atoms) = atoms.filter(|atoms| !atoms.is_empty()) {
                    (part.terminals, part.atoms, part.layered) =
                        (self.node.terminals.clone(), atoms, None);
                }
            });
        }
    }

    /// The node as a part of the chain. Only an exact oracle's vertices are kept.
    fn part(node: Node, exact: bool, settled: bool, run: &Run) -> Part {
        if !exact {
            return Part::open(node.best_order());
        }
        run.settled.fetch_add(if settled { node.len() } else { 0 }, Relaxed);
        node.into_part(settled)
    }

    fn end<T>(mut self, settled: bool) -> Result<Vec<T>> {
        let (start, exact) = (self.node.start, self.is_exact());
        // A run that stops before its first vertex keeps the point that the chain has.
        if exact && self.node.mixture().is_empty() && self.chain.parts()[&start].layered.is_some() {
            return Ok(Vec::new());
        }
        let mut part = Self::part(self.node, exact, settled, self.run);
        if exact && !part.has_point() {
            let Vertex { order, gains } =
                self.whole.exact_vertex(&vec![0.0; part.terminals.len()])?;
            part.atoms.push(Atom::new(&order, &gains, 1.0));
        }
        self.chain.replace(start, [part]);
        Ok(Vec::new())
    }

    /// Enters the node in the chain as one level, and makes no more calls.
    pub fn close<T>(self) -> Result<Vec<T>> {
        self.end(true)
    }

    /// The same, but the part stays open.
    pub fn leave<T>(self) -> Result<Vec<T>> {
        self.end(false)
    }

    /// Enters the children in the chain. Returns a call on the minor of each that is not yet a level.
    pub fn divide(&mut self, Division { order, children }: Division) -> Result<Vec<Self>> {
        let (mut parts, mut blocks, mut open) = (Vec::new(), Vec::new(), Vec::new());
        for (block, child) in children {
            if child.is_level() {
                parts.push(Self::part(child, self.is_exact(), true, self.run));
            } else {
                parts.push(Part::open(child.terminals.clone()));
                blocks.push(block);
                open.push(child);
            }
        }
        self.chain.replace(self.node.start, parts);
        self.core = Core::default();
        let mut oracles = self.whole.minors(&order, &blocks)?;
        if let Some(last) = blocks.last().filter(|_| self.run.makes(Mistake::WrongMinor)) {
            let moved = [&order[last.start..], &order[..last.start]].concat();
            oracles.splice(
                blocks.len() - 1..,
                self.whole.minors(&moved, std::slice::from_ref(&(0..last.len())))?,
            );
        }
        Ok(open.into_iter().zip(oracles).map(|(node, oracle)| self.sibling(node, oracle)).collect())
    }

    /// Screens an exact call at λ, which leaves in its core only what ties with λ.
    pub fn screen_at(mut self, lambda: f64) -> Result<Self> {
        self.node = self.node.with_threshold(lambda);
        while !self.run.stopping() {
            let keys: Vec<f64> = self.node.keys().collect();
            let vertex = self.core().exact_vertex(&keys)?;
            let step = self.absorb(&vertex)?;
            if self.follow(step)?.is_some() {
                break;
            }
        }
        self.core = Core::default();
        Ok(self)
    }
}
