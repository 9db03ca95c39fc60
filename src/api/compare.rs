//! The egalitarian plan beside other ways of choosing rates.

use super::settings::{Settings, Witness};
use super::shapley::{Sampling, shapley};
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::simd::sum;
use crate::model::order::{identity, pick, positions, sorted};
use crate::model::{function::gains_of, places::distance, source::Source};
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
    /// Samples until the first battery is empty, if a weight is a battery in bits. None if nobody sends.
    pub lifetime: Option<f64>,
    /// The same until a tenth of the batteries are empty.
    pub lifetime_tenth: Option<f64>,
    /// The same until half are.
    pub lifetime_half: Option<f64>,
    /// The egalitarian plan's lifetime over this scheme's.
    pub lifetime_gain: Option<f64>,
    /// The random orders behind a sampled Shapley value.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub samples: Option<usize>,
    /// In the plan's order.
    pub rates: Vec<f64>,
}

/// Rates per weight, or on the plan's tree loads per weight, falling: the terminals in the order that their batteries empty.
pub(crate) fn loads(rates: &[f64], plan: &Plan) -> Vec<f64> {
    let routing = plan.has_tree().then(|| plan.routing().ok()).flatten();
    let mut loads = routing.map_or_else(|| rates.to_vec(), |routing| routing.loads(rates));
    loads.iter_mut().zip(&plan.terminals).for_each(|(load, terminal)| *load /= terminal.weight);
    loads.sort_by(|a, b| b.total_cmp(a));
    loads
}

impl Scheme {
    fn new(scheme: &'static str, rates: Vec<f64>, plan: &Plan) -> Self {
        let loads = loads(&rates, plan);
        let (own, best) = (
            loads.first().copied().unwrap_or(f64::MIN),
            plan.terminals.iter().map(Terminal::load_per_weight).fold(f64::MIN, f64::max),
        );
        let until = |parts: usize| {
            loads
                .get(loads.len().div_ceil(parts).saturating_sub(1))
                .filter(|&&load| load > 0.0)
                .map(|load| load.recip())
        };
        Self {
            scheme,
            lifetime_tenth: until(10),
            lifetime_half: until(2),
            total_rate: sum(rates.iter().copied()),
            largest_rate_per_weight: own,
            lifetime: (own > 0.0).then(|| own.recip()),
            lifetime_gain: (own > 0.0 && best > 0.0).then(|| own / best),
            samples: None,
            rates,
        }
    }

    /// Every terminal coding alone, from its own past if the source has memory.
    pub(crate) fn independent(plan: &Plan, source: &Source) -> Result<Self> {
        Ok(Self::new(
            "independent",
            pick(&source.alone()?, &matched(plan, source).map_err(Error::input)?),
            plan,
        ))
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
    let (numbers, routing) =
        (matched(plan, source).map_err(Error::input)?, plan.routing().map_err(Error::input)?);
    let weights = pick(&plan.weights(), &positions(&numbers, numbers.len()));
    let direct = Source { routing: None, history: None, ..source.clone() }.with_weights(weights)?;
    let one_hop = super::plan::plan(
        &direct,
        &Settings { checkpoint: None, witness: Witness::Layers, ..settings.clone() },
    )?;
    if one_hop.status == Status::Stopped {
        return Err(Error::new(
            ErrorKind::Stopped,
            "stopped before the rates over one hop were found",
        ));
    }
    // Nearness is the length of the path where the sink has a place, and otherwise its hops.
    let sink = source.routing.as_ref().and_then(|own| own.sink).zip(source.about.places.as_ref());
    let (points, mut lengths) = (
        sink.map(|(sink, places)| places.pick(&numbers).points_with(&[sink])),
        vec![0.0; numbers.len() + 1],
    );
    for own in routing.order.iter().map(|&own| own as usize) {
        let parent = (routing.parents[own] as usize).min(numbers.len());
        lengths[own] = lengths[parent]
            + points.as_ref().map_or(1.0, |points| distance(&points[own], &points[parent]));
    }
    let order = pick(&routing.order, &sorted(pick(&lengths, &routing.order)));
    let gains = settings.run(|_| gains_of(&*source.model, &pick(&numbers, &order)))?;
    Ok(vec![
        Scheme::new("egalitarian", plan.rates(), plan),
        Scheme::new("one_hop", pick(&one_hop.rates(), &numbers), plan),
        Scheme::new("nearest_first", pick(&gains, &positions(&order, order.len())), plan),
        Scheme::independent(plan, source)?,
    ])
}
