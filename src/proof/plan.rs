//! A plan: rates, and the levels whose witnesses prove them. `docs/plan-file.md` describes its file.

use super::check::{Claim, Status};
use super::{certificate::Level, decoding::Decoding, sorted_bits::SortedBits, stats::Stats};
use crate::model::network::{Network, Routes, weight};
use crate::model::{history::Period, mesh::Prices};
use serde::{Deserialize, Serialize};

/// The plan file's formats: with levels, and with a [`Decoding`].
pub(crate) const FORMAT: u32 = 1;
pub(crate) const NEIGHBOURS_FORMAT: u32 = 2;
/// With levels whose witnesses are flows.
pub(crate) const FLOWS_FORMAT: u32 = 3;
/// With levels whose witnesses are layers.
pub(crate) const LAYERS_FORMAT: u32 = 4;
/// With a gathering tree.
pub(crate) const TREE_FORMAT: u32 = 5;
/// With a network.
pub(crate) const NETWORK_FORMAT: u32 = 6;
/// That of a plan whose layers have potentials.
pub(crate) const EXCHANGES_FORMAT: u32 = 7;

/// One terminal of a plan.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Terminal {
    /// As in the source.
    pub name: String,
    /// The weight that it was planned with. It is infinite on mains power.
    #[serde(with = "weight")]
    pub weight: f64,
    /// In bits per sample.
    pub rate: f64,
    /// Its mean code length on the rows held out, if any were.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub needed: Option<f64>,
    /// On a network, the node or the sink that it sends most to.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub parent: Option<String>,
    /// There, the bits that it sends: its own and those that it relays, with all that a lossy link has it send again.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub load: Option<f64>,
    /// The most that its load may be, if it was given one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub capacity: Option<f64>,
    /// On a network, each link that it uses.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub routes: Vec<Route>,
    /// With a radio, what a sample takes from its battery, counted in bits sent: its load, its receiving and its waiting.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub drain: Option<f64>,
    /// Whether it measures nothing. Relays come after the source's terminals.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub relay: bool,
}

/// What a terminal sends over one link.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Route {
    /// A node or a sink.
    pub to: String,
    /// Bits a sample, before any is sent again.
    pub bits: f64,
    /// The share of what is sent that arrives, if that is not all.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub delivery: Option<f64>,
}

impl Terminal {
    pub(crate) fn new(name: &str, weight: f64, rate: f64) -> Self {
        Self {
            name: name.into(),
            weight,
            rate,
            needed: None,
            parent: None,
            load: None,
            capacity: None,
            routes: Vec::new(),
            drain: None,
            relay: false,
        }
    }

    /// What drains its battery, over its weight.
    pub(crate) fn load_per_weight(&self) -> f64 {
        self.drain.or(self.load).unwrap_or(self.rate) / self.weight
    }
}

/// A plan's replay on rows that its model was not fitted to. Figures are bits a sample, summed over the terminals.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Holdout {
    /// The rows that were replayed.
    pub rows: usize,
    /// The sum of the rates.
    pub planned: f64,
    /// The mean code length under the fitted model, dither included.
    pub needed: f64,
    /// The same with each sensor coding alone, from as many of its own past rows as the model sees.
    pub alone: f64,
    /// The terminals that needed more than their rates, the worst first.
    pub overruns: Vec<String>,
    /// The rows in periods, earliest first.
    pub over_time: Vec<Period>,
}

/// Rates, with the witnesses that prove them. It serialises as the plan file.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Plan {
    pub(crate) format: u32,
    /// Whether the rates are proven within the tolerance.
    pub status: Status,
    /// Older files have none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) proves: Option<Claim>,
    /// What the rates sum to: H(V), or a little more where terminals are decoded from neighbours.
    pub joint_entropy: f64,
    /// No rate is further than this from its optimal value.
    pub error_bound: f64,
    /// In the input's order.
    pub terminals: Vec<Terminal>,
    /// In decoding order, which without a tree is that of rising rate per weight. None where terminals are decoded from neighbours.
    pub levels: Vec<Level>,
    /// On a gathering tree, the terminals whose links show that the peak load cannot be lower. On any other network, those
    /// that are at the peak, and so die first.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub bottleneck: Vec<usize>,
    /// On a network or beside a floor, the greatest load per weight or, with a radio, the greatest drain per weight.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub peak: Option<f64>,
    /// Where a witness proves one, a floor under the peak of every plan that the question allows.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub floor: Option<f64>,
    /// With a radio, the days until the first battery is empty. None if none ever is.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub lifetime_days: Option<f64>,
    /// The peak where each terminal codes alone, on routes that are chosen for those rates in the same way. No witness shows it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub peak_alone: Option<f64>,
    /// How the routes were chosen, and on what.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) routes: Option<Routes>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) network: Option<Network>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) prices: Option<Prices>,
    /// Reasons to doubt the model, which no proof removes.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
    /// For a plan from neighbours, an estimate of how far the mean rate is above the optimum's, in bits.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub excess: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) decoding: Option<Decoding>,
    #[serde(default, skip_serializing_if = "SortedBits::is_empty")]
    pub(crate) sorted_bits: SortedBits,
    /// The replay, where the source held rows out.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub holdout: Option<Holdout>,
    /// What the solve did.
    #[serde(default)]
    pub stats: Stats,
}

impl Plan {
    /// The rates, in the input's order.
    ///
    /// ```
    /// # use fairsplit::*;
    /// # let (source, settings) = (Source::edges(["a", "b", "c"], [(0, 1, 1.0), (1, 2, 3.0)])?, Settings::default());
    /// assert_eq!(plan(&source, &settings)?.rates(), [1.0, 1.5, 1.5]);
    /// # Ok::<(), Error>(())
    /// ```
    pub fn rates(&self) -> Vec<f64> {
        self.terminals.iter().map(|terminal| terminal.rate).collect()
    }

    /// What it claims, to within its bound. For a plan from a file, [`verify`](crate::verify) says whether that is so.
    ///
    /// ```
    /// # use fairsplit::*;
    /// # let (source, settings) = (Source::edges(["a", "b", "c"], [(0, 1, 1.0), (1, 2, 3.0)])?, Settings::default());
    /// assert_eq!(plan(&source, &settings)?.proves(), Claim::Rates);
    /// # Ok::<(), Error>(())
    /// ```
    pub fn proves(&self) -> Claim {
        self.proves.unwrap_or(match (&self.decoding, self.has_tree()) {
            (Some(_), _) => Claim::Achievable,
            (None, true) => Claim::Peak,
            (None, false) => Claim::Rates,
        })
    }

    /// The terminals that are the source's.
    pub(crate) fn measuring(&self) -> &[Terminal] {
        &self.terminals
            [..self.terminals.iter().position(|own| own.relay).unwrap_or(self.terminals.len())]
    }

    pub(crate) fn has_tree(&self) -> bool {
        self.terminals.iter().any(|terminal| terminal.parent.is_some())
    }

    pub(crate) fn has_layers(&self) -> bool {
        self.levels.iter().any(|level| !level.witness.layers.is_empty())
    }

    pub(crate) fn weights(&self) -> Vec<f64> {
        self.measuring().iter().map(|terminal| terminal.weight).collect()
    }
}
