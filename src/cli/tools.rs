//! The commands that read no source: `generate`, `experiment`, `devices` and `completions`.

use super::args::{Cli, ExperimentArgs, Format, GenerateArgs, Generated};
use super::context::{Context, Exit};
use crate::api::experiment::ExperimentRow;
use crate::base::{error::Result, file::json};
use crate::base::{file, memory};
use crate::gpu::runtime::adapter;
use crate::input::{generate::Recipe, options::SourceKind};
use crate::output::{chart, sheet, table};
use clap::CommandFactory;

impl Generated {
    /// None for weights, which are no source.
    pub(super) fn recipe(self, terminals: usize, size: Option<usize>, seed: u64) -> Option<Recipe> {
        let kind = match self {
            Self::Readings | Self::Samples => SourceKind::Readings,
            Self::Sites => SourceKind::Sites,
            Self::Covariance => SourceKind::Covariance,
            Self::Bits => SourceKind::Bits,
            Self::Edges => SourceKind::Edges,
            Self::Sets => SourceKind::Sets,
            Self::Linear => SourceKind::Linear,
            Self::Pmf => SourceKind::Pmf,
            Self::Cut => SourceKind::Cut,
            Self::Weights => return None,
        };
        Some(Recipe { kind, terminals, size, symbols: self == Self::Samples, seed })
    }
}

pub(super) fn generate(context: &Context, args: &GenerateArgs) -> Result<Exit> {
    match args.model.recipe(args.terminals, args.size, args.seed) {
        Some(recipe) => recipe.check().and_then(|()| context.emit(|out| recipe.write(out))),
        None => context.emit(|out| {
            crate::input::generate::weights(
                out,
                args.terminals,
                if args.columns { "s" } else { "" },
                args.seed,
            )
        }),
    }?;
    Ok(Exit::Done)
}

pub(super) fn experiment(context: &Context, args: &ExperimentArgs) -> Result<Exit> {
    context.check_files(&[], &[args.plot.as_deref()])?;
    let activity = context.console.activity("planning random sources");
    let rows = crate::api::experiment::experiment(
        args.from..=args.to,
        args.draws,
        args.seed,
        &context.settings()?,
    )?;
    drop(activity);
    let (header, plot) =
        (["terminals", "sum_size", "max_size", "levels"], chart::experiment(&rows));
    context.emit(|out| match context.format(Format::Csv) {
        _ if context
            .common
            .output
            .as_deref()
            .is_some_and(|path| file::has_extension(path, "svg")) =>
        {
            out.write_all(plot.as_bytes())
        }
        Format::Json => {
            json(out, &serde_json::json!({ "draws": args.draws, "seed": args.seed, "rows": rows }))
        }
        Format::Csv => sheet::rows(out, &header, &rows),
        Format::Table => {
            let means = |row: &ExperimentRow| {
                [row.sum_size, row.max_size, row.levels].map(|mean| format!("{mean:.2}"))
            };
            table::columns(
                out,
                &header,
                0,
                rows.iter().map(|row| [&[row.terminals.to_string()][..], &means(row)].concat()),
            )
        }
    })?;
    args.plot
        .as_deref()
        .map_or(Ok(()), |path| file::emit(Some(path), |out| out.write_all(plot.as_bytes())))?;
    Ok(Exit::Done)
}

pub(super) fn devices(context: &Context) -> Result<Exit> {
    let adapters = adapter::list();
    context.emit(|out| match context.format(Format::Table) {
        Format::Json => json(out, &serde_json::json!({ "adapters": adapters })),
        Format::Csv => sheet::rows(
            out,
            &["name", "api", "kind", "software", "driver", "largest_binding", "timestamps"],
            &adapters,
        ),
        Format::Table if adapters.is_empty() => {
            writeln!(out, "There is no GPU adapter. --backend auto uses the CPU.")
        }
        Format::Table => {
            let row = |a: &adapter::Description| {
                vec![
                    a.name.clone(),
                    a.api.clone(),
                    a.kind.into(),
                    a.driver.clone(),
                    memory::amount(a.largest_binding as f64),
                ]
            };
            table::columns(
                out,
                &["adapter", "API", "kind", "driver", "largest binding"],
                4,
                adapters.iter().map(row),
            )?;
            match adapters.iter().find(|adapter| !adapter.software) {
                Some(hardware) => writeln!(
                    out,
                    "\n--backend auto uses {} for the work on which it is faster.",
                    hardware.name
                ),
                None => {
                    writeln!(out, "\nThese are software drivers, so --backend auto uses the CPU.")
                }
            }
        }
    })?;
    Ok(Exit::Done)
}

pub(super) fn completions(context: &Context, shell: clap_complete::Shell) -> Result<Exit> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "fairsplit", &mut script);
    context.emit(|out| out.write_all(&script))?;
    Ok(Exit::Done)
}
