//! The `plan` command.

use super::args::{Format, PlanArgs};
use super::context::{Context, Exit};
use crate::api::{compare::Scheme, schedule::schedule, settings::Witness, trace::Trace};
use crate::base::error::{ErrorKind, Result, reject};
use crate::base::file::{self, json};
use crate::base::words::upper_bound;
use crate::model::source::Source;
use crate::output::{report::page, sheet, table, wording};
use crate::proof::check::Status;
use crate::proof::plan::Plan;
use serde::Serialize;

/// The plan file, with what `--compare` and `--trace` add.
#[derive(Serialize)]
struct Annotated<'a> {
    #[serde(flatten)]
    plan: &'a Plan,
    #[serde(skip_serializing_if = "<[Scheme]>::is_empty")]
    comparison: &'a [Scheme],
    #[serde(skip_serializing_if = "Option::is_none")]
    trace: Option<&'a Trace>,
}

pub(super) fn run(context: &Context, args: &PlanArgs) -> Result<Exit> {
    let console = &context.console;
    if args.trace && args.neighbours.is_some() {
        reject!(
            "a plan that decodes from neighbours has no SPLIT tree; leave out --trace or --neighbours"
        );
    }
    console.catch_interrupts();
    if args.trace && args.network.has_loads() {
        reject!(
            "a plan on a gathering tree, or with capacities, has no SPLIT tree; leave out --trace"
        );
    }
    let outputs = [args.schedule.as_deref(), args.report.as_deref(), args.checkpoint.as_deref()];
    let networked = |source, options: &_| args.network.apply(source, options);
    let source = context.source_as(&args.source, &args.network.files(), &outputs, networked)?;
    let mut settings = context.settings()?;
    (settings.gpu.timestamps, settings.neighbours) = (args.kernel_times, args.neighbours);
    settings.routes = args.routes;
    let shows_witness = context.format(Format::Table) == Format::Json;
    settings.witness = match &args.witness {
        Some(witness) if shows_witness => witness.parse()?,
        _ if args.schedule.is_some() || source.holds_rows_out() => Witness::Orders,
        Some(witness) if args.checkpoint.is_some() => witness.parse()?,
        None if shows_witness || args.checkpoint.is_some() => Witness::Orders,
        _ => Witness::Exchanges,
    };
    if let Some(path) = &args.checkpoint {
        if path.metadata().is_ok_and(|file| file.len() > 0) {
            console.note(&format!("resuming from {}", path.display()));
        }
        settings = settings.checkpoint(path);
    }
    if console.shows_progress() {
        let console = console.clone();
        settings = settings.on_progress(move |progress| console.progress(progress));
    }
    let activity = console.activity("planning");
    let plan = crate::api::plan::plan(&source, &settings)?;
    drop(activity);

    // The plan is written whatever else fails, and each file whatever becomes of the others.
    let schemes =
        if args.compare { comparison(context, args, &plan, &source) } else { Ok(Vec::new()) };
    let known = schemes.as_deref().unwrap_or_default();
    let outcomes = [
        write(context, args, &plan, &source, known),
        args.schedule.as_deref().map_or(Ok(()), |path| {
            let _activity = console.activity("scheduling");
            schedule(&plan, &source, &settings)?.save(path)
        }),
        args.report.as_deref().map_or(Ok(()), |path| {
            let page = page::report(&plan, Some(&source), known)?;
            file::emit(Some(path), |out| out.write_all(page.as_bytes()))
        }),
    ];
    outcomes.into_iter().collect::<Result<()>>()?;
    let compared = !schemes?.is_empty();
    let bound = upper_bound(plan.error_bound);
    match plan.status {
        Status::Optimal | Status::Achievable if compared == args.compare => return Ok(Exit::Done),
        Status::Optimal | Status::Achievable => {}
        Status::Stopped if plan.decoding.is_some() => console.say("warning", "stopped before the search ended; the plan is feasible, but may be far from the fairest"),
        Status::Stopped => console.say("warning", &format!("stopped before the tolerance was proven; the plan is feasible, and within {bound} bit of the optimum")),
        Status::Stalled => console.say("warning", &format!("f64 arithmetic proves this model's rates only to {bound} bit; give that --tolerance, a larger --step, or weights that differ less")),
    }
    Ok(Exit::Unproven)
}

/// None where the time is up.
fn comparison(
    context: &Context,
    args: &PlanArgs,
    plan: &Plan,
    source: &Source,
) -> Result<Vec<Scheme>> {
    let _activity = context.console.activity("comparing");
    match crate::api::compare::compare(
        plan,
        source,
        args.sampling.to_sampling(),
        &context.settings()?,
    ) {
        Err(error) if error.kind() == ErrorKind::Stopped => {
            context.console.say("warning", "stopped before the comparison was made");
            Ok(Vec::new())
        }
        outcome => outcome,
    }
}

fn write(
    context: &Context,
    args: &PlanArgs,
    plan: &Plan,
    source: &Source,
    comparison: &[Scheme],
) -> Result<()> {
    let trace = args.trace.then(|| plan.trace()).transpose()?;
    match context.format(Format::Table) {
        Format::Json => {
            context.emit(|out| json(out, &Annotated { plan, comparison, trace: trace.as_ref() }))
        }
        Format::Csv => {
            // A tree does not fit a row a terminal.
            trace.inspect(|trace| drop(table::trace(&mut std::io::stderr(), plan, trace)));
            context.emit(|out| sheet::plan(out, plan, comparison))
        }
        Format::Table => {
            let alone = Scheme::independent(plan, source)?;
            context.emit(|out| {
                table::plan(out, plan, &alone, wording::rival(source), args.top)?;
                if !comparison.is_empty() {
                    writeln!(out)?;
                    table::columns(
                        out,
                        &wording::comparison_header(plan),
                        1,
                        comparison.iter().map(wording::comparison_row),
                    )?;
                }
                if !plan.stats.kernel_seconds.is_empty() {
                    table::kernel_times(out, &plan.stats)?;
                }
                trace.map_or(Ok(()), |trace| table::trace(out, plan, &trace))
            })
        }
    }
}
