//! The report's map.

use super::colours::{Colours, extent};
use crate::base::words::{brief, escaped};
use crate::output::chart::{self, WIDTH};
use std::collections::BTreeMap;

/// More terminals than this are gathered into squares of `BIN` pixels.
pub(super) const MOST_DOTS: usize = 10_000;
const BIN: f64 = 4.0;

/// Things to draw, each at a place.
pub(super) struct Map<'a> {
    /// Those of the dots, and then any others that links end at.
    pub places: &'a [[f64; 2]],
    /// Names, with the values that colour them.
    pub dots: Vec<(&'a str, f64)>,
    pub what: &'a str,
    pub ringed: &'a [usize],
    /// Pairs of places, each with the load between them.
    pub links: Vec<([usize; 2], f64)>,
}

pub(super) fn draw(Map { places, dots, what, ringed, links }: Map<'_>) -> String {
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
        Colours::spanning(dots.iter().map(|dot| dot.1)),
        (75.0 / (places.len() as f64).sqrt()).clamp(1.6, 7.0),
    );
    let mut svg = chart::open(WIDTH, height, &format!("Map of the terminals, coloured by {what}"));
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
    let heaviest = links.iter().map(|link| link.1).fold(f64::MIN_POSITIVE, f64::max);
    for &([from, to], load) in links
        .iter()
        .filter(|link| dots.len() <= MOST_DOTS || link.1 > heaviest / 100.0)
        .take(MOST_DOTS)
    {
        let ((x, y), (u, v), width) = (at(from), at(to), 0.5 + 5.0 * (load / heaviest).sqrt());
        svg += &format!(
            "<path class=\"link\" d=\"M{x:.1} {y:.1}L{u:.1} {v:.1}\" stroke-width=\"{width:.1}\"><title>{} sends a load of {}</title></path>\n",
            escaped(dots[from].0),
            brief(load)
        );
    }
    for (x, y) in (dots.len()..places.len()).map(at) {
        svg += &format!(
            r#"<path class="sink" d="M{:.1} {:.1}h10v10h-10z"><title>the sink</title></path>"#,
            x - 5.0,
            y - 5.0
        );
    }
    if dots.len() > MOST_DOTS {
        let mut bins: BTreeMap<[u32; 2], (f64, f64)> = BTreeMap::new();
        for (dot, (x, y)) in dots.iter().zip((0..).map(at)) {
            let (total, count) =
                bins.entry([x, y].map(|along| (along / BIN) as u32 * BIN as u32)).or_default();
            (*total, *count) = (*total + dot.1, *count + 1.0);
        }
        for ([x, y], (total, count)) in bins {
            svg += &format!(
                r#"<path d="M{x} {y}h{BIN}v{BIN}h-{BIN}" fill="{}"/>"#,
                colours.of(total / count)
            );
        }
        return svg + "</svg>\n";
    }
    let mut order: Vec<usize> = (0..dots.len()).collect();
    order.sort_by(|&a, &b| dots[a].1.total_cmp(&dots[b].1));
    for t in order {
        let ((name, value), (x, y)) = (dots[t], at(t));
        let title = format!("{}: {}", escaped(name), brief(value));
        svg += &format!(
            "<circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"{radius:.1}\" fill=\"{}\"><title>{title}</title></circle>\n",
            colours.of(value)
        );
    }
    for (x, y) in ringed.iter().map(|&t| at(t)) {
        svg +=
            &format!(r#"<circle class="ring" cx="{x:.1}" cy="{y:.1}" r="{:.1}"/>"#, radius + 3.5);
    }
    svg + "</svg>\n"
}
