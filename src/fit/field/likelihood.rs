//! The code length of a pilot's readings under a field, and the field that makes it least.

use crate::base::{run::Stop, simd::dot};
use crate::fit::lagged::{lower_factor, surprises};
use crate::model::covariance::sites::{Kernel, Sites};
use crate::model::{
    field::Field,
    gaussian::{Quantiser, quantiser},
    order::pick,
    places::Frame,
};
use argmin::core::{CostFunction, Error, Executor, Gradient};
use argmin::solver::{linesearch::MoreThuenteLineSearch, quasinewton::LBFGS};
use faer::{Mat, Side, linalg::solvers::DenseSolveCore};
use std::cell::RefCell;
use std::f64::consts::LOG2_E;

/// The search ends when a step gains less than this, in nats a sensor, or after so many evaluations.
const SETTLED: f64 = 1e-7;
const EVALUATIONS: usize = 120;
/// The step by which the matrix is differenced.
const NUDGE: f64 = 1e-6;

/// A pilot's sites and moments.
pub(crate) struct Sample<'a> {
    pub frame: Frame,
    pub points: &'a [[f64; 3]],
    /// Both triangles, without the quantisers' noise.
    pub moments: &'a [f64],
    pub steps: Option<&'a [f64]>,
    /// A usual distance and a usual variance, which the parameters are measured in.
    pub reach: f64,
    pub variance: f64,
}

/// A field as numbers that are free to take any value: the logarithms of a mean range, the sill and the nugget,
/// and for anisotropy a vector at twice its angle, as long as the logarithm of its ratio.
#[derive(Clone)]
pub(super) struct Parameters {
    pub kernel: Kernel,
    pub values: Vec<f64>,
}

impl Sample<'_> {
    pub(super) fn field(&self, Parameters { kernel, values }: &Parameters) -> Field {
        let [a, b] = [3, 4].map(|k| values.get(k).copied().unwrap_or(0.0));
        let (stretch, angle) = (a.hypot(b).min(5.0), b.atan2(a).to_degrees() / 2.0);
        let [range, sill, nugget] = [(0, -9.0, 5.0), (1, -9.0, 9.0), (2, -24.0, 2.0)]
            .map(|(k, least, most)| values[k].clamp(least, most).exp());
        let range = self.reach * range * (stretch / 2.0).exp();
        Field {
            sill: self.variance * sill,
            nugget: self.variance * nugget,
            ratio: (-stretch).exp(),
            angle: angle.rem_euclid(180.0),
            ..Field::new(*kernel, range)
        }
    }

    fn quantiser(&self, sensor: u32) -> Quantiser {
        quantiser(self.steps.map(|steps| steps[sensor as usize]))
    }

    /// What some sensors' quantised readings have as their moments.
    fn met(&self, members: &[u32]) -> Mat<f64> {
        Mat::from_fn(members.len(), members.len(), |i, j| {
            let noise = if i == j { self.quantiser(members[i]).noise } else { 0.0 };
            self.moments[members[j] as usize * self.points.len() + members[i] as usize] + noise
        })
    }

    /// The same under a field.
    fn expected(&self, field: &Field, members: &[u32]) -> Mat<f64> {
        let scaled = field.scaled(self.frame, &pick(self.points, members));
        let sites = Sites {
            axes: [0, 1, 2].map(|axis| scaled.iter().map(|point| point[axis]).collect()),
            diagonal: members
                .iter()
                .map(|&own| field.sill + field.nugget + self.quantiser(own).noise)
                .collect(),
            sill: field.sill,
            kernel: field.kernel,
        };
        let mut matrix = Mat::zeros(members.len(), members.len());
        (0..members.len()).for_each(|k| sites.column(k, 0, matrix.col_as_slice_mut(k)));
        matrix
    }

    /// The bits that a field promises each of some sensors, given those before it, and the bits that it needs.
    pub(super) fn code_lengths(&self, field: &Field, members: &[u32]) -> Option<Vec<[f64; 2]>> {
        let factor = lower_factor(self.expected(field, members))?;
        let surprises = surprises(factor.as_ref(), self.met(members));
        let lengths = |(k, &sensor): (usize, &u32)| {
            let planned = self.quantiser(sensor).offset + factor[(k, k)].log2();
            [planned, planned + 0.5 * LOG2_E * (surprises[(k, k)] - 1.0)]
        };
        Some(members.iter().enumerate().map(lengths).collect())
    }

    /// The likeliest field near `start`, with each block of sensors taken as independent of the others, and its cost.
    pub(super) fn maximise(
        &self,
        start: &Parameters,
        blocks: &[Vec<u32>],
        stop: &Stop,
    ) -> (f64, Parameters) {
        let blocks = blocks
            .iter()
            .filter(|block| !block.is_empty())
            .map(|block| (&block[..], self.met(block)))
            .collect();
        let search =
            Search { sample: self, kernel: start.kernel, blocks, stop, tried: RefCell::default() };
        let run = || {
            let solver = LBFGS::new(MoreThuenteLineSearch::new(), 8)
                .with_tolerance_cost(SETTLED)?
                .with_tolerance_grad(10.0 * SETTLED)?;
            Executor::new(&search, solver)
                .configure(|state| state.param(start.values.clone()))
                .ctrlc(false)
                .run()
                .map(drop)
        };
        // However the search ends, its best point stands.
        run().ok();
        let best = search.tried.take().into_iter().min_by(|a, b| a.cost.total_cmp(&b.cost));
        best.map_or((f64::INFINITY, start.clone()), |best| {
            (best.cost, Parameters { values: best.values, ..start.clone() })
        })
    }
}

