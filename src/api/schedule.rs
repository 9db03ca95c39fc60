//! The time-sharing that achieves a plan's rates. `docs/plan-file.md` describes the file.

use crate::base::error::{Error, Result};
use crate::model::{function::Flow, source::Source};
use crate::proof::layout::{Evidence, lay_out};
use crate::proof::plan::Plan;
use crate::proof::witness::{portions_point, stage_gains};
use serde::Serialize;

const FORMAT: u32 = 1;

/// One decoding order of a stage.
#[derive(Serialize)]
pub(crate) struct Turn<'a> {
    pub share: f64,
    pub order: Vec<&'a str>,
    /// What each terminal of `order` sends meanwhile, in bits per sample.
    pub rates: Vec<f64>,
}

#[derive(Serialize)]
pub(crate) struct Stage<'a> {
    /// An index into the plan's levels.
    pub level: usize,
    pub orders: Vec<Turn<'a>>,
}

/// A terminal's part of one bit.
#[derive(Serialize)]
pub(crate) struct Portion<'a> {
    pub bit: String,
    pub terminal: &'a str,
    pub share: f64,
    pub rate: f64,
}

#[derive(Serialize)]
pub(crate) struct Schedule<'a> {
    format: u32,
    /// Decoded one after another; each shares its time independently of the others.
    pub stages: Vec<Stage<'a>>,
    pub bits: Vec<Portion<'a>>,
}

impl<'a> Schedule<'a> {
    pub fn new(plan: &'a Plan, source: &Source) -> Result<Self> {
        let layout = lay_out(plan, source)?.map_err(Error::input)?;
        let name = |terminal: u32| plan.terminals[terminal as usize].name.as_str();
        let mut schedule = Self { format: FORMAT, stages: Vec::new(), bits: Vec::new() };
        for piece in &layout.pieces {
            let local = |terminal: u32| layout.local(piece, terminal);
            match (piece.evidence, source.model.flow()) {
                (Evidence::Stage(stage), _) => {
                    let gains = stage_gains(stage, &*piece.minor, local)?.map_err(Error::input)?;
                    let turns = stage.orders.iter().zip(&stage.shares).zip(gains);
                    let orders = turns.map(|((order, &share), rates)| Turn {
                        share,
                        order: order.iter().map(|&t| name(t)).collect(),
                        rates,
                    });
                    schedule.stages.push(Stage { level: piece.level, orders: orders.collect() });
                }
                (Evidence::Portions(portions), flow) => {
                    portions_point(portions, &*piece.minor, local).map_err(Error::input)?;
                    let Some(Flow::Bits(model)) = flow else { continue };
                    for (origin, terminal, share) in portions.iter() {
                        let Some(bit) = model.bit_from(origin) else { continue };
                        // An edge or a set has no name but those of the terminals that see it.
                        let observers = || {
                            model
                                .observers
                                .get(bit)
                                .iter()
                                .map(|&t| source.names[t as usize].as_str())
                                .collect::<Vec<_>>()
                        };
                        let label = source
                            .about
                            .bit_names
                            .get(bit)
                            .cloned()
                            .unwrap_or_else(|| observers().join(" "));
                        schedule.bits.push(Portion {
                            bit: label,
                            terminal: name(terminal),
                            share,
                            rate: share * model.entropy[bit],
                        });
                    }
                }
            }
        }
        Ok(schedule)
    }
}
