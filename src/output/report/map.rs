//! The report's map.

use super::colours::{Colours, extent};
use crate::base::words::{brief, escaped};
use crate::output::chart::{self, WIDTH};
use crate::proof::plan::Plan;
use std::collections::BTreeMap;

/// More terminals than this are gathered into squares of `BIN` pixels.
pub(super) const MOST_DOTS: usize = 10_000;
const BIN: f64 = 4.0;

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
    if places.len() > MOST_DOTS {
        let mut bins: BTreeMap<[u32; 2], (f64, f64)> = BTreeMap::new();
        for (terminal, (x, y)) in plan.terminals.iter().zip((0..).map(at)) {
            let (total, count) =
                bins.entry([x, y].map(|along| (along / BIN) as u32 * BIN as u32)).or_default();
            (*total, *count) = (*total + terminal.rate, *count + 1.0);
        }
        for ([x, y], (total, count)) in bins {
            svg += &format!(
                r#"<path d="M{x} {y}h{BIN}v{BIN}h-{BIN}" fill="{}"/>"#,
                colours.of(total / count)
            );
        }
        return svg + "</svg>\n";
    }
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
