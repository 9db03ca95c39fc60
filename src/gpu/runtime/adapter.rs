//! Lists the adapters, and chooses one.

use crate::base::error::{Error, Result};
use serde::Serialize;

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
    let mut descriptor = wgpu::InstanceDescriptor::new_without_display_handle_from_env();
    descriptor.backends &= among;
    let instance = wgpu::Instance::new(descriptor);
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

/// Vulkan, Metal and DirectX adapters, then GL ones. GL is started only if the list is read that far.
fn adapters() -> impl Iterator<Item = wgpu::Adapter> {
    [wgpu::Backends::PRIMARY, wgpu::Backends::SECONDARY].into_iter().flat_map(enumerate)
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
        _ => "there is no GPU adapter; install a Vulkan driver (mesa-vulkan-drivers has a software one), or use --backend cpu".into(),
    }))
}
