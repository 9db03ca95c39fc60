//! Feeds one node with the host's vertices until it splits or closes.

use super::{
    face::{self, Face},
    sort,
};
use crate::{
    error::Result,
    model::{Kind, Minor, Model, Scratch, identity, pick},
    solve::{
        node::{Node, Remedy, Step},
        run::Run,
        wolfe::Atom,
    },
};

/// Below this size, Wolfe finds as quickly what singleton screening would.
const SINGLETONS_FROM: usize = 24;
/// Each end that is trimmed holds one terminal in this many.
const END: usize = 8;
/// The most levels at which the ends are screened.
const TRIMS: usize = 5;

/// One thread's reusable memory and counts.
#[derive(Default)]
pub(crate) struct Stepper {
    scratch: Scratch,
    order: Vec<u32>,
    pairs: Vec<u128>,
    gains: Vec<f64>,
    face: Option<Face>,
    steps: f64,
    pub(super) work: f64,
}

impl Stepper {
    fn evaluate(&mut self, model: &dyn Model) -> Result<()> {
        self.gains.resize(self.order.len(), 0.0);
        self.work += model.work(self.order.len());
        model.gains(&self.order, &mut self.gains, &mut self.scratch)
    }

    /// A point for a part that was stopped before its first step.
    pub(super) fn any_vertex(&mut self, model: &dyn Model) -> Result<Atom> {
        self.order = identity(model.len());
        self.evaluate(model)?;
        Ok(Atom::new(&self.order, &self.gains, 1.0))
    }

    fn step(&mut self, node: &mut Node, core: &dyn Model, run: &Run) -> Result<Step> {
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
        let is_gaussian = matches!(core.kind(), Kind::Gaussian(_));
        match is_gaussian.then(|| node.remedy()).flatten() {
            Some(Remedy::Norm) => {
                let vertices: Vec<&[f64]> =
                    node.mixture().iter().map(|atom| &atom.vertex[..]).collect();
                if let Some(couplings) = core.couplings(&vertices) {
                    self.work += 4.0 * core.work(core.len());
                    node.change_norm(&couplings);
                }
            }
            Some(Remedy::Trim(order)) => match self.trim(node, core, &order, run)? {
                Step::Continue => {}
                step => return Ok(step),
            },
            None => {}
        }
        sort(node.keys(), &mut self.order, &mut self.pairs);
        if node.is_free() && core.len() >= face::SMALLEST {
            let mut face = match self.face.take() {
                Some(face) => face,
                None => Face::new(core, &self.order, &mut self.work)?,
            };
            face.evaluate(&mut self.order, &mut self.gains, &mut self.work)?;
            self.face = Some(face).filter(|face| !face.is_spent());
        } else {
            self.face = None;
            self.evaluate(core)?;
        }
        if let Kind::Custom = core.kind() {
            // The model compares consecutive orders, and names the sets where they disagree.
            for order in node.contradiction(&self.order, &self.gains).iter().flatten() {
                crate::model::gains_of(core, order)?;
            }
        }
        self.steps += 1.0;
        Ok(node.absorb(&self.order, &self.gains))
    }

    /// Cuts off, from the ends of an order, the terminals that lie below and above the level of the rest.
    /// Each end's minor is screened at that level, which the cuts then move, until they stay the same.
    fn trim(&mut self, node: &Node, core: &dyn Model, order: &[u32], run: &Run) -> Result<Step> {
        let (len, width) = (order.len(), order.len() / END);
        let ends = [0..width, len - width..len];
        self.work += core.minor_work(&ends);
        let minors = core.minors(order, &ends)?;
        let (mut arranged, mut middle, mut outer) = (order.to_vec(), 0..len, 0.0);
        for _ in 0..TRIMS {
            let (lambda, mut kept) = (node.level_of(&arranged[middle.clone()], outer), 0..len);
            outer = 0.0;
            for (minor, end) in minors.iter().zip(&ends) {
                let mut window = node.window(&order[end.clone()], lambda);
                self.drive(&mut window, minor, run, &mut |_| {})?;
                self.order = window.arranged(0..width);
                self.evaluate(&**minor)?;
                arranged[end.clone()].copy_from_slice(&pick(&order[end.clone()], &self.order));
                let cut = if end.start == 0 {
                    kept.start = window.core().start;
                    0..kept.start
                } else {
                    kept.end = end.start + window.core().end;
                    window.core().end..width
                };
                outer += self.gains[cut].iter().sum::<f64>();
            }
            if std::mem::replace(&mut middle, kept) == middle {
                break;
            }
        }
        Ok(node.trim(arranged, middle))
    }

    /// Steps a node until it splits or closes; `Continue` means that the run is stopping.
    pub fn drive(
        &mut self,
        node: &mut Node,
        minor: &Minor,
        run: &Run,
        report: &mut dyn FnMut(&Node),
    ) -> Result<Step> {
        let mut core = minor.clone();
        self.face = None;
        while !run.stopping() {
            match self.step(node, &*core, run)? {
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
