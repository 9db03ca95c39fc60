//! Lays a plan's witnesses over a source: each piece of evidence, with the minor that it speaks of.

use super::plan::{Plan, Terminal};
use super::witness::{Judged, Portions, Stage};
use crate::base::error::Result;
use crate::model::function::Minor;
use crate::model::order::{ABSENT, positions};
use crate::model::source::{Source, index_of, is_weight};
use std::{borrow::Cow, ops::Range};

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
    let number = |terminal: &Terminal| match index.remove(terminal.name.as_str()) {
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

/// The plan with its bits numbered as the source has them.
pub(crate) fn renumbered<'a>(plan: &'a Plan, source: &Source) -> Cow<'a, Plan> {
    let terminals = (!plan.sorted_bits.is_empty()).then(|| matched(plan, source).ok()).flatten();
    let Some(numbers) =
        terminals.and_then(|terminals| plan.sorted_bits.renumbering(&*source.model, &terminals))
    else {
        return Cow::Borrowed(plan);
    };
    let mut plan = plan.clone();
    for portions in plan.levels.iter_mut().filter_map(|level| level.witness.portions.as_mut()) {
        portions
            .bits
            .iter_mut()
            .for_each(|bit| *bit = numbers.get(*bit as usize).copied().unwrap_or(*bit));
    }
    Cow::Owned(plan)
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
    let minors = source.model.minors(&crate::model::order::pick(&numbers, &order), &blocks)?;
    let pieces = pieces.into_iter().zip(minors).map(|((level, evidence, block), minor)| Piece {
        level,
        evidence,
        minor,
        block,
    });
    Ok(Ok(Layout { pieces: pieces.collect(), positions: positions(&order, order.len()), order }))
}
