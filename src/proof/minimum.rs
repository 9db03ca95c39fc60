//! The check of a minimum. A base gives a floor under every set's value, and a set gives a ceiling (Edmonds 1970).

use super::arcs::{self, ExactFlow};
use super::base::{Base, Offer};
use super::check::{Claim, Finding, Operation, Question, Status};
use super::edmonds::{self, Amounts};
use super::witness::{Judged, judged};
use super::{layout::matched, plan::Plan, rates::rounding_for, stats::Stats};
use crate::base::error::{Result, reject};
use crate::base::{simd::sum, total::Total};
use crate::model::addends::{HUGE, as_cut, ceiling_for, held, is_rounded, priced, stake};
use crate::model::function::{Flow, Minor, Scratch, gains_of};
use crate::model::order::{members, pick, positions};
use crate::model::source::Source;
use serde::Serialize;
use std::sync::Arc;

/// Outside a network, a function is known only to its own last digits, and a gap within this share of its size is proven.
const RESOLUTION: f64 = 1e-12;

/// The outcome of [`minimize`](crate::minimize).
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Minimum {
    /// Whether the gap is proven within the tolerance.
    pub status: Status,
    /// Being private, it also keeps the rest of the crate from making one of these.
    pub(super) proves: Claim,
    /// The value of f − λw on the minimal minimiser.
    pub minimum: f64,
    /// The terminals that are in every minimiser, in the input's order.
    pub minimal: Vec<String>,
    /// The terminals that are in some minimiser, which together are one.
    pub maximal: Vec<String>,
    /// For each terminal, whether it is in the minimal minimiser.
    #[serde(skip)]
    pub mask: Vec<bool>,
    /// No set's value is more than this under `minimum`.
    pub gap: f64,
    /// The sets on which the function was evaluated. A flow needs none.
    pub evaluations: u64,
    /// What the solve did.
    pub stats: Stats,
}

impl Minimum {
    /// What it claims, to within its bound.
    ///
    /// ```
    /// # use fairsplit::*;
    /// assert_eq!(minimize(&modular([-1.0, 1.0])?, 0.0, &Settings::default())?.proves(), Claim::Minimum);
    /// # Ok::<(), Error>(())
    /// ```
    pub fn proves(&self) -> Claim {
        self.proves
    }

    /// It has no names yet, and comes with the maximal minimiser's mask.
    pub(crate) fn new(
        found: Finding<Attained>,
        stopped: bool,
        stats: Stats,
    ) -> Result<(Self, Vec<bool>)> {
        let status = found.status(stopped);
        let Finding { answer: Attained { sets, minimum }, claim: proves, bound, .. } = found;
        let gap = bound.min(f64::MAX);
        if minimum.is_infinite() {
            reject!(
                "every cut severs an arc of infinite capacity; give one of the arcs on each such path a finite one"
            );
        }
        let (minimal, maximal, mask) = (Vec::new(), Vec::new(), sets.minimal);
        Ok((
            Self { status, proves, minimum, minimal, maximal, mask, gap, evaluations: 0, stats },
            sets.maximal,
        ))
    }
}

/// The least and the greatest minimiser, by terminal.
#[derive(Clone)]
pub(crate) struct Minimisers {
    pub minimal: Vec<bool>,
    pub maximal: Vec<bool>,
}

pub(crate) struct Attained {
    pub sets: Minimisers,
    pub minimum: f64,
}

/// The least value of f − λw.
pub(crate) struct Minimising {
    pub lambda: f64,
}

/// What gives a floor.
pub(crate) enum Floor<'w> {
    /// A flow on a sum of edges and groups.
    Amounts(Amounts),
    /// A flow on a sum of arcs, edges and numbers, which are taken as the decimals that they are written as.
    Arcs(ExactFlow),
    Levels(Offer<'w>),
    /// A plan of [`Question::shifted`].
    Stored(&'w Plan),
}

pub(crate) struct MinimumWitness<'w> {
    pub sets: Minimisers,
    pub floor: Floor<'w>,
    /// With one, amounts or levels are those of f − λw with its numbers [held] to it. Without, they are those of f.
    pub ceiling: Option<f64>,
    /// A value that the sets are said to have.
    pub stated: Option<f64>,
}