#[derive(Clone)]
struct Trial {
    values: Vec<f64>,
    /// The negative log-likelihood a sensor, less a constant.
    cost: f64,
    gradient: Vec<f64>,
}

struct Search<'a> {
    sample: &'a Sample<'a>,
    kernel: Kernel,
    /// With their moments.
    blocks: Vec<(&'a [u32], Mat<f64>)>,
    stop: &'a Stop,
    tried: RefCell<Vec<Trial>>,
}

impl Search<'_> {
    fn evaluate(&self, values: &[f64]) -> Option<Trial> {
        let field =
            |values: Vec<f64>| self.sample.field(&Parameters { kernel: self.kernel, values });
        let inner = |a: &Mat<f64>, b: &Mat<f64>| {
            (0..a.ncols()).map(|k| dot(a.col_as_slice(k), b.col_as_slice(k))).sum::<f64>()
        };
        let share = 0.5 / self.blocks.iter().map(|block| block.0.len()).sum::<usize>() as f64;
        let (mut cost, mut gradient) = (0.0, vec![0.0; values.len()]);
        for (members, met) in &self.blocks {
            let expected = self.sample.expected(&field(values.to_vec()), members);
            let factor = expected.llt(Side::Lower).ok()?;
            let inverse = factor.inverse();
            cost += share
                * (inner(&inverse, met)
                    + (0..members.len()).map(|k| 2.0 * factor.L()[(k, k)].ln()).sum::<f64>());
            // The cost's derivative in the matrix.
            let slope = &inverse - &inverse * met * &inverse;
            for (k, along) in gradient.iter_mut().enumerate() {
                let mut nudged = values.to_vec();
                nudged[k] += NUDGE;
                let mut change = self.sample.expected(&field(nudged), members);
                change -= &expected;
                *along += share * inner(&slope, &change) / NUDGE;
            }
        }
        let is_finite = gradient.iter().chain([&cost]).all(|own| own.is_finite());
        is_finite.then(|| Trial { values: values.to_vec(), cost, gradient })
    }

    /// The optimiser asks for the cost and the gradient apart, and they come together.
    fn trial(&self, values: &[f64]) -> Result<Trial, Error> {
        if let Some(known) = self.tried.borrow().iter().rfind(|trial| trial.values == values) {
            return Ok(known.clone());
        }
        if self.tried.borrow().len() >= EVALUATIONS
            || self.stop.is_due()
            || values.iter().any(|own| !own.is_finite())
        {
            return Err(Error::msg("the search has ended"));
        }
        let singular =
            || Trial { values: values.to_vec(), cost: 1e30, gradient: vec![0.0; values.len()] };
        let trial = self.evaluate(values).unwrap_or_else(singular);
        self.tried.borrow_mut().push(trial.clone());
        Ok(trial)
    }
}

impl CostFunction for &Search<'_> {
    type Param = Vec<f64>;
    type Output = f64;

    fn cost(&self, values: &Vec<f64>) -> Result<f64, Error> {
        Ok(self.trial(values)?.cost)
    }
}

impl Gradient for &Search<'_> {
    type Param = Vec<f64>;
    type Gradient = Vec<f64>;

    fn gradient(&self, values: &Vec<f64>) -> Result<Vec<f64>, Error> {
        Ok(self.trial(values)?.gradient)
    }
}
