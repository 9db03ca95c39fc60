//! The back end on wgpu: the device, buffers and rounds, and one driver for each model.

pub(crate) mod adapter;
mod coverage;
mod cut;
pub(crate) mod device;
pub(crate) mod fault;
pub(crate) mod gaussian;
pub(crate) mod kernel;
mod linear;
mod pass;
pub(crate) mod rates;
pub(crate) mod round;
mod samples;
pub(crate) mod sort;
pub(crate) mod stream;
pub(crate) mod tiles;

use crate::{
    error::Result,
    model::{Kind, Lists, Model},
    solve::{
        frontier::{Accelerator, Batch},
        run::{Run, Warn, lock},
    },
};
use device::Device;
use pass::{Chained, Evaluator};
use std::{
    collections::BTreeMap,
    ops::Range,
    sync::{Arc, Mutex},
    time::Instant,
};
use stream::Stream;

/// Operations in a Gaussian vertex, or in a batch, from which `auto` wakes a device. Less takes a few
/// cores a few milliseconds, and a solve of hundreds of them is over before a driver has started.
const WORTH_A_VERTEX: f64 = 3e8;
const WORTH_A_BATCH: f64 = 5e10;
/// An operation of the other models, a scattered read or a branch, takes as long as this many of a Gaussian's.
const IRREGULAR: f64 = 100.0;

#[derive(Clone, Debug, Default)]
pub(crate) struct Options {
    pub adapter: Option<String>,
    /// Times each kernel, where the adapter can.
    pub timestamps: bool,
    /// For tests: a lower limit in bytes, a fault, and `auto` treating a software adapter as a fast one.
    pub largest_binding: Option<u64>,
    pub fault: Option<fault::Fault>,
    pub as_hardware: bool,
}

/// What a device did, counted as it was done.
#[derive(Clone, Debug, Default)]
pub(crate) struct Usage {
    /// Set once the device is given work.
    pub adapter: Option<String>,
    pub software: bool,
    pub submissions: u64,
    pub dispatches: u64,
    pub waits: u64,
    pub bytes: u64,
    /// Buffers, bind groups and pipelines.
    pub created: u64,
    /// Seconds spent waiting for rounds, and on opening the device and compiling kernels.
    pub waited: f64,
    pub preparing: f64,
    /// Seconds spent on recording and submitting commands.
    pub recording: f64,
    pub kernel_seconds: BTreeMap<String, f64>,
}

impl Usage {
    /// The seconds that are not the host's own steady work.
    fn elsewhere(&self) -> f64 {
        self.waited + self.preparing
    }
}

/// The gains of a batch of orders, end to end.
pub(crate) struct Gains {
    pub gains: Vec<f64>,
    pub rounding: f64,
    pub precision: &'static str,
}

/// A device that is opened when it is first needed.
pub(crate) struct Gpu {
    pub required: bool,
    options: Options,
    warn: Option<Warn>,
    /// The outcome of opening it, which is none where `auto` finds no hardware.
    device: Option<Option<Device>>,
    usage: Arc<Mutex<Usage>>,
}

impl Gpu {
    pub fn new(options: &Options, required: bool, warn: Option<Warn>) -> Result<Self> {
        let mut gpu =
            Self { required, options: options.clone(), warn, device: None, usage: Arc::default() };
        if required || options.adapter.is_some() {
            gpu.open()?;
        }
        Ok(gpu)
    }

    pub fn usage(&self) -> Arc<Mutex<Usage>> {
        self.usage.clone()
    }

    fn open(&mut self) -> Result<()> {
        if self.device.is_none() {
            let clock = Instant::now();
            self.device = Some(Device::open(
                self.options.adapter.as_deref(),
                !self.required && !self.options.as_hardware,
            )?);
            lock(&self.usage).preparing += clock.elapsed().as_secs_f64();
        }
        Ok(())
    }

