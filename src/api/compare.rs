//! The egalitarian plan beside other ways of choosing rates.

use super::settings::Settings;
use super::shapley::{Sampling, shapley};
use crate::base::error::{Error, Result};
use crate::base::simd::sum;
use crate::model::order::{identity, pick};
use crate::model::{function::gains_of, source::Source};
use crate::proof::{layout::matched, plan::Plan};
use serde::Serialize;

/// One way of choosing rates, and what it costs the network.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Scheme {
    /// `egalitarian`, `shapley`, `single_order` or `independent`.
    pub scheme: &'static str,
    /// The sum of the rates.
    pub total_rate: f64,
    /// That of the terminal which runs out first.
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

/// Rates per weight, falling: the terminals in the order that their batteries empty.
pub(crate) fn loads(rates: &[f64], plan: &Plan) -> Vec<f64> {
    let mut loads: Vec<f64> =
        rates.iter().zip(&plan.terminals).map(|(rate, terminal)| rate / terminal.weight).collect();
    loads.sort_by(|a, b| b.total_cmp(a));
    loads
}

impl Scheme {
    fn new(scheme: &'static str, rates: Vec<f64>, plan: &Plan) -> Self {
        let largest = |rates: &[f64]| {
            rates.iter().zip(&plan.terminals).map(|(r, t)| r / t.weight).fold(f64::MIN, f64::max)
        };
        let (own, best) = (largest(&rates), largest(&plan.rates()));
        let loads = loads(&rates, plan);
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
/// The first two are left out where only a plan from neighbours fits in memory.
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
