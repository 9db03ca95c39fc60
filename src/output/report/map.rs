//! The report's map.

use super::colours::Colours;
use crate::base::simd::ends;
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
    pub unit: &'a str,
    /// Whether the low values are the bad ones.
    pub is_falling: bool,
    pub ringed: &'a [usize],
    /// Pairs of places, each with the load between them.
    pub links: Vec<([usize; 2], f64)>,
    /// The names of the places after the dots.
    pub sinks: &'a [&'a str],
    /// Whether the places are in degrees, or else in their own unit. None for no bar of scale.
    pub on_sphere: Option<bool>,
}

/// A round length of about a fifth of the map, where a unit of the places takes `scale` pixels.
fn bar(scale: f64, on_sphere: bool, y: f64) -> String {
    const KM_A_DEGREE: f64 = 111.195;
    let (scale, unit) = if on_sphere { (scale / KM_A_DEGREE, " km") } else { (scale, "") };
    let (wanted, power) = (WIDTH / 5.0 / scale, 10f64.powf((WIDTH / 5.0 / scale).log10().floor()));
    let length =
        [5.0, 2.0].map(|own| own * power).into_iter().find(|own| *own <= wanted).unwrap_or(power);
    let end = 14.0 + length * scale;
    format!(
        r#"<path class="scale" d="M14 {}v4H{end:.1}v-4"/><text x="{:.1}" y="{y}">{}{unit}</text>"#,
        y - 6.0,
        end + 6.0,
        brief(length)
    )
}

pub(super) fn draw(map: Map<'_>) -> String {
    let Map { places, dots, what, unit, is_falling, ringed, mut links, sinks, on_sphere } = map;
    const EDGE: f64 = 14.0;
    const LEGEND: f64 = 34.0;
    let [[west, east], [south, north]] =
        [0, 1].map(|axis| ends(places.iter().map(|place| place[axis])));
    let scale = ((WIDTH - 2.0 * EDGE) / (east - west)).min(500.0 / (north - south));
    let scale = if scale.is_finite() { scale } else { 0.0 };
    let height = (north - south) * scale + 2.0 * EDGE + LEGEND;
    let at = |t: usize| {
        (
            WIDTH / 2.0 + (places[t][0] - (west + east) / 2.0) * scale,
            LEGEND + EDGE + (north - places[t][1]) * scale,
        )
    };
    // Lives differ by orders of magnitude, and the shortest is the worst, so they are coloured by the drain that they stand for.
    let shade = |value: f64| if is_falling { value.recip() } else { value };
    let (colours, radius) = (
        Colours::spanning(dots.iter().map(|dot| dot.1).filter(|own| own.is_finite()).map(shade)),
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
        r#"<text x="252" y="18" text-anchor="end">{:.2}</text><text x="468" y="18">{:.2} {unit}</text>"#,
        shade(colours.low),
        shade(colours.high)
    );
    let heaviest = links.iter().map(|link| link.1).fold(f64::MIN_POSITIVE, f64::max);
    svg.extend(on_sphere.filter(|_| scale > 0.0).map(|own| bar(scale, own, 18.0)));
    // Among many links the light ones are faint, and the heavy ones are drawn over them.
    links.sort_by(|a, b| a.1.total_cmp(&b.1));
    let faintest = (30.0 / links.len() as f64).min(0.4);
    for &([from, to], bits) in &links[links.len().saturating_sub(MOST_DOTS)..] {
        let ((x, y), (u, v), share) = (at(from), at(to), bits / heaviest);
        svg += &format!(
            "<path class=\"link\" d=\"M{x:.1} {y:.1}L{u:.1} {v:.1}\" stroke-width=\"{:.1}\" stroke-opacity=\"{:.2}\"><title>{} sends {} bits</title></path>\n",
            0.5 + radius * share,
            faintest + 0.4 * share.powf(0.75),
            escaped(dots[from].0),
            brief(bits)
        );
    }
    let sink = |((x, y), name): ((f64, f64), &&str)| {
        format!(
            r#"<path class="sink" d="M{:.1} {:.1}h12v12h-12z"><title>{}</title></path>"#,
            x - 6.0,
            y - 6.0,
            escaped(name)
        )
    };
    let end =
        (dots.len()..places.len()).map(at).zip(sinks).map(sink).collect::<String>() + "</svg>\n";
    if dots.len() > MOST_DOTS {
        let mut bins: BTreeMap<[u32; 2], (f64, f64)> = BTreeMap::new();
        for (dot, (x, y)) in dots.iter().zip((0..).map(at)) {
            let (total, count) =
                bins.entry([x, y].map(|along| (along / BIN) as u32 * BIN as u32)).or_default();
            (*total, *count) = (*total + shade(dot.1), *count + 1.0);
        }
        for ([x, y], (total, count)) in bins {
            svg += &format!(
                r#"<path d="M{x} {y}h{BIN}v{BIN}h-{BIN}" fill="{}"/>"#,
                colours.of(total / count)
            );
        }
        return svg + &end;
    }
    let mut order: Vec<usize> = (0..dots.len()).collect();
    order.sort_by(|&a, &b| shade(dots[a].1).total_cmp(&shade(dots[b].1)));
    for t in order {
        let ((name, value), (x, y)) = (dots[t], at(t));
        let title = format!("{}: {}", escaped(name), brief(value));
        svg += &format!(
            "<circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"{radius:.1}\" fill=\"{}\"><title>{title}</title></circle>\n",
            colours.of(shade(value))
        );
    }
    for (x, y) in ringed.iter().map(|&t| at(t)) {
        svg += &format!(
            r#"<circle class="ring" cx="{x:.1}" cy="{y:.1}" r="{:.1}"/>"#,
            radius + (radius / 2.0).max(1.5)
        );
    }
    svg + &end
}
