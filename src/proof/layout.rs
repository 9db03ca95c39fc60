//! Lays a plan's witnesses over a source: each piece of evidence, with the minor that it speaks of.

use super::plan::{Plan, Terminal};
use super::witness::{Judged, Layers, Portions, Stage, Witness};
use crate::base::{error::Result, run::Run};
use crate::model::function::Minor;
use crate::model::order::{ABSENT, pick, positions};
use crate::model::path::{ramp::Path, rates::Placement};
use crate::model::roster::index_of;
use crate::model::source::{Source, is_weight};
use std::{borrow::Cow, ops::Range};

/// A piece of a level's witness.
#[derive(Clone, Copy)]
pub(crate) enum Evidence<'a> {
    Stage(&'a Stage),
    Portions(&'a Portions),
    Layers(&'a Path),
}

/// The same with the minor that it speaks of or, for layers, their point by turn.
pub(crate) enum Laid<'a> {
    Stage(&'a Stage, Minor),
    Portions(&'a Portions, Minor),
    Layers(&'a Path, Vec<f64>),
}

pub(crate) struct Piece<'a> {
    pub level: usize,
    pub evidence: Laid<'a>,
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
        let Witness { stages, layers, portions } = &level.witness;
        let mut listed = Vec::new();
        for Layers { after, path } in layers {
            let changed = |why| format!("the layers of level {} were changed: {why}", index + 1);
            path.check().map_err(changed)?;
            listed.push((*after, Evidence::Layers(path), pick(&path.terminals, &path.by_start())));
        }
        for (k, stage) in stages.iter().enumerate() {
            listed.push((
                k,
                Evidence::Stage(stage),
                stage.orders.first().cloned().unwrap_or_default(),
            ));
        }
        listed.extend(
            portions.iter().map(|own| (stages.len(), Evidence::Portions(own), members.clone())),
        );
        listed.sort_by_key(|piece| piece.0);
        let mut empty = members.is_empty();
        for (_, evidence, terminals) in listed {
            pieces.push((index, evidence, order.len()..order.len() + terminals.len()));
            order.extend_from_slice(&terminals);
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
    let (plain, layered): (Vec<_>, Vec<_>) =
        pieces.iter().partition(|piece| !matches!(piece.1, Evidence::Layers(_)));
    let blocks: Vec<Range<usize>> = plain.iter().map(|piece| piece.2.clone()).collect();
    let own = pick(&numbers, &order);
    // The passes of layers overlap, so they need the factorisation itself.
    let factor = source.model.factorable().filter(|_| !layered.is_empty());
    let factor = factor.map(|model| model.factor(&own, Vec::new())).transpose()?;
    let minors = match &factor {
        Some(factor) => factor.minors(&own, &blocks)?,
        None => source.model.minors(&own, &blocks)?,
    };
    let (mut minors, mut laid) = (minors.into_iter(), Vec::new());
    for (level, evidence, block) in pieces {
        let evidence = match (evidence, &factor) {
            (Evidence::Stage(stage), _) => minors.next().map(|minor| Laid::Stage(stage, minor)),
            (Evidence::Portions(own), _) => minors.next().map(|minor| Laid::Portions(own, minor)),
            (Evidence::Layers(path), Some(factor)) => {
                Placement { path, order: &own, first: block.start }
                    .rates(&**factor, None, &Run::default())?
                    .map(|found| Laid::Layers(path, found.rates))
            }
            (Evidence::Layers(_), None) => None,
        };
        let Some(evidence) = evidence else {
            return Ok(Err(
                "the plan is proven by layers, and only a Gaussian source has any".into()
            ));
        };
        laid.push(Piece { level, evidence, block });
    }
    Ok(Ok(Layout { pieces: laid, positions: positions(&order, order.len()), order }))
}
