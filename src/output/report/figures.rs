//! The report's map, sorted rates and SPLIT tree.

use crate::api::compare::Scheme;
use crate::base::words::{brief, counted, escaped, listed};
use crate::output::chart::{self, Line};
use crate::proof::plan::Plan;
use crate::solve::tree;

const WIDTH: f64 = 720.0;
/// Blue through teal to orange: even in lightness steps, and clear on white and on black.
const RAMP: [[f64; 3]; 4] =
    [[61.0, 90.0, 200.0], [30.0, 160.0, 170.0], [215.0, 180.0, 40.0], [225.0, 70.0, 30.0]];

/// Maps values to the ramp.
struct Colours {
    low: f64,
    high: f64,
}

impl Colours {
    fn spanning(values: impl Iterator<Item = f64>) -> Self {
        let (low, high) = extent(values);
        Self { low, high }
    }

    fn of(&self, value: f64) -> String {
        let flat = self.high - self.low <= 1e-9 * self.high.abs();
        let along = if flat {
            0.0
        } else {
            ((value - self.low) / (self.high - self.low)).clamp(0.0, 1.0) * 3.0
        };
        let stop = (along as usize).min(2);
        let [r, g, b] = [0, 1, 2].map(|k| {
            (RAMP[stop][k] + (along - stop as f64) * (RAMP[stop + 1][k] - RAMP[stop][k])) as u8
        });
        format!("#{r:02x}{g:02x}{b:02x}")
    }
}

fn extent(values: impl Iterator<Item = f64>) -> (f64, f64) {
    values.fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(value), high.max(value)))
}

pub(super) fn map(plan: &Plan, places: &[[f64; 2]]) -> String {
    const EDGE: f64 = 14.0;
    const LEGEND: f64 = 34.0;
    let [(west, east), (south, north)] =
        [0, 1].map(|axis| extent(places.iter().map(|place| place[axis])));
    let scale = ((WIDTH - 2.0 * EDGE) / (east - west)).min(500.0 / (north - south));
    let scale = if scale.is_finite() { scale } else { 0.0 };
    let height = (north - south) * scale + 2.0 * EDGE + LEGEND;
    let at = |t: usize| {
        (
            WIDTH / 2.0 + (places[t][0] - (west + east) / 2.0) * scale,
            LEGEND + EDGE + (north - places[t][1]) * scale,
        )
    };
    let (colours, radius) = (
        Colours::spanning(plan.terminals.iter().map(|t| t.rate)),
        (75.0 / (places.len() as f64).sqrt()).clamp(1.6, 7.0),
    );
    let mut svg = chart::open(WIDTH, height, "Map of the terminals, coloured by rate");
    for k in 0..40 {
        let colour = colours.of(colours.low + (colours.high - colours.low) * f64::from(k) / 39.0);
        svg += &format!(
            r#"<rect x="{}" y="8" width="5.5" height="12" fill="{colour}"/>"#,
            260 + 5 * k
        );
    }
    svg += &format!(
        r#"<text x="252" y="18" text-anchor="end">{:.2}</text><text x="468" y="18">{:.2} bits per sample</text>"#,
        colours.low, colours.high
    );
    let mut order: Vec<usize> = (0..places.len()).collect();
    order.sort_by(|&a, &b| plan.terminals[a].rate.total_cmp(&plan.terminals[b].rate));
    for t in order {
        let (terminal, (x, y)) = (&plan.terminals[t], at(t));
        let title = format!("{}: {}", escaped(&terminal.name), brief(terminal.rate));
        svg += &format!(
            "<circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"{radius:.1}\" fill=\"{}\"><title>{title}</title></circle>\n",
            colours.of(terminal.rate)
        );
    }
    for (x, y) in plan.levels.last().into_iter().flat_map(|level| &level.terminals).map(|&t| at(t))
    {
        svg +=
            &format!(r#"<circle class="ring" cx="{x:.1}" cy="{y:.1}" r="{:.1}"/>"#, radius + 3.5);
    }
    svg + "</svg>\n"
}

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
