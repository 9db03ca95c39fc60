//! The back end on threads and SIMD.

use super::sketch::Descent;
use crate::base::error::{Error, Result};
use crate::base::run::{Run, lock};
use crate::model::abilities::prefetch;
use crate::model::function::{Factorisation, Minor, Model, Scratch};
use crate::model::{covariance::sketch::Sketch, lists::Lists, order::sorted};
use crate::solve::backend::{Answer, Backend, EXACT, Gains, Grade, Held, Oracle, Sketcher, Vertex};
use rayon::prelude::*;
use std::ops::Range;
use std::sync::{Mutex, OnceLock};

pub(crate) struct Cpu<'a> {
    run: &'a Run,
    /// The vertices of batched functions that wait for a round, and what the last one ended in.
    asked: Mutex<Vec<(Minor, Vec<u32>)>>,
    failure: OnceLock<Error>,
}

impl<'a> Cpu<'a> {
    pub fn new(run: &'a Run) -> Self {
        Self { run, asked: Mutex::default(), failure: OnceLock::new() }
    }
}

impl Backend for Cpu<'_> {
    fn sketcher<'a>(
        &'a self,
        sketch: &'a Sketch<'a>,
        weights: &'a [f64],
        _: usize,
    ) -> Result<Box<dyn Sketcher + 'a>> {
        Ok(Box::new(Descent::new(sketch, weights, self.run)))
    }

    fn factor<'a>(
        &'a self,
        model: &'a dyn Model,
        order: &[u32],
        storage: Vec<f64>,
    ) -> Result<Option<Box<dyn Factorisation + 'a>>> {
        let factor = model.factorable().map(|own| own.factor(order, storage)).transpose()?;
        Ok(factor.inspect(|_| self.run.host_work.add(model.work(order.len()))))
    }

    fn gains(&self, model: &dyn Model, orders: &Lists, _: bool) -> Result<Gains> {
        Ok(Gains { gains: gains(model, orders, self.run)?, rounding: 0.0, precision: EXACT })
    }

    fn values(&self, model: &dyn Model, sets: &Lists) -> Result<Gains> {
        let value = |scratch: &mut Scratch, set: usize| {
            self.run.proceed().and_then(|()| model.value(sets.get(set), scratch))
        };
        let values = (0..sets.len()).into_par_iter().map_init(Scratch::default, value);
        Ok(Gains { gains: values.collect::<Result<_>>()?, rounding: 0.0, precision: EXACT })
    }

    fn oracle(&self, model: Minor) -> Held<'_> {
        hold(model, self)
    }

    fn round(&self) {
        let asked = std::mem::take(&mut *lock(&self.asked));
        if let Err(failure) = prefetch(&asked) {
            self.failure.get_or_init(|| failure);
        }
    }
}

struct InMemory<'a> {
    model: Minor,
    scratch: Scratch,
    host: &'a Cpu<'a>,
    /// The order that waits for a round.
    asked: Option<Vec<u32>>,
}

fn hold<'a>(model: Minor, host: &'a Cpu<'a>) -> Held<'a> {
    Box::new(InMemory { model, scratch: Scratch::default(), host, asked: None })
}

impl<'a> Oracle<'a> for InMemory<'a> {
    fn grade(&self) -> Grade<'_> {
        Grade::Exact(&self.model)
    }

    fn waits(&self) -> bool {
        self.model.is_batched()
    }

    fn vertex(&mut self, keys: &[f64]) -> Result<Answer> {
        if self.asked.is_some() || !self.waits() {
            return self.exact_vertex(keys).map(Answer::Ready);
        }
        let order = self.asked.insert(sorted(keys.iter().copied()));
        lock(&self.host.asked).push((self.model.clone(), order.clone()));
        Ok(Answer::Pending)
    }

    fn exact_vertex(&mut self, keys: &[f64]) -> Result<Vertex> {
        self.host.failure.get().cloned().map_or(Ok(()), Err)?;
        let (order, mut gains) = (
            self.asked.take().unwrap_or_else(|| sorted(keys.iter().copied())),
            vec![0.0; keys.len()],
        );
        self.model.gains(&order, &mut gains, &mut self.scratch)?;
        self.host.run.host_work.add(self.model.work(order.len()));
        self.host.run.evaluations.add(order.len() as f64);
        Ok(Vertex { order, gains })
    }

    fn minors(&mut self, order: &[u32], blocks: &[Range<usize>]) -> Result<Vec<Held<'a>>> {
        self.scratch = Scratch::default();
        self.host.run.host_work.add(self.model.minor_work(blocks));
        Ok(self
            .model
            .minors(order, blocks)?
            .into_iter()
            .map(|minor| hold(minor, self.host))
            .collect())
    }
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
