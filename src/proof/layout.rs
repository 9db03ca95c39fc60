//! Lays a plan's witnesses over a source: each piece of evidence, with the minor that it speaks of.

use super::certificate::Level;
use super::plan::{Plan, Terminal};
use super::portions::{Places, portions_point};
use super::witness::{Judged, Layers, Portions, Stage, Witness, judged, mixed, stage_point};
use crate::base::{error::Result, run::Run};
use crate::model::function::{Factorisation, Flow, Minor, Model};
use crate::model::order::{ABSENT, pick, positions};
use crate::model::source::{Source, is_weight};
use crate::model::{ledger::Ledger, roster::index_of};
use crate::model::{path::rates::Placement, ramp::Path};
use rayon::prelude::*;
use std::{borrow::Cow, ops::Range};

/// A piece of a level's witness.
#[derive(Clone, Copy)]
pub(crate) enum Evidence<'a> {
    Stage(&'a Stage),
    Portions(&'a Portions),
    Layers(&'a Path),
}

/// The same with the minor that it speaks of, or with its point: by position for portions, and as their path lists the
/// terminals for layers.
pub(crate) enum Laid<'a> {
    Stage(&'a Stage, Minor),
    Portions(&'a Portions, Vec<f64>),
    Layers(&'a Path, Vec<f64>),
}

pub(crate) struct Piece<'a> {
    pub level: usize,
    pub evidence: Laid<'a>,
    known: Known,
    pub block: Range<usize>,
}

/// A plan laid over a source. Terminals have the plan's numbers.
pub(crate) struct Layout<'a> {
    pub pieces: Vec<Piece<'a>>,
    /// The blocks of the stages that the model's ledger vouches for, with their points by position. They are not among the pieces.
    vouched: Vec<(Range<usize>, Vec<f64>)>,
    pub order: Vec<u32>,
    positions: Vec<u32>,
}

fn within(positions: &[u32], block: &Range<usize>, terminal: u32) -> u32 {
    let position = positions.get(terminal as usize).copied().unwrap_or(ABSENT);
    position.checked_sub(block.start as u32).unwrap_or(ABSENT)
}

impl Layout<'_> {
    /// A terminal's number in a piece's minor; out of range if it is not there.
    pub fn local(&self, piece: &Piece<'_>, terminal: u32) -> u32 {
        within(&self.positions, &piece.block, terminal)
    }

    /// The point of the base polytope that the witnesses stand for.
    pub fn point(&self) -> Judged<Vec<f64>> {
        let mut asked = Vec::new();
        for piece in &self.pieces {
            if let Laid::Stage(stage, minor) = &piece.evidence
                && minor.is_batched()
            {
                let orders = stage.orders.iter().map(|order| {
                    order.iter().map(|&own| self.local(piece, own)).collect::<Vec<u32>>()
                });
                asked.extend(
                    orders
                        .filter(|own| crate::model::order::is_permutation(own, minor.len()))
                        .map(|own| (minor.clone(), own)),
                );
            }
        }
        crate::model::abilities::prefetch(&asked)?;
        let own_point = |piece: &Piece<'_>| match &piece.evidence {
            Laid::Stage(stage, minor) => {
                stage_point(stage, minor, &piece.known, |t| self.local(piece, t))
            }
            Laid::Portions(_, point) => Ok(Ok(point.clone())),
            Laid::Layers(path, point) => Ok(Ok(pick(point, &path.by_start()))),
        };
        let points: Vec<_> = self.pieces.par_iter().map(own_point).collect::<Result<_>>()?;
        let mut point = vec![0.0; self.order.len()];
        let mut enter = |block: &Range<usize>, own: &[f64]| {
            self.order[block.clone()].iter().zip(own).for_each(|(&t, &x)| point[t as usize] = x);
        };
        for (piece, own) in self.pieces.iter().zip(points) {
            enter(&piece.block, &judged!(own.map_err(|why| changed(piece.level, &why))));
        }
        self.vouched.iter().for_each(|(block, own)| enter(block, own));
        Ok(Ok(point))
    }
}

