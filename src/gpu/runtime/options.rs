//! How a device is chosen and used.

use super::fault::Fault;

#[derive(Clone, Debug, Default)]
pub(crate) struct Options {
    pub adapter: Option<String>,
    /// Times each kernel, where the adapter can.
    pub timestamps: bool,
    /// For tests: a lower limit in bytes, a fault, and `auto` treating a software adapter as a fast one.
    pub largest_binding: Option<u64>,
    pub fault: Option<Fault>,
    pub as_hardware: bool,
}
