//! The weighted egalitarian rates, and the plan file.

use super::{checkpoint::Checkpoint, monitor, settings::Settings, source::Source};
use crate::{
    error::{Error, Result, reject},
    gpu::Usage,
    model::identity,
    output::file,
    solve::{
        certificate::{self, Certified, Level},
        chain::{Chain, Part},
        frontier::Accelerator,
        run::{Precision, Run, lock},
        split::{self, Problem},
    },
};
use serde::{Deserialize, Serialize};
use std::{collections::BTreeMap, path::Path, time::Instant};

/// The version of the plan file that is written.
pub(crate) const FORMAT: u32 = 1;

/// How a solve ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Status {
    /// The error bound is proven within the tolerance.
    Optimal,
    /// The time limit or an interrupt came first. The rates are feasible, and the bound is true.
    Stopped,
    /// f64 arithmetic cannot prove the tolerance for this model. The rates are feasible, and the bound is true.
    Stalled,
}

/// One terminal of a plan.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Terminal {
    /// As in the source.
    pub name: String,
    /// The weight that it was planned with.
    pub weight: f64,
    /// In bits per sample.
    pub rate: f64,
}

/// What a solve did, counted as it was done.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Stats {
    /// `gpu` if a device took part, otherwise `cpu`.
    pub backend: String,
    /// The device's name.
    pub adapter: Option<String>,
    /// Whether the device is a software driver, whose times say nothing of a real GPU's.
    pub software_adapter: bool,
    /// Batches sent to the device, plus passes of the host over the chain.
    pub rounds: u64,
    /// Wolfe steps, with vertices from either back end.
    pub wolfe_iterations: u64,
    /// Wolfe steps whose vertex came from the device.
    pub gpu_wolfe_iterations: u64,
    /// Submissions to the device's queue.
    pub gpu_submissions: u64,
    /// The share of the oracle's arithmetic done on the device.
    pub gpu_work_share: f64,
    /// The solve's time, less the waits for the device.
    pub host_seconds: f64,
    /// The time spent waiting for the device.
    pub device_seconds: f64,
    /// The part of `host_seconds` spent on opening the device and compiling kernels, which a process pays once.
    pub startup_seconds: f64,
    /// The part of `host_seconds` spent on recording and submitting the device's commands.
    pub recording_seconds: f64,
    /// The oracle's arithmetic operations on the host.
    pub host_operations: u64,
    /// The oracle's arithmetic operations on the device.
    pub gpu_operations: u64,
    /// Kernel launches.
    pub gpu_dispatches: u64,
    /// Times that the host waited for the device.
    pub gpu_waits: u64,
    /// Bytes sent to and read from the device, the model's included.
    pub gpu_bytes: u64,
    /// Buffers, bind groups and pipelines created.
    pub gpu_objects: u64,
    /// Seconds in each kernel, where they were asked for and the adapter has timestamps.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub kernel_seconds: BTreeMap<String, f64>,
}

impl Stats {
    pub(crate) fn new(run: &Run, usage: &Usage, seconds: f64) -> Self {
        let (host, device) = (run.host_work.get(), run.device_work.get());
        Self {
            backend: if usage.adapter.is_some() { "gpu" } else { "cpu" }.into(),
            adapter: usage.adapter.clone(),
            software_adapter: usage.software,
            rounds: run.rounds.get(),
            wolfe_iterations: run.host_steps.get() + run.device_steps.get(),
            gpu_wolfe_iterations: run.device_steps.get(),
            gpu_submissions: usage.submissions,
            gpu_work_share: device as f64 / (host + device).max(1) as f64,
            host_seconds: (seconds - usage.waited).max(0.0),
            device_seconds: usage.waited,
            startup_seconds: usage.preparing,
            recording_seconds: usage.recording,
            host_operations: host,
            gpu_operations: device,
            gpu_dispatches: usage.dispatches,
            gpu_waits: usage.waits,
            gpu_bytes: usage.bytes,
            gpu_objects: usage.created,
            kernel_seconds: usage.kernel_seconds.clone(),
        }
    }
}

/// Rates, with the witnesses that prove them. It serialises as the plan file.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Plan {
    pub(crate) format: u32,
    /// Whether the rates are proven within the tolerance.
    pub status: Status,
    /// H(V), which the rates sum to.
    pub joint_entropy: f64,
    /// No rate is further than this from its optimal value.
    pub error_bound: f64,
    /// In the input's order.
    pub terminals: Vec<Terminal>,
    /// In decoding order, which is that of rising rate per weight.
    pub levels: Vec<Level>,
    /// What the solve did.
    #[serde(default)]
    pub stats: Stats,
}