/// The source's number for each of the plan's terminals.
pub(crate) fn matched(plan: &Plan, source: &Source) -> Result<Vec<u32>, String> {
    if plan.measuring().len() != source.names.len() {
        return Err(format!(
            "the plan has {} terminals and the source {}; it belongs to other data",
            plan.measuring().len(),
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
    plan.measuring().iter().map(number).collect()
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

/// What need not be evaluated: for a stage the gains of some of its orders, and for layers their rates.
type Known = Vec<Option<Vec<f64>>>;

/// A piece of evidence, with its level and its block of the order.
pub(crate) struct Slot<'a> {
    pub level: usize,
    pub evidence: Evidence<'a>,
    pub(super) known: Known,
    pub block: Range<usize>,
}

impl Slot<'_> {
    /// Whether it is a stage whose orders all have known gains. Its minor, which may be the largest matrix of a plan, is then not made.
    fn is_vouched(&self) -> bool {
        matches!(self.evidence, Evidence::Stage(Stage { orders, amounts: None, .. })
            if self.known.iter().flatten().count() == orders.len())
    }
}

/// The pieces of some levels' witnesses, and the order in which they decode the terminals.
pub(crate) struct Arrangement<'a> {
    pub slots: Vec<Slot<'a>>,
    pub order: Vec<u32>,
}

fn changed(level: usize, why: &str) -> String {
    format!("the witness of level {} was changed, or belongs to other data: {why}", level + 1)
}

/// For levels of `len` terminals.
pub(crate) fn arrange(levels: &[Level], len: usize) -> Result<Arrangement<'_>, String> {
    let mut seen = vec![false; len];
    let is_new =
        |&own: &usize| seen.get_mut(own).is_some_and(|seen| !std::mem::replace(seen, true));
    if len == 0
        || !levels.iter().flat_map(|level| &level.terminals).all(is_new)
        || seen.contains(&false)
    {
        return Err("the levels do not list every terminal exactly once".into());
    }
    let (mut slots, mut order) = (Vec::new(), Vec::new());
    for (index, level) in levels.iter().enumerate() {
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
            slots.push(Slot {
                level: index,
                evidence,
                known: Vec::new(),
                block: order.len()..order.len() + terminals.len(),
            });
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
    Ok(Arrangement { slots, order })
}

/// Finds the minor of every piece of a plan's witnesses, in one pass over the source.
pub(crate) fn lay_out<'a>(plan: &'a Plan, source: &Source) -> Judged<Layout<'a>> {
    let numbers = judged!(matched(plan, source));
    judged!(arrange(&plan.levels, numbers.len())).lay_out(&*source.model, &numbers, None)
}

impl<'a> Arrangement<'a> {
    /// Keeps those of the gains, said to be those of its stages and layers, that the model's ledger vouches for. Returns how far any may be
    /// off. Its terminals must be numbered as the model's are.
    pub fn vouch(&mut self, model: &dyn Model, said: Vec<Vec<Vec<f64>>>) -> f64 {
        let Some(ledger) = model.factorable().and_then(|own| own.ledger()) else { return 0.0 };
        let (mut said, mut given, mut error) = (said.into_iter(), 0, 0.0f64);
        for slot in &mut self.slots {
            let mut keep = |vouched: Option<f64>, own: Vec<f64>| {
                slot.known.push(vouched.inspect(|own| error = error.max(*own)).map(|_| own));
            };
            match slot.evidence {
                Evidence::Stage(stage) => {
                    for (order, gains) in stage.orders.iter().zip(said.next().unwrap_or_default()) {
                        keep(ledger.vouches(given, order, &gains), gains);
                    }
                }
                Evidence::Layers(path) => {
                    if let Some(rates) = said.next().unwrap_or_default().pop() {
                        keep(ledger.vouches_for_path(given, path, &rates), rates);
                    }
                }
                Evidence::Portions(_) => {}
            }
            given = Ledger::extended(given, &self.order[slot.block.clone()]);
        }
        error
    }

    /// The blocks that need their minors.
    pub fn stages(&self) -> Vec<Range<usize>> {
        let stages = self.slots.iter().filter(|slot| matches!(slot.evidence, Evidence::Stage(_)));
        stages.filter(|slot| !slot.is_vouched()).map(|slot| slot.block.clone()).collect()
    }

    pub fn has_layers(&self) -> bool {
        self.slots.iter().any(|slot| matches!(slot.evidence, Evidence::Layers(_)))
    }

