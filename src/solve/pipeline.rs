//! A plan, in five steps, on any back end.

use super::backend::Backend;
use super::chain::Chain;
use super::divide::Divider;
use super::frontier;
use super::mend::mend;
use super::order::guess::order;
use super::problem::Problem;
use super::prove::{Certified, prove};
use super::split::split;
use crate::base::error::Result;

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

/// Divides and splits once with the back end's rough oracles, if it has any. The parts that they make
/// stay open, so a rough number can cost time and never correctness.
pub(crate) fn propose(divider: &mut Divider<'_>, chain: &Chain) -> Result<()> {
    let windows = divider.divide_roughly(chain)?;
    frontier::complete(windows.into_iter().map(split), divider.backend, divider.problem.run)
}
