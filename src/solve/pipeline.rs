//! A plan, in five steps, on any back end.

use super::backend::Backend;
use super::chain::Chain;
use super::divide::Divider;
use super::flow::variation::{Graded, grade};
use super::frontier;
use super::mend::mend;
use super::order::guess::order;
use super::problem::Problem;
use super::prove::{Certified, prove};
use super::split::split;
use crate::base::error::Result;
use crate::model::function::Flow;
use crate::proof::{amounts::tight_point, certificate::from_levels};

/// Windows grow by half in each pass, so one holds everything long before this.
const MOST_PASSES: usize = 24;

/// Works on a chain until its levels rise or the run stops, and proves what it then holds.
pub(crate) fn plan(
    problem: Problem<'_>,
    chain: &Chain,
    backend: &dyn Backend,
) -> Result<Certified> {
    let mut divider = Divider::new(problem, backend);
    if chain.is_fresh() {
        order(&mut divider, chain)?;
        propose(&mut divider, chain)?;
    }
    for pass in 1..=MOST_PASSES {
        let windows = divider.divide(chain, pass)?;
        frontier::complete(windows.into_iter().map(split), backend, problem.run)?;
        if problem.run.stopping() || pass == MOST_PASSES || !mend(problem, chain, pass) {
            break;
        }
    }
    prove(&mut divider, chain)
}

/// The rates and their bound, without a witness, for a plain graph. Its edges show the certificate all that it needs
/// of the levels' order, so they are never sorted. None for any other model, or if the levels need mending.
pub(crate) fn unordered(
    problem: Problem<'_>,
    backend: &dyn Backend,
) -> Result<Option<(Vec<f64>, f64)>> {
    let Problem { model, weights, precision, run } = problem;
    let Some(Flow::Terms(terms)) = model.flow() else { return Ok(None) };
    if terms.groups.len() > 0 {
        return Ok(None);
    }
    let start = backend.oracle(model.clone()).flow(weights)?;
    run.rounds.add(1.0);
    let Graded { mut levels, amounts, .. } =
        grade(terms, weights, start.as_deref(), precision.tolerance, run);
    let point = tight_point(terms, &levels, &amounts);
    let flat = levels.iter().zip(weights).map(|(&level, weight)| (level, level * weight));
    let bound = from_levels(&point, weights, flat, precision.rounding);
    if bound <= precision.tolerance {
        levels.iter_mut().zip(weights).for_each(|(level, weight)| *level *= weight);
        return Ok(Some((levels, bound)));
    }
    let bound = from_levels(
        &point,
        weights,
        levels.into_iter().zip(point.iter().copied()),
        precision.rounding,
    );
    Ok(run.stopping().then_some((point, bound)))
}

/// Divides and splits once with the back end's rough oracles, if it has any. The parts that they make
/// stay open, so a rough number can cost time and never correctness.
pub(crate) fn propose(divider: &mut Divider<'_>, chain: &Chain) -> Result<()> {
    let windows = divider.divide_roughly(chain)?;
    frontier::complete(windows.into_iter().map(split), divider.backend, divider.problem.run)
}
