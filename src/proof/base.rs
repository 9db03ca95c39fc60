//! The base that a chain of levels stands for, evaluated on a function.

use super::certificate::{Level, Placed, allowance, members};
use super::layout::{Arrangement, Evidence, arrange, matched, renumbered};
use super::plan::Plan;
use super::witness::{Judged, judged};
use crate::base::{error::Result, run::Run, simd::sum};
use crate::model::function::{Factorisation, Model, gains_of};
use crate::model::order::Blocked;
use crate::model::{order::identity, source::Source};

/// Levels that a solver offers.
pub(crate) struct Offer<'a> {
    pub levels: Vec<Level>,
    /// It spares the checker one of its own. Only `model/` makes these, each from the model that it names, and any
    /// that is not the question's is set aside.
    pub factor: Option<Box<dyn Factorisation + 'a>>,
    /// For each stage or path in turn, the gains that the solver says its orders have, or its rates. Those that the model's ledger vouches for
    /// are not evaluated again. Any may be left out.
    pub gains: Vec<Vec<Vec<f64>>>,
    /// Where the check's work is counted.
    pub run: &'a Run,
}

impl Offer<'_> {
    /// The terminals, in a block for each level.
    pub(super) fn chain(&self) -> Blocked {
        let (mut order, mut ends) = (Vec::new(), vec![0]);
        for level in &self.levels {
            order.extend(level.members());
            ends.push(order.len());
        }
        Blocked { order, ends }
    }
}

/// A point of the base polytope at which a chain of levels is tight.
pub(crate) struct Base {
    pub point: Vec<f64>,
    /// The allowance for rounding in one of its entries.
    pub rounding: f64,
}

/// The order that the checker would have a model factored in. Without layers it depends on the levels alone, so that every
/// route to the same levels gives the same bits. Layers need one near their own.
pub(crate) fn preferred_order(levels: &[Level], arranged: &Arrangement<'_>) -> Vec<u32> {
    if arranged.has_layers() {
        arranged.order.clone()
    } else {
        levels.iter().flat_map(Level::members).collect()
    }
}

/// The operations in evaluating some witnesses once their minors are known, if no orders share any.
pub(crate) fn work_of(arranged: &Arrangement<'_>, model: &dyn Model) -> f64 {
    let work = arranged.slots.iter().map(|slot| match slot.evidence {
        Evidence::Stage(stage) => {
            (stage.orders.len() - slot.known.iter().flatten().count()) as f64
                * model.work(slot.block.len())
        }
        Evidence::Portions(portions) => portions.bits.len() as f64,
        Evidence::Layers(_) if slot.known.iter().any(Option::is_some) => 0.0,
        Evidence::Layers(path) => path.work(),
    });
    work.sum()
}

/// Rates, and their distance from the egalitarian ones.
pub(crate) struct Bounded {
    pub rates: Vec<f64>,
    pub bound: f64,
}

impl Base {
    /// By the plan's terminals.
    pub(super) fn of_plan(plan: &Plan, source: &Source) -> Judged<Self> {
        source.require_room(source.names.len())?;
        let (plan, numbers) = (renumbered(plan, source), judged!(matched(plan, source)));
        let arranged = judged!(arrange(&plan.levels, numbers.len()));
        let point = judged!(judged!(arranged.lay_out(&*source.model, &numbers, None)?).point()?);
        Ok(Ok(Self { point, rounding: allowance(&plan.levels, source.model.rounding()) }))
    }

    /// With `weights`, it also gives each level its rate per weight. `rounding` is the model's.
    pub(super) fn of_offer(
        offer: &mut Offer<'_>,
        model: &dyn Model,
        weights: Option<&[f64]>,
        rounding: f64,
    ) -> Judged<Self> {
        let (Offer { levels, factor, gains: said, run }, numbers) = (offer, identity(model.len()));
        let mut arranged = judged!(arrange(levels, model.len()));
        let error = arranged.vouch(model, std::mem::take(said));
        let (factor, order) =
            (factor.take().filter(|own| own.is_of(model)), preferred_order(levels, &arranged));
        let rounding =
            allowance(levels, rounding) + factor.as_ref().map_or(0.0, |own| own.error()).max(error);
        run.host_work.add(work_of(&arranged, model));
        let gains = |own: &dyn Factorisation| (own.order() == order).then(|| own.gains());
        let gains: Result<Option<Vec<f64>>> = match factor.as_deref() {
            _ if weights.is_none() => Ok(None),
            Some(factor) => Ok(gains(factor)),
            None if arranged.has_layers() => Ok(None),
            None => gains_of(model, &order).map(Some),
        };
        let layout = judged!(arranged.lay_out(model, &numbers, factor.as_deref())?);
        drop(factor);
        let point = judged!(layout.point()?);
        let Some(weights) = weights else { return Ok(Ok(Self { point, rounding })) };
        let mut gains =
            gains?.unwrap_or_else(|| members(levels).map(|own| point[own]).collect()).into_iter();
        for level in levels {
            let weight = sum(level.terminals.iter().map(|&own| weights[own]));
            level.rate_per_weight = sum(gains.by_ref().take(level.terminals.len())) / weight;
        }
        Ok(Ok(Self { point, rounding }))
    }

    /// The rates are flat on each level if that is within the
    /// tolerance, and otherwise they are the point, which is achievable.
    pub fn into_rates(self, levels: &[Level], weights: &[f64], tolerance: f64) -> Bounded {
        let (placed, mut rates) = (Placed::new(levels, &self.point, weights), self.point);
        let bound = placed.bound(placed.flat(levels), self.rounding);
        if bound > tolerance {
            return Bounded {
                rates,
                bound: placed.bound(placed.point.iter().copied(), self.rounding),
            };
        }
        members(levels).zip(placed.flat(levels)).for_each(|(own, rate)| rates[own] = rate);
        Bounded { rates, bound }
    }
}
