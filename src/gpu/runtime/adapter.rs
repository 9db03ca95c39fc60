//! Lists the adapters, and chooses one.

use crate::base::error::{Error, Result};
use crate::base::run::lock;
use crate::base::spelling::{ON_THE_CPU, message};
use serde::Serialize;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

/// One adapter, as `devices` lists it.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Description {
    pub name: String,
    pub api: String,
    pub kind: &'static str,
    pub software: bool,
    pub driver: String,
    pub largest_binding: u64,
    pub timestamps: bool,
}

impl Description {
    pub fn of(adapter: &wgpu::Adapter) -> Self {
        let info = adapter.get_info();
        let name = info.name.to_lowercase();
        // Through GL and in virtual machines, a software driver may not call itself a CPU.
        let software = info.device_type == wgpu::DeviceType::Cpu
            || ["llvmpipe", "lavapipe", "softpipe", "swiftshader", "basic render"]
                .iter()
                .any(|known| name.contains(known));
        let kind = match info.device_type {
            _ if software => "software",
            wgpu::DeviceType::DiscreteGpu => "discrete",
            wgpu::DeviceType::IntegratedGpu => "integrated",
            _ => "other",
        };
        let limits = adapter.limits();
        Self {
            name: info.name,
            api: info.backend.to_string(),
            kind,
            software,
            driver: format!("{} {}", info.driver, info.driver_info).trim().into(),
            largest_binding: limits.max_storage_buffer_binding_size.min(limits.max_buffer_size),
            timestamps: adapter.features().contains(wgpu::Features::TIMESTAMP_QUERY),
        }
    }
}

/// The adapters that can run compute shaders, the most promising first.
fn enumerate(among: wgpu::Backends) -> Vec<wgpu::Adapter> {
    LOADED_BY.store(std::process::id(), Relaxed);
    let mut descriptor = wgpu::InstanceDescriptor::new_without_display_handle_from_env();
    descriptor.backends &= among;
    // Vulkan and DirectX then refuse a buffer past the device's free memory, rather than page it out.
    descriptor.memory_budget_thresholds.for_resource_creation = Some(100);
    let instance = wgpu::Instance::new(descriptor);
    // A thread that has used a driver runs the driver's code when it ends, so no driver is ever unloaded.
    static KEPT: Mutex<Vec<(wgpu::Backends, wgpu::Instance)>> = Mutex::new(Vec::new());
    let mut kept = lock(&KEPT);
    if kept.iter().all(|(known, _)| *known != among) {
        kept.push((among, instance.clone()));
    }
    drop(kept);
    let mut adapters = pollster::block_on(instance.enumerate_adapters(among));
    adapters.retain(|adapter| {
        adapter.get_downlevel_capabilities().flags.contains(wgpu::DownlevelFlags::COMPUTE_SHADERS)
    });
    let low_power = wgpu::PowerPreference::from_env() == Some(wgpu::PowerPreference::LowPower);
    let kinds = if low_power {
        ["integrated", "discrete", "other"]
    } else {
        ["discrete", "integrated", "other"]
    };
    adapters.sort_by_key(|adapter| {
        kinds.iter().position(|kind| *kind == Description::of(adapter).kind).unwrap_or(kinds.len())
    });
    adapters
}

/// Hardware before software; within each, Vulkan, Metal and DirectX before GL. GL is started only if
/// the list is read that far.
fn preferred<T>(
    primary: Vec<T>,
    secondary: impl FnOnce() -> Vec<T>,
    is_software: fn(&T) -> bool,
) -> impl Iterator<Item = T> {
    let (software, hardware): (Vec<T>, Vec<T>) = primary.into_iter().partition(is_software);
    let rest = move || {
        let (last, first): (Vec<T>, Vec<T>) = secondary().into_iter().partition(is_software);
        first.into_iter().chain(software).chain(last)
    };
    hardware.into_iter().chain(std::iter::once_with(rest).flatten())
}

fn adapters() -> impl Iterator<Item = wgpu::Adapter> {
    preferred(
        enumerate(wgpu::Backends::PRIMARY),
        || enumerate(wgpu::Backends::SECONDARY),
        |adapter| Description::of(adapter).software,
    )
}

/// The process that first loaded a driver.
static LOADED_BY: AtomicU32 = AtomicU32::new(0);

/// Whether this process is a fork of one that has loaded a driver. A fork has the driver's state without its threads.
pub(crate) fn is_inherited() -> bool {
    ![0, std::process::id()].contains(&LOADED_BY.load(Relaxed))
}

pub(crate) fn list() -> Vec<Description> {
    adapters().map(|adapter| Description::of(&adapter)).collect()
}

/// The first adapter whose name contains `wanted`, or else `WGPU_ADAPTER_NAME`.
pub(crate) fn choose(wanted: Option<&str>) -> Result<wgpu::Adapter> {
    let wanted = wanted.map(String::from).or_else(|| std::env::var("WGPU_ADAPTER_NAME").ok());
    let mut names = Vec::new();
    for adapter in adapters() {
        let name = adapter.get_info().name;
        if wanted.as_ref().is_none_or(|wanted| name.to_lowercase().contains(&wanted.to_lowercase()))
        {
            return Ok(adapter);
        }
        names.push(name);
    }
    Err(Error::device(match wanted {
        Some(wanted) if !names.is_empty() => format!("no adapter is named '{wanted}'; choose one of: {}", names.join(", ")),
        _ => message!("there is no GPU adapter; install a Vulkan driver (mesa-vulkan-drivers has a software one), or use {ON_THE_CPU}").into(),
    }))
}

#[cfg(test)]
mod tests {
    use super::preferred;

    #[test]
    fn a_software_adapter_hides_no_hardware() {
        let is_software = |name: &&str| name.ends_with("pipe");
        let listed: Vec<&str> =
            preferred(vec!["lavapipe"], || vec!["llvmpipe", "D3D12"], is_software).collect();
        assert_eq!(listed, ["D3D12", "lavapipe", "llvmpipe"]);
        assert_eq!(
            preferred(vec!["lavapipe", "Radeon"], || unreachable!(), is_software).next(),
            Some("Radeon")
        );
    }
}
