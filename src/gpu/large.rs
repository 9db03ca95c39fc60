//! An exact oracle that the device helps: with the factorisations of a large Gaussian minor, which the host
//! checks, with the rough passes of its paths, or with the flow that a sum starts from.

use super::cost::Cost;
use super::drivers::flow::{FLOW_STEPS, propose_flow};
use super::drivers::path;
use super::resident::Resident;
use super::session::Session;
use super::shared::{LARGE_MINOR, Shared};
use crate::base::{error::Result, run::Run};
use crate::model::function::{Factorisation, Flow, Minor, Model};
use crate::model::{function::Kind, gaussian::Gaussian, order::sorted, ramp::Path};
use crate::solve::backend::{Answer, Backend, Grade, Held, Oracle, Vertex};
use std::{ops::Range, sync::Mutex};

pub(super) struct Large<'a, 'r> {
    shared: &'a Mutex<Shared<'r>>,
    host: &'a dyn Backend,
    model: Minor,
    /// Answers while the device is busy with another node, or has been given up.
    on_host: Held<'a>,
}

/// The host's own oracle, unless the device can help.
pub(super) fn hold<'a>(
    shared: &'a Mutex<Shared<'_>>,
    host: &'a dyn Backend,
    model: Minor,
) -> Held<'a> {
    let on_host = host.oracle(model.clone());
    match model.kind() {
        Kind::Gaussian(_) if model.len() >= LARGE_MINOR => {
            Box::new(Large { shared, host, model, on_host })
        }
        Kind::Sum(sum) if sum.others.is_empty() && !sum.terms.ends.is_empty() => {
            Box::new(Large { shared, host, model, on_host })
        }
        _ => on_host,
    }
}

impl<'r> Large<'_, 'r> {
    /// Does some work on a Gaussian, if the device is free and would evaluate a path sooner.
    fn for_path<T>(
        &self,
        path: &Path,
        work: impl FnOnce(&mut Session<'r>, &Gaussian) -> Result<Option<T>>,
    ) -> Result<Option<T>> {
        let (Ok(mut shared), Kind::Gaussian(model)) = (self.shared.try_lock(), self.model.kind())
        else {
            return Ok(None);
        };
        let windows = path.windows(&path.by_start());
        let cost = Cost::passes(model.len(), &windows, path::work(model, &windows));
        if shared.rounds.session.advantage(&cost)? <= 1.0 {
            return Ok(None);
        }
        shared.rounds.end();
        work(&mut shared.rounds.session, model)
    }

    fn factor(&self, order: &[u32]) -> Result<Option<(Box<dyn Factorisation + '_>, &'r Run)>> {
        // Never waited for: the thread that has the device may be this one, in a task that it left for this.
        let (Ok(mut shared), Kind::Gaussian(model)) = (self.shared.try_lock(), self.model.kind())
        else {
            return Ok(None);
        };
        let made = if shared.factors(model, false)? { shared.factor(model, order)? } else { None };
        let factored =
            |(panels, error)| model.factored(Resident::new(self.shared, panels), order, error);
        Ok(made.map(|made| (factored(made), shared.rounds.session.run)))
    }
}

impl<'a> Oracle<'a> for Large<'a, '_> {
    fn grade(&self) -> Grade<'_> {
        Grade::Exact(&self.model)
    }

    fn rough_gains(&self, order: &[u32], path: &Path) -> Result<Option<Vec<f64>>> {
        self.for_path(path, |session, model| session.vertex(model, order))
    }

    fn rough_rates(&self, path: &Path) -> Result<Option<Vec<f64>>> {
        self.for_path(path, |session, model| {
            let run = session.run;
            session.attempt(|stream| {
                stream.forget();
                let found = path::rates(stream, model, path)?;
                if found.as_ref().is_ok_and(|found| !found.0.iter().all(|rate| rate.is_finite())) {
                    return Ok(Err("a path's passes are too ill-conditioned for f32"));
                }
                Ok(found.map(|(rates, work)| {
                    run.device_work.add(work);
                    rates
                }))
            })
        })
    }

    fn flow(&mut self, weights: &[f64]) -> Result<Option<Vec<f64>>> {
        let (Ok(mut shared), Some(Flow::Terms(terms))) =
            (self.shared.try_lock(), self.model.flow())
        else {
            return Ok(None);
        };
        let (count, total_work) = (terms.ends.len() as f64, shared.total_work);
        // A flow takes several times what `total_work` allows for vertices, and a good start saves about a third of it.
        let cost = Cost {
            total_work: 5.0 * total_work,
            host: 2.0 * total_work,
            device: FLOW_STEPS as f64 * 200.0 * count,
            handling: 1000.0 * count,
            dispatches: 2.0 * FLOW_STEPS as f64,
            waits: 2.0,
            bytes: 24.0 * count,
        };
        let session = &mut shared.rounds.session;
        let run = session.run;
        if session.advantage(&cost)? <= 1.0 {
            return Ok(None);
        }
        session.attempt(|stream| {
            stream.forget();
            propose_flow(stream, terms, weights, FLOW_STEPS, run)
        })
    }

    fn vertex(&mut self, keys: &[f64]) -> Result<Answer> {
        let order = sorted(keys.iter().copied());
        let Some((factor, run)) = self.factor(&order)? else { return self.on_host.vertex(keys) };
        run.device_steps.add(1.0);
        Ok(Answer::Ready(Vertex { gains: factor.gains(), order }))
    }

    fn minors(&mut self, order: &[u32], blocks: &[Range<usize>]) -> Result<Vec<Held<'a>>> {
        // Forming a long block from a factor costs the host as much as eliminating up to it.
        let formed: f64 = blocks.iter().map(|block| self.model.work(block.len())).sum();
        let worth = 4.0 * formed < self.model.minor_work(blocks);
        let cut = |(factor, run): (Box<dyn Factorisation + '_>, &Run)| {
            run.host_work.add(factor.minor_work(order, blocks));
            factor.minors(order, blocks)
        };
        let minors = match if worth { self.factor(order)?.map(cut) } else { None } {
            Some(minors) => minors?,
            None => self
                .on_host
                .minors(order, blocks)?
                .iter()
                .filter_map(|oracle| oracle.model().cloned())
                .collect(),
        };
        Ok(minors.into_iter().map(|minor| hold(self.shared, self.host, minor)).collect())
    }
}
