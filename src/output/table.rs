//! Results laid out for a person at a terminal.

use super::wording::{
    bottleneck, days_alone, days_in_words, device, fixed, heaviest_first, lifetime, proof, replay,
    routes, saving, structure,
};
use crate::api::compare::Scheme;
use crate::api::trace::Trace;
use crate::base::words::{brief, counted, grouped, listed, printable, upper_bound};
use crate::proof::check::Status;
use crate::proof::minimum::Minimum;
use crate::proof::plan::{Plan, Terminal};
use crate::proof::stats::Stats;
use std::io::{self, Write};
use unicode_width::UnicodeWidthStr;

/// Columns under a header. The first `text` columns are set to the left, and the others to the right.
pub(crate) fn columns(
    out: &mut dyn Write,
    header: &[&str],
    text: usize,
    rows: impl IntoIterator<Item = Vec<String>>,
) -> io::Result<()> {
    let header = std::iter::once(header.iter().map(|name| name.to_string()).collect())
        .filter(|_| !header.is_empty());
    let rows: Vec<Vec<String>> = header
        .chain(rows)
        .map(|row: Vec<String>| row.iter().map(|cell| printable(cell)).collect())
        .collect();
    let width = |column: usize| {
        rows.iter().filter_map(|row| row.get(column)).map(|cell| cell.width()).max().unwrap_or(0)
    };
    let widths: Vec<usize> = (0..rows.first().map_or(0, Vec::len)).map(width).collect();
    for row in &rows {
        let padded = |(column, (cell, width)): (usize, (&String, &usize))| {
            let padding = " ".repeat(width - cell.width());
            if column < text { format!("{cell}{padding}") } else { format!("{padding}{cell}") }
        };
        writeln!(
            out,
            "{}",
            row.iter()
                .zip(&widths)
                .enumerate()
                .map(padded)
                .collect::<Vec<String>>()
                .join("  ")
                .trim_end()
        )?;
    }
    Ok(())
}

/// Labels with their values.
pub(crate) fn facts<'a>(
    out: &mut dyn Write,
    facts: impl IntoIterator<Item = (&'a str, String)>,
) -> io::Result<()> {
    columns(out, &[], 2, facts.into_iter().map(|(label, value)| vec![label.into(), value]))
}

pub(crate) fn plan(
    out: &mut dyn Write,
    plan: &Plan,
    alone: &Scheme,
    rival: &str,
    top: usize,
) -> io::Result<()> {
    let len = plan.terminals.len();
    let saving = saving(plan, alone).map(|saving| {
        let total = brief(alone.total_rate);
        if saving < 0.0 {
            format!("none: joint coding does not pay, since {rival} needs {total} bits")
        } else {
            format!("{saving:.1}% of the {total} bits that {rival} needs")
        }
    });
    let lines = [
        ("Terminals", Some(structure(plan))),
        (
            if plan.decoding.is_some() { "Total rate" } else { "Joint entropy" },
            Some(format!("{} bits per sample", brief(plan.joint_entropy))),
        ),
        ("Saving", saving),
        (
            "Lifetime gain",
            alone.lifetime_gain.map(|gain| format!("{gain:.3} times that of {rival}")),
        ),
        ("Lifetime", lifetime(plan)),
        ("Coding alone", days_alone(plan, rival)),
        ("Bottleneck", bottleneck(plan)),
        ("Routes", routes(plan)),
        ("Proof", Some(proof(plan))),
        ("Device", Some(device(&plan.stats))),
    ];
    facts(
        out,
        lines
            .into_iter()
            .filter_map(|(label, value)| Some((label, value?)))
            .chain(replay(plan, rival)),
    )?;
    writeln!(out)?;
    let burden: &[&str] = match (plan.lifetime_days, plan.has_tree()) {
        (Some(_), _) => &["load", "days"],
        (_, true) => &["load", "load/weight"],
        _ => &["rate/weight"],
    };
    let life = |terminal: &Terminal| match plan
        .lifetime_days
        .and(plan.network.as_ref())
        .and_then(|own| own.radio)
    {
        Some(radio) => radio.days(terminal.load_per_weight()).map_or("-".into(), days_in_words),
        None => fixed(terminal.load_per_weight()),
    };
    let row = |t: usize| {
        let terminal = &plan.terminals[t];
        vec![terminal.name.clone(), brief(terminal.weight), fixed(terminal.rate)]
            .into_iter()
            .chain(terminal.load.map(fixed))
            .chain([life(terminal), fixed(alone.rates[t])])
            .chain(terminal.needed.map(fixed))
            .collect()
    };
    columns(
        out,
        &[
            &["heaviest terminals", "weight", "rate"],
            burden,
            &["alone", "needed"][..1 + usize::from(plan.holdout.is_some())],
        ]
        .concat(),
        1,
        heaviest_first(plan).into_iter().take(top).map(row),
    )?;
    if len > top {
        writeln!(out, "and {} more; --top N shows more, and --format csv all", grouped(len - top))?;
    }
    Ok(())
}

pub(crate) fn trace(out: &mut dyn Write, plan: &Plan, trace: &Trace) -> io::Result<()> {
    writeln!(out, "\nSPLIT tree (the maximal minimiser first)")?;
    for call in &trace.tree {
        let names = printable(&listed(call.terminals.iter().map(|&t| &plan.terminals[t].name)));
        writeln!(
            out,
            "{}λ = {}  {{{names}}}{}",
            "  ".repeat(call.depth),
            brief(call.lambda),
            if call.children.is_none() { "  level" } else { "" }
        )?;
    }
    writeln!(out, "\nRate path")?;
    trace
        .path
        .iter()
        .try_for_each(|point| writeln!(out, "({})", listed(point.iter().map(|&rate| brief(rate)))))
}

pub(crate) fn kernel_times(out: &mut dyn Write, stats: &Stats) -> io::Result<()> {
    writeln!(out)?;
    columns(
        out,
        &["kernel", "seconds"],
        1,
        stats.kernel_seconds.iter().map(|(name, &seconds)| vec![name.clone(), fixed(seconds)]),
    )
}

pub(crate) fn minimum(out: &mut dyn Write, found: &Minimum) -> io::Result<()> {
    let set =
        |names: &[String]| format!("{{{}}}, {}", listed(names), counted(names.len(), "terminal"));
    let proven =
        if found.status == Status::Optimal { "optimal" } else { "not proven within the tolerance" };
    facts(
        out,
        [
            ("Minimum", brief(found.minimum)),
            ("Minimal minimiser", set(&found.minimal)),
            ("Maximal minimiser", set(&found.maximal)),
            (
                "Duality gap",
                format!(
                    "{} ({proven})",
                    if found.gap == 0.0 { "0".into() } else { upper_bound(found.gap) }
                ),
            ),
            ("Device", device(&found.stats)),
        ],
    )
}
