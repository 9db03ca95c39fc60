//! The back end on threads and SIMD.

use super::sketch::Descent;
use crate::base::{error::Result, run::Run};
use crate::model::function::{Factorisation, Minor, Model, Scratch};
use crate::model::{covariance::sketch::Sketch, lists::Lists, order::sorted};
use crate::solve::backend::{Answer, Backend, EXACT, Gains, Grade, Held, Oracle, Sketcher, Vertex};
use rayon::prelude::*;
use std::ops::Range;

pub(crate) struct Cpu<'a>(pub &'a Run);

impl Backend for Cpu<'_> {
    fn sketcher<'a>(
        &'a self,
        sketch: &'a Sketch<'a>,
        weights: &'a [f64],
        _: usize,
    ) -> Result<Box<dyn Sketcher + 'a>> {
        Ok(Box::new(Descent::new(sketch, weights, self.0)))
    }

    fn factor<'a>(
        &'a self,
        model: &'a dyn Model,
        order: &[u32],
        storage: Vec<f64>,
    ) -> Result<Option<Box<dyn Factorisation + 'a>>> {
        let factor = model.factorable().map(|own| own.factor(order, storage)).transpose()?;
        Ok(factor.inspect(|_| self.0.host_work.add(model.work(order.len()))))
    }

    fn gains(&self, model: &dyn Model, orders: &Lists, _: bool) -> Result<Gains> {
        Ok(Gains { gains: gains(model, orders, self.0)?, rounding: 0.0, precision: EXACT })
    }

    fn values(&self, model: &dyn Model, sets: &Lists) -> Result<Gains> {
        let value = |scratch: &mut Scratch, set: usize| {
            self.0.proceed().and_then(|()| model.value(sets.get(set), scratch))
        };
        let values = (0..sets.len()).into_par_iter().map_init(Scratch::default, value);
        Ok(Gains { gains: values.collect::<Result<_>>()?, rounding: 0.0, precision: EXACT })
    }

    fn oracle(&self, model: Minor) -> Held<'_> {
        hold(model, self.0)
    }
}

struct InMemory<'a> {
    model: Minor,
    scratch: Scratch,
    run: &'a Run,
}

fn hold(model: Minor, run: &Run) -> Held<'_> {
    Box::new(InMemory { model, scratch: Scratch::default(), run })
}

impl<'a> Oracle<'a> for InMemory<'a> {
    fn grade(&self) -> Grade<'_> {
        Grade::Exact(&self.model)
    }

    fn vertex(&mut self, keys: &[f64]) -> Result<Answer> {
        let (order, mut gains) = (sorted(keys.iter().copied()), vec![0.0; keys.len()]);
        self.model.gains(&order, &mut gains, &mut self.scratch)?;
        self.run.host_work.add(self.model.work(order.len()));
        Ok(Answer::Ready(Vertex { order, gains }))
    }

    fn minors(&mut self, order: &[u32], blocks: &[Range<usize>]) -> Result<Vec<Held<'a>>> {
        self.scratch = Scratch::default();
        self.run.host_work.add(self.model.minor_work(blocks));
        Ok(self
            .model
            .minors(order, blocks)?
            .into_iter()
            .map(|minor| hold(minor, self.run))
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
