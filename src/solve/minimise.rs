//! The least and the greatest minimiser of f − λw, by a flow or from the levels of a plan.

use super::backend::Backend;
use super::chain::{Chain, Part};
use super::flow::chords::{Minimised, Query};
use super::flow::{concave::minimise_terms, mincut};
use super::problem::{Precision, Problem};
use super::{divide::Divider, pipeline, tuning::SKETCH_FROM};
use crate::base::{error::Result, run::Mistake, simd::sum};
use crate::model::function::{Flow, gains_of};
use crate::model::order::{members, pick};
use crate::proof::certificate::Level;
use crate::proof::minimum::{Floor, Minimisers};
use std::sync::atomic::Ordering::Relaxed;

/// Levels near λ are sought this much more finely than the tolerance, so that only true ties are taken for ties.
const FINER: f64 = 1e-4;

/// A fresh `chain` shows the progress of any plan. One flow takes the host less time than a device's proposal saves, so only
/// a device that is required makes one.
pub(crate) fn minimisers<'a>(
    problem: Problem<'a>,
    lambda: f64,
    chain: Option<&Chain>,
    [backend, host]: [&'a dyn Backend; 2],
) -> Result<(Minimisers, Floor<'a>)> {
    let Problem { model, weights, precision, run } = problem;
    let lambda = if run.makes(Mistake::ShiftedLambda) { lambda + 0.25 } else { lambda };
    let (mut sets, floor) = match model.flow() {
        Some(Flow::Terms(terms)) => {
            let propose = || backend.oracle(model.clone()).flow(weights);
            let start = backend.is_required().then(propose).transpose()?.flatten();
            let query =
                Query { weights, lambda, tolerance: precision.tolerance, start: start.as_deref() };
            let Minimised { sets, amounts } = minimise_terms(terms, query, run)?;
            (sets, Floor::Amounts(amounts))
        }
        Some(Flow::Arcs(cut)) => {
            // The exact flow starts from the greedy vertex of the proposed order.
            let propose = || {
                let chain = Chain::fresh(weights.len());
                pipeline::propose(&mut Divider::new(problem, backend), &chain)
                    .map(|()| chain.order())
            };
            let order = (backend.is_required() && !weights.is_empty()).then(propose).transpose()?;
            let (sets, flow) = mincut::minimise(cut, weights, lambda, order.as_deref(), run)?;
            (sets, Floor::Arcs(flow))
        }
        _ => by_levels(
            problem,
            lambda,
            chain.unwrap_or(&Chain::fresh(weights.len())),
            [backend, host],
        )?,
    };
    if run.makes(Mistake::WrongSide) {
        (sets.minimal[0], sets.maximal[0]) = (!sets.maximal[0], !sets.maximal[0]);
    }
    Ok((sets, floor))
}

/// The minimisers are the terminals whose egalitarian rate per weight is under λ, and at most λ. So SPLIT stops at each
/// node whose point lies on one side of λ. A large Gaussian model is first solved at the plain tolerance, which a device
/// can serve, and the host goes on only with what that leaves near λ.
fn by_levels<'a>(
    problem: Problem<'a>,
    lambda: f64,
    chain: &Chain,
    [backend, host]: [&'a dyn Backend; 2],
) -> Result<(Minimisers, Floor<'a>)> {
    let Problem { model, weights, precision, run } = problem;
    let plain = Precision { price: Some(lambda), layers: true, ..precision };
    let finely = || {
        let Precision { tolerance, rounding, flatness, .. } =
            Precision::new(model.rounding(), precision.tolerance * FINER, weights);
        Problem { precision: Precision { tolerance, rounding, flatness, ..plain }, ..problem }
    };
    let watched = model.watch(weights.iter().map(|weight| lambda * weight).collect());
    let is_large = weights.len() >= SKETCH_FROM && model.factorable().is_some();
    let mut divider = Divider::new(
        if is_large { Problem { precision: plain, ..problem } } else { finely() },
        backend,
    );
    let mut found = pipeline::plan(&mut divider, chain)?;
    if is_large && !run.stopping() {
        let is_near =
            |part: &&mut Part| plain.side(&part.point(), &pick(weights, &part.terminals)).is_none();
        let reopen = |part: &mut Part| (part.settled, part.atoms) = (false, Vec::new());
        if chain.parts().values_mut().filter(is_near).map(reopen).count() > 0 {
            // Nothing more is taken from a device's factor.
            run.factor_error.store(0, Relaxed);
            divider = Divider::new(finely(), host);
            found = pipeline::plan(&mut divider, chain)?;
        }
    }
    let mut sets = of_levels(&found.levels, divider.problem, lambda);
    if run.stopping() {
        let value = |set: &[bool]| -> Result<f64> {
            let members = members(set);
            Ok(sum(gains_of(&**model, &members)?) - lambda * sum(pick(weights, &members)))
        };
        let seen = watched.map(|own| own.least());
        let mut least = value(&sets.minimal)?;
        for set in seen.into_iter().chain([best_prefix(chain, weights, lambda)]) {
            let own = if set == sets.minimal { least } else { value(&set)? };
            if own < least - precision.allowance(set.len()) {
                (least, sets) = (own, Minimisers { minimal: set.clone(), maximal: set });
            }
        }
    }
    Ok((sets, Floor::Levels(divider.offer(found.levels, found.gains)?)))
}

/// The set of least value among the prefixes of the orders that a chain holds.
fn best_prefix(chain: &Chain, weights: &[f64], lambda: f64) -> Vec<bool> {
    let (mut order, mut before, mut best) = (chain.order(), 0.0, (0.0, 0));
    let mut first = (0, Vec::new());
    for (&start, part) in chain.parts().iter() {
        for atom in &part.atoms {
            let (mut value, least) = (before, best.0);
            for (len, own) in (start + 1..).zip(atom.order.iter().map(|&own| own as usize)) {
                value += atom.vertex[own] - lambda * weights[part.terminals[own] as usize];
                best = if value < best.0 { (value, len) } else { best };
            }
            if best.0 < least {
                first = (start, pick(&part.terminals, &atom.order));
            }
        }
        before += sum(part.point()) - lambda * sum(pick(weights, &part.terminals));
    }
    order[first.0..][..first.1.len()].copy_from_slice(&first.1);
    let mut set = vec![false; order.len()];
    order[..best.1].iter().for_each(|&own| set[own as usize] = true);
    set
}

/// A level within rounding of λ is a tie.
fn of_levels(levels: &[Level], problem: Problem<'_>, lambda: f64) -> Minimisers {
    let (Problem { weights, precision, .. }, none) = (problem, vec![false; problem.weights.len()]);
    let (mut minimal, mut maximal) = (none.clone(), none);
    for level in levels {
        let weight =
            sum(level.terminals.iter().map(|&own| weights[own])) / level.terminals.len() as f64;
        let tie = 4.0 * precision.rounding / weight + 16.0 * f64::EPSILON * lambda.abs();
        for &own in &level.terminals {
            minimal[own] = level.rate_per_weight < lambda - tie;
            maximal[own] = level.rate_per_weight <= lambda + tie;
        }
    }
    Minimisers { minimal, maximal }
}
