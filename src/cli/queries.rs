//! The commands that ask one question of a source: `verify`, `entropy`, `minimize`, `prox` and `shapley`.

use super::args::{Format, SamplingArgs, SourceArgs};
use super::context::{Context, Exit, read_options};
use crate::api::shapley::Sampling;
use crate::base::words::{counted, listed, printable, upper_bound};
use crate::base::{error::Result, file::json};
use crate::input::sources::lists;
use crate::output::{sheet, table};
use crate::proof::plan::{Plan, Status};
use rustc_hash::FxHashSet;
use std::path::Path;

impl SamplingArgs {
    pub(super) fn to_sampling(&self) -> Sampling {
        Sampling { samples: self.samples, seed: self.seed }
    }
}

pub(super) fn verify(
    context: &Context,
    path: &Path,
    neighbours: Option<usize>,
    args: &SourceArgs,
) -> Result<Exit> {
    let (source, plan) = rayon::join(|| context.source(args, &[path], &[]), || Plan::load(path));
    let (source, plan) = (source?, plan?);
    let activity = context.console.activity("verifying");
    let mut verdict = crate::api::plan::verify(&plan, &source, &context.settings()?)?;
    drop(activity);
    // The weights are the plan's. A file of weights is a claim that they are also its own.
    if let (Some(file), true, Ok(numbers)) =
        (&args.model.weights, verdict.valid, crate::proof::layout::matched(&plan, &source))
        && let Some((terminal, _)) = plan
            .terminals
            .iter()
            .zip(numbers)
            .find(|(terminal, number)| terminal.weight != source.weights[*number as usize])
    {
        verdict.valid = false;
        verdict.reason = Some(format!(
            "the plan is optimal for its own weights, but that of '{}' is not the one in {}",
            terminal.name,
            file.display()
        ));
    }
    let used = plan
        .decoding
        .as_ref()
        .map_or(plan.terminals.len().max(1) - 1, |decoding| decoding.neighbours);
    if let Some(most) = neighbours.filter(|&most| verdict.valid && used > most) {
        (verdict.valid, verdict.reason) = (
            false,
            Some(format!(
                "the plan decodes a terminal from up to {used} others, and --neighbours allows {most}"
            )),
        );
    }
    let format = context.format(Format::Table);
    context.emit(|out| match (format, &verdict.reason) {
        (Format::Json, _) => json(out, &verdict),
        (Format::Csv, reason) => sheet::rows(
            out,
            &["valid", "error_bound", "reason"],
            [(verdict.valid, verdict.error_bound, reason.as_deref().map(sheet::text))],
        ),
        (Format::Table, Some(reason)) => writeln!(out, "rejected: {}", printable(reason)),
        (Format::Table, None) if plan.decoding.is_some() => {
            writeln!(out, "valid: the rates are achievable, by decoding from neighbours")
        }
        (Format::Table, None) => writeln!(
            out,
            "valid: every rate is within {} bit of the optimum",
            upper_bound(verdict.error_bound.unwrap_or(0.0))
        ),
    })?;
    if let Some(reason) = verdict
        .reason
        .as_ref()
        .filter(|_| format != Format::Table || context.common.output.is_some())
    {
        context.console.say("rejected", reason);
    }
    Ok(if verdict.valid { Exit::Done } else { Exit::Rejected })
}

fn computed(precision: &str, adapter: Option<&str>) -> String {
    let precision = if precision == "fixed64" { "64-bit fixed point" } else { precision };
    format!("computed in {precision} on {}", adapter.unwrap_or("the CPU"))
}

pub(super) fn entropy(context: &Context, path: &Path, args: &SourceArgs) -> Result<Exit> {
    let source = context.source(args, &[path], &[])?;
    let subsets = lists::subsets(path.into(), &source.names, &read_options(args))?;
    let activity = context.console.activity("evaluating");
    let found = crate::api::entropy::entropy(&source, &subsets, &context.settings()?)?;
    drop(activity);
    let rows = subsets.iter().zip(&found.values).map(|(subset, &value)| {
        (subset.iter().map(|&terminal| source.names[terminal].as_str()), value)
    });
    context.emit(|out| match context.format(Format::Table) {
        Format::Json => json(out, &found),
        Format::Csv => {
            let rows = rows.map(|(names, value)| {
                (
                    sheet::text(&names.collect::<Vec<&str>>().join(",")).into_owned(),
                    value,
                    found.precision,
                )
            });
            sheet::rows(out, &["subset", "value", "precision"], rows)
        }
        Format::Table => {
            table::columns(
                out,
                &["subset", "value"],
                1,
                rows.map(|(names, value)| {
                    vec![format!("{{{}}}", listed(names)), table::fixed(value)]
                }),
            )?;
            writeln!(
                out,
                "\n{}, {}",
                counted(subsets.len(), "subset"),
                computed(found.precision, found.adapter.as_deref())
            )
        }
    })?;
    Ok(Exit::Done)
}

