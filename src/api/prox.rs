//! The proximal operator of a function's Lovász extension.
//!
//! If r is the egalitarian point of f − wy, then x = −r/w minimises ½ Σ wᵢ(xᵢ − yᵢ)² plus the extension at x.

use super::plan::certify;
use super::settings::{Settings, Witness};
use crate::base::error::{Result, reject};
use crate::base::simd::{heaviest, lightest};
use crate::build::terms::check_numbers;
use crate::model::source::Source;
use crate::proof::{plan::Status, stats::Stats};
use crate::solve::{chain::Chain, pipeline::unordered};
use serde::Serialize;
use std::time::Instant;

/// The outcome of [`prox`].
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Proximal {
    /// Whether the bound is within the tolerance.
    pub status: Status,
    /// No entry of `x` is further than this from the exact one.
    pub error_bound: f64,
    /// In the order of the terminals.
    pub x: Vec<f64>,
    /// What the solve did.
    pub stats: Stats,
}

/// Minimises ½ Σ wᵢ(xᵢ − yᵢ)² plus the source's Lovász extension at x, where w are the source's weights.
/// For a [`grid`](crate::grid) or a [`graph`](crate::graph), that is total-variation denoising.
///
/// ```
/// # use fairsplit::*;
/// let x = prox(&grid(&[2], &[[1.0]])?, &[0.0, 5.0], &Settings::default())?.x;
/// assert_eq!(x, [1.0, 4.0]);
/// # Ok::<(), Error>(())
/// ```
///
/// # Errors
/// `y` has not one finite number for each terminal, or as for [`minimize`](crate::minimize).
pub fn prox(source: &Source, y: &[f64], settings: &Settings) -> Result<Proximal> {
    if y.len() != source.names.len() {
        reject!(
            "there are {} values for {} terminals; give one for each",
            y.len(),
            source.names.len()
        );
    }
    check_numbers(y, "the values", f64::MIN)?;
    source.require_room(y.len())?;
    settings.run(|run| {
        let (clock, weights) = (Instant::now(), source.weights());
        if y.is_empty() {
            return Ok(Proximal {
                status: Status::Optimal,
                error_bound: 0.0,
                x: Vec::new(),
                stats: Stats::new(run, 0.0),
            });
        }
        let (shifted, tolerance) = shifted_for_prox(source, y, settings.tolerance)?;
        let shifted = shifted.for_levels()?;
        let fine = Settings { tolerance, witness: Witness::Layers, ..settings.clone() };
        let problem = fine.problem(&shifted, run);
        let quick = |_| fine.on_backend(run, Some(problem), |backend| unordered(problem, backend));
        let (mut x, bound) = match shifted.model.flow().map(quick).transpose()?.flatten() {
            Some(found) => found,
            None => certify(&shifted, &fine, run, Chain::fresh(y.len()), None)
                .map(|own| (own.rates, own.error_bound))?,
        };
        x.iter_mut().zip(weights).for_each(|(rate, weight)| *rate = 0.0 - *rate / weight);
        let size = heaviest(&x).max(heaviest(y));
        let error_bound = bound / lightest(weights) + 2.0 * f64::EPSILON * size;
        if !error_bound.is_finite() {
            reject!("the values overflow f64 arithmetic; scale them or the weights nearer to 1");
        }
        Ok(Proximal {
            status: settings.status(error_bound, run),
            error_bound,
            x,
            stats: Stats::new(run, clock.elapsed().as_secs_f64()),
        })
    })
}

/// f − wy, whose rates are −wx, and the error in a rate that the tolerance allows.
pub(super) fn shifted_for_prox(
    source: &Source,
    y: &[f64],
    tolerance: f64,
) -> Result<(Source, f64)> {
    let shifts: Vec<f64> = y.iter().zip(source.weights()).map(|(y, weight)| -y * weight).collect();
    Ok((source.shifted(shifts)?, tolerance * lightest(source.weights())))
}
