//! The report's sorted rates and SPLIT tree.

use super::colours::Colours;
use crate::api::compare::Scheme;
use crate::base::words::{brief, counted, escaped, listed};
use crate::output::chart::{self, Line, WIDTH};
use crate::proof::plan::Plan;
use crate::solve::tree;

pub(super) fn sorted_rates(
    plan: &Plan,
    alone: Option<&Scheme>,
    shapley: Option<&Scheme>,
) -> String {
    /// Steps in a line; more than this cannot be seen.
    const STEPS: usize = 700;
    let line = |label: &str, class: &'static str, rates: &[f64]| {
        let mut loads: Vec<f64> = rates
            .iter()
            .zip(&plan.terminals)
            .map(|(rate, terminal)| rate / terminal.weight)
            .collect();
        loads.sort_by(|a, b| b.total_cmp(a));
        let stride = loads.len().div_ceil(STEPS);
        let step = |k: usize| {
            let end = (k + stride).min(loads.len());
            [[k as f64, loads[k]], [end as f64, loads[end - 1]]]
        };
        Line {
            label: label.into(),
            class,
            points: (0..loads.len()).step_by(stride).flat_map(step).collect(),
        }
    };
    let mut lines = vec![line("this plan", "first", &plan.rates())];
    lines.extend(alone.map(|scheme| line("independent coding", "second dashed", &scheme.rates)));
    lines.extend(shapley.map(|scheme| line("Shapley", "third dotted", &scheme.rates)));
    let equal = plan.terminals.iter().all(|terminal| terminal.weight == 1.0);
    chart::lines(
        &lines,
        "terminals, heaviest first",
        if equal { "rate, bits per sample" } else { "rate per weight" },
        "",
    )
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
