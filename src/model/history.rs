//! What a source that was fitted to readings knows of time: its predictor, and the rows held out.

use serde::{Deserialize, Serialize};

#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct History {
    /// None where the source is the readings themselves, rather than their innovations.
    pub predictor: Option<Predictor>,
    /// Each sensor's rate if it codes alone from its own past: as much of it as the predictor sees, or else one row.
    pub alone: Vec<f64>,
    pub held_out: Option<HeldOut>,
}

/// A reading is expected to be its sensor's intercept, plus a sum over the last rows.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Predictor {
    pub intercepts: Vec<f64>,
    /// `coefficients[p][i][j]` multiplies sensor j's reading p + 1 rows ago, in predicting sensor i. Where one
    /// autoregression serves all the sensors, it is held once, as that of a single sensor.
    pub coefficients: Vec<Vec<Vec<f64>>>,
}

impl Predictor {
    /// The coefficients that every sensor has on its own past, if that is all that it has.
    pub fn shared(&self) -> Option<Vec<f64>> {
        let is_shared = self.coefficients.iter().all(|lag| lag.len() < self.intercepts.len());
        is_shared.then(|| self.coefficients.iter().flatten().flatten().copied().collect())
    }
}

/// The errors of prediction on rows that the fit has not seen, dither included.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct HeldOut {
    pub rows: usize,
    /// Their mean products, scaled as the model's matrix is.
    pub moments: Vec<f64>,
    /// The mean code length of each sensor by itself.
    pub alone: Vec<f64>,
    pub over_time: Vec<Period>,
}

/// Consecutive held-out rows, and their mean code lengths in bits a sample, summed over the terminals.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Period {
    /// How many rows.
    pub rows: usize,
    /// Under the fitted model.
    pub needed: f64,
    /// With each sensor coding alone.
    pub alone: f64,
}
