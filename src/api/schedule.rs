//! The time-sharing that achieves a plan's rates. `docs/plan-file.md` describes the file.

use super::{plan::with_orders, settings::Settings};
use crate::base::error::{Error, Result, reject};
use crate::model::order::{pick, positions};
use crate::model::source::Source;
use crate::model::{covariance::neighbourhood::Neighbourhoods, function::Flow};
use crate::proof::decoding::{self, Decoding};
use crate::proof::layout::{Laid, lay_out, matched, renumbered};
use crate::proof::plan::Plan;
use crate::proof::witness::stage_gains;
use serde::{Serialize, Serializer, ser::SerializeSeq};

/// The formats: a terminal is decoded from all before it, or from those listed.
const FORMAT: u32 = 1;
const NEIGHBOURS_FORMAT: u32 = 2;
/// Either, with one autoregression for all the terminals.
const SHARED_FORMAT: u32 = 3;

/// One decoding order of a stage.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Turn<'a> {
    /// Its share of the time.
    pub share: f64,
    /// The terminals, as they are decoded.
    pub order: Vec<&'a str>,
    /// What each terminal of `order` sends meanwhile, in bits per sample.
    pub rates: Vec<f64>,
    /// The terminals that each is decoded from, where those are not all the earlier ones.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub given: Vec<Vec<&'a str>>,
}

/// A stage's turns. Those of a large plan from neighbours would not fit in memory together, so each is made as it is written.
pub(crate) enum Turns<'a> {
    Listed(Vec<Turn<'a>>),
    Decoded(&'a Plan, &'a Decoding, Box<Neighbourhoods>),
}

impl<'a> Turns<'a> {
    pub fn each<E>(&self, mut visit: impl FnMut(&Turn<'a>) -> Result<(), E>) -> Result<(), E> {
        let (plan, decoding, sites) = match self {
            Self::Listed(turns) => return turns.iter().try_for_each(visit),
            Self::Decoded(plan, decoding, sites) => (*plan, *decoding, sites),
        };
        let (sketch, local) =
            (decoding.sketch(sites), positions(&sites.numbers, sites.numbers.len()));
        let (name, mut room) =
            (|t: &u32| plan.terminals[*t as usize].name.as_str(), vec![0; sketch.given + 1]);
        decoding.orders.iter().try_for_each(|order| {
            let (ranks, rates) = (
                decoding::ranks(sites, order),
                decoding::rates(sites, &sketch, std::slice::from_ref(order)),
            );
            let given = |t: &u32| {
                sketch
                    .earlier(local[*t as usize] as usize, &ranks, &mut room)
                    .iter()
                    .map(|&site| name(&sites.numbers[site as usize]))
                    .collect()
            };
            let (share, given) =
                ((decoding.orders.len() as f64).recip(), order.iter().map(given).collect());
            visit(&Turn {
                share,
                order: order.iter().map(name).collect(),
                rates: pick(&rates, order),
                given,
            })
        })
    }
}

impl Serialize for Turns<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut list = serializer.serialize_seq(None)?;
        self.each(|turn| list.serialize_element(turn))?;
        list.end()
    }
}

/// Terminals that share their time among some decoding orders, given those of the earlier stages.
#[derive(Serialize)]
pub struct Stage<'a> {
    /// An index into the plan's levels.
    pub level: usize,
    pub(crate) orders: Turns<'a>,
}

impl<'a> Stage<'a> {
    /// Its decoding orders, whose shares sum to 1. [`schedule`] has an example.
    pub fn turns(&self) -> Vec<Turn<'a>> {
        let mut turns = Vec::new();
        let Ok(()) = self.orders.each::<std::convert::Infallible>(|turn| {
            turns.push(turn.clone());
            Ok(())
        });
        turns
    }
}

/// A terminal's part of one bit.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Portion<'a> {
    /// Its name, or else those of the terminals that see it.
    pub bit: String,
    /// The terminal that sends this part.
    pub terminal: &'a str,
    /// The part, from 0 to 1.
    pub share: f64,
    /// The same in bits per sample.
    pub rate: f64,
}

