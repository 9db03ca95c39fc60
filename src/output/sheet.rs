//! CSV that a spreadsheet can open safely.

use crate::api::compare::Scheme;
use crate::api::schedule::{Prediction, Schedule, Turns};
use crate::base::{error::Result, file, words::name_list};
use crate::proof::plan::Plan;
use serde::Serialize;
use std::{borrow::Cow, io};
use std::{io::Write, path::Path};

/// A cell of text. What a spreadsheet would run as a formula gets the apostrophe that marks it as text.
pub(crate) fn text(cell: &str) -> Cow<'_, str> {
    let is_negative_number = cell.strip_prefix('-').is_some_and(|rest| {
        !rest.is_empty() && rest.bytes().all(|b| b.is_ascii_digit() || b == b'.')
    });
    let is_formula = cell.starts_with(['\t', '\r'])
        || cell.trim_start().starts_with(['=', '+', '-', '@']) && !is_negative_number;
    if is_formula { format!("'{cell}").into() } else { cell.into() }
}

/// Writes rows, under a header unless that is empty. Numbers keep every digit.
pub(crate) fn rows(
    out: &mut dyn Write,
    header: &[&str],
    rows: impl IntoIterator<Item = impl Serialize>,
) -> io::Result<()> {
    let unwrapped = |error: csv::Error| match error.into_kind() {
        csv::ErrorKind::Io(error) => error,
        other => io::Error::other(format!("{other:?}")),
    };
    let mut writer = csv::WriterBuilder::new().has_headers(false).from_writer(out);
    if !header.is_empty() {
        writer.write_record(header).map_err(unwrapped)?;
    }
    rows.into_iter().try_for_each(|row| writer.serialize(row)).map_err(unwrapped)?;
    writer.flush()
}

/// Each terminal's level, numbered from 1.
pub(crate) fn level_numbers(plan: &Plan) -> Vec<usize> {
    let mut numbers = vec![0; plan.terminals.len()];
    (1..).zip(&plan.levels).for_each(|(number, level)| {
        level.terminals.iter().for_each(|&terminal| numbers[terminal] = number)
    });
    numbers
}

fn write_name(out: &mut dyn Write, name: &str) -> io::Result<()> {
    match text(name) {
        name if name.contains([',', '"', '\n', '\r', ';', '\t']) => {
            write!(out, "\"{}\"", name.replace('"', "\"\""))
        }
        name => out.write_all(name.as_bytes()),
    }
}

/// A row a terminal, with a column for each other scheme.
pub(crate) fn plan(out: &mut dyn Write, plan: &Plan, schemes: &[Scheme]) -> io::Result<()> {
    let (others, levels) = (schemes.get(1..).unwrap_or_default(), level_numbers(plan));
    let radio = plan.network.as_ref().and_then(|own| own.radio);
    let header: Vec<&str> = ["terminal", "rate", "weight", "level"]
        .into_iter()
        .chain(others.iter().map(|scheme| scheme.scheme))
        .chain(plan.holdout.as_ref().map(|_| "needed"))
        .chain(["parent", "load"].into_iter().filter(|_| plan.has_tree()))
        .chain(plan.routes.map(|_| "routes"))
        .chain(radio.map(|_| "days"))
        .collect();
    writeln!(out, "{}", header.join(","))?;
    // Terminals of one level and weight have the same cells, and writing a number is slow.
    let mut known = vec![(f64::NAN, f64::NAN, String::new()); plan.levels.len() + 1];
    for (k, terminal) in plan.terminals.iter().enumerate() {
        let (rate, weight, cells) = &mut known[levels[k]];
        if (*rate, *weight) != (terminal.rate, terminal.weight) {
            (*rate, *weight, *cells) = (
                terminal.rate,
                terminal.weight,
                format!(",{:?},{:?},{}", terminal.rate, terminal.weight, levels[k]),
            );
        }
        write_name(out, &terminal.name)?;
        out.write_all(cells.as_bytes())?;
        others.iter().try_for_each(|scheme| write!(out, ",{:?}", scheme.rates[k]))?;
        plan.holdout
            .as_ref()
            .map_or(Ok(()), |_| write!(out, ",{:?}", terminal.needed.unwrap_or(0.0)))?;
        if let (Some(parent), Some(load)) = (&terminal.parent, terminal.load) {
            out.write_all(b",")?;
            write_name(out, parent)?;
            write!(out, ",{load:?}")?;
        }
        if plan.routes.is_some() {
            write!(out, ",\"{}\"", serde_json::to_string(&terminal.routes)?.replace('"', "\"\""))?;
        }
        radio.map_or(Ok(()), |own| {
            write!(out, ",{:?}", own.days(terminal.load_per_weight()).unwrap_or(f64::INFINITY))
        })?;
        out.write_all(b"\n")?;
    }
    Ok(())
}

