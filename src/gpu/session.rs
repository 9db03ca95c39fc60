//! A device that is opened when it is first needed, and given up at its first fault.

use super::cost::{Cost, Machine, START_UP, is_worth_waiting};
use super::drivers::{evaluator::Evaluator, formula::has_kernels, gaussian};
use super::opening::{Opening, host_rate};
use super::runtime::{adapter, device::Device, options::Options, stream::Stream};
use crate::base::error::{Error, ErrorKind, Result};
use crate::base::run::{Run, lock};
use crate::model::function::{Model, gains_of};
use crate::model::{function::Kind, lists::Lists};
use crate::solve::backend::Gains;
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
    opening: Option<Opening>,
    machine: Option<Machine>,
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
            opening: None,
            machine: None,
            declined: Vec::new(),
        };
        if required || options.adapter.is_some() {
            session.stream()?;
        }
        Ok(session)
    }

    fn refuse_inherited(&mut self) {
        if self.stream.is_none() && adapter::is_inherited() {
            self.run.warn("this process is a fork of one that has used the GPU, and cannot share its driver; going on with the CPU. Start processes with 'spawn' to give each its own");
            self.stream = Some(None);
        }
    }

    pub fn stream(&mut self) -> Result<Option<&mut Stream>> {
        self.refuse_inherited();
        if let Some(opening) = self.opening.take() {
            let (clock, usage) = (Instant::now(), &self.run.usage);
            let opened = opening.finish();
            lock(usage).preparing += clock.elapsed().as_secs_f64();
            self.stream = Some(None);
            if let Some((device, machine)) = opened? {
                self.stream = Some(Some(Stream::new(device, &self.options, usage.clone())?));
                self.machine = Some(machine);
            }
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

    /// Under `auto`, begins to open a device, if this much work would take the host longer than that.
    pub(super) fn expect(&mut self, work: f64) -> Result<()> {
        let handicap = self.options.handicap.unwrap_or(1.0);
        let is_begun =
            self.opening.is_some() || self.machine.is_some() || matches!(self.stream, Some(None));
        // No host takes ten nanoseconds an operation, so small work is not even timed.
        if self.required || is_begun || work * handicap * 1e-8 < START_UP {
            return Ok(());
        }
        let host = host_rate()? / handicap;
        if work / host >= START_UP {
            self.refuse_inherited();
            if !matches!(self.stream, Some(None)) {
                let device = self.stream.replace(None).flatten().map(|stream| stream.device);
                self.opening = Opening::begin(&self.options, device, host, &self.run.stop);
            }
        }
        Ok(())
    }

    /// How many times sooner the device would do a step than the host: infinite if the user requires
    /// it, and 0 if there is none, or the step is not worth waiting for one.
    pub(super) fn advantage(&mut self, cost: &Cost) -> Result<f64> {
        if self.required {
            return Ok(f64::INFINITY);
        }
        self.expect(cost.total_work / 2.0)?;
        if let Some(opening) = &self.opening {
            let host = host_rate()? / self.options.handicap.unwrap_or(1.0);
            if is_worth_waiting(cost, host, opening.left()) {
                self.attempt(|_| Ok(Ok(())))?;
            }
        }
        let Some(machine) = self.machine else { return Ok(0.0) };
        // A handicap slows only the work that the device could take.
        Ok(machine.advantage(&Cost {
            handling: cost.handling / self.options.handicap.unwrap_or(1.0),
            ..*cost
        }))
    }

    /// The greedy vertex of a whole order in f32, once it is decided that the device should take it.
    pub fn vertex(&mut self, model: &dyn Model, order: &[u32]) -> Result<Option<Vec<f64>>> {
        let mut orders = Lists::default();
        orders.push(order.iter().copied());
        let found = self.evaluate(model, &orders)?.map(|found| found.gains);
        Ok(found.inspect(|_| self.run.device_work.add(model.work(order.len()))))
    }

    /// The gains of many orders, or none if the host is to compute them. Batches have no f64 finish,
    /// so `auto` accepts f32 only where the caller says that `rough` gains will do.
    pub fn gains(
        &mut self,
        model: &dyn Model,
        orders: &Lists,
        rough: bool,
    ) -> Result<Option<Gains>> {
        let kind = model.kind();
        let work: f64 = orders.iter().map(|order| model.work(order.len()) * model.slowness()).sum();
        let suits = self.required || rough || matches!(kind, Kind::Cut(_) | Kind::Linear(_));
        let cost = Cost {
            total_work: work,
            host: work,
            device: 2.0 * work,
            waits: 2.0,
            ..Cost::default()
        };

        if orders.items.is_empty()
            || !suits
            || !self.required && model.factorable().is_none() && !has_kernels(model)
            || self.advantage(&cost)? <= 1.0
        {
            return Ok(None);
        }
        self.evaluate(model, orders)
    }

    fn evaluate(&mut self, model: &dyn Model, orders: &Lists) -> Result<Option<Gains>> {
        let (run, kind) = (self.run, model.kind());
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
        // No thread outlives a call. A device that was never used has no fault worth telling.
        if let Some(opening) = &self.opening {
            opening.cancel();
            self.stream().ok();
        }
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
        let margin = margin(rounding + model.rounding_within(rounding), 1);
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
