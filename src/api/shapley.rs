//! The Shapley value: each terminal's mean gain over all decoding orders.

use super::settings::Settings;
use crate::base::error::{Result, reject};
use crate::base::run::lock;
use crate::model::{lists::Lists, source::Source};
use crate::solve::{
    backend::EXACT,
    shapley::{self, Estimated},
};
use serde::Serialize;

/// The exact value takes C(n, n/2) orders: 2.7 million at this size.
const EXACT_UP_TO: usize = 24;
/// The oracle's operations that the default number of samples aims at, and the limits on that number.
const DEFAULT_WORK: f64 = 2e11;
const DEFAULT_SAMPLES: (f64, f64) = (32.0, 2000.0);

/// How [`shapley`] samples. The default is exact up to 24 terminals, and beyond that draws from 32 to
/// 2,000 orders, by their cost, with seed 0.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Sampling {
    /// Draws this many random orders, however few the terminals.
    pub samples: Option<usize>,
    /// The same seed draws the same orders.
    pub seed: u64,
}

/// One terminal's Shapley value.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ShapleyRate {
    /// As in the source.
    pub name: String,
    /// In bits per sample.
    pub rate: f64,
    /// Zero for an exact value.
    pub standard_error: f64,
}

/// The outcome of [`shapley`].
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Shapley {
    /// In the input's order.
    pub terminals: Vec<ShapleyRate>,
    /// The number of random orders, or none for an exact value.
    pub samples: Option<usize>,
    /// As in [`Entropies`](crate::Entropies).
    pub precision: &'static str,
    /// The device's name, if one took part.
    pub adapter: Option<String>,
}

/// Computes the Shapley value, exactly or from random orders. Weights play no part in it.
///
/// ```
/// # use fairsplit::*;
/// let source = Source::edges(["a", "b", "c"], [(0, 1, 1.0), (1, 2, 3.0)])?;
/// let found = shapley(&source, Sampling::default(), &Settings::default())?;
/// assert!((found.terminals[1].rate - 2.0).abs() < 1e-12);
/// # Ok::<(), Error>(())
/// ```
///
/// # Errors
/// The source is a cut, the samples are 0, or the time limit is met. With `Backend::Gpu`, there is no working
/// adapter.
pub fn shapley(source: &Source, sampling: Sampling, settings: &Settings) -> Result<Shapley> {
    source.require_entropy("shapley")?;
    if source.model.rounding() > 1e100 {
        reject!("a sum with an infinite capacity has no Shapley value; write a finite one");
    }
    source.require_room(source.names.len())?;
    if sampling.samples == Some(0) {
        reject!("the number of samples is 0; give at least 4, or leave it out");
    }
    let (model, len) = (&*source.model, source.names.len());
    let cost = model.work(len) * model.slowness();
    let affordable =
        (DEFAULT_WORK / cost.max(1.0)).clamp(DEFAULT_SAMPLES.0, DEFAULT_SAMPLES.1) as usize;
    let samples = sampling
        .samples
        .or((len > EXACT_UP_TO).then_some(affordable))
        .map(|count| count.div_ceil(2).max(2).saturating_mul(2));
    settings.run(|run| {
        let mut precision = EXACT;
        let Estimated { means: rates, standard_errors: errors } =
            settings.on_backend(run, None, |backend| {
                let mut evaluate = |orders: &Lists| {
                    let found = backend.gains(model, orders, samples.is_some())?;
                    precision = if found.precision == EXACT { precision } else { found.precision };
                    Ok(found.gains)
                };
                match samples {
                    Some(samples) => shapley::sampled(len, samples, sampling.seed, &mut evaluate),
                    None => Ok(Estimated {
                        means: shapley::exact(len, &mut evaluate)?,
                        standard_errors: vec![0.0; len],
                    }),
                }
            })?;
        let terminal = |((name, rate), standard_error): ((&String, f64), f64)| ShapleyRate {
            name: name.clone(),
            rate,
            standard_error,
        };
        let terminals = source.names.iter().zip(rates).zip(errors).map(terminal).collect();
        Ok(Shapley {
            terminals,
            samples,
            precision,
            adapter: lock(&run.usage).adapter.clone().filter(|_| precision != EXACT),
        })
    })
}
