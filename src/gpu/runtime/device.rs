//! An open device, with its compiled kernels and its record of faults.

use super::adapter::{self, Description};
use super::fault::Fault;
use super::kernel::{Kernel, Key};
use crate::base::error::{Error, Result};
use crate::base::run::lock;
use crate::base::spelling::{ADAPTER, ON_THE_CPU, message};
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use std::sync::{Arc, Mutex};

/// Bytes of parameters that a dispatch has: nine words, rounded up to 16 bytes.
pub(crate) const PARAMETER_BYTES: u64 = 48;

/// Opening a device and compiling its kernels can cost more than a plan, so sound ones are kept.
static IDLE: Mutex<Vec<Device>> = Mutex::new(Vec::new());

pub(crate) struct Pipeline {
    pub pipeline: wgpu::ComputePipeline,
    pub layout: wgpu::BindGroupLayout,
}

pub(crate) struct Device {
    pub description: Description,
    pub(crate) raw: wgpu::Device,
    pub(crate) queue: wgpu::Queue,
    /// The name that it was asked for by.
    wanted: Option<String>,
    pipelines: FxHashMap<Key, Pipeline>,
    /// The first thing that went wrong.
    fault: Arc<Mutex<Option<String>>>,
}

impl Device {
    /// A device for the caller's sole use. With `hardware_only`, none rather than a software one.
    pub fn open(wanted: Option<&str>, hardware_only: bool) -> Result<Option<Self>> {
        let mut idle = lock(&IDLE);
        if let Some(index) = idle.iter().position(|device| device.wanted.as_deref() == wanted) {
            return Ok((!(hardware_only && idle[index].description.software))
                .then(|| idle.swap_remove(index)));
        }
        let adapter = match adapter::choose(wanted) {
            Err(_) if hardware_only && wanted.is_none() => return Ok(None),
            adapter => adapter?,
        };
        let mut description = Description::of(&adapter);
        if hardware_only && description.software {
            return Ok(None);
        }
        // The kernel tests run within the limits that every adapter has.
        let limits = if cfg!(test) {
            adapter.limits().or_worse_values_from(&wgpu::Limits::default())
        } else {
            adapter.limits()
        };
        description.largest_binding =
            description.largest_binding.min(limits.max_storage_buffer_binding_size);
        let request = wgpu::DeviceDescriptor {
            label: Some("fairsplit"),
            required_features: adapter.features() & wgpu::Features::TIMESTAMP_QUERY,
            required_limits: limits,
            ..Default::default()
        };
        let (raw, queue) =
            pollster::block_on(adapter.request_device(&request)).map_err(|error| {
                Error::device(message!(
                    "cannot open {} ({error}); try another {ADAPTER}, or {ON_THE_CPU}",
                    description.name
                ))
            })?;
        let fault = Arc::new(Mutex::new(None));
        let (on_error, on_loss) = (fault.clone(), fault.clone());
        raw.on_uncaptured_error(Arc::new(move |error: wgpu::Error| {
            lock(&on_error).get_or_insert_with(|| {
                error.to_string().split_whitespace().collect::<Vec<&str>>().join(" ")
            });
        }));
        raw.set_device_lost_callback(move |_, message| {
            lock(&on_loss)
                .get_or_insert_with(|| format!("the device was lost {message}").trim().into());
        });
        Ok(Some(Self {
            description,
            raw,
            queue,
            wanted: wanted.map(String::from),
            pipelines: FxHashMap::default(),
            fault,
        }))
    }

    /// Keeps the device for the next operation, if nothing has gone wrong with it.
    pub fn retire(self) {
        if self.check().is_ok() {
            lock(&IDLE).push(self);
        }
    }

    pub(crate) fn check(&self) -> Result<()> {
        lock(&self.fault)
            .as_ref()
            .map_or(Ok(()), |fault| Err(Error::device(format!("the GPU failed: {fault}"))))
    }

    /// Records a fault, and returns the first one.
    pub(crate) fn fail(&self, fault: impl std::fmt::Display) -> Error {
        Error::device(format!(
            "the GPU failed: {}",
            lock(&self.fault).get_or_insert_with(|| fault.to_string())
        ))
    }

    /// Compiles, side by side, those of some kernels that it has not yet. Returns their number.
    pub(crate) fn compile(
        &mut self,
        fault: Option<Fault>,
        kernels: impl Iterator<Item = Kernel>,
    ) -> usize {
        let new: FxHashMap<Key, Kernel> = kernels
            .filter(|kernel| !self.pipelines.contains_key(&kernel.key()))
            .map(|kernel| (kernel.key(), kernel))
            .collect();
        let (raw, count) = (&self.raw, new.len());
        if count > 0 {
            self.pipelines.par_extend(
                new.into_par_iter().map(|(name, kernel)| (name, compile(raw, kernel, fault))),
            );
        }
        count
    }

    /// Compiles a kernel on this thread alone, ahead of its use.
    pub(crate) fn prepare(&mut self, fault: Option<Fault>, kernel: Kernel) {
        self.pipelines.entry(kernel.key()).or_insert_with(|| compile(&self.raw, kernel, fault));
    }

    /// The pipeline of a kernel that has been compiled.
    pub(crate) fn pipeline(&self, kernel: Kernel) -> &Pipeline {
        &self.pipelines[&kernel.key()]
    }
}

fn compile(device: &wgpu::Device, kernel: Kernel, fault: Option<Fault>) -> Pipeline {
    let label = Some(kernel.name);
    let entry = |(binding, access): (u32, char)| wgpu::BindGroupLayoutEntry {
        binding,
        visibility: wgpu::ShaderStages::COMPUTE,
        ty: wgpu::BindingType::Buffer {
            ty: if access == 'u' {
                wgpu::BufferBindingType::Uniform
            } else {
                wgpu::BufferBindingType::Storage { read_only: access == 'r' }
            },
            has_dynamic_offset: access == 'u',
            min_binding_size: None,
        },
        count: None,
    };
    let entries: Vec<wgpu::BindGroupLayoutEntry> =
        (0..).zip("ur".chars().chain(kernel.bindings.chars())).map(entry).collect();
    let layout = device
        .create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor { label, entries: &entries });
    let pipeline_layout = wgpu::PipelineLayoutDescriptor {
        label,
        bind_group_layouts: &[Some(&layout)],
        immediate_size: 0,
    };
    let pipeline = device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
        label,
        layout: Some(&device.create_pipeline_layout(&pipeline_layout)),
        module: &device.create_shader_module(wgpu::ShaderModuleDescriptor {
            label,
            source: wgpu::ShaderSource::Wgsl(
                fault
                    .map_or_else(|| kernel.source(), |fault| fault.miscompile(&kernel.source()))
                    .into(),
            ),
        }),
        entry_point: None,
        // Every kernel writes its workgroup memory before it uses it.
        compilation_options: wgpu::PipelineCompilationOptions {
            zero_initialize_workgroup_memory: false,
            ..Default::default()
        },
        cache: None,
    });
    Pipeline { pipeline, layout }
}
