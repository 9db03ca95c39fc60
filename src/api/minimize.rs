//! Minimises f(X) − λ·w(X).

use super::plan;
use super::settings::{Backend, Settings, Witness};
use crate::base::error::{Result, reject};
use crate::base::run::Run;
use crate::base::simd::{heaviest, sum};
use crate::cpu::backend::Cpu;
use crate::model::function::{Flow, Scratch};
use crate::model::order::{identity, pick};
use crate::model::source::{About, Source};
use crate::model::{arcs::Cut, terms::Terms};
use crate::proof::plan::{Status, Terminal};
use crate::proof::stats::Stats;
use crate::solve::flow::{concave::minimise_terms, mincut};
use crate::solve::{chain::Chain, cut::Cutter, flow::chords::Query};
use crate::solve::{flow::mincut::Minimisers, pipeline::propose, tuning::SKETCH_FROM};
use serde::Serialize;
use std::time::Instant;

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
        let Found { sets: Minimisers { minimal: mask, maximal, gap }, stats } =
            match source.model.flow() {
                Some(Flow::Arcs(cut)) => by_flow(source, cut, lambda, settings, run)?,
                Some(Flow::Terms(terms)) => by_terms(source, terms, lambda, settings, run)?,
                _ => by_levels(source, lambda, settings, run)?,
            };
        let members: Vec<u32> =
            (0..mask.len() as u32).filter(|&terminal| mask[terminal as usize]).collect();
        let minimum = source.model.value(&members, &mut Scratch::default())?
            - lambda * sum(members.iter().map(|&t| source.weights[t as usize]));
        // A large function cannot be resolved more finely than its own last digits.
        // A plain cut can, in wide enough numbers.
        let is_cut =
            matches!(source.model.flow(), Some(Flow::Terms(terms)) if terms.groups.len() == 0);
        let status = plan::status_of(
            if !is_cut && gap <= 1e-12 * minimum.abs() { 0.0 } else { gap },
            settings,
            run,
        );
        Ok((
            Minimum { status, minimum, minimal: Vec::new(), maximal: Vec::new(), mask, gap, stats },
            maximal,
        ))
    })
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
        let problem = settings.problem(source, run);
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