    /// The points of the slots that share out bits, in turn. `own` is the order in the model's numbers.
    fn portions(
        &self,
        model: &dyn Model,
        own: &[u32],
        by_plan: &[u32],
    ) -> Result<Vec<Vec<f64>>, String> {
        let shared = |slot: &Slot<'a>| match slot.evidence {
            Evidence::Portions(portions) => Some((portions, slot.level, slot.block.clone())),
            _ => None,
        };
        let slots: Vec<_> = self.slots.iter().filter_map(shared).collect();
        let Some(Flow::Bits(bits)) = model.flow().filter(|_| !slots.is_empty()) else {
            let why = "it shares out bits, and this source has none";
            return slots.first().map_or(Ok(Vec::new()), |slot| Err(changed(slot.1, why)));
        };
        let places = Places { by_plan, by_model: &positions(own, own.len()) };
        let found = slots.par_iter().map(|(portions, level, block)| {
            portions_point(portions, bits, &places, block.clone())
                .map(|own| (own.point, own.sent))
                .map_err(|why| changed(*level, &why))
        });
        let (points, sent): (Vec<_>, Vec<_>) =
            found.collect::<Vec<_>>().into_iter().collect::<Result<_, _>>()?;
        // Only a bit's first block can send it, so none is counted twice.
        if sent.iter().map(Vec::len).sum::<usize>() < bits.entropy.len() {
            let mut is_sent = vec![false; bits.entropy.len()];
            sent.iter().flatten().for_each(|&bit| is_sent[bit as usize] = true);
            for bit in (0..is_sent.len()).filter(|&bit| !is_sent[bit]) {
                let first = places.first(bits, bit);
                let slot = slots.get(slots.partition_point(|slot| slot.2.end <= first));
                if let Some((_, level, _)) = slot.filter(|slot| slot.2.contains(&first)) {
                    return Err(changed(
                        *level,
                        &format!("nobody sends bit {}", bits.origin_of(bit)),
                    ));
                }
            }
        }
        Ok(points)
    }

    /// `numbers` gives the model's number for each terminal. A factorisation of the model spares making one.
    pub fn lay_out(
        self,
        model: &dyn Model,
        numbers: &[u32],
        factor: Option<&dyn Factorisation>,
    ) -> Judged<Layout<'a>> {
        let (own, blocks) = (pick(numbers, &self.order), self.stages());
        let positions = positions(&self.order, own.len());
        let mut portions = judged!(self.portions(model, &own, &positions)).into_iter();
        // Layers that must be evaluated need the host's own factorisation, in an order that is near theirs.
        let needs_another = |slot: &Slot<'_>| match slot.evidence {
            Evidence::Layers(path) if slot.known.iter().all(Option::is_none) => {
                let placed = Placement { path, order: &own, first: slot.block.start };
                factor.is_none_or(|factor| !placed.suits(factor))
            }
            _ => false,
        };
        let needed = model.factorable().filter(|_| self.slots.iter().any(needs_another));
        let made = needed.map(|model| model.factor(&own, Vec::new())).transpose()?;
        let factor = made.as_deref().or(factor);
        let minors = match factor {
            _ if blocks.is_empty() => Vec::new(),
            Some(factor) => factor.minors(&own, &blocks)?,
            None => model.minors(&own, &blocks)?,
        };
        let (mut minors, mut pieces, mut vouched) = (minors.into_iter(), Vec::new(), Vec::new());
        for slot in self.slots {
            let (is_vouched, Slot { level, evidence, mut known, block }) =
                (slot.is_vouched(), slot);
            let evidence = match (evidence, factor) {
                (Evidence::Stage(stage), _) if is_vouched => {
                    let gains: Vec<Vec<f64>> = known.into_iter().flatten().collect();
                    let point =
                        mixed(stage, block.len(), &gains, |t| within(&positions, &block, t));
                    vouched.push((block, judged!(point.map_err(|why| changed(level, &why)))));
                    continue;
                }
                (Evidence::Stage(stage), _) => minors.next().map(|minor| Laid::Stage(stage, minor)),
                (Evidence::Portions(own), _) => {
                    portions.next().map(|point| Laid::Portions(own, point))
                }
                (Evidence::Layers(path), factor) => {
                    let (placed, mut rates) = (
                        Placement { path, order: &own, first: block.start },
                        known.pop().flatten(),
                    );
                    if let (None, Some(factor)) = (&rates, factor) {
                        rates = placed.rates(factor, &Run::default())?;
                    }
                    rates.map(|rates| Laid::Layers(path, rates))
                }
            };
            let foreign =
                || "the plan is proven by layers, and only a Gaussian source has any".into();
            pieces.push(Piece {
                level,
                evidence: judged!(evidence.ok_or_else(foreign)),
                known,
                block,
            });
        }
        Ok(Ok(Layout { pieces, vouched, positions, order: self.order }))
    }
}
