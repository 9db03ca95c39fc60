//! Minimises f(X) − λ·w(X).

use super::monitor;
use super::settings::{Settings, Witness};
use crate::base::error::{Result, reject};
use crate::base::run::Run;
use crate::base::simd::heaviest;
use crate::cpu::backend::Cpu;
use crate::model::{function::Flow, source::Source};
use crate::proof::{plan::Status, stats::Stats};
use crate::solve::{
    chain::Chain, exact::minimised, flow::mincut::Minimisers, minimise::minimisers,
};
use serde::Serialize;
use std::time::Instant;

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
            minimised(source, lambda, settings.tolerance, run, |source, lambda| {
                solved(source, lambda, settings, run)
            })?;
        let stats = Stats::new(run, clock.elapsed().as_secs_f64());
        // A large function cannot be resolved more finely than its own last digits.
        let status = settings.status(if gap <= 1e-12 * minimum.abs() { 0.0 } else { gap }, run);
        Ok((
            Minimum { status, minimum, minimal: Vec::new(), maximal: Vec::new(), mask, gap, stats },
            maximal,
        ))
    })
}

fn solved(source: &Source, lambda: f64, settings: &Settings, run: &Run) -> Result<Minimisers> {
    let layered = settings.clone().witness(Witness::Layers);
    let problem = match source.model.flow() {
        // Its flow is in fixed point, and finds its own gap.
        Some(Flow::Terms(_)) => layered.problem_with(source, 0.0, run),
        _ => layered.problem(source, run),
    };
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
