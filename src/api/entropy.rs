//! The oracle on batches, on whichever back end the settings choose.

use super::settings::Settings;
use crate::base::error::{Result, reject};
use crate::base::run::{Run, lock};
use crate::base::simd::sum;
use crate::cpu::backend::gains;
use crate::gpu::session::Session;
use crate::model::function::{Model, Scratch};
use crate::model::{lists::Lists, source::Source};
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
    source.require_room(sets.iter().map(<[u32]>::len).max().unwrap_or(0))?;
    let model = &*source.model;
    settings.run(|run| {
        let mut oracle = Batches::new(model, false, settings, run)?;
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
pub(crate) struct Batches<'a> {
    model: &'a dyn Model,
    /// Whether f32 is fine enough for `auto`.
    rough: bool,
    run: &'a Run,
    gpu: Option<Session<'a>>,
    used: (Option<String>, u64),
    /// The coarsest arithmetic used so far.
    pub precision: &'static str,
}

impl<'a> Batches<'a> {
    pub fn new(
        model: &'a dyn Model,
        rough: bool,
        settings: &Settings,
        run: &'a Run,
    ) -> Result<Self> {
        Ok(Self {
            model,
            rough,
            run,
            gpu: settings.session(run)?,
            used: (None, 0),
            precision: "f64",
        })
    }

    /// The adapter and its submissions, if any results came from it.
    pub fn device_used(&self) -> (Option<String>, u64) {
        self.used.clone()
    }

    pub fn gains(&mut self, orders: &Lists) -> Result<Vec<f64>> {
        self.on_device(orders)?.map_or_else(|| gains(self.model, orders, self.run), Ok)
    }

    fn on_device(&mut self, orders: &Lists) -> Result<Option<Vec<f64>>> {
        let Some(gpu) = &mut self.gpu else { return Ok(None) };
        let Some(batch) = gpu.gains(self.model, orders, self.rough)? else {
            self.gpu = None;
            return Ok(None);
        };
        let usage = lock(&self.run.usage);
        (self.used, self.precision) = ((usage.adapter.clone(), usage.submissions), batch.precision);
        Ok(Some(batch.gains))
    }
}
