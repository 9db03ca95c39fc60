//! What is said of a result, in the same words at a terminal and on a page.

use crate::api::compare::Scheme;
use crate::api::fit::Fit;
use crate::base::words::{brief, counted, grouped, listed, upper_bound};
use crate::model::field::Field;
use crate::model::network::Routes;
use crate::model::source::Source;
use crate::proof::check::{Claim, Status};
use crate::proof::plan::{Holdout, Plan, Terminal};
use crate::proof::stats::Stats;

/// A number in a column.
pub(crate) fn fixed(value: f64) -> String {
    if value.abs() < 1e12 {
        format!("{:.6}", (value * 1e6).round() / 1e6 + 0.0)
    } else {
        format!("{value:.6e}")
    }
}

pub(crate) fn device(stats: &Stats) -> String {
    let seconds = stats.host_seconds + stats.device_seconds;
    match &stats.adapter {
        None => format!("CPU, {seconds:.2} s"),
        Some(name) => {
            let kind = if stats.software_adapter { "software driver" } else { "GPU" };
            format!(
                "{name} ({kind}), {:.0}% of the oracle's arithmetic, {seconds:.2} s",
                100.0 * stats.gpu_work_share
            )
        }
    }
}

pub(crate) fn proof(plan: &Plan) -> String {
    let bound = upper_bound(plan.error_bound);
    let excess = plan.excess.unwrap_or(0.0);
    let above = plan.peak.zip(plan.floor).filter(|own| own.1 > 0.0).map(|(peak, floor)| {
        format!(
            "the peak is {:.2}% above the proven floor of {}",
            (1e4 * (peak / floor - 1.0)).max(0.0).ceil() / 100.0,
            brief(floor)
        )
    });
    match plan.status {
        Status::Achievable if plan.decoding.is_none() => {
            format!(
                "achievable: one parent each{}",
                above.map_or(String::new(), |above| format!(", and {above}"))
            )
        }
        Status::Stopped | Status::Stalled if plan.has_tree() && plan.decoding.is_none() => format!(
            "{}: the rates are achievable, and the peak load is within {bound} bit of the least",
            if plan.status == Status::Stopped {
                "stopped early"
            } else {
                "stalled at the limit of f64"
            }
        ),
        Status::Optimal if plan.routes == Some(Routes::Best) => format!(
            "optimal: the rates are achievable, and the peak load is within {bound} bit of the least on any routes"
        ),
        Status::Achievable => format!(
            "achievable: the rates are in the Slepian-Wolf region, and their mean is about {excess:.4} bit above the optimum's{}",
            plan.peak.zip(plan.floor).filter(|own| own.1 > 0.0).map_or(
                String::new(),
                |(peak, floor)| {
                    format!(
                        "; the lifetime is within {:.2}% of the best",
                        (1e4 * (1.0 - floor / peak)).max(0.0).ceil() / 100.0
                    )
                }
            )
        ),
        Status::Stopped if plan.decoding.is_some() => {
            "stopped early: the rates are achievable, but may be far from the fairest".into()
        }
        Status::Optimal if plan.proves() == Claim::Peak => format!(
            "optimal: the rates are achievable, and the peak load is within {bound} bit of the least"
        ),
        Status::Optimal => format!("optimal: every rate is within {bound} bit of the optimum"),
        Status::Stopped => format!(
            "stopped early: the rates are achievable, and within {bound} bit of the optimum"
        ),
        Status::Stalled => format!(
            "stalled at the limit of f64: the rates are achievable, and within {bound} bit of the optimum"
        ),
    }
}

/// How many terminals there are, and how they are arranged.
pub(crate) fn structure(plan: &Plan) -> String {
    let relays = plan.terminals.len() - plan.measuring().len();
    let len = grouped(plan.measuring().len())
        + &if relays > 0 { format!(" and {}", counted(relays, "relay")) } else { String::new() };
    match &plan.decoding {
        Some(decoding) => format!(
            "{len}, each decoded from at most {}",
            counted(decoding.neighbours, "neighbour")
        ),
        None => format!("{len} in {}", counted(plan.levels.len(), "level")),
    }
}

/// The terminals by falling rate per weight.
pub(crate) fn heaviest_first(plan: &Plan) -> Vec<usize> {
    let levels = super::sheet::level_numbers(plan);
    // Within a level, rates per weight differ only by rounding.
    let by_level = plan.status == Status::Optimal && !plan.has_tree();
    let load =
        |t: usize| if by_level { levels[t] as f64 } else { plan.terminals[t].load_per_weight() };
    let mut order: Vec<usize> = (0..levels.len()).collect();
    order.sort_by(|&a, &b| {
        load(b).total_cmp(&load(a)).then(plan.terminals[b].rate.total_cmp(&plan.terminals[a].rate))
    });
    order
}

