//! Minimises f(X) − λ·w(X).

use super::checked::{checked, one_order};
use super::monitor;
use super::settings::{Settings, Witness};
use crate::base::error::{Result, reject};
use crate::base::run::Run;
use crate::base::simd::heaviest;
use crate::cpu::backend::Cpu;
use crate::model::addends::{as_cut, ceiling_for, held, is_rounded, is_sum, stake};
use crate::model::{function::Flow, order::members, source::Source};
use crate::proof::check::{Finding, Question};
use crate::proof::minimum::{Attained, Floor, Minimisers, Minimising, Minimum, MinimumWitness};
use crate::proof::stats::Stats;
use crate::solve::{chain::Chain, minimise::minimisers};
use std::{sync::Arc, time::Instant};

/// A sum is solved again for as long as that lowers the ceiling on its numbers by this factor.
const WORTH_ANOTHER: f64 = 1e3;

/// Minimises f(X) − `lambda` · w(X) over all subsets X, and finds the smallest and the largest minimiser.
///
/// ```
/// # use fairsplit::*;
/// let f = (modular([-2.0, 1.0, 0.0])? + graph([(0, 1, 3.0)])?)?;
/// let found = minimize(&f, 0.0, &Settings::default())?;
/// assert_eq!((found.minimum, found.minimal.len(), found.maximal.len()), (-1.0, 2, 3));
/// # Ok::<(), Error>(())
/// ```
///
/// # Errors
/// `lambda` is not finite, the model does not fit in memory, or a function of your own is not submodular. With
/// `Backend::Gpu`, there is no working adapter.
pub fn minimize(source: &Source, lambda: f64, settings: &Settings) -> Result<Minimum> {
    let (found, maximal) = unnamed_minimum(source, lambda, settings)?;
    Ok(named(found, &maximal, source))
}

pub(crate) fn named(mut found: Minimum, maximal: &[bool], source: &Source) -> Minimum {
    let names =
        |set: &[bool]| members(set).iter().map(|&own| source.names[own as usize].clone()).collect();
    (found.minimal, found.maximal) = (names(&found.mask), names(maximal));
    found
}

/// The same without the names, which can cost more than the solve, and with the maximal minimiser's mask.
pub(crate) fn unnamed_minimum(
    source: &Source,
    lambda: f64,
    settings: &Settings,
) -> Result<(Minimum, Vec<bool>)> {
    source.require_batteries()?;
    if !(lambda * heaviest(&source.weights)).is_finite() {
        reject!(
            "λ is {lambda}; give a finite number, whose products with the weights are finite too"
        );
    }
    settings.require_room(source)?;
    settings.run(|run| {
        let (clock, tolerance) = (Instant::now(), settings.tolerance);
        let question = Question { source, operation: Minimising { lambda }, tolerance };
        let functions = source.model.functions(false);
        let counted = || functions.iter().map(|own| own.shared.evaluations.get()).sum::<u64>();
        let (before, found) = (counted(), Attempts { question: &question, settings, run }.best()?);
        let (mut found, maximal) =
            Minimum::new(found, run.stopping(), Stats::new(run, clock.elapsed().as_secs_f64()))?;
        found.evaluations =
            if functions.is_empty() { run.evaluations.get() } else { counted() - before };
        Ok((found, maximal))
    })
}

#[derive(Clone, Copy)]
struct Attempts<'a> {
    question: &'a Question<'a, Minimising>,
    settings: &'a Settings,
    run: &'a Run,
}

impl Attempts<'_> {
    /// The model is solved as it stands. Where the checker finds that too rough for a sum, arcs, edges and numbers are
    /// cut exactly, and any other sum is solved again with its huge numbers held down.
    fn best(&self) -> Result<Finding<Attained>> {
        let (source, lambda, mut best) =
            (self.question.source, self.question.operation.lambda, None);
        let is_final = |found: &Finding<Attained>| found.is_proven() || self.run.stopping();
        if !is_rounded(&source.model) {
            let found = self.attempt(source, lambda, None)?;
            if !is_sum(&source.model) || is_final(&found) {
                return Ok(found);
            }
            best = Some(found);
        }
        if let Some((cut, _)) = as_cut(&source.model) {
            return self.attempt(
                &Source { model: Arc::new(cut.into_owned()), ..source.clone() },
                lambda,
                None,
            );
        }
        let (whole, mut last) = (self.question.priced()?, f64::INFINITY);
        loop {
            let set =
                best.as_ref().map_or(Vec::new(), |found| members(&found.answer().sets.minimal));
            let ceiling = ceiling_for(stake(&whole, &set)?);
            if let Some(best) =
                best.take_if(|found| is_final(found) || WORTH_ANOTHER * ceiling > last)
            {
                return Ok(best);
            }
            let lowered = Source { model: Arc::new(held(&whole, ceiling)?), ..source.clone() };
            (best, last) = (Some(self.attempt(&lowered, 0.0, Some(ceiling))?), ceiling);
        }
    }

    /// Minimises some form of the question's function, and checks the outcome against the question itself.
    fn attempt(
        &self,
        source: &Source,
        lambda: f64,
        ceiling: Option<f64>,
    ) -> Result<Finding<Attained>> {
        let (Self { question, settings, run }, len) = (*self, source.names.len());
        let _ledger = source.model.factorable().and_then(|own| own.ledger());
        let layered = settings.clone().witness(Witness::Exchanges);
        let problem = match source.model.flow() {
            // Its flow is in fixed point, and needs no allowance.
            Some(Flow::Terms(_)) => layered.problem_with(source, 0.0, run),
            _ => layered.problem(source, run),
        };
        let solve = |chain: Option<&Chain>| {
            settings.on_backend(run, Some(problem), |backend| {
                let host = Cpu::new(run);
                let (sets, floor) = minimisers(problem, lambda, chain, [backend, &host])?;
                let plain = || {
                    let sets = Minimisers { minimal: vec![false; len], maximal: vec![false; len] };
                    MinimumWitness {
                        sets,
                        floor: Floor::Levels(one_order(len, run)),
                        ceiling,
                        stated: None,
                    }
                };
                checked(question, MinimumWitness { sets, floor, ceiling, stated: None }, plain, run)
            })
        };
        if source.model.flow().is_some() {
            return solve(None);
        }
        let chain = Chain::fresh(len);
        let progress = || monitor::progress(&problem, &chain);
        monitor::watch(
            run,
            settings.observer.as_ref(),
            progress,
            None::<fn() -> Result<()>>,
            || solve(Some(&chain)),
        )
    }
}
