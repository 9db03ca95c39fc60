//! A plan: rates, and the levels whose witnesses prove them. `docs/plan-file.md` describes its file.

use super::{certificate::Level, stats::Stats};
use serde::{Deserialize, Serialize};

/// The version of the plan file that is written.
pub(crate) const FORMAT: u32 = 1;

/// How a solve ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Status {
    /// The error bound is proven within the tolerance.
    Optimal,
    /// The time limit or an interrupt came first. The rates are feasible, and the bound is true.
    Stopped,
    /// f64 arithmetic cannot prove the tolerance for this model. The rates are feasible, and the bound is true.
    Stalled,
}

/// One terminal of a plan.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Terminal {
    /// As in the source.
    pub name: String,
    /// The weight that it was planned with.
    pub weight: f64,
    /// In bits per sample.
    pub rate: f64,
}

/// Rates, with the witnesses that prove them. It serialises as the plan file.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Plan {
    pub(crate) format: u32,
    /// Whether the rates are proven within the tolerance.
    pub status: Status,
    /// H(V), which the rates sum to.
    pub joint_entropy: f64,
    /// No rate is further than this from its optimal value.
    pub error_bound: f64,
    /// In the input's order.
    pub terminals: Vec<Terminal>,
    /// In decoding order, which is that of rising rate per weight.
    pub levels: Vec<Level>,
    /// What the solve did.
    #[serde(default)]
    pub stats: Stats,
}

impl Plan {
    /// The rates, in the input's order.
    pub fn rates(&self) -> Vec<f64> {
        self.terminals.iter().map(|terminal| terminal.rate).collect()
    }

    pub(crate) fn weights(&self) -> Vec<f64> {
        self.terminals.iter().map(|terminal| terminal.weight).collect()
    }
}
