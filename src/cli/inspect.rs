//! The `inspect` command.

use super::args::{Format, SourceArgs};
use super::context::{Context, Exit};
use crate::base::{
    error::Result,
    file::json,
    guess::Guess,
    words::{listed, printable},
};
use crate::input::options::SourceKind;
use crate::model::about::{ColumnRole, Reading};
use crate::output::{sheet, table};
use serde::Serialize;

/// Columns of the first rows that a table shows.
const SHOWN: usize = 12;

#[derive(Serialize)]
struct Inspected<'a> {
    #[serde(flatten)]
    reading: &'a Reading,
    guesses: &'a [Guess],
    terminals: &'a [String],
    notes: Vec<String>,
    warnings: Vec<String>,
}

pub(super) fn run(context: &Context, mut args: SourceArgs) -> Result<Exit> {
    // The model's own numbers do not change how a file is read, so they may be left out.
    let (kind, model) = (args.file.chosen().map(|chosen| chosen.0), &mut args.model);
    let is_gaussian =
        matches!(kind, Some(SourceKind::Readings | SourceKind::Sites | SourceKind::Covariance));
    if is_gaussian && model.model == "gaussian" && !model.differential && model.steps.is_none() {
        model.step.get_or_insert(1.0);
    }
    if kind == Some(SourceKind::Sites) && model.field.is_none() {
        model.range.get_or_insert(1.0);
    }
    let source = context.source(&args, &[], &[])?;
    let (reading, guesses) = (&source.about.reading, &source.about.guesses);
    let columns = (1usize..).zip(&reading.columns);
    context.emit(|out| match context.format(Format::Table) {
        Format::Json => json(
            out,
            &Inspected {
                reading,
                guesses,
                terminals: source.names(),
                notes: source.notes().to_vec(),
                warnings: source.warnings().to_vec(),
            },
        ),
        Format::Csv => sheet::rows(
            out,
            &["column", "name", "role", "reason"],
            columns.map(|(number, own)| (number, sheet::text(&own.name), own.role, &own.reason)),
        ),
        Format::Table => {
            writeln!(out, "Read       {}", reading.gives)?;
            reading.lines.iter().try_for_each(|[first, last]| {
                writeln!(out, "Data       lines {first} to {last}")
            })?;
            writeln!(out, "Terminals  {}", printable(&listed(source.names())))?;
            for own in guesses {
                let Guess { subject, taken, evidence, runner_up, cure, .. } = own;
                let (label, doubt) =
                    (if own.close { "Close call" } else { "Guess" }, own.doubt.as_ref());
                let doubt = doubt.map_or(String::new(), |own| format!(", since {own}"));
                writeln!(
                    out,
                    "{label:<11}{}",
                    printable(&format!("{subject}: {taken}, since {evidence}"))
                )?;
                writeln!(
                    out,
                    "{:<11}{}",
                    "",
                    printable(&format!("or else {runner_up}{doubt}; for that, {cure}"))
                )?;
            }
            if reading.columns.is_empty() {
                return Ok(());
            }
            writeln!(out)?;
            let row = |(number, own): (usize, &ColumnRole)| {
                vec![number.to_string(), own.name.clone(), own.role.into(), own.reason.clone()]
            };
            table::columns(out, &["column", "name", "role", "reason"], 4, columns.map(row))?;
            writeln!(out)?;
            let names: Vec<&str> =
                reading.columns.iter().take(SHOWN).map(|own| own.name.as_str()).collect();
            table::columns(
                out,
                &names,
                1,
                reading.first_rows.iter().map(|row| row[..names.len()].to_vec()),
            )
        }
    })?;
    Ok(Exit::Done)
}
