//! Minimises f(X) − λ·w(X).

use super::plan;
use super::settings::{Backend, Settings, Witness};
use crate::base::error::{Result, reject};
use crate::base::run::Run;
use crate::base::simd::{heaviest, sum};
use crate::base::total::Total;
use crate::cpu::backend::Cpu;
use crate::model::addends::{as_cut, for_minimisers};
use crate::model::function::{Flow, Scratch};
use crate::model::order::{identity, pick};
use crate::model::source::{About, Source};
use crate::model::{arcs::Cut, decimal::Decimal, kind::Kind, terms::Terms};
use crate::proof::plan::{Status, Terminal};
use crate::proof::stats::Stats;
use crate::solve::flow::{concave::minimise_terms, mincut};
use crate::solve::{chain::Chain, cut::Cutter, flow::chords::Query};
use crate::solve::{flow::mincut::Minimisers, pipeline::propose, tuning::SKETCH_FROM};
use serde::Serialize;
use std::{sync::Arc, time::Instant};

/// Levels are sought this much more finely than the tolerance, so that only true ties are taken for ties.
const FINER: f64 = 1e-4;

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

struct Found {
    sets: Minimisers,
    stats: Stats,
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
        let (Found { sets: Minimisers { minimal: mask, maximal, gap }, stats }, minimum) =
            minimised(source, lambda, settings, run)?;
        // A large function cannot be resolved more finely than its own last digits.
        let status =
            plan::status_of(if gap <= 1e-12 * minimum.abs() { 0.0 } else { gap }, settings, run);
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
fn minimised(source: &Source, lambda: f64, settings: &Settings, run: &Run) -> Result<(Found, f64)> {
    let exactly = |cut: &Cut, constants: &[Decimal]| {
        let found = by_flow(source, cut, lambda, settings, run)?;
        let set = members(&found.sets.minimal);
        let price = |&t: &u32| {
            Some(Decimal::from_f64(-lambda)?.times(Decimal::from_f64(source.weights[t as usize])?))
        };
        let severed = cut.severed(&set).map(|arc| cut.links[arc].capacity);
        let prices = set.iter().filter(|_| lambda != 0.0).filter_map(price);
        Ok((found, Decimal::total(severed.chain(prices).chain(constants.iter().copied()))))
    };
    let roughly = |source: &Source, lambda: f64| match source.model.flow() {
        Some(Flow::Terms(terms)) => by_terms(source, terms, lambda, settings, run),
        _ => by_levels(source, lambda, settings, run),
    };
    if let Some(Flow::Arcs(cut)) = source.model.flow() {
        return exactly(cut, &[]);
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
        let minimum = objective(source, lambda, &members(&found.sets.minimal))?;
        if !is_sum || found.sets.gap + priced <= settings.tolerance || run.stopping() {
            return Ok((found, minimum));
        }
        best = Some((found, minimum));
    }
    if let Some((cut, constants)) = as_cut(&source.model) {
        return exactly(&cut, &constants);
    }
    let whole = source
        .shifted(&source.weights.iter().map(|weight| -lambda * weight).collect::<Vec<f64>>())?;
    let mut ceiling = f64::INFINITY;
    loop {
        let set = best.as_ref().map_or(Vec::new(), |(found, _)| members(&found.sets.minimal));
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
        found.sets.gap += lost;
        let minimum = objective(source, lambda, &members(&found.sets.minimal))?;
        (best, ceiling) = (Some((found, minimum)), most);
    }
}

/// One flow takes the host less time than a device's proposal saves, so only a device that is required makes one.
fn by_terms(
    source: &Source,
    terms: &Terms,
    lambda: f64,
    settings: &Settings,
    run: &Run,
) -> Result<Found> {
    let (clock, weights) = (Instant::now(), &source.weights[..]);
    let propose = || {
        settings.on_backend(run, None, |backend| backend.oracle(source.model.clone()).flow(weights))
    };
    let start = (settings.backend == Backend::Gpu).then(propose).transpose()?.flatten();
    let query = Query {
        weights,
        lambda,
        tolerance: settings.tolerance,
        start: start.as_deref(),
        amounts: false,
    };
    Ok(Found {
        sets: minimise_terms(terms, query, run)?.sets,
        stats: Stats::new(run, clock.elapsed().as_secs_f64()),
    })
}

/// A device, if one is required, gives the order whose greedy vertex the exact flow starts from.
fn by_flow(
    source: &Source,
    cut: &Cut,
    lambda: f64,
    settings: &Settings,
    run: &Run,
) -> Result<Found> {
    let clock = Instant::now();
    let (chain, mut order) = (Chain::fresh(source.names.len()), None);
    if settings.backend == Backend::Gpu && !source.names.is_empty() {
        let model = Arc::new(Cut::new(cut.terminals, cut.links.clone()));
        let source = Source { model, ..source.clone() };
        let problem = settings.problem(&source, run);
        settings.on_backend(run, Some(problem), |backend| {
            propose(&mut Cutter::new(problem, backend), &chain)
        })?;
        order = Some(chain.order());
    }
    let sets = mincut::minimise(cut, &source.weights, lambda, order.as_deref(), run)?;
    Ok(Found { sets, stats: Stats::new(run, clock.elapsed().as_secs_f64()) })
}

/// The minimisers are the terminals whose egalitarian rate per weight is under λ, and at most λ.
/// On the CPU, screening at λ first leaves only the terminals near λ to be planned.
fn by_levels(source: &Source, lambda: f64, settings: &Settings, run: &Run) -> Result<Found> {
    let (clock, len, rounding) = (Instant::now(), source.names.len(), source.model.rounding());
    let has_a_faster_plan =
        source.model.flow().is_some() || len >= SKETCH_FROM && source.model.covariance().is_some();
    let fine = Settings {
        tolerance: settings.tolerance * FINER,
        checkpoint: None,
        neighbours: None,
        witness: Witness::Layers,
        ..settings.clone()
    };
    let (mut order, mut core) = (identity(len), 0..len);
    if settings.backend != Backend::Gpu && !has_a_faster_plan {
        let (chain, host) = (Chain::fresh(len), Cpu(run));
        let root =
            Cutter::new(fine.problem(source, run), &host).cut(&chain, usize::MAX)?.swap_remove(0);
        let node = root.screen_at(lambda)?.node;
        (order, core) = (node.arranged(0..len), node.core());
    }
    let mut inside = vec![false; len];
    order[..core.start].iter().for_each(|&terminal| inside[terminal as usize] = true);
    let mut found = Found {
        sets: Minimisers { minimal: inside.clone(), maximal: inside, gap: 0.0 },
        stats: Stats::default(),
    };
    if core.is_empty() {
        found.stats = Stats::new(run, clock.elapsed().as_secs_f64());
        return Ok(found);
    }
    let members = &order[core.clone()];
    let rest = match core.len() == len && order.is_sorted() {
        true => source.clone(),
        false => {
            let model = source.model.minors(&order, &[core])?.swap_remove(0);
            let names = members.iter().map(u32::to_string).collect();
            Source::new(model, names, About::default())
                .with_weights(pick(&source.weights, members))?
        }
    };
    let plan = plan::solve(&rest, &fine, run)?;
    let mut chosen = vec![false; members.len()];
    for level in &plan.levels {
        let weight = sum(level.terminals.iter().map(|&t| rest.weights[t]));
        let tie = 4.0 * rounding * level.terminals.len() as f64 / weight
            + 16.0 * f64::EPSILON * lambda.abs();
        let terminals = level.terminals.iter().map(|&t| members[t]);
        if level.rate_per_weight < lambda - tie {
            level.terminals.iter().for_each(|&t| chosen[t] = true);
            terminals.clone().for_each(|t| found.sets.minimal[t as usize] = true);
        }
        if level.rate_per_weight <= lambda + tie {
            terminals.for_each(|t| found.sets.maximal[t as usize] = true);
        }
    }
    // The chosen levels are tight, so the gap is what lies on the wrong side of λw: at the plan's
    // rates if they are a base, and otherwise at the optimum, which is within the bound of them.
    let doubt = if plan.status == Status::Optimal { plan.error_bound } else { rounding };
    let wrong_side = |(terminal, chosen): (&Terminal, bool)| {
        let surplus = terminal.rate - lambda * terminal.weight;
        (if chosen { surplus } else { -surplus } + doubt).max(0.0)
    };
    found.sets.gap = sum(plan.terminals.iter().zip(chosen).map(wrong_side));
    found.stats = Stats {
        host_seconds: clock.elapsed().as_secs_f64() - plan.stats.device_seconds,
        ..plan.stats
    };
    Ok(found)
}
