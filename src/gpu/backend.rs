//! The back end on wgpu. Each step goes to the device if it is required or quicker, and otherwise to the host.

use super::cost::Cost;
use super::drivers::batch::{Batch, Job, Slot};
use super::drivers::{chained::Chained, evaluator::Evaluator, formula::has_kernels, gaussian};
use super::drivers::{gaussian::Minors, sketch::Steps};
use super::large::hold;
use super::proposer::Proposer;
use super::resident::Resident;
use super::rounds::Rounds;
use super::runtime::stream::Stream;
use super::session::{Session, spot_check};
use super::shared::{LARGE_MINOR, Shared};
use crate::base::{error::Result, run::lock, simd::sum};
use crate::model::function::{Factorisation, Flow, Minor, Model, Scratch};
use crate::model::{covariance::sketch::Sketch, function::Kind, lists::Lists, order::identity};
use crate::solve::backend::{Backend, Estimate, Gains, Held, Sketcher, Vertex};
use crate::solve::{order::windows::longest, problem::Problem, tuning::SKETCH_FROM};
use std::{ops::Range, sync::Mutex};

/// A plan costs the host about this many vertices of the source.
const PLAN: f64 = 3.5;
/// In a model this large, the device takes nodes down to `SMALLEST` terminals, for one round in
/// `SITES_A_ROUND` terminals. The host finishes the rest in less time than their rounds would take.
const LARGE: usize = 1024;
const SMALLEST: usize = 16;
const SITES_A_ROUND: usize = 128;

pub(crate) struct Gpu<'a> {
    host: &'a dyn Backend,
    shared: Mutex<Shared<'a>>,
}

impl<'a> Gpu<'a> {
    pub fn new(
        mut session: Session<'a>,
        host: &'a dyn Backend,
        problem: Option<Problem<'_>>,
    ) -> Self {
        let total_work = problem
            .map_or(0.0, |Problem { model, .. }| PLAN * model.work(model.len()) * model.slowness());
        if problem.is_some_and(|problem| problem.model.factorable().is_some()) {
            // Any fault shows when the device is first wanted.
            session.expect(total_work).ok();
        }
        let error_budget =
            problem.map_or(0.0, |problem| problem.precision.factor_budget(problem.weights));
        Self {
            host,
            shared: Mutex::new(Shared {
                rounds: Rounds::new(session),
                total_work,
                error_budget,
                resident: None,
                checks: 0,
                failed: false,
            }),
        }
    }

    fn proposer(&self, slot: Option<Slot>, start: usize, terminals: &[u32]) -> Held<'_> {
        Box::new(Proposer {
            shared: &self.shared,
            slot,
            start,
            terminals: terminals.to_vec(),
            asked: false,
        })
    }
}

/// Puts a model on the device as `Slot(0)`, and checks its first vertex.
pub(crate) fn load(
    stream: &mut Stream,
    model: &dyn Model,
) -> Result<Result<Box<dyn Batch>, &'static str>> {
    let batch: Result<Result<Box<dyn Batch>>, &str> = match model.kind() {
        Kind::Gaussian(model) => gaussian::rounding(model)
            .map(|rounding| Ok(Box::new(Minors::new(stream, model, rounding)?) as _)),
        _ => Evaluator::new(stream, model, 1, model.len())?
            .map(|evaluator| Ok(Box::new(Chained::new(stream, evaluator)?) as _)),
    };
    let mut batch = match batch {
        Ok(batch) => batch?,
        Err(reason) => return Ok(Err(reason)),
    };
    let (terminals, mut orders) = (identity(model.len()), Lists::default());
    orders.push(terminals.iter().copied());
    let jobs = [Job { slot: Slot(0), start: 0, keys: vec![0.0; terminals.len()], terminals }];
    batch.submit(stream, &jobs)?;
    spot_check(model, &orders, &batch.collect(stream, &jobs)?[0].gains, batch.rounding())?;
    Ok(Ok(batch))
}

/// Steps on the device, and on the host from when the device fails.
struct Sketching<'a, 'r> {
    gpu: &'a Gpu<'r>,
    sketch: &'a Sketch<'a>,
    weights: &'a [f64],
    steps: Steps,
    on_host: Option<Box<dyn Sketcher + 'a>>,
}

impl Sketcher for Sketching<'_, '_> {
    fn descend(&mut self, estimate: &mut Estimate, steps: Range<usize>) -> Result<Vertex> {
        if let Some(on_host) = &mut self.on_host {
            return on_host.descend(estimate, steps);
        }
        let session = &mut lock(&self.gpu.shared).rounds.session;
        let run = session.run;
        match session.attempt(|stream| {
            self.steps
                .descend(stream, self.sketch, self.weights, estimate, steps.clone(), run)
                .map(Ok)
        })? {
            Some(vertex) => Ok(vertex),
            None => self
                .on_host
                .insert(self.gpu.host.sketcher(self.sketch, self.weights, steps.len())?)
                .descend(estimate, steps),
        }
    }
}

