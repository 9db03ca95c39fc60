//! A stationary field: what says how any sites are correlated. `docs/fields.md` describes its file.

use super::covariance::{matrix::Matrix, nearest::most_correlated, sites::Kernel};
use super::gaussian::Gaussian;
use super::history::{History, Predictor};
use super::places::{Frame, distance};
use crate::base::error::{Result, reject};
use crate::base::spelling::{Mention, message};
use serde::{Deserialize, Serialize};

pub(crate) const FORMAT: u32 = 1;

/// The covariance of any two sites, as a function of the step from one to the other. It serialises as the field file.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Field {
    pub(crate) format: u32,
    /// How correlation falls with distance.
    pub kernel: Kernel,
    /// The distance over which it falls, along `angle`; in km for latitude and longitude.
    pub range: f64,
    /// The variance that sites share.
    pub sill: f64,
    /// The variance that is each site's own.
    pub nugget: f64,
    /// The range across `angle`, over that along it. It is at most 1.
    #[serde(default = "one")]
    pub ratio: f64,
    /// In degrees anticlockwise from x, or from east.
    #[serde(default)]
    pub angle: f64,
    /// How it did on sensors that its fit left out.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub check: Option<Check>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) predictor: Option<Shared>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) pilot: Option<Pilot>,
}

fn one() -> f64 {
    1.0
}

/// Bits a sensor, on sensors that a fit left out.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Check {
    /// What the field promised.
    pub planned: f64,
    /// What their readings needed under it.
    pub needed: f64,
}

/// Bits a sensor by which the promise and the need may differ without a warning.
const MISFIT: f64 = 0.25;

/// One autoregression for every sensor. The field is then that of its errors.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Shared {
    pub mean: f64,
    /// The latest row's first.
    pub coefficients: Vec<f64>,
}

/// What a field was fitted to.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Pilot {
    pub sensors: usize,
    pub rows: usize,
    pub latlon: bool,
    /// A tenth of its sensors have another this near.
    pub spacing: f64,
}

impl Field {
    /// An isotropic field with a sill of 1 and no nugget. Set its other numbers afterwards;
    /// [`Source::sites`](crate::Source::sites) checks them.
    ///
    /// ```
    /// # use fairsplit::{Field, Kernel};
    /// let mut field = Field::new(Kernel::Matern32, 30.0);
    /// (field.ratio, field.angle) = (0.4, 25.0);
    /// assert_eq!(field.sill, 1.0);
    /// ```
    pub fn new(kernel: Kernel, range: f64) -> Self {
        Self {
            format: FORMAT,
            kernel,
            range,
            sill: 1.0,
            nugget: 0.0,
            ratio: 1.0,
            angle: 0.0,
            check: None,
            predictor: None,
            pilot: None,
        }
    }

    /// `is_whole` says that the numbers were given as a field, rather than as options.
    pub(crate) fn validate(&self, is_whole: bool) -> Result<()> {
        let called = |name: &'static str| {
            if is_whole {
                message!("the field's {name}")
            } else {
                message!("{}", Mention::Bare(name))
            }
        };
        let nugget = ("nugget", if self.nugget == 0.0 { 1.0 } else { self.nugget });
        for (name, value) in [("range", self.range), ("sill", self.sill), nugget] {
            if !(1e-100..=1e100).contains(&value) {
                reject!(
                    "{} is {value}; give a positive number, from 1e-100 to 1e100",
                    called(name)
                );
            }
        }
        if !(1e-6..=1.0).contains(&self.ratio) {
            reject!(
                "{} is {}; give the shorter range over the longer, from 1e-6 to 1, and the longer one's angle",
                called("ratio"),
                self.ratio
            );
        }
        if !(-360.0..=360.0).contains(&self.angle) {
            reject!("{} is {}; give degrees, from -360 to 360", called("angle"), self.angle);
        }
        Ok(())
    }

    pub(crate) fn scaled(&self, frame: Frame, points: &[[f64; 3]]) -> Vec<[f64; 3]> {
        frame.scaled(points, self.range, self.ratio, self.angle)
    }

    pub(crate) fn model(
        &self,
        frame: Frame,
        points: &[[f64; 3]],
        steps: Option<&[f64]>,
    ) -> Gaussian {
        Gaussian::from_sites(
            &self.scaled(frame, points),
            self.kernel,
            self.sill,
            self.nugget,
            steps,
        )
    }

    /// With memory, what a source of its errors knows of time. `alone` is each terminal's own entropy.
    pub(crate) fn history(&self, alone: Vec<f64>) -> Option<History> {
        let Shared { mean, coefficients } = self.predictor.as_ref()?;
        let predictor = Predictor {
            intercepts: vec![mean * (1.0 - coefficients.iter().sum::<f64>()); alone.len()],
            coefficients: coefficients.iter().map(|&weight| vec![vec![weight]]).collect(),
        };
        Some(History { predictor: Some(predictor), alone, held_out: None })
    }
}

/// The distance within which a share of the sites have their most correlated other, among those not in one place with it.
pub(crate) fn spacing(matrix: &Matrix, points: &[[f64; 3]], share: f64) -> Option<f64> {
    let nearest = (points.len() > 1).then(|| most_correlated(matrix, 1))?;
    let gaps = points
        .iter()
        .zip(nearest)
        .filter_map(|(own, other)| Some(distance(own, points.get(other as usize)?)));
    let mut gaps: Vec<f64> = gaps.filter(|&gap| gap > 0.0).collect();
    let at = (share * gaps.len().checked_sub(1)? as f64) as usize;
    Some(*gaps.select_nth_unstable_by(at, f64::total_cmp).1)
}

impl Check {
    /// Whether the two differ by more than chance and a small misfit would make them.
    pub(crate) fn has_failed(&self) -> bool {
        (self.needed - self.planned).abs() > MISFIT
    }
}