    pub fn stream(&mut self) -> Result<Option<Stream<'_>>> {
        self.open()?;
        self.device
            .iter_mut()
            .flatten()
            .next()
            .map(|device| Stream::new(device, &self.options, self.usage.clone()))
            .transpose()
    }

    /// Says why a device that was asked for takes no part.
    fn decliner<T>(&self) -> impl Fn(&str) -> Result<Option<T>> + use<T> {
        let warn = self.warn.clone().filter(|_| self.required);
        move |reason| {
            warn.as_ref()
                .inspect(|warn| warn(&format!("{reason}, so the host does this work in f64")));
            Ok(None)
        }
    }

    fn cost(&self, model: &dyn Model, work: f64) -> f64 {
        match model.kind() {
            Kind::Custom => 0.0,
            _ if self.options.as_hardware => f64::INFINITY,
            Kind::Gaussian(_) => work,
            _ => work * IRREGULAR,
        }
    }

    /// The gains of many orders, or none if the host is to compute them. Batches have no f64 finish,
    /// so `auto` accepts f32 only where the caller says that `rough` gains will do.
    pub fn gains(
        &mut self,
        model: &dyn Model,
        orders: &Lists,
        rough: bool,
        run: &Run,
    ) -> Result<Option<Gains>> {
        let work = orders.iter().map(|order| model.work(order.len())).sum();
        let suits = rough
            || matches!(model.kind(), Kind::Cut(_) | Kind::Linear(_))
            || self.options.as_hardware;
        if orders.items.is_empty()
            || !(self.required || suits && self.cost(model, work) >= WORTH_A_BATCH)
        {
            return Ok(None);
        }
        let decline = self.decliner();
        let Some(stream) = self.stream()? else { return Ok(None) };
        let gains = match model.kind() {
            Kind::Gaussian(model) => gaussian::rounding(model)
                .map(|rounding| gaussian::gains(stream, model, rounding, orders, run)),
            _ => Evaluator::new(stream, model, orders.len(), orders.items.len())?
                .map(|evaluator| evaluator.gains(orders, run)),
        };
        gains.map_or_else(decline, |gains| gains.map(Some))
    }
}

impl Accelerator for Gpu {
    fn is_required(&self) -> bool {
        self.required
    }

    fn wants(&self, model: &dyn Model) -> bool {
        // The host's maximum flow solves coverage in less time than Wolfe's steps alone would take.
        let by_flow =
            matches!(model.kind(), Kind::Coverage(_) | Kind::Cut(_)) && !self.options.as_hardware;
        !matches!(self.device, Some(None))
            && !by_flow
            && self.cost(model, model.work(model.len())) >= WORTH_A_VERTEX
    }

    fn load<'a>(&'a mut self, model: &'a dyn Model) -> Result<Option<Box<dyn Batch + 'a>>> {
        let decline = self.decliner();
        let Some(stream) = self.stream()? else { return Ok(None) };
        let batch = match model.kind() {
            Kind::Gaussian(model) => gaussian::rounding(model).map(|rounding| {
                Ok(Box::new(gaussian::Minors::new(stream, model, rounding)?) as Box<dyn Batch>)
            }),
            _ => Evaluator::new(stream, model, 1, model.len())?
                .map(|evaluator| Ok(Box::new(Chained::new(evaluator)?) as Box<dyn Batch>)),
        };
        batch.map_or_else(decline, |batch| batch.map(Some))
    }
}

impl Drop for Gpu {
    fn drop(&mut self) {
        if let Some(device) = self.device.take().flatten() {
            device.retire();
        }
    }
}

/// Divides orders into runs of at most `count` orders and `elements` terminals.
fn batches(orders: &Lists, count: usize, elements: usize) -> impl Iterator<Item = Range<usize>> {
    let mut start = 0;
    std::iter::from_fn(move || {
        let limit = *orders.starts.get(start).filter(|_| start < orders.len())? as usize + elements;
        let end = (orders.starts.partition_point(|&end| end as usize <= limit) - 1)
            .min(start + count)
            .max(start + 1);
        Some(std::mem::replace(&mut start, end)..end)
    })
}
