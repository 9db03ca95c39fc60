//! Sets a plan beside what time shows: the rows held out, and each sensor's own past.

use crate::base::error::{Error, Result};
use crate::base::spelling::{SOME_MEMORY, STEP, message};
use crate::base::{run::Run, simd::sum};
use crate::fit::replay;
use crate::model::order::{identity, sorted};
use crate::model::{covariance::matrix::Entries, function::Kind, source::Source};
use crate::proof::plan::{Holdout, Plan};

/// Bits a sensor by which its own past may seem to help when it does not.
const CHANCE: f64 = 0.02;

pub(super) fn replayed(mut plan: Plan, source: &Source, run: &Run) -> Result<Plan> {
    let Some(history) = &source.history else { return Ok(plan) };
    let (own, planned) = (sum(history.alone.iter().copied()), plan.joint_entropy);
    if history.predictor.is_none() && own + CHANCE * (source.names.len() as f64) < planned {
        run.warn(&format!(
            "each sensor coding alone from its own last reading needs {own:.2} bits per sample, and this plan {planned:.2}; give {SOME_MEMORY} or more, so that the plan uses the past too"
        ));
    }
    let (Some(held_out), Kind::Gaussian(model)) = (&history.held_out, source.model.kind()) else {
        return Ok(plan);
    };
    let Entries::Dense(expected) = &model.matrix.entries else { return Ok(plan) };
    let stages = plan.levels.iter().flat_map(|level| &level.witness.stages);
    let needed = replay::needed(expected, held_out, &plan.rates()[..source.names.len()], stages)
        .filter(|needed| needed.iter().all(|bits| bits.is_finite()));
    let needed = needed.ok_or_else(|| {
        Error::input(message!(
            "the model is too near singular to be replayed; give a larger {STEP}"
        ))
    })?;
    let over = |&terminal: &u32| needed[terminal as usize] - plan.terminals[terminal as usize].rate;
    let worst = sorted(identity(needed.len()).iter().map(|terminal| -over(terminal)));
    plan.holdout = Some(Holdout {
        rows: held_out.rows,
        planned,
        needed: sum(needed.iter().copied()),
        alone: sum(held_out.alone.iter().copied()),
        overruns: worst
            .iter()
            .take_while(|terminal| over(terminal) > 0.0)
            .map(|&terminal| source.names[terminal as usize].clone())
            .collect(),
        over_time: held_out.over_time.clone(),
    });
    plan.terminals
        .iter_mut()
        .zip(needed)
        .for_each(|(terminal, needed)| terminal.needed = Some(needed));
    Ok(plan)
}

impl Source {
    pub(crate) fn holds_rows_out(&self) -> bool {
        self.history.as_ref().is_some_and(|history| history.held_out.is_some())
    }
}

impl Plan {
    /// With the replay of another plan of the same rates.
    pub(super) fn replayed_as(&self, other: &Self) -> Self {
        let mut plan = self.clone();
        plan.holdout.clone_from(&other.holdout);
        plan.terminals
            .iter_mut()
            .zip(&other.terminals)
            .for_each(|(own, other)| own.needed = other.needed);
        plan
    }
}
