//! Turns a round's commands into wgpu's, with the bind groups that they need.

use super::device::{Device, PARAMETER_BYTES};
use super::kernel::Key;
use super::round::{Command, bytes};
use crate::base::error::Result;
use rustc_hash::FxHashMap;
use std::ops::Range;
use wgpu::{BindGroup, Buffer, CommandEncoder, QuerySet};

/// Workgroups in a row of a folded dispatch; `FOLD` in the shaders.
const FOLD: u32 = 32768;
/// Passes in a submission. wgpu makes about two command buffers for each, and takes Metal's device for
/// lost at 4,096 that are not yet submitted.
pub(super) const PASSES: usize = 256;

/// By kernel and buffers. A buffer is hashed by its identity, which never changes.
#[derive(Default)]
pub(super) struct BindGroups(pub FxHashMap<(Key, Vec<Buffer>), BindGroup>);

pub(super) struct Recorder<'a> {
    pub device: &'a Device,
    /// The table as the host wrote it.
    pub staged: &'a Buffer,
    /// The table and the parameters, on the device.
    pub inputs: &'a [Buffer; 2],
    /// Bytes from one dispatch's parameters to the next's.
    pub stride: usize,
    /// Where timestamps go, and the number of dispatches that get them.
    pub queries: Option<&'a QuerySet>,
    pub timed: usize,
}

impl Recorder<'_> {
    /// Gives each encoder that is full to `submit`. Returns the last one, and the number of dispatches.
    pub fn record(
        &self,
        mut encoder: CommandEncoder,
        commands: Vec<Command>,
        bind_groups: &mut BindGroups,
        mut submit: impl FnMut(CommandEncoder) -> Result<()>,
    ) -> Result<(CommandEncoder, usize)> {
        let (mut pass, mut dispatches, mut passes) = (None::<wgpu::ComputePass<'static>>, 0, 0);
        for command in commands {
            // Timestamps belong to a pass, so a timed dispatch has its own.
            if !matches!(command, Command::Dispatch { .. })
                || self.timed > 0 && dispatches <= self.timed
            {
                passes += usize::from(pass.take().is_some());
            }
            if passes >= PASSES || matches!(command, Command::Break) {
                let next = self.device.raw.create_command_encoder(&Default::default());
                submit(std::mem::replace(&mut encoder, next))?;
                passes = 0;
            }
            let mut copy = |from: &Buffer, words: Range<usize>, to: &Buffer, at: usize| {
                encoder.copy_buffer_to_buffer(
                    from,
                    bytes(words.start),
                    to,
                    bytes(at),
                    bytes(words.len()),
                )
            };
            match command {
                Command::Clear(buffer, words) => {
                    encoder.clear_buffer(&buffer, 0, Some(bytes(words)))
                }
                Command::Write(words, to, at) => copy(self.staged, words, &to, at),
                Command::Copy(from, words, to, at) => copy(&from, words, &to, at),
                Command::Break => {}
                Command::Dispatch { kernel, buffers, groups, .. } => {
                    let (pipeline, groups) = (self.device.pipeline(kernel), groups.len() as u32);
                    let group = bind_groups
                        .0
                        .entry((kernel.key(), buffers))
                        .or_insert_with_key(|(_, buffers)| self.bind(&pipeline.layout, buffers));
                    let pass = pass.get_or_insert_with(|| self.begin(&mut encoder, dispatches));
                    pass.set_pipeline(&pipeline.pipeline);
                    pass.set_bind_group(0, &*group, &[(dispatches * self.stride) as u32]);
                    pass.dispatch_workgroups(groups.min(FOLD), groups.div_ceil(FOLD), 1);
                    dispatches += 1;
                }
            }
        }
        drop(pass);
        Ok((encoder, dispatches))
    }

    fn begin(&self, encoder: &mut CommandEncoder, dispatch: usize) -> wgpu::ComputePass<'static> {
        let timestamp_writes = self.queries.filter(|_| dispatch < self.timed).map(|query_set| {
            wgpu::ComputePassTimestampWrites {
                query_set,
                beginning_of_pass_write_index: Some(2 * dispatch as u32),
                end_of_pass_write_index: Some(2 * dispatch as u32 + 1),
            }
        });
        encoder
            .begin_compute_pass(&wgpu::ComputePassDescriptor { label: None, timestamp_writes })
            .forget_lifetime()
    }

    fn bind(&self, layout: &wgpu::BindGroupLayout, buffers: &[Buffer]) -> BindGroup {
        let [table, parameters] = self.inputs;
        let parameters = wgpu::BufferBinding {
            buffer: parameters,
            offset: 0,
            size: wgpu::BufferSize::new(PARAMETER_BYTES),
        };
        let resources = std::iter::once(wgpu::BindingResource::Buffer(parameters))
            .chain(std::iter::once(table).chain(buffers).map(Buffer::as_entire_binding));
        let entries: Vec<wgpu::BindGroupEntry<'_>> = (0..)
            .zip(resources)
            .map(|(binding, resource)| wgpu::BindGroupEntry { binding, resource })
            .collect();
        self.device.raw.create_bind_group(&wgpu::BindGroupDescriptor {
            label: None,
            layout,
            entries: &entries,
        })
    }
}
