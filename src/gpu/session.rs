//! A device that is opened when it is first needed, and given up at its first fault.

use super::drivers::{batch::Gains, evaluator::Evaluator, gaussian};
use super::pace::{self, Cost, Pace, START_UP};
use super::runtime::{adapter, device::Device, options::Options, stream::Stream};
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::memory;
use crate::base::run::{Run, Usage, lock};
use crate::model::function::{Model, gains_of};
use crate::model::{kind::Kind, lists::Lists};
use std::time::Instant;

/// A device's sum may be off by this many allowances a terminal before it counts as a fault.
const FAULT: f64 = 16.0;

pub(crate) struct Session<'a> {
    /// Whether the user asked for it: it then takes all that it can, and its failure is an error.
    pub required: bool,
    pub options: Options,
    pub run: &'a Run,
    /// The outcome of opening it, which is none where `auto` finds no hardware.
    stream: Option<Option<Stream>>,
    pace: Option<Pace>,
    /// The reasons for leaving work to the host that have been given.
    declined: Vec<&'static str>,
}

impl<'a> Session<'a> {
    /// A device that is required or named is opened at once, so that its absence shows.
    pub fn new(options: &Options, required: bool, run: &'a Run) -> Result<Self> {
        let mut session = Self {
            required,
            options: options.clone(),
            run,
            stream: None,
            pace: None,
            declined: Vec::new(),
        };
        if required || options.adapter.is_some() {
            session.stream()?;
        }
        Ok(session)
    }

    pub fn stream(&mut self) -> Result<Option<&mut Stream>> {
        if self.stream.is_none() && adapter::is_inherited() {
            self.run.warn("this process is a fork of one that has used the GPU, and cannot share its driver; going on with the CPU. Start processes with 'spawn' to give each its own");
            self.stream = Some(None);
        }
        if self.stream.is_none() {
            let (clock, usage) = (Instant::now(), &self.run.usage);
            self.stream = Some(None);
            let device = Device::open(
                self.options.adapter.as_deref(),
                !self.required && self.options.handicap.is_none(),
            )?;
            self.stream = Some(
                device
                    .map(|device| Stream::new(device, &self.options, usage.clone()))
                    .transpose()?,
            );
            lock(usage).preparing += clock.elapsed().as_secs_f64();
        }
        Ok(self.stream.as_mut().and_then(Option::as_mut))
    }

    /// Does some work on the device. None if the host is to do it: there is no device, the work gives
    /// a reason why it cannot be done there, or a device that is not required has failed.
    pub fn attempt<T>(
        &mut self,
        work: impl FnOnce(&mut Stream) -> Result<Result<T, &'static str>>,
    ) -> Result<Option<T>> {
        match self.stream().and_then(|stream| stream.map(work).transpose()) {
            Ok(Some(Err(reason))) => {
                if self.required && !self.declined.contains(&reason) {
                    self.run.warn(&format!("{reason}, so the host does this work in f64"));
                    self.declined.push(reason);
                }
            }
            Err(fault) if fault.kind() == ErrorKind::Device && !self.required => {
                self.run.warn(&format!("{fault}; going on with the CPU"));
                self.stream = Some(None);
            }
            outcome => return Ok(outcome?.and_then(Result::ok)),
        }
        Ok(None)
    }

    /// How many times sooner the device would do a step than the host: infinite if the user requires
    /// it, and 0 if there is none or the work is too little to wake it for.
    pub(super) fn advantage(&mut self, cost: &Cost) -> Result<f64> {
        // No host takes ten nanoseconds an operation, so small work is not even timed.
        let handicap = self.options.handicap.unwrap_or(1.0);
        if self.required || cost.stake * handicap * 1e-8 < START_UP {
            return Ok(if self.required { f64::INFINITY } else { 0.0 });
        }
        let host = pace::host()?;
        if self.pace.is_none() && cost.stake * host * handicap >= START_UP {
            let (clock, before) = (Instant::now(), lock(&self.run.usage).clone());
            self.pace = self.attempt(|stream| Pace::measure(stream).map(Ok))?;
            // Measuring is part of the start-up, and no share in the work.
            *lock(&self.run.usage) =
                Usage { preparing: before.preparing + clock.elapsed().as_secs_f64(), ..before };
        }
        Ok(self.pace.map_or(0.0, |pace| {
            cost.host * host * handicap / (pace.seconds(cost) + cost.handling * host)
        }))
    }

    /// The gains of many orders, or none if the host is to compute them. Batches have no f64 finish,
    /// so `auto` accepts f32 only where the caller says that `rough` gains will do.
    pub fn gains(
        &mut self,
        model: &dyn Model,
        orders: &Lists,
        rough: bool,
    ) -> Result<Option<Gains>> {
        let (run, kind) = (self.run, Kind::of(model));
        let work: f64 = orders.iter().map(|order| model.work(order.len()) * model.slowness()).sum();
        let suits = self.required || rough || matches!(kind, Kind::Cut(_) | Kind::Linear(_));
        let cost = Cost { stake: work, host: work, device: work, waits: 2.0, ..Cost::default() };

        if orders.items.is_empty()
            || !suits
            || !self.required && matches!(kind, Kind::Opaque | Kind::Sum(_))
            || self.advantage(&cost)? <= 1.0
            || memory::reserve(model.memory(model.len()), "", "").is_err()
        {
            return Ok(None);
        }
        self.attempt(|stream| {
            stream.forget();
            let found = match kind {
                Kind::Gaussian(model) => gaussian::rounding(model)
                    .map(|rounding| gaussian::gains(stream, model, rounding, orders, run)),
                _ => Evaluator::new(stream, model, orders.len(), orders.items.len())?
                    .map(|evaluator| evaluator.gains(stream, orders, run)),
            };
            let checked = |found: Gains| {
                spot_check(model, orders, &found.gains, found.rounding).map(|()| found)
            };
            found.map_or_else(|reason| Ok(Err(reason)), |found| found.and_then(checked).map(Ok))
        })
    }
}

impl Drop for Session<'_> {
    fn drop(&mut self) {
        if let Some(stream) = self.stream.take().flatten().filter(|_| self.options.fault.is_none())
        {
            stream.device.retire();
        }
    }
}

/// How far a device's sum of `len` gains may stray before it counts as a fault.
pub(crate) fn margin(rounding: f64, len: usize) -> f64 {
    (FAULT * rounding + 1e-9) * len as f64
}

/// These results have no certificate, so the host repeats the start of a few orders across the batch.
pub(super) fn spot_check(
    model: &dyn Model,
    orders: &Lists,
    gains: &[f64],
    rounding: f64,
) -> Result<()> {
    const ORDERS: usize = 4;
    const TERMINALS: usize = 256;
    if !gains.iter().all(|gain| gain.is_finite()) {
        return Err(Error::device("the GPU returned numbers that are not finite"));
    }
    let filled: Vec<usize> = (0..orders.len()).filter(|&k| !orders.get(k).is_empty()).collect();
    for &index in filled.iter().rev().step_by(filled.len().div_ceil(ORDERS).max(1)) {
        let order = orders.get(index);
        let exact = gains_of(model, &order[..order.len().min(TERMINALS)])?;
        let margin = margin(rounding + model.rounding(), 1);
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
