//! The report's sorted rates and SPLIT tree.

use super::colours::Colours;
use crate::api::compare::{Scheme, loads};
use crate::base::words::{brief, counted, escaped, listed};
use crate::model::{history::Period, order::sorted};
use crate::output::chart::{self, Line, WIDTH};
use crate::proof::plan::{Holdout, Plan, Terminal};
use crate::solve::tree;
use std::ops::Range;

/// Steps in a line; more than this cannot be seen.
const STEPS: usize = 700;

/// A line for each way of choosing rates. `corners` gives those of the step over some of its falling loads.
fn by_scheme(
    plan: &Plan,
    others: [Option<&Scheme>; 2],
    corners: impl Fn(&[f64], Range<usize>) -> [[f64; 2]; 2],
) -> Vec<Line> {
    let line = |label: &str, class: &'static str, rates: &[f64]| {
        let (loads, stride) = (loads(rates, plan), rates.len().div_ceil(STEPS));
        let points = (0..loads.len())
            .step_by(stride)
            .flat_map(|k| corners(&loads, k..loads.len().min(k + stride)))
            .collect();
        Line { label: label.into(), class, points }
    };
    let mut lines = vec![line("this plan", "first", &plan.rates())];
    lines
        .extend(others[0].map(|scheme| line("independent coding", "second dashed", &scheme.rates)));
    lines.extend(others[1].map(|scheme| line("Shapley", "third dotted", &scheme.rates)));
    lines
}

pub(super) fn sorted_rates(
    plan: &Plan,
    alone: Option<&Scheme>,
    shapley: Option<&Scheme>,
) -> String {
    let lines = by_scheme(plan, [alone, shapley], |loads, step| {
        [[step.start as f64, loads[step.start]], [step.end as f64, loads[step.end - 1]]]
    });
    let equal = plan.terminals.iter().all(|terminal| terminal.weight == 1.0);
    chart::lines(
        &lines,
        "terminals, heaviest first",
        if plan.has_tree() {
            "load per weight"
        } else if equal {
            "rate, bits per sample"
        } else {
            "rate per weight"
        },
        "",
    )
}

/// None if nobody sends.
pub(super) fn survivors(
    plan: &Plan,
    alone: Option<&Scheme>,
    shapley: Option<&Scheme>,
) -> Option<String> {
    let own = loads(&plan.rates(), plan);
    let first = own.first().filter(|&&load| load > 0.0)?;
    // Terminals that send next to nothing would stretch the axis without end.
    let horizon = 100.0 * (1.2 * first / own[own.len() - 1].max(0.0)).min(10.0);
    let mut lines = by_scheme(plan, [alone, shapley], |loads, step| {
        let time = (100.0 * first / loads[step.start].max(0.0)).min(horizon);
        [step.start, step.end].map(|dead| [time, (loads.len() - dead) as f64])
    });
    for Line { points, .. } in &mut lines {
        points.truncate(
            points
                .iter()
                .position(|point| point[0] >= horizon)
                .map_or(points.len(), |last| last + 1),
        );
        points.insert(0, [0.0, own.len() as f64]);
    }
    Some(chart::lines(
        &lines,
        "time, in per cent of this plan's first death",
        "terminals alive",
        "",
    ))
}

/// What was planned beside what was needed: over time, and by terminal.
pub(super) fn replay(plan: &Plan, holdout: &Holdout) -> String {
    let steps =
        |label: &str, class: &'static str, widths: &mut dyn Iterator<Item = (usize, f64)>| {
            let step = |end: &mut usize, (width, height): (usize, f64)| {
                *end += width;
                Some([[(*end - width) as f64, height], [*end as f64, height]])
            };
            Line { label: label.into(), class, points: widths.scan(0, step).flatten().collect() }
        };
    let over_time = |height: fn(&Period) -> f64| {
        holdout.over_time.iter().map(move |period| (period.rows, height(period)))
    };
    let in_time = [
        steps("planned", "first", &mut std::iter::once((holdout.rows, holdout.planned))),
        steps("needed", "third", &mut over_time(|period| period.needed)),
        steps("each sensor alone", "second dashed", &mut over_time(|period| period.alone)),
    ];
    let order = sorted(plan.terminals.iter().map(|terminal| -terminal.rate));
    let by_terminal = |height: fn(&Terminal) -> f64| {
        order.iter().map(move |&t| (1, height(&plan.terminals[t as usize])))
    };
    let each = [
        steps("planned", "first", &mut by_terminal(|terminal| terminal.rate)),
        steps("needed", "third", &mut by_terminal(|terminal| terminal.needed.unwrap_or(0.0))),
    ];
    chart::lines(&in_time, "rows held out", "bits per sample, all terminals", "")
        + &chart::lines(&each, "terminals, highest rate first", "bits per sample", "")
}

pub(super) fn tree(plan: &Plan) -> String {
    const ROW: f64 = 24.0;
    /// Narrower boxes, and deeper ones, are left out.
    const THINNEST: f64 = 0.7;
    const DEEPEST: usize = 24;
    let (calls, scale) = (tree::calls(&plan.level_summary()), WIDTH / plan.terminals.len() as f64);
    let mut starts = vec![0];
    plan.levels
        .iter()
        .for_each(|level| starts.push(starts[starts.len() - 1] + level.terminals.len()));
    let shown =
        || calls.iter().filter(|call| call.size as f64 * scale >= THINNEST && call.depth < DEEPEST);
    let colours = Colours::spanning(shown().map(|call| call.lambda));
    let mut svg = chart::open(
        WIDTH,
        ROW * (1 + shown().map(|call| call.depth).max().unwrap_or(0)) as f64,
        "The SPLIT tree",
    );
    for call in shown() {
        let (x, y, width) = (
            starts[call.levels.start] as f64 * scale,
            call.depth as f64 * ROW,
            call.size as f64 * scale,
        );
        let names = listed(
            plan.levels[call.levels.clone()]
                .iter()
                .flat_map(|level| &level.terminals)
                .map(|&t| &plan.terminals[t].name),
        );
        let title = escaped(&format!(
            "λ = {}; {}: {names}",
            brief(call.lambda),
            counted(call.size, "terminal")
        ));
        let (colour, inner) = (colours.of(call.lambda), width - (width / 4.0).min(1.5));
        svg += &format!(
            r#"<rect class="call" x="{x:.1}" y="{y}" width="{inner:.1}" height="{}" fill="{colour}"><title>{title}</title></rect>"#,
            ROW - 2.0
        );
        let lambda = brief((call.lambda * 1e3).round() / 1e3);
        let labels = [
            format!("λ = {lambda}  {{{names}}}"),
            format!("λ = {lambda}  ({})", counted(call.size, "terminal")),
            lambda,
        ];
        if let Some(label) =
            labels.iter().find(|label| 7.2 * label.chars().count() as f64 + 6.0 < width)
        {
            svg += &format!(
                r#"<text class="label" x="{:.1}" y="{}" text-anchor="middle">{}</text>"#,
                x + width / 2.0,
                y + 15.5,
                escaped(label)
            );
        }
        svg.push('\n');
    }
    let hidden = calls.len() - shown().count();
    svg + "</svg>\n"
        + &if hidden > 0 {
            format!(
                "<p>{} too small to draw; <code>plan --trace</code> lists them all.</p>\n",
                counted(hidden, "call")
            )
        } else {
            String::new()
        }
}
