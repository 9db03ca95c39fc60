//! The least and the greatest minimiser of f − λw, by a flow or from the levels of a plan.

use super::backend::Backend;
use super::flow::mincut::{self, Minimisers};
use super::flow::{chords::Query, concave::minimise_terms};
use super::problem::{Precision, Problem};
use super::{chain::Chain, divide::Divider, pipeline, prove::Certified, tuning::SKETCH_FROM};
use crate::base::{error::Result, simd::lightest, simd::sum};
use crate::model::function::{Flow, Minor};
use crate::model::order::{identity, pick};
use std::{ops::Range, sync::atomic::Ordering::Relaxed};

/// Levels near λ are sought this much more finely than the tolerance, so that only true ties are taken for ties.
const FINER: f64 = 1e-4;

/// A fresh `chain` shows the progress of any plan. One flow takes the host less time than a device's proposal saves, so only
/// a device that is required makes one.
pub(crate) fn minimisers(
    problem: Problem<'_>,
    lambda: f64,
    chain: Option<&Chain>,
    [backend, host]: [&dyn Backend; 2],
) -> Result<Minimisers> {
    let Problem { model, weights, precision, run } = problem;
    match model.flow() {
        Some(Flow::Terms(terms)) => {
            let propose = || backend.oracle(model.clone()).flow(weights);
            let start = backend.is_required().then(propose).transpose()?.flatten();
            let (tolerance, start) = (precision.tolerance, start.as_deref());
            Ok(minimise_terms(
                terms,
                Query { weights, lambda, tolerance, start, amounts: false },
                run,
            )?
            .sets)
        }
        Some(Flow::Arcs(cut)) => {
            // The exact flow starts from the greedy vertex of the proposed order.
            let propose = || {
                let chain = Chain::fresh(weights.len());
                pipeline::propose(&mut Divider::new(problem, backend), &chain)
                    .map(|()| chain.order())
            };
            let order = (backend.is_required() && !weights.is_empty()).then(propose).transpose()?;
            mincut::minimise(cut, weights, lambda, order.as_deref(), run)
        }
        _ => by_levels(
            problem,
            lambda,
            chain.unwrap_or(&Chain::fresh(weights.len())),
            [backend, host],
        ),
    }
}

/// The minimisers are the terminals whose egalitarian rate per weight is under λ, and at most λ. A plan at the plain
/// tolerance, or else screening at λ, first leaves only the terminals near λ to be planned finely.
fn by_levels(
    problem: Problem<'_>,
    lambda: f64,
    chain: &Chain,
    [mut backend, host]: [&dyn Backend; 2],
) -> Result<Minimisers> {
    let (Problem { model, weights, precision, run }, len) = (problem, problem.weights.len());
    let finely = |weights: &[f64]| Precision {
        layers: true,
        without: precision.without,
        ..Precision::new(model.rounding(), precision.tolerance * FINER, weights)
    };
    let (order, core) = if len >= SKETCH_FROM && model.factorable().is_some() {
        let plan = pipeline::plan(problem, chain, backend)?;
        if plan.error_bound > precision.tolerance {
            return Ok(of_levels(&plan, problem, lambda));
        }
        // Nothing more is taken from a device's factor.
        run.factor_error.store(0, Relaxed);
        backend = host;
        undecided(&plan, problem, lambda)
    } else if model.flow().is_none() && !backend.is_required() {
        let mut divider = Divider::new(Problem { precision: finely(weights), ..problem }, host);
        let node = divider.divide(chain, usize::MAX)?.swap_remove(0).screen_at(lambda)?.node;
        (node.arranged(0..len), node.core())
    } else {
        (identity(len), 0..len)
    };
    let mut inside = vec![false; len];
    order[..core.start].iter().for_each(|&terminal| inside[terminal as usize] = true);
    let mut found = Minimisers { minimal: inside.clone(), maximal: inside, gap: 0.0 };
    if core.is_empty() {
        return Ok(found);
    }
    let members = &order[core.clone()];
    let minor: Minor = match core.len() == len && order.is_sorted() {
        true => model.clone(),
        false => model.minors(&order, &[core])?.swap_remove(0),
    };
    let weights = &pick(weights, members);
    let fine = Problem { model: &minor, weights, precision: finely(weights), run };
    let near =
        of_levels(&pipeline::plan(fine, &Chain::fresh(members.len()), backend)?, fine, lambda);
    for (k, &terminal) in members.iter().enumerate() {
        found.minimal[terminal as usize] = near.minimal[k];
        found.maximal[terminal as usize] = near.maximal[k];
    }
    Ok(Minimisers { gap: near.gap, ..found })
}

/// How near λ a rate per weight must be to tie with it, in a level of this mean weight.
fn tie(problem: Problem<'_>, lambda: f64, weight: f64) -> f64 {
    4.0 * problem.precision.rounding / weight + 16.0 * f64::EPSILON * lambda.abs()
}

/// An order of the terminals, and the block of those that a plan's bound leaves on neither side of λ.
fn undecided(plan: &Certified, problem: Problem<'_>, lambda: f64) -> (Vec<u32>, Range<usize>) {
    let lightest = lightest(problem.weights);
    let doubt = plan.error_bound / lightest + tie(problem, lambda, lightest);
    let side = |(rate, weight): (&f64, &f64)| {
        i8::from(rate / weight > lambda + doubt) - i8::from(rate / weight < lambda - doubt)
    };
    let (sides, mut order): (Vec<i8>, _) =
        (plan.rates.iter().zip(problem.weights).map(side).collect(), identity(plan.rates.len()));
    order.sort_by_key(|&terminal| sides[terminal as usize]);
    let [start, end] = [0, 1].map(|side| sides.iter().filter(|&&own| own < side).count());
    (order, start..end)
}

fn of_levels(plan: &Certified, problem: Problem<'_>, lambda: f64) -> Minimisers {
    let (Problem { weights, precision, .. }, none) = (problem, vec![false; plan.rates.len()]);
    let (mut minimal, mut maximal) = (none.clone(), none);
    for level in &plan.levels {
        let weight = sum(level.terminals.iter().map(|&own| weights[own]));
        let tie = tie(problem, lambda, weight / level.terminals.len() as f64);
        for &own in &level.terminals {
            minimal[own] = level.rate_per_weight < lambda - tie;
            maximal[own] = level.rate_per_weight <= lambda + tie;
        }
    }
    // The chosen levels are tight, so the gap is what lies on the wrong side of λw: at the plan's
    // rates if they are a base, and otherwise at the optimum, which is within the bound of them.
    let is_optimal = plan.error_bound <= precision.tolerance;
    let doubt = if is_optimal { plan.error_bound } else { precision.rounding };
    let wrong_side = |own: usize| {
        let surplus = plan.rates[own] - lambda * weights[own];
        (if minimal[own] { surplus } else { -surplus } + doubt).max(0.0)
    };
    Minimisers { gap: sum((0..weights.len()).map(wrong_side)), minimal, maximal }
}