/// The share of the total rate that joint coding saves, where both totals are rates.
pub(crate) fn saving(plan: &Plan, alone: &Scheme) -> Option<f64> {
    (alone.total_rate > 0.0 && plan.joint_entropy >= 0.0)
        .then(|| 100.0 * (1.0 - plan.joint_entropy / alone.total_rate))
        .map(|saving| if saving > -1e-6 { saving.max(0.0) } else { saving })
}

/// What the plan is set against.
pub(crate) fn rival(source: &Source) -> &'static str {
    if source.predictor().is_some() {
        "coding each sensor alone from its own past"
    } else {
        "coding each sensor alone"
    }
}

/// What the replay showed, as labels and sentences.
pub(crate) fn replay(plan: &Plan, rival: &str) -> Vec<(&'static str, String)> {
    let Some(Holdout { rows, planned, needed, alone, overruns, over_time }) = &plan.holdout else {
        return Vec::new();
    };
    let verdict = match 100.0 * (1.0 - needed / alone) {
        saving if needed < alone => format!("joint coding saves {saving:.1}%"),
        _ => "joint coding does not pay".into(),
    };
    let (least, most) = over_time.iter().fold((f64::MAX, f64::MIN), |(least, most), period| {
        (least.min(period.needed), most.max(period.needed))
    });
    let named = if overruns.is_empty() {
        "none".into()
    } else {
        format!("{}, the worst first: {}", counted(overruns.len(), "terminal"), listed(overruns))
    };
    vec![
        (
            "Replay",
            format!(
                "{} held out needed {needed:.2} bits per sample, where {planned:.2} were planned",
                counted(*rows, "row")
            ),
        ),
        (
            "Over time",
            format!("from {least:.2} to {most:.2}, in {}", counted(over_time.len(), "period")),
        ),
        ("Rival", format!("{rival} needed {alone:.2}, so {verdict}")),
        ("Would overrun", named),
    ]
}

/// On a network, the time to the first empty battery.
pub(crate) fn lifetime(plan: &Plan) -> Option<String> {
    let peak = plan.terminals.iter().map(Terminal::load_per_weight).fold(0.0, f64::max);
    match plan.lifetime_days {
        Some(days) => {
            Some(format!("{} days until the first battery is empty", days_in_words(days)))
        }
        None => (plan.has_tree() && peak > 0.0)
            .then(|| format!("{} samples, if a weight is a battery in bits", brief(peak.recip()))),
    }
}

pub(super) fn days_in_words(days: f64) -> String {
    if (1.0..1e12).contains(&days) { format!("{days:.1}") } else { brief(days) }
}

/// With a radio, what coding alone would give.
pub(crate) fn days_alone(plan: &Plan, rival: &str) -> Option<String> {
    /// A gain under this does not repay the decoder and its downlink.
    const WORTHWHILE: f64 = 1.05;
    let radio = plan.network.as_ref()?.radio?;
    let (own, alone) = (plan.lifetime_days?, radio.days(plan.peak_alone?)?);
    let idle = radio.in_bits().idle / plan.terminals[*heaviest_first(plan).first()?].drain?;
    let cause = if idle > 0.5 {
        format!(", since idle drain takes {:.1}% of the energy", (1e3 * idle).floor() / 10.0)
    } else {
        String::new()
    };
    let verdict = if own < WORTHWHILE * alone {
        format!("; joint coding will not pay here{cause}")
    } else {
        String::new()
    };
    let routes = if plan.routes == Some(Routes::Shortest) {
        "the same routes"
    } else {
        "its own best routes"
    };
    Some(format!("{} days for {rival}, on {routes}{verdict}", days_in_words(alone)))
}

/// On a network, the nodes whose batteries are empty first.
pub(crate) fn first_to_die(plan: &Plan) -> Vec<usize> {
    let (order, own) = (heaviest_first(plan), |node: usize| plan.terminals[node].load_per_weight());
    let peak = order.first().map_or(0.0, |&node| own(node));
    let is_at_peak = |&node: &usize| {
        peak > 0.0 && (peak - own(node)) * plan.terminals[node].weight <= 1e-6_f64.max(1e-9 * peak)
    };
    let mut nodes: Vec<usize> = order.into_iter().take_while(is_at_peak).collect();
    nodes.sort_unstable();
    nodes
}

