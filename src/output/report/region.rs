//! The Slepian-Wolf region of three terminals, seen from outside its polyhedron.

use crate::base::error::Result;
use crate::base::words::{brief, escaped};
use crate::model::{function::gains_of, order::pick, source::Source};
use crate::output::chart::{self, coordinates};
use crate::proof::plan::Plan;

/// The six decoding orders, each a swap away from the next, so that their vertices go round the region.
const ORDERS: [[u32; 3]; 6] = [[0, 1, 2], [0, 2, 1], [2, 0, 1], [2, 1, 0], [1, 2, 0], [1, 0, 2]];
const ORIGIN: [f64; 2] = [250.0, 235.0];
/// Where each axis puts a terminal's own entropy, from the origin.
const AXES: [[f64; 2]; 3] = [[-165.0, 115.0], [205.0, 70.0], [0.0, -180.0]];

/// `numbers` gives the source's number for each of the plan's terminals.
pub(super) fn figure(plan: &Plan, source: &Source, numbers: &[u32]) -> Result<String> {
    // For each order, the rates after none, one, two and all three of its terminals.
    let mut walks = [[[0.0; 3]; 4]; 6];
    for (order, walk) in ORDERS.iter().zip(&mut walks) {
        for (k, gain) in gains_of(&*source.model, &pick(numbers, order))?.into_iter().enumerate() {
            walk[k + 1] = walk[k];
            walk[k + 1][order[k] as usize] = gain;
        }
    }
    let reach = [0, 1, 2]
        .map(|axis| walks.iter().map(|walk| walk[3][axis].abs()).fold(f64::MIN_POSITIVE, f64::max));
    let project = |rates: &[f64]| {
        [0, 1].map(|k| {
            ORIGIN[k] + (0..3).map(|axis| rates[axis] / reach[axis] * AXES[axis][k]).sum::<f64>()
        })
    };
    let mut svg = chart::open(
        720.0,
        430.0,
        "The Slepian-Wolf region, with the egalitarian and Shapley points",
    );
    for (axis, terminal) in plan.terminals.iter().enumerate() {
        let [x, y] = [0, 1].map(|k| ORIGIN[k] + 1.15 * AXES[axis][k]);
        svg += &format!(r#"<path class="axis" d="M{} {}L{x} {y}"/>"#, ORIGIN[0], ORIGIN[1]);
        let (anchor, x, y) =
            [("start", 8.0, y + 18.0), ("start", x + 6.0, y + 4.0), ("middle", x, y - 8.0)][axis];
        svg += &format!(
            r#"<text x="{x}" y="{y}" text-anchor="{anchor}">rate of {} (0 to {})</text>"#,
            escaped(&terminal.name),
            brief((reach[axis] * 1e3).round() / 1e3)
        );
    }
    for (k, walk) in walks.iter().enumerate() {
        // Orders that differ in their first two terminals share an edge on a coordinate plane.
        let across = (k % 2 == 1).then(|| &walks[(k + 1) % 6][2]);
        svg += &format!(
            r#"<polyline class="edge" points="{}"/>"#,
            coordinates(
                walk[1..].iter().chain([&walk[2]]).chain(across).map(|rates| project(rates))
            )
        );
    }
    svg += &format!(
        r#"<polygon class="face" points="{}"/>"#,
        coordinates(walks.iter().map(|walk| project(&walk[3])))
    );
    let marker = |class: &str, [x, y]: [f64; 2], title: &str| match class {
        "third" => format!(
            r#"<path class="mark third" d="M{x:.1} {:.1}l7 7-7 7-7-7z"><title>{title}</title></path>"#,
            y - 7.0
        ),
        _ => format!(
            r#"<circle class="mark {class}" cx="{x:.1}" cy="{y:.1}" r="{}"><title>{title}</title></circle>"#,
            if class == "first" { 6 } else { 3 }
        ),
    };
    let tuple = |rates: &[f64]| {
        format!(
            "({})",
            rates
                .iter()
                .map(|rate| brief((rate * 1e3).round() / 1e3))
                .collect::<Vec<String>>()
                .join(", ")
        )
    };
    let path = plan.trace()?.path;
    svg += &format!(
        r#"<polyline class="line first dashed" points="{}"/>"#,
        coordinates(path.iter().map(|rates| project(rates)))
    );
    for rates in walks.iter().map(|walk| &walk[3][..]).chain(path.iter().map(Vec::as_slice)) {
        svg += &marker("corner", project(rates), &tuple(rates));
    }
    let shapley = [0, 1, 2].map(|axis| walks.iter().map(|walk| walk[3][axis]).sum::<f64>() / 6.0);
    for (class, name, rates, y) in [
        ("third", "Shapley", &shapley[..], 64.0),
        ("first", "egalitarian", &plan.rates()[..], 40.0),
    ] {
        svg += &(marker(class, project(rates), &tuple(rates)) + &marker(class, [480.0, y], name));
        svg += &format!(r#"<text x="498" y="{}">{name} {}</text>"#, y + 4.0, tuple(rates));
    }
    Ok(svg
        + r#"<path class="line first dashed" d="M469 88h22"/><text x="498" y="92">rate path</text></svg>"#
        + "\n")
}
