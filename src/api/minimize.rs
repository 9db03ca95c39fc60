//! Minimises f(X) − λ·w(X).

use super::monitor;
use super::settings::{Settings, Witness};
use crate::base::error::{Result, reject};
use crate::base::run::Run;
use crate::base::simd::{heaviest, sum};
use crate::base::total::Total;
use crate::cpu::backend::Cpu;
use crate::model::addends::{as_cut, for_minimisers};
use crate::model::function::{Flow, Scratch};
use crate::model::{arcs::Cut, decimal::Decimal, kind::Kind, source::Source};
use crate::proof::{plan::Status, stats::Stats};
use crate::solve::{chain::Chain, flow::mincut::Minimisers, minimise::minimisers};
use serde::Serialize;
use std::{sync::Arc, time::Instant};

/// The outcome of [`minimize`].
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Minimum {
    /// Whether the gap is proven within the tolerance.
    pub status: Status,
    /// The value of f − λw on the minimal minimiser.
    pub minimum: f64,
    /// The terminals that are in every minimiser, in the input's order.
    pub minimal: Vec<String>,
    /// The terminals that are in some minimiser, which together are one.
    pub maximal: Vec<String>,
    /// For each terminal, whether it is in the minimal minimiser.
    #[serde(skip)]
    pub mask: Vec<bool>,
    /// No set's value is more than this under `minimum`.
    pub gap: f64,
    /// What the solve did.
    pub stats: Stats,
}

/// Minimises f(X) − `lambda` · w(X) over all subsets X, and finds the smallest and the largest minimiser.
pub fn minimize(source: &Source, lambda: f64, settings: &Settings) -> Result<Minimum> {
    let (found, maximal) = unnamed_minimum(source, lambda, settings)?;
    let names = |set: &[bool]| {
        source.names.iter().zip(set).filter(|pair| *pair.1).map(|pair| pair.0.clone()).collect()
    };
    Ok(Minimum { minimal: names(&found.mask), maximal: names(&maximal), ..found })
}

/// The same without the names, which can cost more than the solve, and with the maximal minimiser's mask.
pub(crate) fn unnamed_minimum(
    source: &Source,
    lambda: f64,
    settings: &Settings,
) -> Result<(Minimum, Vec<bool>)> {
    if !(lambda * heaviest(&source.weights)).is_finite() {
        reject!(
            "λ is {lambda}; give a finite number, whose products with the weights are finite too"
        );
    }
    source.require_room(source.names.len())?;
    settings.run(|run| {
        let clock = Instant::now();
        let (Minimisers { minimal: mask, maximal, gap }, minimum) =
            minimised(source, lambda, settings, run)?;
        let stats = Stats::new(run, clock.elapsed().as_secs_f64());
        // A large function cannot be resolved more finely than its own last digits.
        let status = settings.status(if gap <= 1e-12 * minimum.abs() { 0.0 } else { gap }, run);
        Ok((
            Minimum { status, minimum, minimal: Vec::new(), maximal: Vec::new(), mask, gap, stats },
            maximal,
        ))
    })
}

pub(crate) fn members(mask: &[bool]) -> Vec<u32> {
    (0..mask.len() as u32).filter(|&terminal| mask[terminal as usize]).collect()
}

/// f − λw on a set, from the caller's own terms.
pub(super) fn objective(source: &Source, lambda: f64, set: &[u32]) -> Result<f64> {
    let mut total = Total::default();
    source.model.summands(set, 1.0, &mut total, &mut Scratch::default())?;
    set.iter().for_each(|&terminal| total.add(-lambda, source.weights[terminal as usize]));
    Ok(total.value())
}

/// The minimisers and the minimum. A network that only rounds the caller's terms is never taken at its word:
/// arcs, edges and numbers are cut exactly, and any other sum is solved again with its huge numbers held down.
fn minimised(
    source: &Source,
    lambda: f64,
    settings: &Settings,
    run: &Run,
) -> Result<(Minimisers, f64)> {
    let exactly = |cut: &Cut, whole: &Source, constants: &[Decimal]| {
        let found = solved(whole, lambda, settings, run)?;
        let set = members(&found.minimal);
        let price = |&t: &u32| {
            Some(Decimal::from_f64(-lambda)?.times(Decimal::from_f64(source.weights[t as usize])?))
        };
        let severed = cut.severed(&set).map(|arc| cut.links[arc].capacity);
        let prices = set.iter().filter(|_| lambda != 0.0).filter_map(price);
        Ok((found, Decimal::total(severed.chain(prices).chain(constants.iter().copied()))))
    };
    let roughly = |source: &Source, lambda: f64| solved(source, lambda, settings, run);
    if let Some(Flow::Arcs(cut)) = source.model.flow() {
        return exactly(cut, source, &[]);
    }
    let (is_sum, is_merged) = match Kind::of(&*source.model) {
        Kind::Sum(sum) => (true, sum.addends.is_empty()),
        _ => (false, true),
    };
    // Each terminal's number less its price is rounded once.
    let priced = 2.0 * f64::EPSILON * lambda.abs() * sum(source.weights.iter().copied());
    let mut best = None;
    if is_merged {
        let found = roughly(source, lambda)?;
        let minimum = objective(source, lambda, &members(&found.minimal))?;
        if !is_sum || found.gap + priced <= settings.tolerance || run.stopping() {
            return Ok((found, minimum));
        }
        best = Some((found, minimum));
    }
    if let Some((cut, constants)) = as_cut(&source.model) {
        let cut = Arc::new(cut);
        return exactly(&cut, &Source { model: cut.clone(), ..source.clone() }, &constants);
    }
    let whole = source
        .shifted(&source.weights.iter().map(|weight| -lambda * weight).collect::<Vec<f64>>())?;
    let mut ceiling = f64::INFINITY;
    loop {
        let set = best.as_ref().map_or(Vec::new(), |(found, _)| members(&found.minimal));
        let (held, most) = for_minimisers(&whole.model, &set)?;
        if let Some(best) = best.take_if(|_| 1e3 * most > ceiling || run.stopping()) {
            if best.1.is_infinite() {
                reject!(
                    "every set severs an arc of infinite capacity; give one of the arcs on each such path a finite one"
                );
            }
            return Ok(best);
        }
        let lost = priced + 2.0 * f64::EPSILON * held.terms.size();
        let mut found = roughly(&Source { model: Arc::new(held), ..source.clone() }, 0.0)?;
        found.gap += lost;
        let minimum = objective(source, lambda, &members(&found.minimal))?;
        (best, ceiling) = (Some((found, minimum)), most);
    }
}

fn solved(source: &Source, lambda: f64, settings: &Settings, run: &Run) -> Result<Minimisers> {
    let layered = settings.clone().witness(Witness::Layers);
    let problem = layered.problem(source, run);
    let solve = |chain: Option<&Chain>| {
        settings.on_backend(run, Some(problem), |backend| {
            minimisers(problem, lambda, chain, [backend, &Cpu(run)])
        })
    };
    if source.model.flow().is_some() {
        return solve(None);
    }
    let chain = Chain::fresh(source.names.len());
    let progress = || monitor::progress(&problem, &chain);
    monitor::watch(run, settings.observer.as_ref(), progress, None::<fn() -> Result<()>>, || {
        solve(Some(&chain))
    })
}
