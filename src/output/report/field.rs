//! The report of a fit.

use super::map::{self, Map};
use super::page::{VERSION, document, section};
use crate::api::fit::Fit;
use crate::base::words::{counted, escaped};
use crate::output::chart::{self, Line};
use crate::output::wording;

pub(crate) fn page(fit: &Fit) -> String {
    let list = |items: &mut dyn Iterator<Item = String>| {
        format!(
            "<ul>{}</ul>\n",
            items.map(|item| format!("<li>{}</li>", escaped(&item))).collect::<String>()
        )
    };
    let facts = wording::field(fit).into_iter().map(|(label, text)| format!("{label}: {text}"));
    let warnings = fit.warnings.iter().map(|warning| format!("Warning: {warning}"));
    let mut body = section(
        "Field",
        "The likeliest field of the kind that did best on sensors left out.",
        &list(&mut facts.chain(warnings)),
    );

    let mut lines = Vec::new();
    for (own, classes) in
        fit.variograms.iter().zip([["first dotted", "first"], ["second dotted", "second"]])
    {
        lines.push(Line {
            label: format!("empirical, {}", own.direction),
            class: classes[0],
            points: own.empirical.clone(),
        });
        lines.push(Line {
            label: format!("fitted, {}", own.direction),
            class: classes[1],
            points: own.fitted.clone(),
        });
    }
    let lead = "Half the mean squared difference of two sensors, against their distance. The rates depend most on the left end.";
    body += &section("Variogram", lead, &chart::lines(&lines, "distance", "semivariance", ""));

    let dots = fit.sensors.iter().map(String::as_str).zip(fit.misfits.iter().copied()).collect();
    let lead = "Each dot is a sensor, coloured by the bits that it needed beyond those promised, when its region was left out of the fit.";
    body += &section(
        "Misfit",
        lead,
        &map::draw(Map {
            places: &fit.map,
            dots,
            what: "misfit",
            ringed: &[],
            links: Vec::new(),
            unit: "bits per sample",
            is_falling: false,
            sinks: &[],
            on_sphere: None,
        }),
    );
    let mut kinds = wording::candidates(fit)
        .map(|row| format!("{}, {}: promised {}, and needed {}", row[0], row[1], row[2], row[3]));
    body += &section("Kernels", "Bits a sensor, on the sensors left out.", &list(&mut kinds));
    body += &section("Input", "How the files were read.", &list(&mut fit.notes.iter().cloned()));
    document(
        &format!("Field from {}", counted(fit.sensors.len(), "sensor")),
        &body,
        &format!("Fitted by fairsplit {VERSION}."),
        "",
    )
}
