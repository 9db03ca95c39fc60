//! The report: one page that works offline. Only its table needs scripts.

use super::{figures, map, region};
use crate::api::compare::{Scheme, places_of};
use crate::base::error::{Error, Result};
use crate::base::simd::sum;
use crate::base::words::{brief, counted, escaped, grouped, listed};
use crate::model::{order::pick, source::Source};
use crate::output::{sheet, wording};
use crate::proof::check::Status;
use crate::proof::layout::{arrange, matched};
use crate::proof::plan::{Plan, Terminal};

pub(super) const VERSION: &str = env!("CARGO_PKG_VERSION");
/// The most data that the table of terminals holds, which keeps a page under 5 MB.
const TABLE_BYTES: usize = 2_500_000;

pub(super) fn section(title: &str, lead: &str, body: &str) -> String {
    format!("<section>\n<h2>{title}</h2>\n<p>{lead}</p>\n{body}</section>\n")
}

/// A plan's report: one HTML page that works offline. Without the source, it lacks the map and the saving. `schemes`
/// are those of a [comparison](crate::compare), or none.
///
/// ```
/// # use fairsplit::{Settings, Source};
/// let source = Source::edges(["a", "b", "c"], [(0, 1, 1.0), (1, 2, 1.0)])?;
/// let plan = fairsplit::plan(&source, &Settings::default())?;
/// assert!(fairsplit::report(&plan, Some(&source), &[])?.contains("</html>"));
/// # Ok::<(), fairsplit::Error>(())
/// ```
///
/// # Errors
/// The plan is damaged, or its terminals are not the source's.
pub fn report(plan: &Plan, source: Option<&Source>, schemes: &[Scheme]) -> Result<String> {
    if plan.bottleneck.iter().any(|&own| own >= plan.terminals.len()) {
        return Err(Error::input("the bottleneck names a terminal that the plan lacks"));
    }
    if plan.decoding.is_none() || !plan.levels.is_empty() || plan.terminals.is_empty() {
        arrange(&plan.levels, plan.measuring().len()).map_err(Error::input)?;
    }
    if schemes.iter().any(|scheme| scheme.rates.len() != plan.terminals.len()) {
        return Err(Error::input("the comparison is of another plan; make it again from this one"));
    }
    let numbers = source
        .map(|source| matched(plan, source).map_err(Error::input))
        .transpose()?
        .unwrap_or_default();
    let alone = source.map(|source| Scheme::independent(plan, source)).transpose()?;
    let shapley = schemes.iter().find(|scheme| scheme.scheme == "shapley");
    let (heaviest, len) = (wording::heaviest_first(plan), plan.terminals.len());
    let rival = source.map_or("coding each sensor alone", wording::rival);
    let mut body = answer(plan, heaviest[0], alone.as_ref(), rival);
    for warning in plan
        .warnings
        .iter()
        .cloned()
        .chain(wording::days_alone(plan, rival).filter(|own| own.contains("not pay")))
    {
        body += &format!("<p class=\"unproven\"><b>Warning:</b> {}.</p>\n", escaped(&warning));
    }
    if let Some(holdout) = &plan.holdout {
        let facts: String = wording::replay(plan, rival)
            .iter()
            .map(|(label, text)| format!("<li><b>{label}:</b> {}</li>", escaped(text)))
            .collect();
        body += &section(
            "Replay",
            "The plan on later rows, which its model was not fitted to.",
            &format!("<ul>{facts}</ul>\n{}", figures::replay(plan, holdout)),
        );
    }
    if let Some(places) = source.and_then(|source| places_of(plan, source)) {
        body += &plan_map(plan, &places.map_with(&[]), Some(places.on_sphere));
    } else if let Some(map) =
        source.and_then(|source| source.about.map.as_ref()).filter(|_| numbers.len() == len)
    {
        body += &plan_map(plan, &pick(map, &numbers), None);
    }
    let lead = "Each line is one way of choosing rates, sorted from the heaviest terminal down. The lower a line starts, the longer the network lives.";
    body += &section(
        "Sorted rates",
        lead,
        &(figures::sorted_rates(plan, alone.as_ref(), shapley)
            + &survivors(plan, alone.as_ref(), shapley)
            + &comparison(plan, schemes)),
    );
    body += &bottleneck(plan);
    if let Some(source) = source.filter(|_| len == 3 && plan.decoding.is_none() && !plan.has_tree())
    {
        let lead = "Every achievable plan lies on the shaded face of the polyhedron P(H, ≤). SPLIT raises the rates from zero along the dashed path.";
        body += &section("Slepian-Wolf region", lead, &region::figure(plan, source, &numbers)?);
    }
    let lead = "Each box is a call of SPLIT, as wide as its terminals, with its λ. It cuts into the lighter terminals on the left and the heavier on the right, until it is one level. Point at a box for more.";
    if plan.decoding.is_none() && !plan.has_tree() {
        body += &section("SPLIT tree", lead, &figures::tree(plan));
    }
    body += &terminals(plan, &heaviest, alone.as_ref(), shapley);
    if let Some(source) = source.filter(|source| !source.notes().is_empty()) {
        let items: String = source
            .warnings()
            .iter()
            .map(|line| format!("Warning: {line}"))
            .chain(source.notes().iter().cloned())
            .map(|line| format!("<li>{}</li>", escaped(&line)))
            .collect();
        body += &section("Input", "How the files were read.", &format!("<ul>{items}</ul>\n"));
    }
    let footer = format!(
        "Planned by fairsplit {VERSION}. Device: {}.",
        escaped(&wording::device(&plan.stats))
    );
    Ok(document(
        &format!("Rate plan for {}", counted(len, "terminal")),
        &body,
        &footer,
        include_str!("table.js"),
    ))
}

