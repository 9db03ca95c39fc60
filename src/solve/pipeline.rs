//! A plan, in five steps, on any back end.

use super::assemble::{Assembled, assemble};
use super::backend::Backend;
use super::chain::Chain;
use super::divide::Divider;
use super::flow::variation::{Graded, grade};
use super::frontier;
use super::mend::mend;
use super::order::guess::order;
use super::problem::Problem;
use super::split::split;
use crate::base::error::Result;
use crate::model::function::Flow;

/// Windows grow by half in each pass, so one holds everything long before this.
const MOST_PASSES: usize = 24;

/// Works on a chain until its levels rise or the run stops, and returns what it then holds.
pub(crate) fn plan(divider: &mut Divider<'_>, chain: &Chain) -> Result<Assembled> {
    let (problem, backend) = (divider.problem, divider.backend);
    if chain.is_fresh() {
        order(divider, chain)?;
        propose(divider, chain)?;
    }
    for pass in 1..=MOST_PASSES {
        let windows = divider.divide(chain, pass)?;
        frontier::complete(windows.into_iter().map(split), backend, problem.run)?;
        if problem.run.stopping() || pass == MOST_PASSES || !mend(problem, chain, pass) {
            break;
        }
    }
    Ok(assemble(problem, chain))
}

/// A plain graph's levels in no order, with their flow. None for any other model.
pub(crate) fn unordered(problem: Problem<'_>, backend: &dyn Backend) -> Result<Option<Graded>> {
    let Problem { model, weights, precision, run } = problem;
    let Some(Flow::Terms(terms)) = model.flow() else { return Ok(None) };
    if terms.groups.len() > 0 {
        return Ok(None);
    }
    let start = backend.oracle(model.clone()).flow(weights)?;
    run.rounds.add(1.0);
    Ok(Some(grade(terms, weights, start.as_deref(), precision.tolerance, run)))
}

/// Divides and splits once with the back end's rough oracles, if it has any. The parts that they make
/// stay open, so a rough number can cost time and never correctness.
pub(crate) fn propose(divider: &mut Divider<'_>, chain: &Chain) -> Result<()> {
    let windows = divider.divide_roughly(chain)?;
    frontier::complete(windows.into_iter().map(split), divider.backend, divider.problem.run)
}
