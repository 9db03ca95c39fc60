//! Checks a plan against a source from its witnesses alone, in f64. An audit of `verify` starts here.

use super::certificate;
use super::decoding::{self, Decoding};
use super::layout::{Laid, Piece, lay_out, matched, renumbered};
use super::loads::{check_loads, peak_bound};
use super::plan::{Plan, Status, Terminal};
use super::witness::{Judged, portions_point, stage_point};
use crate::base::{error::Result, simd::sum};
use crate::model::{order::pick, source::Source};
use rayon::prelude::*;
use serde::Serialize;

/// The outcome of [`verify`].
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Verdict {
    /// Whether the witnesses prove every rate within the tolerance or, for a plan that decodes from neighbours, achievable.
    pub valid: bool,
    /// The bound that they prove; none if they are no witnesses for this source, or show only achievability.
    pub error_bound: Option<f64>,
    /// Why the plan is rejected.
    pub reason: Option<String>,
    /// What a valid plan states that its witnesses do not show.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub notes: Vec<String>,
}

impl Verdict {
    pub(crate) fn bare(error_bound: Option<f64>, reason: Option<String>) -> Self {
        Self { valid: reason.is_none(), error_bound, reason, notes: Vec::new() }
    }

    fn new(plan: &Plan, error_bound: Option<f64>, reason: Option<String>) -> Self {
        let needed = plan.terminals.iter().any(|terminal| terminal.needed.is_some());
        let keys = [
            ("holdout", plan.holdout.is_some()),
            ("needed", needed),
            ("excess", plan.excess.is_some()),
        ];
        let unchecked: Vec<&str> =
            keys.into_iter().filter(|key| key.1 && reason.is_none()).map(|key| key.0).collect();
        let note = (!unchecked.is_empty()).then(|| {
            format!(
                "did not check {}: the witnesses prove the rates, and no estimate or replay",
                unchecked.join(" or ")
            )
        });
        Self { notes: note.into_iter().collect(), ..Self::bare(error_bound, reason) }
    }
}

pub(crate) fn check(plan: &Plan, source: &Source, tolerance: f64) -> Result<Verdict> {
    if let Some(decoding) = &plan.decoding {
        let loads = || plan.has_tree().then(|| check_loads(plan, tolerance).err()).flatten();
        let reason = achieve(plan, decoding, source, tolerance).err().or_else(loads);
        return Ok(Verdict::new(plan, None, reason));
    }
    source.require_room(source.names.len())?;
    Ok(match point(&renumbered(plan, source), source)? {
        Ok(point) => judge(plan, &point, source.model.rounding(), tolerance),
        Err(reason) => Verdict::new(plan, None, Some(reason)),
    })
}

/// A plan that decodes from neighbours must have its witness's rates, and claim no more.
fn achieve(
    plan: &Plan,
    decoding: &Decoding,
    source: &Source,
    tolerance: f64,
) -> Result<(), String> {
    let sites = decoding.sites(&*source.model, &matched(plan, source)?)?;
    let needed = decoding::rates(&sites, &decoding.sketch(&sites), &decoding.orders);
    let fits =
        |(terminal, needed): &(&Terminal, &f64)| (terminal.rate - **needed).abs() <= tolerance;
    if let Some((terminal, needed)) = plan.terminals.iter().zip(&needed).find(|pair| !fits(pair)) {
        return Err(misstated_rate(terminal, *needed));
    }
    if (sum(needed) - plan.joint_entropy).abs()
        > tolerance + 2.0 * sites.rounding * plan.terminals.len() as f64
    {
        return Err("the plan's total is not the sum of its rates".into());
    }
    match plan.status {
        Status::Optimal => {
            Err("the plan calls itself optimal, and its witness shows only that it is achievable"
                .into())
        }
        _ => Ok(()),
    }
}

fn misstated_rate(terminal: &Terminal, witnessed: f64) -> String {
    format!(
        "'{}' has the rate {}, but on this source its witness gives {witnessed}; the rates or the witnesses were changed, or the plan belongs to other data or options",
        terminal.name, terminal.rate
    )
}

fn judge(plan: &Plan, point: &[f64], rounding: f64, tolerance: f64) -> Verdict {
    let (rates, weights) = (plan.rates(), plan.weights());
    let stray = |k: &usize| (rates[*k] - point[*k]).abs();
    let furthest = (0..rates.len()).max_by(|a, b| stray(a).total_cmp(&stray(b))).unwrap_or(0);
    let bound = match plan.has_tree().then(|| peak_bound(plan, point, rounding, tolerance)) {
        None => certificate::bound(&plan.levels, point, &rates, &weights, rounding),
        Some(Err(_)) if stray(&furthest) > tolerance => f64::INFINITY,
        Some(Err(reason)) => return Verdict::new(plan, None, Some(reason)),
        Some(Ok(bound)) => bound.max(stray(&furthest) + rounding),
    };
    let joint = sum(point.iter().copied());
    let misstated = plan.levels.iter().position(|level| {
        let [entropy, weight] =
            [point, &weights].map(|values| sum(level.terminals.iter().map(|&t| values[t])));
        (level.rate_per_weight * weight - entropy).abs() > tolerance * level.terminals.len() as f64
    });
    let reason = if bound > tolerance && stray(&furthest) > tolerance {
        Some(misstated_rate(&plan.terminals[furthest], point[furthest]))
    } else if bound > tolerance {
        Some(format!(
            "the rates are achievable, but proven only to within {bound:.1e} bit of the optimum, and the tolerance is {tolerance:e}"
        ))
    } else if (joint - plan.joint_entropy).abs() > tolerance + rounding * rates.len() as f64 {
        Some(format!(
            "the plan states a joint entropy of {}, and the source's is {joint}",
            plan.joint_entropy
        ))
    } else {
        misstated.map(|level| {
            format!("level {} states a rate per weight that its terminals do not have", level + 1)
        })
    };
    Verdict::new(plan, bound.is_finite().then_some(bound), reason)
}

/// The point of the base polytope that a plan's witnesses stand for, by the plan's terminals.
pub(crate) fn point(plan: &Plan, source: &Source) -> Judged<Vec<f64>> {
    let layout = match lay_out(plan, source)? {
        Ok(layout) => layout,
        Err(reason) => return Ok(Err(reason)),
    };
    let own_point = |piece: &Piece<'_>| match &piece.evidence {
        Laid::Stage(stage, minor) => stage_point(stage, minor, |t| layout.local(piece, t)),
        Laid::Portions(portions, minor) => {
            Ok(portions_point(portions, &**minor, |t| layout.local(piece, t)))
        }
        Laid::Layers(path, point) => Ok(Ok(pick(point, &path.by_start()))),
    };
    let points: Vec<_> = layout.pieces.par_iter().map(own_point).collect::<Result<_>>()?;
    let mut point = vec![0.0; layout.order.len()];
    for (piece, own) in layout.pieces.iter().zip(points) {
        match own {
            Ok(own) => layout.order[piece.block.clone()]
                .iter()
                .zip(own)
                .for_each(|(&t, x)| point[t as usize] = x),
            Err(why) => {
                return Ok(Err(format!(
                    "the witness of level {} was changed, or belongs to other data: {why}",
                    piece.level + 1
                )));
            }
        }
    }
    Ok(Ok(point))
}
