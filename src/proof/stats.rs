//! The counts that a plan carries beside its proof. Nothing is concluded from them.

use crate::base::run::{Run, lock};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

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
    pub(crate) fn new(run: &Run, seconds: f64) -> Self {
        let (host, device, usage) = (run.host_work.get(), run.device_work.get(), lock(&run.usage));
        Self {
            backend: if usage.adapter.is_some() { "gpu" } else { "cpu" }.into(),
            adapter: usage.adapter.clone(),
            software_adapter: usage.software,
            rounds: run.rounds.get(),
            wolfe_iterations: run.steps.get(),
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
