//! One round's work as plain data: the words to send, what to run, and what to read back.

use super::kernel::{GROUP, Kernel};
use std::ops::Range;
use wgpu::Buffer;

pub(crate) enum Command {
    Dispatch {
        kernel: Kernel,
        buffers: Vec<Buffer>,
        groups: Range<usize>,
        parameters: [u32; 7],
        /// The operations of one workgroup.
        work: f64,
    },
    /// Zeroes the first words of a buffer.
    Clear(Buffer, usize),
    /// Copies words of the table to a place in a buffer.
    Write(Range<usize>, Buffer, usize),
    /// Copies words of one buffer to a place in another.
    Copy(Buffer, Range<usize>, Buffer, usize),
    /// Ends a submission, without waiting for it.
    Break,
}

/// The most operations in one submission. Drivers kill long jobs, and the slowest GPUs do this in a fifth of a second.
pub(crate) const SUBMISSION_WORK: f64 = 5e10;
/// A scattered read or an atomic costs about this many floating-point operations.
const SCATTERED: f64 = 100.0;

pub(super) fn bytes(words: usize) -> u64 {
    4 * words as u64
}

#[derive(Default)]
pub(crate) struct Round {
    pub(crate) table: Vec<u32>,
    pub(crate) commands: Vec<Command>,
    pub(crate) reads: Vec<(Buffer, Range<usize>)>,
}

impl Round {
    /// Adds words to the table, and returns where they start.
    pub fn send(&mut self, words: impl IntoIterator<Item = u32>) -> u32 {
        let start = self.table.len() as u32;
        self.table.extend(words);
        start
    }

    /// Sends the first workgroup of each of several items, for `locate`. Returns where, and the total.
    pub fn spans(&mut self, groups: impl IntoIterator<Item = usize>) -> (u32, usize) {
        let mut total = 0;
        let start = self.send(groups.into_iter().map(|groups| {
            total += groups;
            (total - groups) as u32
        }));
        (start, total)
    }

    /// Runs a kernel on some workgroups. `parameters` follow their range in the kernel's `Params`.
    pub fn dispatch(
        &mut self,
        kernel: Kernel,
        buffers: &[&Buffer],
        groups: usize,
        parameters: &[u32],
    ) {
        self.dispatch_costing(kernel, buffers, groups, parameters, SCATTERED * GROUP as f64);
    }

    /// The same, for a kernel whose workgroups each do `work` operations.
    pub fn dispatch_costing(
        &mut self,
        kernel: Kernel,
        buffers: &[&Buffer],
        groups: usize,
        given: &[u32],
        work: f64,
    ) {
        let mut parameters = [0; 7];
        parameters[..given.len()].copy_from_slice(given);
        self.commands.push(Command::Dispatch {
            kernel,
            buffers: buffers.iter().map(|&buffer| buffer.clone()).collect(),
            groups: 0..groups,
            parameters,
            work,
        });
    }

    /// Divides the dispatches, and the round, so that no submission has over `budget` operations. That is sound since
    /// no workgroup waits for another.
    pub fn divide(&mut self, budget: f64) {
        let mut left = budget;
        for command in std::mem::take(&mut self.commands) {
            let Command::Dispatch { kernel, buffers, mut groups, parameters, work } = command
            else {
                self.commands.push(command);
                continue;
            };
            while !groups.is_empty() {
                if work * groups.len() as f64 > left && left < budget {
                    self.commands.push(Command::Break);
                    left = budget;
                }
                let end = groups.start + ((left / work) as usize).clamp(1, groups.len());
                let (groups, buffers) =
                    (std::mem::replace(&mut groups.start, end)..end, buffers.clone());
                left -= work * groups.len() as f64;
                self.commands.push(Command::Dispatch { kernel, buffers, groups, parameters, work });
            }
        }
    }

    pub fn clear(&mut self, buffer: &Buffer, words: usize) {
        self.commands.push(Command::Clear(buffer.clone(), words));
    }

    pub fn write(&mut self, buffer: &Buffer, at: usize, words: &[u32]) {
        let start = self.send(words.iter().copied()) as usize;
        self.commands.push(Command::Write(start..start + words.len(), buffer.clone(), at));
    }

    pub fn copy(&mut self, from: &Buffer, words: Range<usize>, to: &Buffer, at: usize) {
        self.commands.push(Command::Copy(from.clone(), words, to.clone(), at));
    }

    /// Asks for words of a buffer as they are at the end of the round. Replies come end to end.
    pub fn read(&mut self, buffer: &Buffer, words: Range<usize>) {
        match self.reads.last_mut() {
            Some((last, range)) if last == buffer && range.end == words.start => {
                range.end = words.end
            }
            _ => self.reads.push((buffer.clone(), words)),
        }
    }
}
