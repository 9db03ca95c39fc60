//! Turns a round's commands into wgpu's, with the bind groups that they need.

use super::device::{Device, PARAMETER_BYTES};
use super::kernel::{Kernel, Key, PASS_END};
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
    /// The sum that each pass ends by adding to, and the place of the parameters that it does that with.
    pub sum: &'a Buffer,
    pub ending: usize,
    /// Whether the first pass is lost, for a test.
    pub kills: bool,
}

pub(super) struct Recorded {
    /// The last one, which is not yet submitted.
    pub encoder: CommandEncoder,
    pub dispatches: usize,
    pub passes: usize,
}

impl Recorder<'_> {
    /// Gives each encoder that is full to `submit`.
    pub fn record(
        &self,
        mut encoder: CommandEncoder,
        commands: Vec<Command>,
        bind_groups: &mut BindGroups,
        mut submit: impl FnMut(CommandEncoder) -> Result<()>,
    ) -> Result<Recorded> {
        let (mut pass, mut dispatches, mut passes) = (None::<wgpu::ComputePass<'static>>, 0, 0);
        let mut lost =
            self.kills.then(|| self.device.raw.create_command_encoder(&Default::default()));
        let mut submitted = 0;
        for command in commands {
            // Timestamps belong to a pass, so a timed dispatch has its own.
            if !matches!(command, Command::Dispatch { .. })
                || self.timed > 0 && dispatches <= self.timed
            {
                passes += self.end(pass.take(), bind_groups);
            }
            if passes - submitted >= PASSES || matches!(command, Command::Break) {
                let next = self.device.raw.create_command_encoder(&Default::default());
                submit(std::mem::replace(&mut encoder, next))?;
                submitted = passes;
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
                    let into = lost.as_mut().filter(|_| passes == 0).unwrap_or(&mut encoder);
                    let pass = pass.get_or_insert_with(|| self.begin(into, dispatches));
                    self.prepare(pass, kernel, buffers, dispatches, bind_groups);
                    let groups = groups.len() as u32;
                    pass.dispatch_workgroups(groups.min(FOLD), groups.div_ceil(FOLD), 1);
                    dispatches += 1;
                }
            }
        }
        passes += self.end(pass, bind_groups);
        Ok(Recorded { encoder, dispatches, passes })
    }

    /// Sets a kernel, its buffers, and the parameters at a place.
    fn prepare(
        &self,
        pass: &mut wgpu::ComputePass<'_>,
        kernel: Kernel,
        buffers: Vec<Buffer>,
        place: usize,
        known: &mut BindGroups,
    ) {
        let pipeline = self.device.pipeline(kernel);
        let group = known
            .0
            .entry((kernel.key(), buffers))
            .or_insert_with_key(|(_, buffers)| self.bind(&pipeline.layout, buffers));
        pass.set_pipeline(&pipeline.pipeline);
        pass.set_bind_group(0, &*group, &[(place * self.stride) as u32]);
    }

    /// Returns the number of passes that it has ended.
    fn end(&self, pass: Option<wgpu::ComputePass<'_>>, known: &mut BindGroups) -> usize {
        let Some(mut pass) = pass else { return 0 };
        self.prepare(&mut pass, PASS_END, vec![self.sum.clone()], self.ending, known);
        pass.dispatch_workgroups(1, 1, 1);
        1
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
