//! Checks a plan against a source from its witnesses alone, in f64.

use super::{
    plan::Plan,
    settings::Settings,
    source::{Source, index_of, is_weight},
};
use crate::{
    error::Result,
    model::{ABSENT, Minor, positions},
    simd::sum,
    solve::{
        certificate,
        witness::{Judged, Portions, Stage, portions_point, stage_point},
    },
};
use rayon::prelude::*;
use serde::Serialize;
use std::ops::Range;

/// The outcome of [`verify`].
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Verdict {
    /// Whether the witnesses prove every rate within the tolerance.
    pub valid: bool,
    /// The bound that they prove; none if they are no witnesses for this source.
    pub error_bound: Option<f64>,
    /// Why the plan is rejected.
    pub reason: Option<String>,
}

/// Recomputes a plan's error bound from its witnesses and the source, without the solver or a GPU.
///
/// Terminals are matched by name, and the weights are the plan's. No entropy or bound in the plan is
/// trusted. A plan that fails is a [`Verdict`], not an error.
pub fn verify(plan: &Plan, source: &Source, settings: &Settings) -> Result<Verdict> {
    source.require_entropy("verify")?;
    settings.run(|_| {
        Ok(match point(plan, source)? {
            Ok(point) => judge(plan, &point, source.model.rounding(), settings.tolerance),
            Err(reason) => Verdict { valid: false, error_bound: None, reason: Some(reason) },
        })
    })
}

fn judge(plan: &Plan, point: &[f64], rounding: f64, tolerance: f64) -> Verdict {
    let (rates, weights) = (plan.rates(), plan.weights());
    let bound = certificate::bound(&plan.levels, point, &rates, &weights, rounding);
    let stray = |k: &usize| (rates[*k] - point[*k]).abs();
    let furthest = (0..rates.len()).max_by(|a, b| stray(a).total_cmp(&stray(b))).unwrap_or(0);
    let joint = sum(point.iter().copied());
    let misstated = plan.levels.iter().position(|level| {
        let [entropy, weight] =
            [point, &weights].map(|values| sum(level.terminals.iter().map(|&t| values[t])));
        (level.rate_per_weight * weight - entropy).abs() > tolerance * level.terminals.len() as f64
    });
    let reason = if bound > tolerance && stray(&furthest) > tolerance {
        Some(format!(
            "'{}' has the rate {}, but on this source its witness gives {}; the rates or the witnesses were changed, or the plan belongs to other data or options",
            plan.terminals[furthest].name, rates[furthest], point[furthest]
        ))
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
    Verdict { valid: reason.is_none(), error_bound: bound.is_finite().then_some(bound), reason }
}

/// A piece of a level's witness.
#[derive(Clone, Copy)]
pub(crate) enum Evidence<'a> {
    Stage(&'a Stage),
    Portions(&'a Portions),
}

/// A piece of evidence, with the minor that it speaks of.
pub(crate) struct Piece<'a> {
    pub level: usize,
    pub evidence: Evidence<'a>,
    pub minor: Minor,
    pub block: Range<usize>,
}

/// A plan laid over a source. Terminals have the plan's numbers.
pub(crate) struct Layout<'a> {
    pub pieces: Vec<Piece<'a>>,
    pub order: Vec<u32>,
    positions: Vec<u32>,
}

impl Layout<'_> {
    /// A terminal's number in a piece's minor; out of range if it is not there.
    pub fn local(&self, piece: &Piece<'_>, terminal: u32) -> u32 {
        let position = self.positions.get(terminal as usize).copied().unwrap_or(ABSENT);
        position.checked_sub(piece.block.start as u32).unwrap_or(ABSENT)
    }
}

/// The source's number for each of the plan's terminals.
pub(crate) fn matched(plan: &Plan, source: &Source) -> Result<Vec<u32>, String> {
    if plan.terminals.len() != source.names.len() {
        return Err(format!(
            "the plan has {} terminals and the source {}; it belongs to other data",
            plan.terminals.len(),
            source.names.len()
        ));
    }
    let mut index = index_of(&source.names);
    let number = |terminal: &super::plan::Terminal| match index.remove(terminal.name.as_str()) {
        _ if !is_weight(terminal.weight) => {
            Err(format!("the weight of '{}' is not a positive number", terminal.name))
        }
        Some(number) => Ok(number),
        None => Err(format!(
            "the plan's terminal '{}' is repeated or is not in the source; it belongs to other data",
            terminal.name
        )),
    };
    plan.terminals.iter().map(number).collect()
}

/// Each piece of evidence with its level and its block of the order, and that order.
type Arrangement<'a> = (Vec<(usize, Evidence<'a>, Range<usize>)>, Vec<u32>);

pub(crate) fn arrange(plan: &Plan) -> Result<Arrangement<'_>, String> {
    let mut listed: Vec<usize> =
        plan.levels.iter().flat_map(|level| level.terminals.iter().copied()).collect();
    listed.sort_unstable();
    if listed.is_empty() || !listed.into_iter().eq(0..plan.terminals.len()) {
        return Err("the levels do not list every terminal exactly once".into());
    }
    let (mut pieces, mut order) = (Vec::new(), Vec::new());
    for (index, level) in plan.levels.iter().enumerate() {
        let (start, mut members) = (order.len(), level.members());
        let stages = level
            .witness
            .stages
            .iter()
            .map(|s| (Evidence::Stage(s), s.orders.first().map_or(&[][..], Vec::as_slice)));
        let mut empty = members.is_empty();
        for (evidence, terminals) in stages
            .chain(level.witness.portions.iter().map(|p| (Evidence::Portions(p), &members[..])))
        {
            pieces.push((index, evidence, order.len()..order.len() + terminals.len()));
            order.extend_from_slice(terminals);
            empty |= terminals.is_empty();
        }
        let mut witnessed = order[start..].to_vec();
        witnessed.sort_unstable();
        members.sort_unstable();
        if empty || witnessed != members {
            return Err(format!(
                "the witness of level {} does not list that level's terminals",
                index + 1
            ));
        }
    }
    Ok((pieces, order))
}

/// Finds the minor of every piece of a plan's witnesses, in one pass over the source.
pub(crate) fn lay_out<'a>(plan: &'a Plan, source: &Source) -> Judged<Layout<'a>> {
    let (numbers, (pieces, order)) =
        match matched(plan, source).and_then(|numbers| Ok((numbers, arrange(plan)?))) {
            Ok(found) => found,
            Err(reason) => return Ok(Err(reason)),
        };
    let blocks: Vec<Range<usize>> = pieces.iter().map(|piece| piece.2.clone()).collect();
    let minors = source.model.minors(&crate::model::pick(&numbers, &order), &blocks)?;
    let pieces = pieces.into_iter().zip(minors).map(|((level, evidence, block), minor)| Piece {
        level,
        evidence,
        minor,
        block,
    });
    Ok(Ok(Layout { pieces: pieces.collect(), positions: positions(&order, order.len()), order }))
}

/// The point of the base polytope that a plan's witnesses stand for, by the plan's terminals.
pub(crate) fn point(plan: &Plan, source: &Source) -> Judged<Vec<f64>> {
    let layout = match lay_out(plan, source)? {
        Ok(layout) => layout,
        Err(reason) => return Ok(Err(reason)),
    };
    let own_point = |piece: &Piece<'_>| match piece.evidence {
        Evidence::Stage(stage) => stage_point(stage, &*piece.minor, |t| layout.local(piece, t)),
        Evidence::Portions(portions) => {
            Ok(portions_point(portions, &*piece.minor, |t| layout.local(piece, t)))
        }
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
