//! The oracle on batches, on whichever back end the settings choose.

use super::{settings::Settings, source::Source};
use crate::{
    cpu,
    error::{Error, ErrorKind, Result, reject},
    gpu::Gpu,
    model::{Lists, Model, Scratch},
    simd::sum,
    solve::run::{Run, lock},
};
use rayon::prelude::*;
use serde::Serialize;

/// The outcome of [`entropy`].
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Entropies {
    /// The function's value on each subset.
    pub values: Vec<f64>,
    /// The arithmetic that they were computed in: `f64`, `f32`, or `fixed64` for 64-bit integers.
    pub precision: &'static str,
    /// The device's name, if one computed them.
    pub adapter: Option<String>,
    /// Submissions to the device's queue.
    pub gpu_submissions: u64,
}

/// Evaluates a source on subsets, each a list of terminals by index. A repeated terminal counts once.
pub fn entropy(
    source: &Source,
    subsets: &[impl AsRef<[usize]> + Sync],
    settings: &Settings,
) -> Result<Entropies> {
    let (len, mut sets) = (source.names.len(), Lists::default());
    for (index, subset) in subsets.iter().enumerate() {
        let mut members = subset.as_ref().to_vec();
        members.sort_unstable();
        members.dedup();
        if let Some(last) = members.last().filter(|&&last| last >= len) {
            reject!(
                "subset {index} holds terminal {last}, and there are only {len}; terminals are numbered from 0"
            );
        }
        sets.push(members.into_iter().map(|terminal| terminal as u32));
    }
    let model = &*source.model;
    settings.run(|run| {
        let mut oracle = Oracle::new(model, false, settings, run)?;
        let values = match oracle.on_device(&sets)? {
            Some(gains) => {
                let empty = model.value(&[], &mut Scratch::default())?;
                (0..sets.len())
                    .map(|set| empty + sum(gains[sets.range(set)].iter().copied()))
                    .collect()
            }
            None => {
                let value = |scratch: &mut Scratch, set: usize| {
                    run.proceed().and_then(|()| model.value(sets.get(set), scratch))
                };
                (0..sets.len())
                    .into_par_iter()
                    .map_init(Scratch::default, value)
                    .collect::<Result<_>>()?
            }
        };
        let (adapter, gpu_submissions) = oracle.device_used();
        Ok(Entropies { values, precision: oracle.precision, adapter, gpu_submissions })
    })
}

/// Evaluates batches of orders on the device where it can, and otherwise on the host.
pub(crate) struct Oracle<'a> {
    model: &'a dyn Model,
    /// Whether f32 is fine enough for `auto`.
    rough: bool,
    run: &'a Run,
    gpu: Option<Gpu>,
    used: (Option<String>, u64),
    /// The coarsest arithmetic used so far.
    pub precision: &'static str,
}

impl<'a> Oracle<'a> {
    pub fn new(
        model: &'a dyn Model,
        rough: bool,
        settings: &Settings,
        run: &'a Run,
    ) -> Result<Self> {
        Ok(Self { model, rough, run, gpu: settings.device()?, used: (None, 0), precision: "f64" })
    }

    /// The adapter and its submissions, if any results came from it.
    pub fn device_used(&self) -> (Option<String>, u64) {
        self.used.clone()
    }

    pub fn gains(&mut self, orders: &Lists) -> Result<Vec<f64>> {
        self.on_device(orders)?.map_or_else(|| cpu::gains(self.model, orders, self.run), Ok)
    }

    fn on_device(&mut self, orders: &Lists) -> Result<Option<Vec<f64>>> {
        let Some(gpu) = &mut self.gpu else { return Ok(None) };
        let checked = gpu.gains(self.model, orders, self.rough, self.run).and_then(|batch| {
            batch
                .map(|batch| {
                    spot_check(self.model, orders, &batch.gains, batch.rounding).map(|()| batch)
                })
                .transpose()
        });
        match checked {
            Ok(Some(batch)) => {
                let usage = gpu.usage();
                let usage = lock(&usage);
                (self.used, self.precision) =
                    ((usage.adapter.clone(), usage.submissions), batch.precision);
                return Ok(Some(batch.gains));
            }
            Err(fault) if fault.kind() == ErrorKind::Device && !gpu.required => {
                self.run.warn(&format!("{fault}; going on with the CPU"))
            }
            Err(error) => return Err(error),
            Ok(None) => {}
        }
        self.gpu = None;
        Ok(None)
    }
}

/// These results have no certificate, so the host repeats the start of a few orders across the batch.
fn spot_check(model: &dyn Model, orders: &Lists, gains: &[f64], rounding: f64) -> Result<()> {
    const ORDERS: usize = 4;
    const TERMINALS: usize = 256;
    if !gains.iter().all(|gain| gain.is_finite()) {
        return Err(Error::device("the GPU returned numbers that are not finite"));
    }
    let filled: Vec<usize> = (0..orders.len()).filter(|&k| !orders.get(k).is_empty()).collect();
    for &index in filled.iter().rev().step_by(filled.len().div_ceil(ORDERS).max(1)) {
        let order = orders.get(index);
        let exact = crate::model::gains_of(model, &order[..order.len().min(TERMINALS)])?;
        let margin = crate::solve::frontier::margin(rounding + model.rounding(), 1);
        if let Some((exact, got)) =
            exact.iter().zip(&gains[orders.range(index)]).find(|(a, b)| (*a - *b).abs() > margin)
        {
            return Err(Error::device(format!(
                "the GPU returned {got} for an entropy that is {exact}"
            )));
        }
    }
    Ok(())
}