pub(super) fn minimize(
    context: &Context,
    lambda: f64,
    unary: Option<&Path>,
    args: &SourceArgs,
) -> Result<Exit> {
    context.console.catch_interrupts();
    let mut source = context.source(args, unary.as_slice(), &[])?;
    if let Some(path) = unary {
        source = source.shifted(&source.read_values(path.into(), &read_options(args))?)?;
    }
    let activity = context.console.activity("minimising");
    let found = crate::api::minimize::minimize(&source, lambda, &context.settings()?)?;
    drop(activity);
    context.emit(|out| match context.format(Format::Table) {
        Format::Json => json(out, &found),
        Format::Table => table::minimum(out, &found),
        Format::Csv => {
            let [minimal, maximal] = [&found.minimal, &found.maximal]
                .map(|set| set.iter().collect::<FxHashSet<&String>>());
            let rows = source.names.iter().map(|name| {
                (
                    sheet::text(name),
                    minimal.contains(name),
                    maximal.contains(name),
                    found.minimum,
                    found.gap,
                )
            });
            sheet::rows(out, &["terminal", "minimal", "maximal", "minimum", "gap"], rows)
        }
    })?;
    Ok(if found.status == Status::Optimal { Exit::Done } else { Exit::Unproven })
}

pub(super) fn prox(context: &Context, path: &Path, args: &SourceArgs) -> Result<Exit> {
    context.console.catch_interrupts();
    let source = context.source(args, &[path], &[])?;
    let values = source.read_values(path.into(), &read_options(args))?;
    let activity = context.console.activity("solving");
    let found = crate::api::prox::prox(&source, &values, &context.settings()?)?;
    drop(activity);
    let rows = source.names.iter().zip(&found.x);
    context.emit(|out| match context.format(Format::Csv) {
Format::Json => { let terminals: Vec<_> = rows.map(|(name, value)| serde_json::json!({ "name": name, "value": value })).collect();
json(out, &serde_json::json!({ "status": found.status, "error_bound": found.error_bound, "terminals": terminals, "stats": found.stats })) }
Format::Csv => sheet::rows(out, &["terminal", "value"], rows.map(|(name, value)| (sheet::text(name), value))),
Format::Table => table::columns(out, &["terminal", "value"], 1, rows.map(|(name, &value)| vec![name.clone(), table::fixed(value)])) })?;
    let within =
        format!("every value is within {} of the exact one", upper_bound(found.error_bound));
    if found.status == Status::Optimal {
        context.console.note(&within);
        return Ok(Exit::Done);
    }
    context.console.say("warning", &format!("the tolerance is not proven, but {within}"));
    Ok(Exit::Unproven)
}

pub(super) fn shapley(
    context: &Context,
    sampling: &SamplingArgs,
    args: &SourceArgs,
) -> Result<Exit> {
    let source = context.source(args, &[], &[])?;
    let activity = context.console.activity("evaluating orders");
    let found =
        crate::api::shapley::shapley(&source, sampling.to_sampling(), &context.settings()?)?;
    drop(activity);
    let terminals = found.terminals.iter();
    context.emit(|out| match context.format(Format::Table) {
        Format::Json => json(out, &found),
        Format::Csv => sheet::rows(
            out,
            &["terminal", "rate", "standard_error"],
            terminals.map(|t| (sheet::text(&t.name), t.rate, t.standard_error)),
        ),
        Format::Table => {
            let rows = terminals.map(|t| {
                vec![t.name.clone(), table::fixed(t.rate), table::fixed(t.standard_error)]
            });
            table::columns(out, &["terminal", "rate", "standard error"], 1, rows)?;
            let method = found.samples.map_or("Exact".into(), |samples| {
                format!("From {} with seed {}", counted(samples, "random order"), sampling.seed)
            });
            writeln!(out, "\n{method}, {}", computed(found.precision, found.adapter.as_deref()))
        }
    })?;
    Ok(Exit::Done)
}
