//! Divide: the chain's open parts as calls of SPLIT, each with its minor.

use super::backend::{Backend, Grade, Held};
use super::chain::{Chain, Part};
use super::problem::{Precision, Problem};
use super::search::{call::Call, node::Node};
use super::tuning::{GUESS_AFTER, GUESSING_PASSES, Heuristic, PATH_PASSES};
use crate::base::{error::Result, run::Mistake};
use crate::model::function::{Factorisation, Minor, gains_of, vertex_near};
use crate::model::order::pick;
use crate::proof::base::{Offer, preferred_order};
use crate::proof::{certificate::Level, layout::arrange};
use std::{ops::Range, sync::Arc};

/// Keeps a factorisation from one pass to the next.
pub(crate) struct Divider<'a> {
    pub problem: Problem<'a>,
    pub backend: &'a dyn Backend,
    kept: Option<Box<dyn Factorisation + 'a>>,
}

impl<'a> Divider<'a> {
    pub fn new(problem: Problem<'a>, backend: &'a dyn Backend) -> Self {
        Self { problem, backend, kept: None }
    }

    fn factor(&mut self, order: &[u32]) -> Result<()> {
        let storage = self.kept.take().map(Factorisation::into_storage).unwrap_or_default();
        self.kept = self.backend.factor(&**self.problem.model, order, storage)?;
        Ok(())
    }

    /// The greedy vertex of an order of the whole source, from the kept factorisation if that is cheaper.
    pub fn gains(&mut self, order: &[u32]) -> Result<Vec<f64>> {
        let Problem { model, run, .. } = self.problem;
        let near = |kept| vertex_near(kept, order, model.work(order.len()), run);
        match self.kept.as_deref().map(near).transpose()?.flatten() {
            Some(gains) => Ok(gains),
            None => self.fresh_gains(order),
        }
    }

