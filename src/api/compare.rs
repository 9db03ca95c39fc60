//! The egalitarian plan beside other ways of choosing rates.

use super::settings::{Settings, Witness};
use super::shapley::{Sampling, shapley};
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::simd::sum;
use crate::model::order::{identity, pick, positions, sorted};
use crate::model::places::{Places, distance};
use crate::model::{
    function::gains_of,
    network::{Overheads, Routes},
    source::Source,
    traffic::Traffic,
};
use crate::proof::{
    check::Status,
    layout::matched,
    plan::{Plan, Terminal},
};
use serde::Serialize;

/// One way of choosing rates, and what it costs the network.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Scheme {
    /// `egalitarian`, `shapley`, `single_order` or `independent`; on a tree, `one_hop` and `nearest_first` for the middle two.
    pub scheme: &'static str,
    /// The sum of the rates.
    pub total_rate: f64,
    /// That of the terminal which runs out first. On a tree, it is a load per weight.
    pub largest_rate_per_weight: f64,
    /// Samples until the first battery is empty, if a weight is a battery in bits; with a radio, days. None if nobody sends.
    pub lifetime: Option<f64>,
    /// The same until a tenth of the terminals can no longer deliver, being dead or cut off. Routes stay as they are.
    pub lifetime_tenth: Option<f64>,
    /// The same until half cannot.
    pub lifetime_half: Option<f64>,
    /// The egalitarian plan's lifetime over this scheme's.
    pub lifetime_gain: Option<f64>,
    /// The random orders behind a sampled Shapley value.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub samples: Option<usize>,
    /// In the plan's order.
    pub rates: Vec<f64>,
}

/// Each node's rate per weight or, on the plan's own routes, its drain per weight.
fn drains(rates: &[f64], plan: &Plan, traffic: Option<&Traffic>) -> Vec<f64> {
    let (mut drains, radio) = (rates.to_vec(), plan.network.as_ref().and_then(|own| own.radio));
    if let Some(own) = traffic.and_then(|traffic| Some(traffic.carrying(rates)?.traffic)) {
        let Overheads { receive, idle } = radio.map(|radio| radio.in_bits()).unwrap_or_default();
        drains = own
            .loads(rates.len())
            .iter()
            .map(|load| load.sent + receive * load.received + idle)
            .collect();
    }
    drains.iter().zip(&plan.terminals).map(|(drain, terminal)| drain / terminal.weight).collect()
}

/// For each terminal that measures, the drain per weight that ends its deliveries, falling. That is its own or, if it
/// comes sooner, the one that cuts its last way to a sink.
pub(crate) fn loads(rates: &[f64], plan: &Plan) -> Vec<f64> {
    let traffic = plan.traffic().map(|own| own.0);
    let mut loads = drains(rates, plan, traffic.as_ref());
    if let Some(traffic) = &traffic {
        let by_tail = traffic.by_tail(loads.len());
        for node in traffic.outermost_first(&by_tail).unwrap_or_default().into_iter().rev() {
            let heads = by_tail
                .get(node as usize)
                .iter()
                .map(|&own| traffic.hops[own as usize].head as usize);
            let last =
                heads.map(|head| loads.get(head).copied().unwrap_or(f64::MIN)).reduce(f64::min);
            loads[node as usize] = loads[node as usize].max(last.unwrap_or(f64::MIN));
        }
    }
    loads.truncate(plan.measuring().len());
    loads.sort_by(|a, b| b.total_cmp(a));
    loads
}

impl Scheme {
    /// `peak` takes the place of the one that the rates have on the plan's routes.
    fn with_peak(
        scheme: &'static str,
        mut rates: Vec<f64>,
        plan: &Plan,
        peak: Option<f64>,
    ) -> Self {
        rates.resize(plan.terminals.len(), 0.0);
        let loads = if peak.is_some() && plan.routes != Some(Routes::Shortest) {
            Vec::new()
        } else {
            loads(&rates, plan)
        };
        let on_routes = || {
            drains(&rates, plan, plan.traffic().map(|own| own.0).as_ref())
                .into_iter()
                .fold(f64::MIN, f64::max)
        };
        let (own, best) = (
            peak.unwrap_or_else(on_routes),
            plan.terminals.iter().map(Terminal::load_per_weight).fold(f64::MIN, f64::max),
        );
        // With a radio, a life is in days.
        let radio = plan.network.as_ref().and_then(|own| own.radio);
        let life = |drain: f64| {
            radio.map_or((drain > 0.0).then(|| drain.recip()), |radio| radio.days(drain))
        };
        let until = |parts: usize| {
            loads.get(loads.len().div_ceil(parts).saturating_sub(1)).and_then(|&load| life(load))
        };
        Self {
            scheme,
            lifetime_tenth: until(10),
            lifetime_half: until(2),
            total_rate: sum(rates.iter().copied()),
            largest_rate_per_weight: own,
            lifetime: life(own),
            lifetime_gain: (own > 0.0 && best > 0.0).then(|| own / best),
            samples: None,
            rates,
        }
    }

    fn new(scheme: &'static str, rates: Vec<f64>, plan: &Plan) -> Self {
        Self::with_peak(scheme, rates, plan, None)
    }