impl Question<'_, Minimising> {
    fn prices(&self) -> (f64, &[f64]) {
        (self.operation.lambda, self.source.weights())
    }

    /// f − λw, as the terms that the caller gave.
    pub fn priced(&self) -> Result<Minor> {
        priced(&self.source.model, self.operation.lambda, self.source.weights())
    }

    /// f − λw, held down as far as a set allows, and with equal weights. A stored minimum's witness is its plan.
    pub fn shifted(&self, set: &[bool]) -> Result<Source> {
        let prices: Vec<f64> =
            self.source.weights.iter().map(|weight| -self.operation.lambda * weight).collect();
        let whole = self.source.shifted(prices)?;
        let model = match whole.model.factorable() {
            Some(_) => whole.model.clone(),
            None => Arc::new(held(&whole.model, ceiling_for(stake(&whole.model, &members(set))?))?),
        };
        Source { model, ..whole.unconnected() }.with_weights(vec![1.0; set.len()])
    }

    /// What rounding takes from the products λw, where they are held to a ceiling.
    fn price_rounding(&self, ceiling: f64) -> f64 {
        let (lambda, weights) = self.prices();
        weights
            .iter()
            .map(|weight| {
                lambda.mul_add(*weight, -lambda * weight).abs().min(f64::EPSILON * ceiling)
            })
            .sum()
    }

    /// f − λw on a set, from the caller's own terms.
    fn value(&self, set: &[bool]) -> Result<Total> {
        let (mut total, members, (lambda, weights)) =
            (Total::default(), members(set), self.prices());
        self.source.model.summands(&members, 1.0, &mut total, &mut Scratch::default())?;
        members
            .iter()
            .filter(|_| lambda != 0.0)
            .for_each(|&own| total.add(-lambda, weights[own as usize]));
        Ok(total)
    }

    /// The same in decimals, for a sum of arcs, edges and numbers.
    fn decimal_value(&self, set: &[bool]) -> Option<f64> {
        as_cut(&self.source.model)
            .map(|(cut, constants)| arcs::value(&cut, &constants, self.prices(), set))
    }

    /// The gaps from any floor but one in decimals, and the minimal set's value if that came with them.
    fn gaps(
        &self,
        floor: Floor<'_>,
        ceiling: Option<f64>,
        sets: [&[bool]; 2],
    ) -> Judged<([f64; 2], Option<Total>)> {
        let (mut function, (mut lambda, weights), mut doubt) =
            (self.source.model.clone(), self.prices(), 0.0);
        if let Some(ceiling) = ceiling {
            let whole = self.priced()?;
            let sum = held(&whole, ceiling)?;

            doubt = self.price_rounding(ceiling)
                + 2.0 * (f64::EPSILON * sum.terms.size() + sum.lost * weights.len() as f64);
            for set in sets {
                let is_within = stake(&whole, &members(set))? < ceiling;
                doubt = if is_within { doubt } else { f64::INFINITY };
            }
            (function, lambda) = (Arc::new(sum), 0.0);
        } else if is_rounded(&function) && !matches!(floor, Floor::Stored(_)) {
            return Ok(Err("it speaks of terms that only round the caller's".into()));
        }
        let (gaps, value) = match (floor, function.flow()) {
            (Floor::Amounts(amounts), Some(Flow::Terms(terms))) => {
                let (gaps, mut value) =
                    judged!(edmonds::gaps(terms, (lambda, weights), &amounts, sets));
                function.summands(&[], 1.0, &mut value, &mut Scratch::default())?;
                (gaps, ceiling.is_none().then_some(value))
            }
            (Floor::Levels(mut offer), _) => {
                let own = Source { model: function.clone(), ..self.source.clone() };
                let rounding = rounding_for(&own, self.tolerance / weights.len() as f64);
                let base = judged!(Base::of_offer(&mut offer, &*function, None, rounding)?);
                let chain = offer.chain();
                (
                    above(&base, &function, (lambda, weights), (&chain.order, &chain.ends), sets)?,
                    None,
                )
            }
            (Floor::Stored(plan), _) => {
                let shifted = self.shifted(sets[0])?.for_levels()?;
                let (numbers, base) =
                    (judged!(matched(plan, &shifted)), judged!(Base::of_plan(plan, &shifted)?));
                let base =
                    Base { point: pick(&base.point, &positions(&numbers, numbers.len())), ..base };
                let [gap, _] =
                    above(&base, &shifted.model, (0.0, weights), (&[], &[]), [sets[0]; 2])?;
                // Edges were lowered to no less than this, so a set with a smaller gap cuts none of them.
                let gap = if gap < HUGE / 2.0 { gap } else { f64::INFINITY };
                doubt =
                    self.price_rounding(ceiling_for(stake(&self.priced()?, &members(sets[0]))?));
                let (value, other) = (self.value(sets[0])?, self.value(sets[1])?);
                ([gap, gap + other.less(&value).max(0.0)], Some(value))
            }
            _ => return Ok(Err("it is a flow, and this source has none of that kind".into())),
        };
        Ok(Ok((gaps.map(|gap| gap + doubt), value)))
    }

    /// The gap that counts as none. A seed that a set takes is no part of its stake, and so does not widen this.
    fn resolution(&self, set: &[bool], minimum: f64) -> Result<f64> {
        Ok(RESOLUTION * minimum.abs().min(stake(&self.priced()?, &members(set))?))
    }
}

