//! Line charts in SVG.

use crate::api::experiment::{ExperimentRow, PAPER};
use crate::base::words::{brief, escaped};

pub(crate) const WIDTH: f64 = 720.0;
const HEIGHT: f64 = 380.0;
/// Left, right, top and bottom.
const MARGINS: [f64; 4] = [58.0, 16.0, 40.0, 46.0];

pub(crate) struct Line {
    pub label: String,
    /// `first`, `second` or `third`, for the colour, and `dashed`.
    pub class: &'static str,
    pub points: Vec<[f64; 2]>,
}

/// Round numbers that span some values.
fn ticks(values: impl Iterator<Item = f64>, least_step: f64) -> Vec<f64> {
    let (low, high) =
        values.fold((0.0f64, 0.0f64), |(low, high), value| (low.min(value), high.max(value)));
    let rough = (if high > low { high - low } else { 1.0 } / 7.0).max(least_step);
    let power = 10f64.powf(rough.log10().floor());
    let step = [1.0, 2.0, 5.0]
        .into_iter()
        .map(|k| k * power)
        .find(|&step| step >= rough)
        .unwrap_or(10.0 * power);
    let first = (low / step).floor() as i64;
    (first..=((high / step).ceil() as i64).max(first + 1)).map(|k| k as f64 * step).collect()
}

/// Points as the `points` of a polyline or a polygon.
pub(crate) fn coordinates(points: impl IntoIterator<Item = [f64; 2]>) -> String {
    points.into_iter().map(|[x, y]| format!("{x:.1},{y:.1} ")).collect()
}

/// Opens a picture that scales with its page.
pub(crate) fn open(width: f64, height: f64, description: &str) -> String {
    format!(
        r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height:.0}" role="img" aria-label="{}">"#,
        escaped(description)
    )
}

/// `style` goes inside the chart. An x that counts things has whole ticks.
pub(crate) fn lines(lines: &[Line], x_label: &str, y_label: &str, style: &str) -> String {
    let counts = lines.iter().flat_map(|line| &line.points).all(|point| point[0].fract() == 0.0);
    let [xs, ys] = [0, 1].map(|axis| {
        ticks(
            lines.iter().flat_map(|line| &line.points).map(|point| point[axis]),
            f64::from(u8::from(counts && axis == 0)),
        )
    });
    let [left, right, top, bottom] =
        [MARGINS[0], WIDTH - MARGINS[1], MARGINS[2], HEIGHT - MARGINS[3]];
    let along =
        |ticks: &[f64], value: f64| (value - ticks[0]) / (ticks[ticks.len() - 1] - ticks[0]);
    let (x, y) = (
        |value: f64| left + along(&xs, value) * (right - left),
        |value: f64| bottom - along(&ys, value) * (bottom - top),
    );
    let mut svg = open(WIDTH, HEIGHT, &format!("{y_label} against {x_label}")) + style;
    for &tick in &ys {
        svg += &format!(
            r#"<path class="rule" d="M{left} {0:.1}H{right}"/><text x="{1}" y="{2:.1}" text-anchor="end">{3}</text>"#,
            y(tick),
            left - 8.0,
            y(tick) + 4.0,
            brief(tick)
        );
    }
    for &tick in &xs {
        svg += &format!(
            r#"<text x="{:.1}" y="{}" text-anchor="middle">{}</text>"#,
            x(tick).min(right - 4.0),
            bottom + 18.0,
            brief(tick)
        );
    }
    svg += &format!(
        r#"<text x="{}" y="{}" text-anchor="middle">{x_label}</text>"#,
        (left + right) / 2.0,
        HEIGHT - 6.0
    );
    svg += &format!(
        r#"<text transform="translate(13 {}) rotate(-90)" text-anchor="middle">{y_label}</text>"#,
        (top + bottom) / 2.0
    );
    for line in lines.iter().rev() {
        svg += &format!(
            r#"<polyline class="line {}" points="{}"/>"#,
            line.class,
            coordinates(line.points.iter().map(|point| [x(point[0]), y(point[1])]))
        );
    }
    let mut at = left;
    for line in lines {
        svg += &format!(
            r#"<path class="line {}" d="M{at} 16h22"/><text x="{}" y="20">{}</text>"#,
            line.class,
            at + 28.0,
            escaped(&line.label)
        );
        at += 46.0 + 6.6 * line.label.chars().count() as f64;
    }
    svg + "</svg>\n"
}

/// Experiment 1 beside the paper's curves, as a file of its own.
pub(crate) fn experiment(rows: &[ExperimentRow]) -> String {
    const STYLE: &str = "<style>text{font:13px sans-serif;fill:#333}.rule{stroke:#ddd}.line{fill:none;stroke-width:2}\
        .first{stroke:#1f66c1}.second{stroke:#c8500f}.dashed{stroke-dasharray:5 4}</style><rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>";
    let ours = |value: fn(&ExperimentRow) -> f64| {
        rows.iter().map(|row| [row.terminals as f64, value(row)]).collect()
    };
    let theirs = |column: usize| PAPER.iter().map(|row| [row[0], row[column]]).collect();
    let all = [
        Line { label: "sum-size".into(), class: "first", points: ours(|row| row.sum_size) },
        Line { label: "maximum size".into(), class: "second", points: ours(|row| row.max_size) },
        Line { label: "paper's sum-size".into(), class: "first dashed", points: theirs(1) },
        Line { label: "paper's maximum size".into(), class: "second dashed", points: theirs(2) },
    ];
    lines(&all, "terminals", "mean size of the minimisations", STYLE)
}
