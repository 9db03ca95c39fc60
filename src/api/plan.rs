//! The weighted egalitarian rates, and their check.

use super::checked::{checked, one_order};
use super::checkpoint::Checkpoint;
use super::gather::gather;
use super::monitor;
use super::neighbours::from_neighbours;
use super::replay::replayed;
use super::routes::route;
use super::settings::{Settings, Witness};
use crate::base::error::{Error, Result, reject};
use crate::base::spelling::HOLDOUT;
use crate::base::{run::Run, simd::sum};
use crate::model::{algebra::shifted_whole, source::Source};
use crate::proof::base::Bounded;
use crate::proof::base::work_of;
use crate::proof::check::{Finding, Question, Status, Verdict};
use crate::proof::layout::{arrange, matched};
use crate::proof::rates::{PlanWitness, Planning, Rates};
use crate::proof::stored::{Asked, verify_plan};
use crate::proof::{plan::Plan, stats::Stats};
use crate::solve::chain::{Chain, Part};
use crate::solve::{assemble::Assembled, divide::Divider, pipeline, problem::Problem, resume};
use std::{borrow::Cow, time::Instant};

/// A run that is stopping waits for a check that takes up to so many operations, or so many vertices of its source.
const GRACE: (f64, f64) = (2e10, 2.0);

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
        let source = &source.connected(settings.routes, &settings.stop_for_reading())?;
        let question = Question::plan(source, settings.tolerance)?;
        if settings.neighbours.is_none() {
            settings.require_room(question.function())?;
        }
        match (settings.neighbours, source.routing.as_deref().filter(|routing| !routing.is_plain()))
        {
            (Some(neighbours), _) => from_neighbours(&question, neighbours, settings, run),
            (None, Some(routing)) => {
                with_replay(gather(&question, routing, settings, run)?, source, settings, run)
            }
            (None, None) if source.mesh.is_some() => {
                with_replay(route(&question, settings, run)?, source, settings, run)
            }
            (None, None) => solve(&question, settings, run),
        }
    })
}

pub(super) fn solve(
    question: &Question<'_, Planning>,
    settings: &Settings,
    run: &Run,
) -> Result<Plan> {
    let source = question.function();
    let checkpoint = settings
        .checkpoint
        .as_deref()
        .map(|path| Checkpoint::new(path, source, settings))
        .transpose()?;
    let resumed = checkpoint.as_ref().map(|saved| saved.load(run)).transpose()?.flatten();
    let chain = resumed.map_or_else(|| Chain::fresh(source.names.len()), Chain::new);
    finish(question, settings, run, chain, checkpoint.as_ref())
}

/// Solves whatever is open in a chain, mends it, and has it checked.
pub(crate) fn finish(
    question: &Question<'_, Planning>,
    settings: &Settings,
    run: &Run,
    chain: Chain,
    checkpoint: Option<&Checkpoint>,
) -> Result<Plan> {
    let (clock, source) = (Instant::now(), question.function());
    let (model, len) = (&*source.model, source.names.len());
    run.host_work.add(source.about.checking_work);
    let found = solve_chain(
        settings.problem(source, run),
        settings,
        &chain,
        checkpoint,
        |divider, own| {
            let Assembled { levels, base, gains } = own;
            let work = |arranged| work_of(&arranged, model) * model.slowness();
            let grace = GRACE.0.max(GRACE.1 * model.work(len) * model.slowness());
            if run.stopping()
                && source.routing.is_none()
                && arrange(&levels, len).map_or(0.0, work) > grace
            {
                let Bounded { rates, bound } = base.into_rates(&levels, source.weights(), 0.0);
                let joint_entropy = sum(rates.iter().copied());
                return Ok(Finding::unchecked(
                    Rates { levels, rates, joint_entropy, ..Rates::default() },
                    bound,
                ));
            }
            let offer = PlanWitness::Levels(divider.offer(levels, gains)?, None);
            checked(question, offer, || PlanWitness::Levels(one_order(len, run), None), run)
        },
    )?;
    let stats = Stats::new(run, clock.elapsed().as_secs_f64() + source.about.checking_seconds);
    with_replay(Plan::new(question, found, run.stopping(), stats)?, source, settings, run)
}