pub(super) fn document(title: &str, body: &str, footer: &str, script: &str) -> String {
    format!(
        r#"<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'; script-src 'unsafe-inline'">
<title>{title}</title>
<style>
{style}</style>
</head>
<body>
<h1>{title}</h1>
{body}<footer>{footer}</footer>
<script>
{script}</script>
</body>
</html>
"#,
        style = include_str!("page.css"),
    )
}

fn answer(plan: &Plan, heaviest: usize, alone: Option<&Scheme>, rival: &str) -> String {
    let card = |label: &str, value: &str, detail: &str| {
        format!("<div><dt>{label}</dt><dd><strong>{value}</strong>{detail}</dd></div>\n")
    };
    let short =
        |value: f64| brief(if value.abs() >= 0.1 { (value * 1e3).round() / 1e3 } else { value });
    let saving =
        alone.and_then(|alone| wording::saving(plan, alone)).map_or(String::new(), |saving| {
            if saving < 0.0 {
                format!("; joint coding does not pay, since {rival} needs less")
            } else {
                format!(", {saving:.1}% less than {rival}")
            }
        });
    let terminal = &plan.terminals[heaviest];
    let mut cards =
        card("Total rate", &short(plan.joint_entropy), &format!("bits per sample{saving}"));
    cards += &card(
        "Heaviest terminal",
        &escaped(&terminal.name),
        &format!(
            "sends {} bits per sample at weight {}",
            short(terminal.load.unwrap_or(terminal.rate)),
            brief(terminal.weight)
        ),
    );
    if let Some((samples, detail)) =
        wording::lifetime(plan).as_ref().and_then(|own| own.split_once(' '))
    {
        cards += &card("Lifetime", samples, detail);
    }
    if let Some(gain) = alone.and_then(|alone| alone.lifetime_gain) {
        cards += &card("Lifetime gain", &format!("{gain:.2}×"), &format!("over {rival}"));
    }
    let proof = wording::proof(plan);
    let (verdict, detail) = proof.split_once(": ").unwrap_or_default();
    let class = if matches!(plan.status, Status::Optimal | Status::Achievable) {
        "proven"
    } else {
        "unproven"
    };
    cards += &card("Proof", &format!(r#"<span class="{class}">{verdict}</span>"#), detail);
    format!("<dl id=\"answer\">\n{cards}</dl>\n")
}

/// `places` are the terminals' and then any sinks'. `on_sphere` is none where their unit is unknown.
fn plan_map(plan: &Plan, places: &[[f64; 2]], on_sphere: Option<bool>) -> String {
    let radio =
        plan.network.as_ref().and_then(|own| own.radio).filter(|_| plan.lifetime_days.is_some());
    let (what, unit) = match (radio, plan.has_tree()) {
        (Some(_), _) => ("days of life", "days"),
        (_, true) => ("load per weight", "bits per sample"),
        _ => ("rate", "bits per sample"),
    };
    let value = |own: &Terminal| match (radio, plan.has_tree()) {
        (Some(radio), _) => radio.days(own.load_per_weight()).unwrap_or(f64::INFINITY),
        (_, true) => own.load_per_weight(),
        _ => own.rate,
    };
    let (traffic, sinks) = plan.traffic().unwrap_or_default();
    let links = traffic
        .hops
        .iter()
        .zip(traffic.bits)
        .map(|(hop, bits)| ([hop.tail as usize, hop.head as usize], bits));
    let ringed = if plan.has_tree() {
        wording::first_to_die(plan)
    } else {
        plan.levels.last().map_or(Vec::new(), |own| own.terminals.clone())
    };
    let dots = match plan.terminals.len() > map::MOST_DOTS {
        true => format!("Each square is coloured by the mean {what} of the terminals in it."),
        false => format!(
            "Each dot is a terminal, coloured by its {what}. Rings mark those that die first."
        ),
    };
    let lines = " Each line is a link, and the more bits it carries, the wider and darker it is. Black squares are sinks.";
    let map = map::Map {
        places,
        dots: plan.terminals.iter().map(|own| (&own.name[..], value(own))).collect(),
        what,
        unit,
        is_falling: radio.is_some(),
        ringed: &ringed,
        links: links.filter(|link| link.0[1] < places.len()).collect(),
        sinks: &sinks,
        on_sphere,
    };
    section(
        "Map",
        &format!("{dots}{} North, or y, is up.", if plan.has_tree() { lines } else { "" }),
        &map::draw(map),
    )
}

fn survivors(plan: &Plan, alone: Option<&Scheme>, shapley: Option<&Scheme>) -> String {
    let lead = "<h3>Survivors</h3>\n<p>The terminals that can still deliver, if a weight is a battery and the rates and routes stay as they are. One isolated sensor can set the first death, so look at the whole curve.</p>\n";
    figures::survivors(plan, alone, shapley).map_or(String::new(), |chart| format!("{lead}{chart}"))
}

fn comparison(plan: &Plan, schemes: &[Scheme]) -> String {
    if schemes.is_empty() {
        return String::new();
    }
    let header: String =
        wording::comparison_header(plan).iter().map(|name| format!("<th>{name}</th>")).collect();
    let row = |scheme: &Scheme| {
        format!(
            "<tr>{}</tr>\n",
            wording::comparison_row(scheme)
                .iter()
                .map(|cell| format!("<td>{cell}</td>"))
                .collect::<String>()
        )
    };
    format!(
        "<div class=\"scroll\"><table><thead><tr>{header}</tr></thead><tbody>\n{}</tbody></table></div>\n",
        schemes.iter().map(row).collect::<String>()
    )
}

fn bottleneck(plan: &Plan) -> String {
    if let Some(links) = wording::bottleneck(plan) {
        let why = "<p>To relieve them, give them more weight, let the plan choose the best routes, or add a sink or a relay.</p>\n";
        return section("Bottleneck", &format!("{}.", escaped(&links)), why);
    }
    let Some(top) = plan.levels.last() else { return String::new() };
    let members = || top.terminals.iter().map(|&terminal| &plan.terminals[terminal]);
    let (entropy, weight) = (
        sum(members().map(|terminal| terminal.rate)),
        sum(members().map(|terminal| terminal.weight)),
    );
    let lead = format!(
        "The top level has {}: <b>{}</b>.",
        counted(top.terminals.len(), "terminal"),
        escaped(&listed(members().map(|terminal| &terminal.name)))
    );
    let reached = if plan.status == Status::Optimal {
        "This plan meets that limit."
    } else {
        "This plan is not proven, so the true limit may be higher."
    };
    let why = format!(
        "<p>Even with all the other terminals' data, the sink still lacks {} bits per sample that only this level has. Its weight is {}, so under any plan \
         one of its terminals sends at least <b>{}</b> bits per unit of weight. {reached} To relieve it, give these terminals more weight or a coarser step, \
         or add a terminal that sees what they see.</p>\n",
        brief(entropy),
        brief(weight),
        brief(entropy / weight)
    );
    section("Bottleneck", &lead, &why)
}

fn terminals(
    plan: &Plan,
    order: &[usize],
    alone: Option<&Scheme>,
    shapley: Option<&Scheme>,
) -> String {
    let (levels, others) = (sheet::level_numbers(plan), [("alone", alone), ("Shapley", shapley)]);
    let others: Vec<(&str, &Scheme)> =
        others.into_iter().filter_map(|(name, scheme)| Some((name, scheme?))).collect();
    let names = [
        "terminal",
        "weight",
        "rate",
        if plan.has_tree() { "load/weight" } else { "rate/weight" },
        "level",
    ]
    .into_iter()
    .chain(others.iter().map(|(name, _)| *name))
    .chain(plan.holdout.as_ref().map(|_| "needed"))
    .chain(plan.has_tree().then_some("load"));
    let header: String =
        names.map(|name| format!(r#"<th><button type="button">{name}</button></th>"#)).collect();
    let row = |&t: &usize| {
        let terminal = &plan.terminals[t];
        let numbers =
            [terminal.weight, terminal.rate, terminal.load_per_weight(), levels[t] as f64]
                .into_iter()
                .chain(others.iter().map(|(_, scheme)| scheme.rates[t]))
                .chain(terminal.needed)
                .chain(terminal.load);
        format!(
            "[{}{}]",
            serde_json::Value::from(terminal.name.as_str()),
            numbers
                .map(|number| format!(
                    ",{}",
                    if number.is_finite() { brief(number) } else { "1e999".into() }
                ))
                .collect::<String>()
        )
    };
    // No name can end the script element once its angle brackets are escapes.
    let mut room = TABLE_BYTES;
    let rows = order.iter().map(|terminal| row(terminal).replace('<', "\\u003c"));
    let rows: Vec<String> = rows
        .take_while(|row| room.checked_sub(row.len() + 2).map(|left| room = left).is_some())
        .collect();
    let (data, shown) = (
        rows.join(",\n"),
        match rows.len() < order.len() {
            true => format!(
                " The table has the heaviest {}; <code>--format csv</code> gives all.",
                grouped(rows.len())
            ),
            false => String::new(),
        },
    );
    let body = format!(
        r#"<div class="controls"><input id="search" type="search" placeholder="Search by name" aria-label="Search by name">
<button id="previous" type="button">Previous</button><button id="next" type="button">Next</button></div>
<p id="shown" role="status"></p>
<div class="scroll"><table id="terminals"><thead><tr>{header}</tr></thead><tbody></tbody></table></div>
<noscript>The table needs JavaScript; <code>--format csv</code> gives the same rows.</noscript>
<script id="rows" type="application/json">[{data}]</script>
"#
    );
    section(
        "Terminals",
        &format!("There are {}. Rates are in bits per sample.{shown}", wording::structure(plan)),
        &body,
    )
}
