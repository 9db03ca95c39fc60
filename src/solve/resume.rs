//! A chain from a plan's witnesses, to go on from.

use super::chain::{Flowed, Flowing, Layered, Part};
use super::wolfe::atom::Atom;
use crate::base::error::{Error, Result};
use crate::model::source::Source;
use crate::proof::layout::{Laid, Piece, lay_out};
use crate::proof::plan::Plan;
use crate::proof::witness::{Stage, stage_gains, stage_point, time_total};

/// A plan's witnesses as the parts of a chain, evaluated afresh. `settled` is by level.
pub(crate) fn parts(plan: &Plan, source: &Source, settled: &[bool]) -> Result<Vec<Part>> {
    let layout = lay_out(plan, source)?.map_err(Error::input)?;
    let part = |piece: &Piece<'_>| {
        let local = |terminal: u32| layout.local(piece, terminal);
        let mut part = Part {
            settled: settled[piece.level],
            ..Part::open(layout.order[piece.block.clone()].to_vec())
        };
        match &piece.evidence {
            Laid::Layers(path, point) => {
                let layered = Layered { path: (*path).clone(), point: point.clone() };
                part = Part { settled: part.settled, ..Part::layered(layered) };
            }
            Laid::Portions(portions, point) => {
                part.flowed =
                    Some(Flowing { point: point.clone(), flow: Flowed::Bits((*portions).clone()) })
            }
            Laid::Stage(stage @ Stage { amounts: Some(amounts), .. }, minor) => {
                let point = stage_point(stage, minor, &[], local)?.map_err(Error::input)?;
                part.flowed = Some(Flowing { point, flow: Flowed::Amounts(amounts.clone()) });
            }
            Laid::Stage(stage, minor) => {
                let total = time_total(stage).map_err(Error::input)?;
                let gains = stage_gains(stage, minor, &[], local)?.map_err(Error::input)?;
                let atom = |((order, gains), share): ((&Vec<u32>, Vec<f64>), &f64)| {
                    Atom::new(
                        &order.iter().map(|&t| local(t)).collect::<Vec<u32>>(),
                        &gains,
                        share / total,
                    )
                };
                part.atoms = stage.orders.iter().zip(gains).zip(&stage.shares).map(atom).collect();
            }
        }
        Ok(part)
    };
    layout.pieces.iter().map(part).collect()
}