/// Finds the rates in the Slepian-Wolf region that minimise Σ rᵢ²/wᵢ, and proves them.
///
/// Running out of time or of precision is not an error: see [`Plan::status`].
pub fn plan(source: &Source, settings: &Settings) -> Result<Plan> {
    source.require_entropy("plan")?;
    settings.run(|run| solve(source, settings, run))
}

pub(crate) fn solve(source: &Source, settings: &Settings, run: &Run) -> Result<Plan> {
    let checkpoint = settings
        .checkpoint
        .as_deref()
        .map(|path| Checkpoint::new(path, source, settings.tolerance))
        .transpose()?;
    let resumed = checkpoint.as_ref().map(Checkpoint::load).transpose()?.flatten();
    let chain =
        Chain::new(resumed.unwrap_or_else(|| vec![Part::open(identity(source.names.len()))]));
    finish(source, settings, run, chain, checkpoint.as_ref())
}

/// Solves whatever is open in a chain, mends it, and certifies it.
pub(crate) fn finish(
    source: &Source,
    settings: &Settings,
    run: &Run,
    chain: Chain,
    checkpoint: Option<&Checkpoint>,
) -> Result<Plan> {
    let clock = Instant::now();
    let gpu = settings.device()?;
    let usage = gpu.as_ref().map(|gpu| gpu.usage()).unwrap_or_default();
    let mut device = gpu.map(|gpu| Box::new(gpu) as Box<dyn Accelerator>);
    let precision = Precision::new(source.model.rounding(), settings.tolerance, &source.weights);
    let problem = Problem { model: &source.model, weights: &source.weights, precision, run };
    let mut scratch =
        monitor::watch(&problem, &chain, checkpoint, settings.observer.as_ref(), || {
            split::solve(&problem, &chain, &mut device)
        })?;
    let unproven = if run.stopping() { Status::Stopped } else { Status::Stalled };
    let certified =
        certificate::certify(&problem, chain.into_parts(), settings.tolerance, &mut scratch)?;
    let status =
        if certified.error_bound <= settings.tolerance { Status::Optimal } else { unproven };
    let stats = Stats::new(run, &lock(&usage), clock.elapsed().as_secs_f64());
    Plan::new(source, certified, status, stats)
}

impl Plan {
    pub(crate) fn new(
        source: &Source,
        certified: Certified,
        status: Status,
        stats: Stats,
    ) -> Result<Self> {
        let Certified { levels, rates, joint_entropy, error_bound } = certified;
        if !error_bound.is_finite() {
            reject!(
                "the entropies overflow f64 arithmetic; scale the input or the weights nearer to 1"
            );
        }
        let terminal = |((name, &weight), rate): ((&String, &f64), f64)| Terminal {
            name: name.clone(),
            weight,
            rate,
        };
        let terminals = source.names.iter().zip(&source.weights).zip(rates).map(terminal).collect();
        Ok(Self { format: FORMAT, status, joint_entropy, error_bound, terminals, levels, stats })
    }

    /// The rates, in the input's order.
    pub fn rates(&self) -> Vec<f64> {
        self.terminals.iter().map(|terminal| terminal.rate).collect()
    }

    pub(crate) fn weights(&self) -> Vec<f64> {
        self.terminals.iter().map(|terminal| terminal.weight).collect()
    }

    /// Writes the plan file, replacing any file there atomically.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        file::replace(path.as_ref(), |out| crate::output::json(out, self))
    }

    /// Reads a plan file. Nothing in it is checked until [`verify`](crate::verify).
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let (name, text) = crate::input::text_of(path.as_ref())?;
        Self::parse(&text).map_err(|error| error.within(&name))
    }

    pub(crate) fn parse(text: &str) -> Result<Self> {
        #[derive(Deserialize)]
        struct Versioned {
            format: u32,
        }
        let parsed = serde_json::from_str::<Self>(text);
        let format = parsed
            .as_ref()
            .map(|plan| plan.format)
            .or_else(|_| serde_json::from_str(text).map(|v: Versioned| v.format));
        if let Ok(format) = format
            && format != FORMAT
        {
            reject!(
                "the plan has format {format}, and this version reads format {FORMAT}; use a newer fairsplit"
            );
        }
        parsed.map_err(|error| {
            Error::input(format!("not a plan file ({error}); write one with `plan --format json`"))
        })
    }
}
