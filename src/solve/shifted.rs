//! One-hop plans of minors, as steps of a plan on a network.

use super::assemble::Assembled;
use super::problem::{Precision, Problem};
use super::{backend::Backend, chain::Chain, divide::Divider, pipeline, tuning::SHARED};
use crate::base::{error::Result, simd::heaviest};
use crate::model::algebra::{SHIFT_BITS, shifted_whole};
use crate::model::function::{Flow, Minor, gains_of};
use crate::model::order::identity;
use crate::proof::base::Bounded;
use crate::proof::{certificate::Level, witness::Portions};
use serde::{Deserialize, Serialize};
use std::sync::atomic::Ordering::Relaxed;

/// A number this large added to a rate leaves it ten digits.
const LARGEST_LIFT: f64 = 1e6;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Solved {
    pub levels: Vec<Level>,
    /// As the minor lists its terminals.
    pub rates: Vec<f64>,
    /// How far a rate may be from the fairest.
    pub bound: f64,
}

impl Solved {
    /// The vertex of a minor's own order, as one level.
    pub fn in_order(minor: &Minor, bound: f64) -> Result<Self> {
        let rates = gains_of(&**minor, &identity(minor.len()))?;
        Ok(Self { levels: vec![Level::of_all(minor.len())], rates, bound })
    }
}

/// A problem, with the back ends that its steps run on.
#[derive(Clone, Copy)]
pub(crate) struct Planner<'a> {
    pub problem: Problem<'a>,
    pub backend: &'a dyn Backend,
    /// For minors that are too small to be worth a device.
    pub host: &'a dyn Backend,
}

impl Planner<'_> {
    /// The one-hop plan of a minor plus some shifts. Its rates are the minor's own, and are those of its witnesses.
    pub fn plan(
        &self,
        minor: &Minor,
        mut shifts: Vec<f64>,
        weights: &[f64],
        tolerance: f64,
    ) -> Result<Solved> {
        // Coverage keeps its flows only under shifts that are not negative. A multiple of the weights moves no level.
        let lift =
            shifts.iter().zip(weights).map(|(shift, weight)| -shift / weight).fold(0.0, f64::max);
        let is_lifted =
            matches!(minor.flow(), Some(Flow::Bits(_))) && lift * heaviest(weights) < LARGEST_LIFT;
        let lift = if is_lifted { lift * (1.0 + 4.0 * f64::EPSILON) } else { 0.0 };
        shifts.iter_mut().zip(weights).for_each(|(shift, weight)| *shift += lift * weight);
        let Precision { rounding, layers, without, .. } = self.problem.precision;
        let rounding = rounding + 8.0 * f64::EPSILON * heaviest(&shifts);
        let model = &if heaviest(&shifts) > 0.0 {
            shifted_whole(minor, shifts.clone())
        } else {
            minor.clone()
        };
        let rounding =
            if model.factorable().is_some() { rounding } else { rounding.max(minor.rounding()) };
        let tolerance = tolerance.max(16.0 * rounding);
        let precision =
            Precision { without, layers, ..Precision::new(rounding, tolerance, weights) };
        let (problem, run) =
            (Problem { model, weights, precision, ..self.problem }, self.problem.run);
        let backend = if weights.len() < SHARED { self.host } else { self.backend };
        let settled = run.settled.load(Relaxed);
        let Assembled { mut levels, base, .. } =
            pipeline::plan(&mut Divider::new(problem, backend), &Chain::fresh(weights.len()))?;
        run.settled.store(settled, Relaxed);
        let Bounded { rates: point, bound } = base.into_rates(&levels, weights, 0.0);
        for level in &mut levels {
            level.rate_per_weight -= lift;
            if let Some(portions) = &mut level.witness.portions {
                let mut own = Portions::default();
                portions
                    .iter()
                    .filter(|own| own.0 < SHIFT_BITS)
                    .for_each(|(bit, terminal, share)| own.push(bit, terminal, share));
                *portions = own;
            }
        }
        Ok(Solved {
            levels,
            rates: point.iter().zip(shifts).map(|(rate, shift)| rate - shift).collect(),
            bound,
        })
    }
}
