//! wgpu, written once for every kernel: the device, its buffers, and rounds of work.

pub(crate) mod adapter;
pub(crate) mod device;
pub(crate) mod fault;
pub(crate) mod kernel;
pub(crate) mod options;
mod recorder;
pub(crate) mod round;
pub(crate) mod stream;
