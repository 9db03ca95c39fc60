//! The weighted egalitarian rates, and their check.

use super::checkpoint::Checkpoint;
use super::gather::{gather, with_loads};
use super::monitor;
use super::neighbours::from_neighbours;
use super::replay::replayed;
use super::settings::{Settings, Witness};
use crate::base::error::{Error, Result, reject};
use crate::base::run::Run;
use crate::model::source::Source;
use crate::proof::layout::matched;
use crate::proof::plan::{Plan, Status};
use crate::proof::stats::Stats;
use crate::proof::verify::{Verdict, check};
use crate::solve::{
    chain::{Chain, Part},
    pipeline,
    prove::Certified,
    resume,
};
use std::{borrow::Cow, time::Instant};

/// Finds the rates in the Slepian-Wolf region that minimise Σ rᵢ²/wᵢ, and proves them.
///
/// On a [tree](Source::with_tree), it is the loads per weight that are made least. Running out of time or of precision is not an error: see [`Plan::status`].
pub fn plan(source: &Source, settings: &Settings) -> Result<Plan> {
    source.require_entropy("plan")?;
    if source.weights.is_empty() {
        reject!("there are no terminals; give at least one");
    }
    settings.run(|run| {
        let (source, routing) = (&source.for_levels()?, source.routing.as_deref());
        if settings.neighbours.is_none() {
            source.require_room(source.names.len())?;
        }
        let plan = match (settings.neighbours, routing.filter(|routing| !routing.is_plain())) {
            (Some(neighbours), _) => from_neighbours(source, neighbours, settings, run),
            (None, Some(routing)) => gather(source, routing, settings, run),
            (None, None) => solve(source, settings, run),
        }?;
        match routing {
            Some(routing) => with_loads(plan, source, routing, settings, run),
            None => Ok(plan),
        }
    })
}

pub(crate) fn solve(source: &Source, settings: &Settings, run: &Run) -> Result<Plan> {
    let checkpoint = settings
        .checkpoint
        .as_deref()
        .map(|path| Checkpoint::new(path, source, settings))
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
    let clock = Instant::now();
    let certified = certify(source, settings, run, chain, checkpoint)?;
    let (status, stats) = (
        settings.status(certified.error_bound, run),
        Stats::new(run, clock.elapsed().as_secs_f64() + source.about.factored.1),
    );
    let plan = Plan::new(source, certified, status, stats)?;
    if plan.has_layers() && source.holds_rows_out() {
        return Ok(plan.replayed_as(&*with_orders(&plan, source, settings, run)?));
    }
    replayed(plan, source, run)
}

/// The plan with any layers proven again by orders, which a schedule and a replay need.
pub(crate) fn with_orders<'a>(
    plan: &'a Plan,
    source: &Source,
    settings: &Settings,
    run: &Run,
) -> Result<Cow<'a, Plan>> {
    if !plan.has_layers() {
        return Ok(Cow::Borrowed(plan));
    }
    let settled = vec![plan.status == Status::Optimal; plan.levels.len()];
    let mut parts = resume::parts(plan, source, &settled)?;
    parts.iter_mut().for_each(Part::drop_layers);
    let numbers = matched(plan, source).map_err(Error::input)?;
    let source = source.renumbered(&numbers)?.with_weights(plan.weights())?;
    let settings = Settings {
        witness: Witness::Orders,
        tolerance: settings.tolerance.max(plan.error_bound),
        ..settings.clone()
    };
    finish(&source, &settings, run, Chain::new(parts), None).map(Cow::Owned)
}

pub(super) fn certify(
    source: &Source,
    settings: &Settings,
    run: &Run,
    chain: Chain,
    checkpoint: Option<&Checkpoint>,
) -> Result<Certified> {
    let problem = settings.problem(source, run);
    run.host_work.add(source.model.preparation() + source.about.factored.0);
    let solve = || {
        settings.on_backend(run, Some(problem), |backend| pipeline::plan(problem, &chain, backend))
    };
    monitor::watch(
        run,
        settings.observer.as_ref(),
        || monitor::progress(&problem, &chain),
        checkpoint.map(|file| || file.save(&chain, run)),
        solve,
    )
}

/// Recomputes a plan's error bound from its witnesses and the source, without the solver or a GPU.
///
/// Terminals are matched by name, and the weights are the plan's. No entropy or bound in the plan is
/// trusted. A plan that fails is a [`Verdict`], not an error.
pub fn verify(plan: &Plan, source: &Source, settings: &Settings) -> Result<Verdict> {
    source.require_entropy("verify")?;
    settings.run(|_| {
        let verdict = check(plan, &source.for_levels()?, settings.tolerance)?;
        let Some(earlier) = source.earlier.as_ref().filter(|_| !verdict.valid) else { return Ok(verdict) };
        // The plan may have been made for a fit that had no intercepts.
        let earlier = (earlier.refit)().and_then(|source| check(plan, &source, settings.tolerance));
        let note = "it is proven for the predictor without intercepts that earlier versions fitted; plan again for the present one";
        Ok(earlier.ok().filter(|own| own.valid).map_or(verdict, |own| Verdict { notes: [own.notes.clone(), vec![note.into()]].concat(), ..own }))
    })
}
