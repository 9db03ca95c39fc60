//! A plan, in five steps, on any back end.

use super::assemble::{Assembled, assemble};
use super::backend::Backend;
use super::chain::{Chain, Part};
use super::divide::Divider;
use super::flow::variation::{Graded, grade};
use super::frontier;
use super::mend::mend;
use super::order::guess::order;
use super::problem::{Precision, Problem};
use super::split::split;
use super::tuning::{Heuristic, PATH_MEMORY, SCOUTED_FROM};
use crate::base::{error::Result, memory};
use crate::model::function::Flow;

/// Windows grow by half in each pass, so one holds everything long before this.
const MOST_PASSES: usize = 24;

/// Works on a chain until its levels rise or the run stops, and returns what it then holds.
pub(crate) fn plan(divider: &mut Divider<'_>, chain: &Chain) -> Result<Assembled> {
    let is_done = chain.is_fresh() && begin(divider, chain)?;
    if !is_done {
        settle(divider, chain)?;
    }
    Ok(assemble(divider.problem, chain))
}

/// Orders a fresh chain, takes any proposal, and scouts it if it has a long window. Returns whether that leaves nothing to do.
fn begin(divider: &mut Divider<'_>, chain: &Chain) -> Result<bool> {
    let (problem, asked) = (divider.problem, divider.problem.precision);
    divider.problem.precision = scouting(problem, problem.weights.len()).unwrap_or(asked);
    order(divider, chain)?;
    let longest = chain.parts().values().map(|part| part.terminals.len()).max().unwrap_or(0);
    let scouting = scouting(problem, longest);
    divider.problem.precision = scouting.unwrap_or(asked);
    propose(divider, chain)?;
    if scouting.is_none() {
        return Ok(false);
    }
    settle(divider, chain)?;
    divider.problem.precision = asked;
    chain.parts().values_mut().for_each(Part::drop_layers);
    Ok(chain.open_blocks(divider.problem.run).is_empty())
}

/// *Scouting* finds the levels as though exchanges were allowed, and opens again those that a path proves. Wolfe then has only
/// to prove each, where it would take thousands of steps to find their bounds. None unless the witness must be orders,
/// a window of this length is long, and its paths would fit in memory.
fn scouting(Problem { model, precision, .. }: Problem<'_>, len: usize) -> Option<Precision> {
    let is_wanted = model.factorable().is_some()
        && precision.uses(Heuristic::Scouting)
        && len >= SCOUTED_FROM
        && !precision.takes_paths(len)
        && memory::reserve(PATH_MEMORY * model.memory(len), "", "").is_ok();
    is_wanted.then_some(Precision { layers: true, exchanges: true, scouts: true, ..precision })
}

/// Divides, splits and mends.
fn settle(divider: &mut Divider<'_>, chain: &Chain) -> Result<()> {
    let (problem, backend) = (divider.problem, divider.backend);
    for pass in 1..=MOST_PASSES {
        let windows = divider.divide(chain, pass)?;
        frontier::complete(windows.into_iter().map(split), backend, problem.run)?;
        if problem.run.stopping() || pass == MOST_PASSES || !mend(problem, chain, pass) {
            break;
        }
    }
    Ok(())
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