impl Schedule<'_> {
    /// Writes the schedule file: as CSV if the path ends so, and otherwise as JSON.
    ///
    /// ```
    /// # use fairsplit::{Settings, Source};
    /// # let (source, settings) = (Source::sets(["a", "b"], [[0, 1]])?, Settings::default());
    /// # let (plan, folder) = (fairsplit::plan(&source, &settings)?, tempfile::tempdir().unwrap());
    /// let path = folder.path().join("schedule.csv");
    /// fairsplit::schedule(&plan, &source, &settings)?.save(&path)?;
    /// assert!(std::fs::read_to_string(path).unwrap().starts_with("bit,terminal,share,rate"));
    /// # Ok::<(), fairsplit::Error>(())
    /// ```
    ///
    /// # Errors
    /// The file cannot be written. Any earlier one is then left as it was.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        save_schedule(self, path.as_ref())
    }
}

fn save_schedule(schedule: &Schedule<'_>, path: &Path) -> Result<()> {
    file::emit(Some(path), |out| {
        if !file::has_extension(path, "csv") {
            return file::json(out, schedule);
        }
        if schedule.stages.is_empty() {
            return rows(
                out,
                &["bit", "terminal", "share", "rate"],
                schedule.bits.iter().map(|p| (text(&p.bit), text(p.terminal), p.share, p.rate)),
            );
        }
        let decoded = matches!(schedule.stages[0].orders, Turns::Decoded(..));
        let header = ["stage", "order", "share", "position", "terminal", "rate", "given"];
        let lagged: &[&str] =
            if schedule.predictor.is_some() { &["lag", "from", "coefficient"] } else { &[] };
        rows(out, &[&header[..6 + usize::from(decoded)], lagged].concat(), None::<()>)?;
        for (stage, own) in (1usize..).zip(&schedule.stages) {
            let mut order = 0usize;
            own.orders.each(|turn| {
                order += 1;
                let line = |(k, name): (usize, &&str)| {
                    let given: Vec<String> = turn
                        .given
                        .get(k)
                        .map(|given| text(&name_list(given)).into_owned())
                        .into_iter()
                        .collect();
                    (
                        stage,
                        order,
                        turn.share,
                        k + 1,
                        text(name).into_owned(),
                        turn.rates[k],
                        given,
                        vec![""; lagged.len()],
                    )
                };
                rows(out, &[], turn.order.iter().enumerate().map(line))
            })?;
        }
        let Some(Prediction { terminals, intercepts, coefficients, shared, .. }) =
            &schedule.predictor
        else {
            return Ok(());
        };
        terminals.iter().enumerate().try_for_each(|(i, name)| {
            let lags = coefficients.iter().zip(1usize..);
            let terms = lags.flat_map(|(weights, lag)| {
                terminals
                    .iter()
                    .zip(&weights[i])
                    .map(move |(from, weight)| (lag, text(from), *weight))
            });
            let own = shared
                .iter()
                .flatten()
                .zip(1usize..)
                .map(|(weight, lag)| (lag, text(name), *weight));
            let terms = std::iter::once((0, "".into(), intercepts[i])).chain(terms).chain(own);
            rows(
                out,
                &[],
                terms.map(|term| ([""; 4], text(name), vec![""; 1 + usize::from(decoded)], term)),
            )
        })
    })
}
