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
///
/// ```
/// # use fairsplit::*;
/// let source = Source::edges(["a", "b", "c"], [(0, 1, 1.0), (1, 2, 3.0)])?;
/// let found = plan(&source, &Settings::default())?;
/// assert_eq!((found.status, found.rates()), (Status::Optimal, vec![1.0, 1.5, 1.5]));
/// # Ok::<(), Error>(())
/// ```
///
/// # Errors
/// The source is a cut or does not fit in memory, no rates meet its capacities, a checkpoint is of other data, or a
/// function of your own is not submodular. With `Backend::Gpu`, there is no working adapter.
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

/// The plan with its [`holdout`](Plan::holdout): what its code would have needed on the rows that a source holds out.
/// [`plan`] does this itself, so it is for a plan that was made from the earlier rows alone.
///
/// ```
/// # use fairsplit::{Fitting, Settings, Source};
/// let values: Vec<f64> = (0..400).flat_map(|t| [(t as f64).sin(), (t as f64 + 0.5).sin()]).collect();
/// let (mut fitting, settings) = (Fitting::default(), Settings::default());
/// let plan = fairsplit::plan(&Source::readings(["a", "b"], &values[..600], 0.01, &fitting)?, &settings)?;
/// fitting.holdout = Some(0.25);
/// let replayed = fairsplit::replay(&plan, &Source::readings(["a", "b"], &values, 0.01, &fitting)?, &settings)?;
/// assert_eq!(replayed.holdout.unwrap().rows, 100);
/// # Ok::<(), fairsplit::Error>(())
/// ```
///
/// # Errors
/// The source holds no rows out, or the plan is not proven for it, with its terminals in the same order.
pub fn replay(plan: &Plan, source: &Source, settings: &Settings) -> Result<Plan> {
    if !source.holds_rows_out() {
        reject!("the source has no rows to replay; fit it to readings, with a `holdout`");
    }
    if !plan.terminals.iter().map(|own| &own.name).eq(source.names.iter()) {
        reject!("the plan's terminals are not the source's; give the sensors in the plan's order");
    }
    settings.run(|run| {
        if let Some(why) = check(plan, source, settings.tolerance.max(plan.error_bound))?.reason {
            reject!("the plan is not one of the rows that are fitted ({why}); plan again from this source");
        }
        let ordered = with_orders(plan, source, settings, run)?.into_owned();
        Ok(plan.replayed_as(&replayed(ordered, source, run)?))
    })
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
///
/// ```
/// # use fairsplit::*;
/// # let (source, settings) = (Source::edges(["a", "b", "c"], [(0, 1, 1.0), (1, 2, 3.0)])?, Settings::default());
/// let mut found = plan(&source, &settings)?;
/// assert!(verify(&found, &source, &settings)?.valid);
/// found.terminals[0].rate -= 0.1;
/// assert!(!verify(&found, &source, &settings)?.valid);
/// # Ok::<(), Error>(())
/// ```
///
/// # Errors
/// The source is a cut, or cannot be evaluated.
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
