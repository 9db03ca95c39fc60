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
use super::tuning::{DOMINANT, Heuristic, PATH_MEMORY, SCOUTED_FROM};
use crate::base::{error::Result, memory};
use crate::model::function::Flow;

/// Windows grow by half in each pass, so one holds everything long before this.
const MOST_PASSES: usize = 24;

/// Works on a chain until its levels rise or the run stops, and returns what it then holds.
pub(crate) fn plan(divider: &mut Divider<'_>, chain: &Chain) -> Result<Assembled> {
    if chain.is_fresh() {
        order(divider, chain)?;
        let scouts = is_worth_scouting(divider.problem, chain);
        propose(divider, chain)?;
        if scouts {
            scout(divider, chain)?;
        }
    }
    settle(divider, chain)?;
    Ok(assemble(divider.problem, chain))
}

/// Whether the witness must be orders, and a fresh chain has a long window whose paths would fit in memory. Where one
/// holds nearly everything, its proof is all the work, and trimming finds its ends.
fn is_worth_scouting(problem: Problem<'_>, chain: &Chain) -> bool {
    let (Problem { model, precision, .. }, len) = (problem, problem.weights.len());
    let longest = chain.parts().values().map(|part| part.terminals.len()).max().unwrap_or(0);
    model.factorable().is_some()
        && precision.uses(Heuristic::Scouting)
        && !precision.takes_paths(longest)
        && (SCOUTED_FROM..(DOMINANT[1] * len as f64) as usize).contains(&longest)
        && memory::reserve(PATH_MEMORY * model.memory(longest), "", "").is_ok()
}

/// *Scouting* finds the levels as though exchanges were allowed, and opens again those that a path proves. Wolfe then has
/// only to prove each, where it would take thousands of steps to find their bounds.
fn scout(divider: &mut Divider<'_>, chain: &Chain) -> Result<()> {
    let asked = divider.problem.precision;
    divider.problem.precision = Precision { layers: true, exchanges: true, ..asked };
    settle(divider, chain)?;
    divider.problem.precision = asked;
    chain.parts().values_mut().for_each(Part::drop_layers);
    Ok(())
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
