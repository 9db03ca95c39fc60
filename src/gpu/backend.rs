//! The back end on wgpu. What the device does not take goes to another back end.

use super::drivers::batch::{Batch, Job, Slot};
use super::drivers::gaussian::Minors;
use super::drivers::{chained::Chained, evaluator::Evaluator, gaussian};
use super::rounds::{Proposer, Rounds};
use super::runtime::stream::Stream;
use super::session::{Session, WORTH_A_VERTEX, spot_check};
use crate::base::{error::Result, run::lock};
use crate::model::function::{Factorisation, Minor, Model};
use crate::model::{covariance::sketch::Sketch, kind::Kind, lists::Lists, order::identity};
use crate::solve::backend::{Backend, Held, Oracle, Sketcher};
use std::{ops::Range, sync::Mutex};

/// In a model this large, the host solves small nodes in about the time that it would spend on their rounds.
const LARGE: usize = 1024;

pub(crate) struct Gpu<'a> {
    host: &'a dyn Backend,
    rounds: Mutex<Rounds<'a>>,
}

impl<'a> Gpu<'a> {
    pub fn new(session: Session<'a>, host: &'a dyn Backend) -> Self {
        Self { host, rounds: Mutex::new(Rounds::new(session)) }
    }
}

/// Puts a model on the device as `Slot(0)`, and checks its first vertex.
pub(crate) fn load(
    stream: &mut Stream,
    model: &dyn Model,
) -> Result<Result<Box<dyn Batch>, &'static str>> {
    let batch: Result<Result<Box<dyn Batch>>, &str> = match Kind::of(model) {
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

impl Backend for Gpu<'_> {
    fn sketcher<'a>(
        &'a self,
        sketch: &'a Sketch<'a>,
        weights: &'a [f64],
    ) -> Result<Box<dyn Sketcher + 'a>> {
        self.host.sketcher(sketch, weights)
    }

    fn factor(
        &self,
        model: &dyn Model,
        order: &[u32],
        storage: Vec<f64>,
    ) -> Result<Option<Box<dyn Factorisation>>> {
        self.host.factor(model, order, storage)
    }

    fn oracle(&self, minor: Minor) -> Held<'_> {
        self.host.oracle(minor)
    }

    fn proposers(
        &self,
        model: &dyn Model,
        order: &[u32],
        blocks: &[Range<usize>],
    ) -> Result<Vec<Held<'_>>> {
        let (mut rounds, len) = (lock(&self.rounds), order.len());
        let session = &mut rounds.session;
        let worth = model.flow().is_none()
            && model.work(blocks[0].len()) * model.slowness() >= WORTH_A_VERTEX;
        if len == 0 || !(session.required || worth || session.options.as_hardware) {
            return Ok(Vec::new());
        }
        let Some(batch) = session.attempt(|stream| load(stream, model))? else {
            return Ok(Vec::new());
        };
        rounds.begin(batch, if len >= LARGE { 64 } else { 2 }, usize::MAX);
        drop(rounds);
        Proposer {
            rounds: &self.rounds,
            slot: Some(Slot(0)),
            start: 0,
            terminals: identity(len),
            asked: false,
        }
        .minors(order, blocks)
    }

    fn round(&self) {
        lock(&self.rounds).turn();
    }
}
