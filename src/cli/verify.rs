//! The `verify` command.

use super::args::{Format, VerifyArgs};
use super::context::{Context, Exit};
use crate::api::answer::Answer;
use crate::base::error::{Result, reject};
use crate::base::file::json;
use crate::base::spelling::Spelling;
use crate::base::words::{printable, upper_bound};
use crate::input::read::text_of;
use crate::model::source::Source;
use crate::output::sheet;
use crate::proof::{layout::matched, plan::Plan, verify::Verdict};

enum Claim {
    Plan(Box<Plan>),
    Answer(Box<Answer>),
}

pub(super) fn run(context: &Context, args: &VerifyArgs) -> Result<Exit> {
    let source = || match &args.values {
        Some(path) => context
            .source_with_values(&args.source, path)
            .map(|(source, values)| (source, Some(values))),
        None => context.source(&args.source, &[&args.plan], &[]).map(|source| (source, None)),
    };
    let claim = || {
        let (name, text) = text_of(&args.plan)?;
        Plan::parse(&text).map(|plan| Claim::Plan(plan.into())).or_else(|error| {
            Answer::parse(&text)
                .map(|answer| Claim::Answer(answer.into()))
                .ok_or_else(|| error.within(&name))
        })
    };
    let (source, claim) = rayon::join(source, claim);
    let ((source, values), claim) = (source?, claim?);
    let activity = context.console.activity("verifying");
    let bound = |verdict: &Verdict| upper_bound(verdict.error_bound.unwrap_or(0.0));
    let (proven, verdict) = match claim {
        Claim::Plan(_) if values.is_some() || args.lambda.is_some() => {
            reject!(
                "--values and --lambda apply only to the results of minimize and prox; leave them out"
            )
        }
        Claim::Plan(plan) => {
            let verdict = crate::api::plan::verify(&plan, &source, &context.settings()?)?;
            let reason = verdict
                .reason
                .as_deref()
                .map(|why| Spelling::Flags.respell(why))
                .or_else(|| unmet(&plan, &source, args));
            let proven = match plan.decoding {
                Some(_) => "the rates are achievable, by decoding from neighbours".into(),
                None if plan.has_tree() => format!(
                    "the rates are achievable, the loads are within any capacities, and the peak load is within {} bit of the least",
                    bound(&verdict)
                ),
                None => format!("every rate is within {} bit of the optimum", bound(&verdict)),
            };
            (proven, Verdict { valid: reason.is_none(), reason, ..verdict })
        }
        Claim::Answer(mut answer) => {
            let lambda = answer
                .witness
                .as_mut()
                .and_then(|witness| witness.lambda.as_mut())
                .map(|own| *own = args.lambda.unwrap_or(*own));
            let verdict = answer.verify(&source, values, &context.settings()?);
            let verdict =
                verdict.map_err(|error| error.within(&args.plan.display().to_string()))?;
            let proven = match lambda {
                Some(()) => {
                    format!("no set's value is more than {} under the minimum", bound(&verdict))
                }
                None => format!("every value is within {} of the exact one", bound(&verdict)),
            };
            (proven, verdict)
        }
    };
    drop(activity);
    write(context, &verdict, &proven)?;
    Ok(if verdict.valid { Exit::Done } else { Exit::Rejected })
}

/// A plan is checked on its own terms. The options are further claims about it, and this is one that fails.
fn unmet(plan: &Plan, source: &Source, args: &VerifyArgs) -> Option<String> {
    let mut weights = plan.terminals.iter().zip(matched(plan, source).ok()?);
    if let Some(file) = &args.source.model.weights
        && let Some((terminal, _)) =
            weights.find(|(own, number)| own.weight != source.weights[*number as usize])
    {
        return Some(format!(
            "the plan is optimal for its own weights, but that of '{}' is not the one in {}",
            terminal.name,
            file.display()
        ));
    }
    let used = plan.decoding.as_ref().map_or(plan.terminals.len().max(1) - 1, |own| own.neighbours);
    let most = args.neighbours.filter(|&most| used > most)?;
    Some(format!(
        "the plan decodes a terminal from up to {used} others, and --neighbours allows {most}"
    ))
}

fn write(context: &Context, verdict: &Verdict, proven: &str) -> Result<()> {
    let format = context.format(Format::Table);
    context.emit(|out| match (format, &verdict.reason) {
        (Format::Json, _) => json(out, verdict),
        (Format::Csv, reason) => sheet::rows(
            out,
            &["valid", "error_bound", "reason"],
            [(verdict.valid, verdict.error_bound, reason.as_deref().map(sheet::text))],
        ),
        (Format::Table, Some(reason)) => writeln!(out, "rejected: {}", printable(reason)),
        (Format::Table, None) => {
            writeln!(out, "valid: {proven}")?;
            verdict.notes.iter().try_for_each(|note| writeln!(out, "{note}"))
        }
    })?;
    if format != Format::Table || context.common.output.is_some() {
        verdict.reason.iter().for_each(|reason| context.console.say("rejected", reason));
        verdict.notes.iter().for_each(|note| context.console.note(note));
    }
    Ok(())
}
