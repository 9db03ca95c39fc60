//! The weighted egalitarian rates, and the plan file.

use super::{checkpoint::Checkpoint, monitor, settings::Settings};
use crate::base::error::{Error, Result, reject};
use crate::base::{file, run::Run};
use crate::model::source::Source;
use crate::proof::plan::{FORMAT, Plan, Status, Terminal};
use crate::proof::stats::Stats;
use crate::proof::verify::{Verdict, check};
use crate::solve::{chain::Chain, pipeline, prove::Certified};
use serde::Deserialize;
use std::{path::Path, time::Instant};

/// Finds the rates in the Slepian-Wolf region that minimise Σ rᵢ²/wᵢ, and proves them.
///
/// Running out of time or of precision is not an error: see [`Plan::status`].
pub fn plan(source: &Source, settings: &Settings) -> Result<Plan> {
    source.require_entropy("plan")?;
    settings.run(|run| solve(source, settings, run))
}

pub(crate) fn solve(source: &Source, settings: &Settings, run: &Run) -> Result<Plan> {
    let checkpoint = settings
        .checkpoint
        .as_deref()
        .map(|path| Checkpoint::new(path, source, settings.tolerance))
        .transpose()?;
    let resumed = checkpoint.as_ref().map(|saved| saved.load(run)).transpose()?.flatten();
    let chain = resumed.map_or_else(|| Chain::fresh(source.names.len()), Chain::new);
    finish(source, settings, run, chain, checkpoint.as_ref())
}

/// Solves whatever is open in a chain, mends it, and certifies it.
pub(crate) fn finish(
    source: &Source,
    settings: &Settings,
    run: &Run,
    chain: Chain,
    checkpoint: Option<&Checkpoint>,
) -> Result<Plan> {
    let (clock, problem) = (Instant::now(), settings.problem(source, run));
    run.host_work.add(source.model.preparation());
    let solve = || settings.on_backend(problem, |backend| pipeline::plan(problem, &chain, backend));
    let certified =
        monitor::watch(&problem, &chain, checkpoint, settings.observer.as_ref(), solve)?;
    let unproven = if run.stopping() { Status::Stopped } else { Status::Stalled };
    let status =
        if certified.error_bound <= settings.tolerance { Status::Optimal } else { unproven };
    let stats = Stats::new(run, clock.elapsed().as_secs_f64());
    Plan::new(source, certified, status, stats)
}

impl Plan {
    pub(crate) fn new(
        source: &Source,
        certified: Certified,
        status: Status,
        stats: Stats,
    ) -> Result<Self> {
        let Certified { levels, rates, joint_entropy, error_bound } = certified;
        if !error_bound.is_finite() {
            reject!(
                "the entropies overflow f64 arithmetic; scale the input or the weights nearer to 1"
            );
        }
        let terminal = |((name, &weight), rate): ((&String, &f64), f64)| Terminal {
            name: name.clone(),
            weight,
            rate,
        };
        let terminals = source.names.iter().zip(&source.weights).zip(rates).map(terminal).collect();
        Ok(Self { format: FORMAT, status, joint_entropy, error_bound, terminals, levels, stats })
    }

    /// Writes the plan file, replacing any file there atomically.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        file::replace(path.as_ref(), |out| file::json(out, self))
    }

    /// Reads a plan file. Nothing in it is checked until [`verify`](crate::verify).
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let (name, text) = crate::input::read::text_of(path.as_ref())?;
        Self::parse(&text).map_err(|error| error.within(&name))
    }

    pub(crate) fn parse(text: &str) -> Result<Self> {
        #[derive(Deserialize)]
        struct Versioned {
            format: u32,
        }
        let parsed = serde_json::from_str::<Self>(text);
        let format = parsed
            .as_ref()
            .map(|plan| plan.format)
            .or_else(|_| serde_json::from_str(text).map(|v: Versioned| v.format));
        if let Ok(format) = format
            && format != FORMAT
        {
            reject!(
                "the plan has format {format}, and this version reads format {FORMAT}; use a newer fairsplit"
            );
        }
        parsed.map_err(|error| {
            Error::input(format!("not a plan file ({error}); write one with `plan --format json`"))
        })
    }
}

/// Recomputes a plan's error bound from its witnesses and the source, without the solver or a GPU.
///
/// Terminals are matched by name, and the weights are the plan's. No entropy or bound in the plan is
/// trusted. A plan that fails is a [`Verdict`], not an error.
pub fn verify(plan: &Plan, source: &Source, settings: &Settings) -> Result<Verdict> {
    source.require_entropy("verify")?;
    settings.run(|_| check(plan, source, settings.tolerance))
}
