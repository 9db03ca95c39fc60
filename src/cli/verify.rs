//! The `verify` command.

use super::args::{Format, VerifyArgs};
use super::context::{Context, Exit, with_values};
use crate::api::plan::verify_as;
use crate::base::error::Result;
use crate::base::file::json;

use crate::base::words::{printable, upper_bound};
use crate::input::read::parsed;
use crate::output::sheet;
use crate::proof::check::{Claim, Verdict};
use crate::proof::plan::Plan;
use crate::proof::stored::{Answer, Asked};

enum Stored {
    Plan(Box<Plan>),
    Answer(Box<Answer>),
}

pub(super) fn run(context: &Context, args: &VerifyArgs) -> Result<Exit> {
    let mut values = Vec::new();
    let source = || {
        let files = [
            args.network.files(),
            args.values.as_deref().into_iter().chain([&*args.plan]).collect(),
        ]
        .concat();
        context.source_as(&args.source, &files, &[], |mut source, options| {
            if let Some(path) = &args.values {
                source = with_values(source, path, options, &mut values)?;
            }
            args.network.apply(source, options)
        })
    };
    let stored = || {
        parsed(&args.plan, |text| {
            Plan::parse(text).map(|plan| Stored::Plan(plan.into())).or_else(|error| {
                Answer::parse(text).map(|answer| Stored::Answer(answer.into())).ok_or(error)
            })
        })
    };
    let (source, stored) = rayon::join(source, stored);
    let (source, stored, settings) = (source?, stored?, context.settings()?);
    let VerifyArgs { lambda, proves, neighbours, .. } = *args;
    let values = args.values.as_ref().map(|_| &values[..]);
    let asked = Asked {
        source: &source,
        lambda,
        values,
        proves,
        neighbours,
        tolerance: settings.tolerance,
    };
    let activity = context.console.activity("verifying");
    let verdict = match stored {
        Stored::Plan(plan) => verify_as(&plan, asked, &settings)?,
        Stored::Answer(answer) => {
            answer.verify(asked).map_err(|error| error.within(&args.plan.display().to_string()))?
        }
    };
    drop(activity);

    write(context, &verdict)?;
    Ok(if verdict.valid { Exit::Done } else { Exit::Rejected })
}

/// What a valid verdict says.
fn proven(verdict: &Verdict) -> String {
    let bound = upper_bound(verdict.error_bound.unwrap_or(0.0));
    match verdict.proves {
        Some(Claim::Rates) => format!("every rate is within {bound} bit of the optimum"),
        Some(Claim::Peak) => format!(
            "the rates are achievable, the loads are within any capacities, and the peak load is within {bound} bit of the least"
        ),
        Some(Claim::Minimum) => format!("no set's value is more than {bound} under the minimum"),
        Some(Claim::Prox) => format!("every value is within {bound} of the exact one"),
        Some(Claim::Achievable) | None => "the rates are achievable".into(),
    }
}

fn write(context: &Context, verdict: &Verdict) -> Result<()> {
    let format = context.format(Format::Table);
    context.emit(|out| match (format, &verdict.reason) {
        (Format::Json, _) => json(out, verdict),
        (Format::Csv, reason) => sheet::rows(
            out,
            &["valid", "error_bound", "reason", "proves"],
            [(
                verdict.valid,
                verdict.error_bound,
                reason.as_deref().map(sheet::text),
                verdict.proves,
            )],
        ),
        (Format::Table, Some(reason)) => writeln!(out, "rejected: {}", printable(reason)),
        (Format::Table, None) => {
            writeln!(out, "valid: {}", proven(verdict))?;
            verdict.notes.iter().try_for_each(|note| writeln!(out, "{note}"))
        }
    })?;
    if format != Format::Table || context.common.output.is_some() {
        verdict.reason.iter().for_each(|reason| context.console.say("rejected", reason));
        verdict.notes.iter().for_each(|note| context.console.note(note));
    }
    Ok(())
}