pub(crate) fn bottleneck(plan: &Plan) -> Option<String> {
    let nodes: Vec<&Terminal> = plan
        .has_tree()
        .then(|| first_to_die(plan))?
        .iter()
        .map(|&own| &plan.terminals[own])
        .collect();
    let (least, most) = nodes
        .iter()
        .filter_map(|own| own.load)
        .fold((f64::MAX, 0.0f64), |(least, most), own| (least.min(own), most.max(own)));
    let load = if most - least < 1e-5 {
        brief(most)
    } else {
        format!("{} to {}", brief(least), brief(most))
    };
    match &nodes[..] {
        [] => None,
        [only] => Some(format!("{} dies first, sending {load} bits per sample", only.name)),
        _ => Some(format!(
            "{} die first, each sending {load} bits per sample: {}",
            counted(nodes.len(), "node"),
            listed(nodes.iter().map(|own| &own.name))
        )),
    }
}

/// How the bits travel, where the plan chose that.
pub(crate) fn routes(plan: &Plan) -> Option<String> {
    let counts = || plan.terminals.iter().map(|own| own.routes.len());
    let (divided, most) = (counts().filter(|&count| count > 1).count(), counts().max()?);
    plan.routes.filter(|&own| own != Routes::Shortest).map(|_| match divided {
        0 => "every node has one parent; --format csv lists them".into(),
        _ => format!(
            "{} of {} divide their bits, among at most {most} links; --format csv lists them",
            grouped(divided),
            counted(counts().len(), "node")
        ),
    })
}

/// The headings of a comparison.
pub(crate) fn comparison_header(plan: &Plan) -> [&'static str; 7] {
    let lifetime = if plan.lifetime_days.is_some() { "days" } else { "lifetime" };
    let peak = if plan.lifetime_days.is_some() {
        "largest drain/weight"
    } else if plan.has_tree() {
        "largest load/weight"
    } else {
        "largest rate/weight"
    };
    ["scheme", "total rate", peak, lifetime, "plan's lifetime gain", "a tenth dead", "half dead"]
}

pub(crate) fn scheme_name(scheme: &Scheme) -> String {
    match (scheme.scheme, scheme.samples) {
        ("shapley", Some(samples)) => format!("Shapley ({} sampled orders)", grouped(samples)),
        ("shapley", None) => "Shapley".into(),
        ("single_order", _) => "single decoding order".into(),
        ("one_hop", _) => "fairest over one hop".into(),
        ("nearest_first", _) => "nearest decoded first".into(),
        ("independent", _) => "independent coding".into(),
        (name, _) => name.into(),
    }
}

pub(crate) fn comparison_row(scheme: &Scheme) -> Vec<String> {
    let (lifetime, gain) = (
        scheme.lifetime.map_or("-".into(), fixed),
        scheme.lifetime_gain.map_or("-".into(), |gain| format!("{gain:.3}")),
    );
    vec![
        scheme_name(scheme),
        fixed(scheme.total_rate),
        fixed(scheme.largest_rate_per_weight),
        lifetime,
        gain,
        scheme.lifetime_tenth.map_or("-".into(), fixed),
        scheme.lifetime_half.map_or("-".into(), fixed),
    ]
}

/// What a fit found, as labels and sentences.
pub(crate) fn field(fit: &Fit) -> Vec<(&'static str, String)> {
    let Field { kernel, range, sill, nugget, ratio, angle, check, predictor, .. } = &fit.field;
    let digits = |value: f64| brief(format!("{value:.3e}").parse().unwrap_or(value));
    let across = format!(" at {angle:.0} degrees, and {ratio:.2} of that across");
    let mut facts = vec![
        ("Kernel", kernel.name()),
        ("Range", digits(*range) + if *ratio < 1.0 { &across } else { " in every direction" }),
        ("Sill, nugget", format!("{}, {}", digits(*sill), digits(*nugget))),
    ];
    facts.extend(
        predictor.iter().map(|own| {
            ("Predictor", listed(own.coefficients.iter().map(|&weight| digits(weight))))
        }),
    );
    facts.extend(check.map(|own| {
        (
            "Check",
            format!(
                "sensors left out needed {:.2} bits each, where {:.2} were promised",
                own.needed, own.planned
            ),
        )
    }));
    facts.push(("Worst misfits", fit.worst()));
    facts
}

/// Each kind of field that was tried, with the bits promised and needed.
pub(crate) fn candidates(fit: &Fit) -> impl Iterator<Item = Vec<String>> {
    fit.candidates.iter().map(|own| {
        let shape = if own.anisotropic { "anisotropic" } else { "isotropic" };
        vec![
            own.kernel.name(),
            shape.into(),
            format!("{:.3}", own.check.planned),
            format!("{:.3}", own.check.needed),
        ]
    })
}