/// The outcome of [`schedule`]. It serialises as the schedule file, which also holds any predictor.
#[derive(Serialize)]
pub struct Schedule<'a> {
    format: u32,
    /// Decoded one after another; each shares its time independently of the others.
    pub stages: Vec<Stage<'a>>,
    /// Instead, for independent bits, who sends what.
    pub bits: Vec<Portion<'a>>,
    /// With memory, what the sink subtracts from each reading.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) predictor: Option<Prediction<'a>>,
}

#[derive(Serialize)]
pub(crate) struct Prediction<'a> {
    pub memory: usize,
    /// In the order of the intercepts and the coefficients.
    pub terminals: &'a [String],
    pub intercepts: &'a [f64],
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    pub coefficients: &'a [Vec<Vec<f64>>],
    /// Instead, those that each terminal has on its own past.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub shared: Option<Vec<f64>>,
}

/// The time-sharing that achieves a plan's rates. Levels that are proven by layers are first proven again by orders.
///
/// ```
/// # use fairsplit::{Settings, Source};
/// let (source, settings) = (Source::covariance(["a", "b"], [1.0, 0.9, 0.9, 1.0], 0.1)?, Settings::default());
/// let plan = fairsplit::plan(&source, &settings)?;
/// let turns = fairsplit::schedule(&plan, &source, &settings)?.stages[0].turns();
/// assert!(turns.len() == 2 && (turns[0].share - 0.5).abs() < 1e-6);
/// # Ok::<(), fairsplit::Error>(())
/// ```
///
/// # Errors
/// The plan's terminals or witnesses are not the source's, or it is proven by a flow, which is no code.
pub fn schedule<'a>(
    plan: &'a Plan,
    source: &'a Source,
    settings: &Settings,
) -> Result<Schedule<'a>> {
    settings.run(|run| Schedule::new(plan, &*with_orders(plan, source, settings, run)?, source))
}

impl<'a> Schedule<'a> {
    /// `ordered` is the plan without layers.
    fn new(plan: &'a Plan, ordered: &Plan, source: &'a Source) -> Result<Self> {
        let predictor = source.predictor().map(|predictor| Prediction {
            memory: predictor.coefficients.len(),
            terminals: &source.names,
            intercepts: &predictor.intercepts,
            coefficients: if predictor.shared().is_some() { &[] } else { &predictor.coefficients },
            shared: predictor.shared(),
        });
        let shared = predictor.as_ref().and_then(|own| own.shared.as_ref()).map(|_| SHARED_FORMAT);
        if let Some(decoding) = &plan.decoding {
            let sites = matched(plan, source)
                .and_then(|numbers| decoding.sites(&*source.model, &numbers))
                .map_err(Error::input)?;
            let stages =
                vec![Stage { level: 0, orders: Turns::Decoded(plan, decoding, Box::new(sites)) }];
            return Ok(Self {
                format: shared.unwrap_or(NEIGHBOURS_FORMAT),
                stages,
                bits: Vec::new(),
                predictor,
            });
        }
        let own = renumbered(ordered, source);
        let layout = lay_out(&own, source)?.map_err(Error::input)?;
        let name = |terminal: u32| plan.terminals[terminal as usize].name.as_str();
        let mut schedule = Self {
            format: shared.unwrap_or(FORMAT),
            stages: Vec::new(),
            bits: Vec::new(),
            predictor,
        };
        for piece in &layout.pieces {
            let local = |terminal: u32| layout.local(piece, terminal);
            match (&piece.evidence, source.model.flow()) {
                (Laid::Layers(..), _) => {
                    reject!("a plan that is proven by layers has no schedule; plan with orders")
                }
                (Laid::Stage(stage, _), _) if stage.amounts.is_some() => reject!(
                    "a sum of cuts and concave terms is proven by a flow, and has no schedule; plan without one"
                ),
                (Laid::Stage(stage, minor), _) => {
                    let gains = stage_gains(stage, minor, &[], local)?.map_err(Error::input)?;
                    let turns = stage.orders.iter().zip(&stage.shares).zip(gains);
                    let orders = turns.map(|((order, &share), rates)| Turn {
                        share,
                        order: order.iter().map(|&t| name(t)).collect(),
                        rates,
                        given: Vec::new(),
                    });
                    schedule.stages.push(Stage {
                        level: piece.level,
                        orders: Turns::Listed(orders.collect()),
                    });
                }
                (Laid::Portions(portions, _), flow) => {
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