impl Backend for Gpu<'_> {
    fn is_required(&self) -> bool {
        lock(&self.shared).rounds.session.required
    }

    fn expect(&self, work: f64) {
        lock(&self.shared).rounds.session.expect(work).ok();
    }

    fn sketcher<'a>(
        &'a self,
        sketch: &'a Sketch<'a>,
        weights: &'a [f64],
        steps: usize,
    ) -> Result<Box<dyn Sketcher + 'a>> {
        let (mut shared, cost) =
            (lock(&self.shared), Cost::sketch(weights.len(), sketch.work(), steps));
        let session = &mut shared.rounds.session;
        let quicker = session.advantage(&cost)? > 1.0;
        match if quicker {
            session.attempt(|stream| {
                stream.forget();
                Steps::new(stream, sketch)
            })?
        } else {
            None
        } {
            Some(steps) => {
                Ok(Box::new(Sketching { gpu: self, sketch, weights, steps, on_host: None }))
            }
            None => self.host.sketcher(sketch, weights, steps),
        }
    }

    fn rough_gains(&self, model: &dyn Model, order: &[u32]) -> Result<Option<Vec<f64>>> {
        let mut shared = lock(&self.shared);
        // The host's own factorisation would serve the next step too.
        match model.kind() {
            Kind::Gaussian(own) if shared.factors(own, true)? => {
                shared.rounds.session.vertex(model, order)
            }
            _ => Ok(None),
        }
    }

    fn factor<'a>(
        &'a self,
        model: &'a dyn Model,
        order: &[u32],
        storage: Vec<f64>,
    ) -> Result<Option<Box<dyn Factorisation + 'a>>> {
        let mut shared = lock(&self.shared);
        shared.resident = None;
        if let Kind::Gaussian(model) = model.kind()
            && order.len() >= SKETCH_FROM
            && shared.factors(model, true)?
            && let Some((panels, error)) = shared.factor(model, order)?
        {
            shared.resident = Some((panels.factor.clone(), order.to_vec()));
            return Ok(Some(model.factored(Resident::new(&self.shared, panels), order, error)));
        }
        self.host.factor(model, order, storage)
    }

    fn oracle(&self, minor: Minor) -> Held<'_> {
        hold(&self.shared, self.host, minor)
    }

    fn proposers(
        &self,
        model: &dyn Model,
        order: &[u32],
        blocks: &[Range<usize>],
    ) -> Result<Vec<Option<Held<'_>>>> {
        let (mut shared, len, kind) = (lock(&self.shared), order.len(), model.kind());
        let (resident, total_work) =
            (shared.resident.take().filter(|(_, own)| own == order), shared.total_work);
        let session = &mut shared.rounds.session;
        // A window far longer than the others is one large level, which only exact vertices can prove.
        let sketched = matches!(kind, Kind::Gaussian(_)) && len >= SKETCH_FROM;
        let usual =
            |block: &&Range<usize>| !sketched || block.len() <= (len / 8).max(2 * longest(len, 0));
        let mut taken: Vec<Range<usize>> = blocks.iter().filter(usual).cloned().collect();
        let work: f64 = taken.iter().map(|block| model.work(block.len()) * model.slowness()).sum();
        let longest = taken.iter().map(Range::len).max().unwrap_or(0);
        let dispatches = 4.0 + longest as f64 / if sketched { 32.0 } else { 1.0 };
        let cost = Cost {
            total_work,
            host: work,
            device: 2.0 * work,
            dispatches,
            waits: 1.0,
            ..Cost::default()
        };
        // A maximum flow takes less time than Wolfe's steps would, however quick their vertices.
        let suits = match model.flow() {
            Some(Flow::Terms(_)) => false,
            flow => {
                session.required
                    || flow.is_none() && (model.factorable().is_some() || has_kernels(model))
            }
        };
        let suits = suits && (resident.is_some() || !sketched);
        let advantage = if suits && !taken.is_empty() { session.advantage(&cost)? } else { 0.0 };
        if advantage <= 1.0 {
            return Ok(Vec::new());
        }
        // The host's threads take their share of the windows meanwhile.
        taken.truncate(taken.len() - (taken.len() as f64 / (1.0 + advantage)) as usize);
        let (smallest, most) = match session.required {
            true if len < LARGE || !sketched => (2, usize::MAX),
            true => (SMALLEST, len / SITES_A_ROUND),
            // Smaller nodes would cost the host less than their share of a round.
            false => ((longest as f64 / advantage.cbrt()).max(2.0) as usize, usize::MAX),
        };
        let loaded = session.attempt(|stream| match (kind, &resident) {
            (Kind::Gaussian(model), Some((factor, _))) => match gaussian::rounding(model) {
                Ok(rounding) => {
                    Ok(Ok(Box::new(Minors::of_windows(stream, model, factor, &taken, rounding)?)
                        as Box<dyn Batch>))
                }
                Err(reason) => Ok(Err(reason)),
            },
            _ => load(stream, model),
        })?;
        let Some(batch) = loaded else { return Ok(Vec::new()) };
        shared.rounds.begin(batch, smallest, most);
        drop(shared);
        let oracle = |block: &Range<usize>| {
            let slot = taken.iter().position(|own| own == block).map(Slot);
            // A large window waits, so that it can have the device to itself.
            (slot.is_some() || block.len() >= LARGE_MINOR)
                .then(|| self.proposer(slot, block.start, &order[block.clone()]))
        };
        Ok(blocks.iter().map(oracle).collect())
    }

    fn gains(&self, model: &dyn Model, orders: &Lists, rough: bool) -> Result<Gains> {
        let found = lock(&self.shared).rounds.session.gains(model, orders, rough)?;
        found.map_or_else(|| self.host.gains(model, orders, rough), Ok)
    }

    fn values(&self, model: &dyn Model, sets: &Lists) -> Result<Gains> {
        let found = lock(&self.shared).rounds.session.gains(model, sets, false)?;
        let Some(found) = found else { return self.host.values(model, sets) };
        let empty = model.value(&[], &mut Scratch::default())?;
        let value = |set: usize| empty + sum(found.gains[sets.range(set)].iter().copied());
        Ok(Gains { gains: (0..sets.len()).map(value).collect(), ..found })
    }

    fn round(&self) {
        lock(&self.shared).rounds.advance();
        self.host.round();
    }
}
