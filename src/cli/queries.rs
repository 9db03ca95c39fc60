//! The commands that ask one question of a source: `entropy`, `minimize`, `prox` and `shapley`.

use super::args::{Format, SamplingArgs, SourceArgs};
use super::context::{Context, Exit, read_options};
use crate::api::minimize::{named, unnamed_minimum};
use crate::api::shapley::Sampling;
use crate::base::words::{counted, listed, upper_bound};
use crate::base::{
    error::{Result, reject},
    file::json,
};
use crate::input::sources::lists;
use crate::output::{sheet, table, wording};
use crate::proof::check::Status;
use crate::proof::{minimum::Minimisers, prox::Proximal, stored::Evidence};
use rustc_hash::FxHashSet;
use serde::Serialize;
use std::path::Path;

impl SamplingArgs {
    pub(super) fn to_sampling(&self) -> Sampling {
        Sampling { samples: self.samples, seed: self.seed }
    }
}

/// A result with its witness.
#[derive(Serialize)]
struct Witnessed<T> {
    #[serde(flatten)]
    result: T,
    witness: Evidence,
}

fn emit_witnessed(context: &Context, result: impl Serialize, witness: Evidence) -> Result<()> {
    context.emit(|out| json(out, &Witnessed { result, witness }))
}

fn check_format(context: &Context, witness: bool) -> Result<()> {
    if witness && context.format(Format::Json) != Format::Json {
        reject!("only JSON holds a witness; give --format json, or leave out --witness");
    }
    Ok(())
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
                    vec![format!("{{{}}}", listed(names)), wording::fixed(value)]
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
    witness: bool,
    args: &SourceArgs,
) -> Result<Exit> {
    context.console.catch_interrupts();
    check_format(context, witness)?;
    let (source, values) = match unary {
        Some(path) => {
            context.source_with_values(args, path).map(|(source, values)| (source, Some(values)))?
        }
        None => (context.source(args, &[], &[])?, None),
    };
    let activity = context.console.activity("minimising");
    let whole = values.as_ref().map_or(Ok(source.clone()), |values| source.shifted(&values[..]))?;
    let (found, maximal) = unnamed_minimum(&whole, lambda, &context.settings()?)?;
    let found = named(found, &maximal, &whole);
    let exit = if found.status == Status::Optimal { Exit::Done } else { Exit::Unproven };
    if witness {
        let values = values.unwrap_or(vec![0.0; maximal.len()]);
        let sets = Minimisers { minimal: found.mask.clone(), maximal };
        let evidence = Evidence::of_minimum(&source, &values, lambda, sets, &context.settings()?)?;
        drop(activity);
        return emit_witnessed(context, &found, evidence).map(|()| exit);
    }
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
    Ok(exit)
}

pub(super) fn prox(
    context: &Context,
    path: &Path,
    witness: bool,
    args: &SourceArgs,
) -> Result<Exit> {
    context.console.catch_interrupts();
    check_format(context, witness)?;
    let (source, values) = context.source_with_values(args, path)?;
    let activity = context.console.activity("solving");
    let found = crate::api::prox::prox(&source, &values, &context.settings()?)?;
    let evidence =
        witness.then(|| Evidence::of_prox(&source, &values, &context.settings()?)).transpose()?;
    drop(activity);
    let rows = source.names.iter().zip(&found.x);
    let result = || {
        let entry =
            |(name, value): (&String, &f64)| serde_json::json!({ "name": name, "value": value });
        let terminals: Vec<_> = rows.clone().map(entry).collect();
        let Proximal { status, error_bound, stats, .. } = &found;
        serde_json::json!({ "status": status, "proves": found.proves(), "error_bound": error_bound, "terminals": terminals, "stats": stats })
    };
    let header = ["terminal", "value"];
    match (evidence, context.format(Format::Csv)) {
        (Some(evidence), _) => emit_witnessed(context, result(), evidence),
        (_, Format::Json) => context.emit(|out| json(out, &result())),
        (_, Format::Csv) => context.emit(|out| {
            sheet::rows(out, &header, rows.map(|(name, value)| (sheet::text(name), value)))
        }),
        (_, Format::Table) => context.emit(|out| {
            table::columns(
                out,
                &header,
                1,
                rows.map(|(name, &value)| vec![name.clone(), wording::fixed(value)]),
            )
        }),
    }?;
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
                vec![t.name.clone(), wording::fixed(t.rate), wording::fixed(t.standard_error)]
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