    /// Every terminal coding alone, from its own past if the source has memory.
    pub(crate) fn independent(plan: &Plan, source: &Source) -> Result<Self> {
        let rates = pick(&source.alone()?, &matched(plan, source).map_err(Error::input)?);
        Ok(Self::with_peak("independent", rates, plan, plan.peak_alone))
    }
}

/// Sets a plan beside the Shapley value, decoding in the input's order, and independent coding.
/// On a tree, those two give way to the rates that are fairest over one hop, and to decoding the nearest first.
/// The first two are left out where only a plan from neighbours fits in memory.
///
/// ```
/// # use fairsplit::*;
/// # let (source, settings) = (Source::edges(["a", "b", "c"], [(0, 1, 1.0), (1, 2, 3.0)])?, Settings::default());
/// let schemes = compare(&plan(&source, &settings)?, &source, Sampling::default(), &settings)?;
/// assert_eq!(schemes[1].scheme, "shapley");
/// # Ok::<(), Error>(())
/// ```
///
/// # Errors
/// The plan's terminals are not the source's, or the time limit is met.
pub fn compare(
    plan: &Plan,
    source: &Source,
    sampling: Sampling,
    settings: &Settings,
) -> Result<Vec<Scheme>> {
    if plan.decoding.is_some() && source.require_room(source.names.len()).is_err() {
        return Ok(vec![
            Scheme::new("egalitarian", plan.rates(), plan),
            Scheme::independent(plan, source)?,
        ]);
    }
    if plan.has_tree() {
        return on_a_tree(plan, source, settings);
    }
    let (numbers, value) =
        (matched(plan, source).map_err(Error::input)?, shapley(source, sampling, settings)?);
    let rates: Vec<f64> = value.terminals.iter().map(|terminal| terminal.rate).collect();
    let in_order = settings.run(|_| gains_of(&*source.model, &identity(numbers.len())))?;
    Ok(vec![
        Scheme::new("egalitarian", plan.rates(), plan),
        Scheme { samples: value.samples, ..Scheme::new("shapley", pick(&rates, &numbers), plan) },
        Scheme::new("single_order", pick(&in_order, &numbers), plan),
        Scheme::independent(plan, source)?,
    ])
}

fn on_a_tree(plan: &Plan, source: &Source, settings: &Settings) -> Result<Vec<Scheme>> {
    let numbers = matched(plan, source).map_err(Error::input)?;
    let weights = pick(&plan.weights(), &positions(&numbers, numbers.len()));
    let direct = Source { history: None, ..source.unconnected() }.with_weights(weights)?;
    let one_hop = super::plan::plan(
        &direct,
        &Settings {
            checkpoint: None,
            routes: Routes::Shortest,
            witness: Witness::Exchanges,
            ..settings.clone()
        },
    )?;
    if one_hop.status == Status::Stopped {
        return Err(Error::new(
            ErrorKind::Stopped,
            "stopped before the rates over one hop were found",
        ));
    }
    // Nearness is the length of the longest way where the nodes have places, and otherwise its hops.
    let (traffic, points) = (
        plan.traffic().map(|own| own.0).unwrap_or_default(),
        places_of(plan, source).map(|own| own.points()),
    );
    let (by_tail, mut lengths) =
        (traffic.by_tail(plan.terminals.len()), vec![0.0; plan.terminals.len()]);
    let mut order = traffic
        .outermost_first(&by_tail)
        .ok_or_else(|| Error::input("the plan's routes have a cycle"))?;
    order.reverse();
    for own in order.iter().map(|&own| own as usize) {
        let link = |head: usize| {
            points.as_ref().and_then(|all| Some(distance(&all[own], all.get(head)?))).unwrap_or(1.0)
        };
        let heads = by_tail.get(own).iter().map(|&link| traffic.hops[link as usize].head as usize);
        lengths[own] =
            heads.map(|head| link(head) + lengths.get(head).unwrap_or(&0.0)).fold(0.0, f64::max);
    }
    order.retain(|&own| (own as usize) < numbers.len());
    let order = pick(&order, &sorted(pick(&lengths, &order)));
    let gains = settings.run(|_| gains_of(&*source.model, &pick(&numbers, &order)))?;
    Ok(vec![
        Scheme::new("egalitarian", plan.rates(), plan),
        Scheme::new("one_hop", pick(&one_hop.rates(), &numbers), plan),
        Scheme::new("nearest_first", pick(&gains, &positions(&order, order.len())), plan),
        Scheme::independent(plan, source)?,
    ])
}

/// The places of a plan's terminals, and then of its sinks if they have any, as [`Plan::traffic`] numbers them.
pub(crate) fn places_of(plan: &Plan, source: &Source) -> Option<Places> {
    let network = source
        .network
        .as_deref()
        .filter(|own| own.has_links())
        .or(plan.network.as_ref())
        .cloned()
        .unwrap_or_default();
    let sinks = plan.traffic().map_or(Vec::new(), |own| own.1);
    let names = plan.terminals.iter().map(|own| &own.name[..]);
    source
        .places(&network, names.clone().chain(sinks))
        .or_else(|_| source.places(&network, names))
        .ok()
}