/// A replay needs orders.
fn with_replay(plan: Plan, source: &Source, settings: &Settings, run: &Run) -> Result<Plan> {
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
        reject!("the source has no rows to replay; fit it to readings, with a {HOLDOUT}");
    }
    if !plan.measuring().iter().map(|own| &own.name).eq(source.names.iter()) {
        reject!("the plan's terminals are not the source's; give the sensors in the plan's order");
    }
    settings.run(|run| {
        let own = Source { is_weighted: false, ..source.unconnected() };
        let asked = Asked::of(&own, settings.tolerance.max(plan.error_bound));
        if let Some(why) = verify_plan(plan, asked)?.reason {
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
    let numbers = matched(plan, source).map_err(Error::input)?;
    let mut own = source.unconnected().renumbered(&numbers)?.with_weights(plan.weights())?;
    if plan.has_tree() {
        // These rates are not flat. They are the flat point of the source less themselves, which has the same witnesses.
        let shifts = plan.measuring().iter().map(|own| -own.rate).collect();
        own = Source { model: shifted_whole(&own.model, shifts), history: None, ..own }
            .with_weights(vec![1.0; numbers.len()])?;
    }
    let settled =
        vec![matches!(plan.status, Status::Optimal | Status::Achievable); plan.levels.len()];
    let mut parts = resume::parts(plan, &own, &settled)?;
    parts.iter_mut().for_each(Part::drop_layers);
    let tolerance =
        if plan.has_tree() { settings.tolerance } else { settings.tolerance.max(plan.error_bound) };
    let settings = Settings { witness: Witness::Orders, tolerance, ..settings.clone() };
    let mut ordered =
        finish(&Question::plan(&own, tolerance)?, &settings, run, Chain::new(parts), None)?;
    if plan.has_tree() {
        (ordered.terminals, ordered.joint_entropy) = (plan.terminals.clone(), plan.joint_entropy);
        ordered = replayed(ordered, source, run)?;
    }
    Ok(Cow::Owned(ordered))
}

/// Runs the pipeline on a chain, watching it. `check` is called while the back end is still open.
pub(super) fn solve_chain<T>(
    problem: Problem<'_>,
    settings: &Settings,
    chain: &Chain,
    checkpoint: Option<&Checkpoint>,
    check: impl FnOnce(Divider<'_>, Assembled) -> Result<T>,
) -> Result<T> {
    let run = problem.run;
    run.host_work.add(problem.model.preparation());
    let _ledger = problem.model.factorable().and_then(|own| own.ledger());
    let solve = || {
        settings.on_backend(run, Some(problem), |backend| {
            let mut divider = Divider::new(problem, backend);
            let assembled = pipeline::plan(&mut divider, chain)?;
            check(divider, assembled)
        })
    };
    let (progress, save) =
        (|| monitor::progress(&problem, chain), checkpoint.map(|file| || file.save(chain, run)));
    monitor::watch(run, settings.observer.as_ref(), progress, save, solve)
}

/// Recomputes a plan's error bound from its witnesses and the source, without the solver or a GPU.
///
/// Terminals are matched by name. Any weights, tree or capacities that the source was given must be the plan's. Those that
/// it lacks are taken from the plan, and a note says so. No entropy or bound in the plan is trusted. A plan that fails is a
/// [`Verdict`], not an error.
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
    verify_as(
        plan,
        Asked { proves: settings.proves, ..Asked::of(source, settings.tolerance) },
        settings,
    )
}

pub(crate) fn verify_as(plan: &Plan, asked: Asked<'_>, settings: &Settings) -> Result<Verdict> {
    let source = asked.source;
    source.require_entropy("verify")?;
    settings.run(|_| {
        let verdict = verify_plan(plan, asked)?;
        let Some(earlier) = source.earlier.as_ref().filter(|_| !verdict.valid) else { return Ok(verdict) };
        // The plan may have been made for a fit that had no intercepts.
        let earlier = (earlier.refit)().and_then(|Source { model, .. }| {
            verify_plan(plan, Asked { source: &Source { model, ..source.clone() }, ..asked })
        });
        let Some(mut earlier) = earlier.ok().filter(|own| own.valid) else { return Ok(verdict) };
        let note = "it is proven for the predictor without intercepts that earlier versions fitted; plan again for the present one";
        earlier.notes.insert(0, note.into());
        Ok(earlier)
    })
}