/// How far each set's value in a function less λw is above the floor that a base gives. The base is tight on the first
/// so many terminals of an order, for each of the `ends`.
fn above(
    base: &Base,
    function: &Minor,
    (lambda, weights): (f64, &[f64]),
    (order, ends): (&[u32], &[usize]),
    sets: [&[bool]; 2],
) -> Result<[f64; 2]> {
    let gap = |set: &[bool]| -> Result<f64> {
        let members = members(set);
        let is_tight = ends.contains(&members.len())
            && order[..members.len()].iter().all(|&own| set[own as usize]);
        let wrong = |allowance: f64| {
            sum(base.point.iter().zip(weights).zip(set).map(|((x, weight), &inside)| {
                let surplus = (-lambda).mul_add(*weight, *x);
                let wrong = allowance + if inside { surplus } else { -surplus };
                (wrong.abs() + wrong) / 2.0
            }))
        };
        if is_tight {
            return Ok(wrong(base.rounding));
        }
        // The errors in a sum of gains differ in sign, so they add in squares.
        let taken = members.iter().map(|&own| -base.point[own as usize]);
        let spare = sum(gains_of(&**function, &members)?.into_iter().chain(taken)).abs();
        Ok(spare + wrong(0.0) + base.rounding * (set.len() as f64).sqrt())
    };
    let first = gap(sets[0])?;
    Ok([first, if sets[0] == sets[1] { first } else { gap(sets[1])? }])
}

impl Operation for Minimising {
    type Witness<'w> = MinimumWitness<'w>;
    type Answer = Attained;

    fn examine(
        question: &Question<'_, Self>,
        witness: MinimumWitness<'_>,
    ) -> Judged<Finding<Attained>> {
        let (MinimumWitness { sets, floor, ceiling, stated }, tolerance) =
            (witness, question.tolerance);
        let (both, model) = ([&sets.minimal[..], &sets.maximal[..]], &question.source.model);
        if both.iter().any(|set| set.len() != model.len())
            || both[0].iter().zip(both[1]).any(|(a, b)| a > b)
        {
            return Ok(Err("the minimal minimiser is not within the maximal one".into()));
        }
        // A network's own flow can always be made exact, so it is held to the tolerance alone.
        let is_exact = matches!(floor, Floor::Arcs(_))
            || matches!((&floor, model.flow()), (Floor::Amounts(_), Some(Flow::Terms(own))) if own.groups.len() == 0);
        let (gaps, minimum) = match floor {
            Floor::Arcs(flow) => {
                let (cut, constants) = judged!(
                    as_cut(model)
                        .ok_or("it is a flow on arcs, and this source has other terms".into())
                );
                let gaps = judged!(arcs::gaps(&cut, question.prices(), &flow, both)?);
                (gaps, arcs::value(&cut, &constants, question.prices(), both[0]))
            }
            floor => {
                let (gaps, value) = judged!(question.gaps(floor, ceiling, both)?);
                (gaps, value.map_or_else(|| question.value(both[0]), Ok)?.value())
            }
        };
        let is_within = |gap: f64| -> Result<bool> {
            let is_near = !is_exact && gap <= RESOLUTION * minimum.abs();
            Ok(gap <= tolerance || is_near && gap <= question.resolution(both[0], minimum)?)
        };
        let mut objection = None;
        for (gap, name) in gaps.into_iter().zip(["minimum", "maximal minimiser's value"]).rev() {
            if !is_within(gap)? {
                objection = Some(format!(
                    "the witness shows only that no set is more than {gap:.1e} under the {name}"
                ));
            }
        }
        if let Some(stated) = stated {
            // The decimals that the terms are written as, and the f64s that hold them, are both the caller's own.
            let is_same = |value: f64| {
                (value - stated).abs() <= tolerance
                    || [value.next_down(), value.next_up()].contains(&stated)
            };
            let is_rough = model.flow().is_none() && is_within((minimum - stated).abs())?;
            let is_value = is_same(minimum)
                || is_rough
                || is_same(question.value(both[0])?.value())
                || question.decimal_value(both[0]).is_some_and(is_same);
            if !is_value || !minimum.is_finite() {
                return Ok(Err(format!(
                    "the minimum is stated as {stated}, and a minimiser's value is {minimum}"
                )));
            }
        }
        Ok(Ok(Finding {
            answer: Attained { sets, minimum },
            claim: Claim::Minimum,
            bound: gaps[0],
            objection,
        }))
    }
}
