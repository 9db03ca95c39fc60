//! The `fit` command.

use super::args::{FitArgs, Format};
use super::context::{Context, Exit, table_options};
use crate::api::fit::fit;
use crate::base::error::Result;
use crate::base::file::{self, json};
use crate::input::options::{Input, ReadOptions};
use crate::output::{report, sheet, table, wording};
use std::path::{Path, PathBuf};

pub(super) fn run(context: &Context, args: &FitArgs) -> Result<Exit> {
    let (console, FitArgs { step, differential, memory, kernel, .. }) = (&context.console, args);
    let inputs: Vec<&Path> = [&args.readings, &args.sites]
        .into_iter()
        .chain(&args.steps)
        .map(PathBuf::as_path)
        .collect();
    context.check_files(&inputs, &[args.report.as_deref()])?;
    let options = ReadOptions {
        step: *step,
        steps: args.steps.as_ref().map(Input::from),
        differential: *differential,
        memory: *memory,
        kernel: *kernel,
        site_columns: args.site_columns.concat(),
        ..table_options(&args.table)
    };
    let (settings, activity) = (context.settings()?, console.activity("fitting"));
    let found = fit(&args.readings, &args.sites, &options.stopped_by(&settings), &settings)?;
    drop(activity);
    found.notes.iter().for_each(|note| console.note(note));
    found.warnings.iter().for_each(|warning| console.say("warning", warning));

    // A file is for --field, whatever its name.
    let format =
        context.format(if context.common.output.is_some() { Format::Json } else { Format::Table });
    if format != Format::Table {
        wording::field(&found)
            .iter()
            .for_each(|(label, text)| console.note(&format!("{}: {text}", label.to_lowercase())));
    }
    let written = context.emit(|out| match format {
        Format::Json => json(out, &found.field),
        Format::Csv => sheet::rows(
            out,
            &["terminal", "misfit"],
            found.sensors.iter().map(|name| sheet::text(name)).zip(&found.misfits),
        ),
        Format::Table => {
            table::facts(out, wording::field(&found))?;
            writeln!(out)?;
            table::columns(
                out,
                &["kernel", "shape", "promised", "needed"],
                2,
                wording::candidates(&found),
            )
        }
    });
    let page = |path: &Path| {
        file::emit(Some(path), |out| out.write_all(report::field::page(&found).as_bytes()))
    };
    written.and(args.report.as_deref().map_or(Ok(()), page)).map(|()| Exit::Done)
}
