//! The check of a proximal point.
//!
//! If r is the egalitarian point of f − wy, then x = −r/w minimises ½ Σ wᵢ(xᵢ − yᵢ)² plus f's Lovász extension at x. So
//! the bound is that of a plan.

use super::amounts::tight_point;
use super::base::{Base, Bounded, Offer};
use super::certificate::{self, from_levels};
use super::check::{Claim, Finding, Operation, Question, Status};
use super::witness::{Judged, judged};
use super::{layout::matched, plan::Plan, rates::rounding_for, stats::Stats};
use crate::base::error::{Result, reject};
use crate::base::simd::{heaviest, lightest};
use crate::model::{function::Flow, order::pick, source::Source};
use serde::Serialize;

/// The outcome of [`prox`](crate::prox).
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Proximal {
    /// Whether the bound is within the tolerance.
    pub status: Status,
    /// Being private, it also keeps the rest of the crate from making one of these.
    pub(super) proves: Claim,
    /// No entry of `x` is further than this from the exact one.
    pub error_bound: f64,
    /// In the order of the terminals.
    pub x: Vec<f64>,
    /// What the solve did.
    pub stats: Stats,
}

impl Proximal {
    /// What it claims, to within its bound.
    ///
    /// ```
    /// # use fairsplit::*;
    /// assert_eq!(prox(&grid(&[2], &[[1.0]])?, &[0.0, 5.0], &Settings::default())?.proves(), Claim::Prox);
    /// # Ok::<(), Error>(())
    /// ```
    pub fn proves(&self) -> Claim {
        self.proves
    }

    pub(crate) fn new(found: Finding<Vec<f64>>, stopped: bool, stats: Stats) -> Result<Self> {
        if !found.bound.is_finite() {
            reject!("the values overflow f64 arithmetic; scale them or the weights nearer to 1");
        }
        let status = found.status(stopped);
        Ok(Self { status, proves: found.claim, error_bound: found.bound, x: found.answer, stats })
    }
}

pub(crate) struct Prox {
    /// f − wy, in numbers that leave digits for its levels.
    function: Source,
    /// The allowance in one of its gains.
    rounding: f64,
    /// The error in a rate that the tolerance allows.
    fine: f64,
    /// The largest size of a value.
    size: f64,
}

impl<'a> Question<'a, Prox> {
    /// `y` has a finite number for each terminal.
    pub fn prox(source: &'a Source, y: &[f64], tolerance: f64) -> Result<Self> {
        source.require_batteries()?;
        let shifts: Vec<f64> =
            y.iter().zip(source.weights()).map(|(y, weight)| -y * weight).collect();
        let function = source.shifted(shifts)?.for_levels()?.unconnected();
        let fine = tolerance * lightest(source.weights()).min(f64::MAX);
        let operation =
            Prox { rounding: rounding_for(&function, fine), function, fine, size: heaviest(y) };
        Ok(Self { source, operation, tolerance })
    }

    /// The function whose egalitarian rates are −wx.
    pub fn function(&self) -> &Source {
        &self.operation.function
    }

    /// The tolerance in those rates.
    pub fn fine(&self) -> f64 {
        self.operation.fine
    }

    pub fn rounding(&self) -> f64 {
        self.operation.rounding
    }
}

pub(crate) enum ProxWitness<'w> {
    Levels(Offer<'w>),
    /// For a plain graph: each terminal's rate per weight, and what each edge within a level gives its first end. The
    /// edges show the certificate all that it needs of the levels' order, so they are never sorted.
    Flow {
        levels: Vec<f64>,
        amounts: Vec<f64>,
    },
    /// A stated x, by the terminals of the plan that is its witness.
    Stored(Vec<f64>, &'w Plan),
}

impl Operation for Prox {
    type Witness<'w> = ProxWitness<'w>;
    type Answer = Vec<f64>;

    fn examine(
        question: &Question<'_, Self>,
        witness: ProxWitness<'_>,
    ) -> Judged<Finding<Vec<f64>>> {
        let Self { function, rounding, fine, size } = &question.operation;
        let weights = function.weights();
        let (x, bound) = match witness {
            ProxWitness::Levels(mut offer) => {
                let base = judged!(Base::of_offer(
                    &mut offer,
                    &*function.model,
                    Some(weights),
                    *rounding
                )?);
                let Bounded { rates: mut x, bound } =
                    base.into_rates(&offer.levels, weights, *fine);
                x.iter_mut().zip(weights).for_each(|(rate, weight)| *rate = 0.0 - *rate / weight);
                (x, bound)
            }
            ProxWitness::Flow { mut levels, amounts } => {
                let point = match function.model.flow() {
                    Some(Flow::Terms(own))
                        if own.groups.len() == 0
                            && (levels.len(), amounts.len()) == (own.len(), own.ends.len()) =>
                    {
                        tight_point(own, &levels, &amounts)
                    }
                    _ if levels.is_empty() && weights.is_empty() => Vec::new(),
                    _ => return Ok(Err("the flow is not one on this graph".into())),
                };
                let flat =
                    levels.iter().zip(weights).map(|(&level, weight)| (level, level * weight));
                let bound = from_levels(&point, weights, flat, *rounding);
                levels.iter_mut().for_each(|level| *level = 0.0 - *level);
                (levels, bound)
            }
            ProxWitness::Stored(x, plan) => {
                let weights = pick(weights, &judged!(matched(plan, function)));
                let Base { point, rounding } = judged!(Base::of_plan(plan, function)?);
                let rates: Vec<f64> =
                    x.iter().zip(&weights).map(|(x, weight)| -x * weight).collect();
                let bound = certificate::bound(&plan.levels, &point, &rates, &weights, rounding);
                (x, bound)
            }
        };
        let bound = bound / lightest(weights) + 2.0 * f64::EPSILON * heaviest(&x).max(*size);
        let objection = (bound > question.tolerance).then(|| {
            format!("the values are proven only to within {bound:.1e} of the exact ones, and the tolerance is {:e}", question.tolerance)
        });
        Ok(Ok(Finding { answer: x, claim: Claim::Prox, bound, objection }))
    }
}