    /// Some levels for the checker, with a factorisation where the model has one. The kept one serves if it is near, unless
    /// the rates are to be the same to the bit by any route, which those from layers or from a device's factor never are.
    pub fn offer(mut self, levels: Vec<Level>, gains: Vec<Vec<Vec<f64>>>) -> Result<Offer<'a>> {
        let Problem { model, run, precision, .. } = self.problem;
        if let Some(arranged) = model.factorable().and_then(|_| arrange(&levels, model.len()).ok())
        {
            let is_rough = precision.price.is_some()
                || arranged.has_layers()
                || self.kept.as_ref().is_some_and(|kept| kept.error() > 0.0);
            let work =
                |kept: &dyn Factorisation| kept.minor_work(&arranged.order, &arranged.stages());
            let is_near = |kept| 2.0 * work(kept) <= model.work(model.len());
            if !is_rough {
                self.factor(&preferred_order(&levels, &arranged))?;
            } else if !self.kept.as_deref().is_some_and(is_near) {
                self.factor(&arranged.order)?;
            }
            let stages = self.kept.as_deref().map(work);
            run.host_work.add(stages.filter(|work| work.is_finite()).unwrap_or(0.0));
        }
        Ok(Offer { levels, factor: self.kept, gains, run })
    }

    fn fresh_gains(&mut self, order: &[u32]) -> Result<Vec<f64>> {
        self.factor(order)?;
        let Problem { model, run, .. } = self.problem;
        self.kept.as_ref().map(|kept| Ok(kept.gains())).unwrap_or_else(|| {
            run.host_work.add(model.work(order.len()));
            gains_of(&**model, order)
        })
    }

    /// As [`Model::minors`](crate::model::function::Model::minors), from the kept factorisation if that is cheaper.
    pub fn minors(&mut self, order: &[u32], blocks: &[Range<usize>]) -> Result<Vec<Minor>> {
        let Problem { model, run, .. } = self.problem;
        let whole = blocks.first() == Some(&(0..order.len()));
        if blocks.is_empty() || whole && order.is_sorted() {
            return Ok(blocks.iter().map(|_| model.clone()).collect());
        }
        if whole {
            self.kept = None;
        } else if self
            .kept
            .as_ref()
            .is_none_or(|kept| kept.minor_work(order, blocks) > model.work(order.len()))
        {
            self.factor(order)?;
        }
        let kept = self.kept.as_ref();
        run.host_work
            .add(kept.map_or(model.minor_work(blocks), |kept| kept.minor_work(order, blocks)));
        kept.map_or_else(|| model.minors(order, blocks), |kept| kept.minors(order, blocks))
    }

    fn calls<'c>(
        &self,
        chain: &'c Chain,
        blocks: &[Range<usize>],
        oracles: Vec<Held<'c>>,
        pass: usize,
    ) -> Vec<Call<'c>>
    where
        'a: 'c,
    {
        let Problem { weights, precision, run, .. } = self.problem;
        let patience = if precision.uses(Heuristic::GuessedSplits) {
            GUESS_AFTER
        } else {
            usize::MAX >> GUESSING_PASSES
        };
        let precision = Precision {
            guess_after: (pass <= GUESSING_PASSES).then(|| patience << (pass - 1)),
            paths: pass <= PATH_PASSES,
            ..precision
        };
        let call = |(block, oracle): (&Range<usize>, Held<'c>)| {
            let Part { terminals, atoms, guide, .. } = chain.parts()[&block.start].clone();
            let precision = match oracle.grade() {
                Grade::Exact(_) => precision,
                Grade::Rough { rounding, patience, guess_after } => {
                    Precision { rounding, patience: Some(patience), guess_after, ..precision }
                }
            };
            let mut weights = pick(weights, &terminals);
            if run.makes(Mistake::ForgottenWeights) {
                weights.fill(1.0);
            }
            let mut node = Node::new(block.start, terminals, weights, atoms, precision);
            // A level whose ends are known is not trimmed. Where paths are taken, a finer one makes its own guide.
            let is_guided = precision.uses(Heuristic::Guides) && !precision.takes_paths(node.len());
            node.guide = if is_guided { guide } else { Vec::new() };
            node.is_window = node.is_cold() && node.guide.is_empty();
            Call::new(node, oracle, self.backend, chain, run)
        };
        blocks.iter().zip(oracles).map(call).collect()
    }

    /// An exact call for each open part.
    pub fn divide<'c>(&mut self, chain: &'c Chain, pass: usize) -> Result<Vec<Call<'c>>>
    where
        'a: 'c,
    {
        self.problem.run.rounds.add(1.0);
        let (blocks, backend): (_, &'c dyn Backend) =
            (chain.open_blocks(self.problem.run), self.backend);
        let (Problem { model, run, .. }, minors) =
            (self.problem, self.minors(&chain.order(), &blocks)?);
        let is_source = minors.first().is_some_and(|minor| Arc::ptr_eq(minor, model));
        let oracles = minors.into_iter().map(|minor| backend.oracle(minor)).collect();
        let mut calls = self.calls(chain, &blocks, oracles, pass);
        // Newton's last factorisation of the whole source then serves the mending and the checker.
        if is_source
            && !calls[0].node.is_for_a_worker()
            && let Some(rest) = calls[0].solve_by_path_on(&**model, run, &mut self.kept)?
        {
            return Ok(rest);
        }
        Ok(calls)
    }

    /// A call for each part of a chain that is all open: rough ones where the back end has them, and
    /// exact ones for the rest, to run beside them. None if it has none.
    pub fn divide_roughly<'c>(&mut self, chain: &'c Chain) -> Result<Vec<Call<'c>>>
    where
        'a: 'c,
    {
        let (order, blocks, backend): (_, _, &'c dyn Backend) =
            (chain.order(), chain.open_blocks(self.problem.run), self.backend);
        let rough = backend.proposers(&**self.problem.model, &order, &blocks)?;
        let rest: Vec<Range<usize>> = blocks
            .iter()
            .zip(&rough)
            .filter(|pair| pair.1.is_none())
            .map(|pair| pair.0.clone())
            .collect();
        let mut exact = self.minors(&order, &rest)?.into_iter().map(|minor| backend.oracle(minor));
        let oracles =
            rough.into_iter().filter_map(|oracle| oracle.or_else(|| exact.next())).collect();
        Ok(self.calls(chain, &blocks, oracles, 1))
    }
}
