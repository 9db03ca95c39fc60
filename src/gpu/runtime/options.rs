//! How a device is chosen and used.

use super::fault::Fault;

#[derive(Clone, Debug, Default)]
pub(crate) struct Options {
    pub adapter: Option<String>,
    /// Times each kernel, where the adapter can.
    pub timestamps: bool,
    /// For tests: lower limits on a binding's bytes and a submission's operations, and a fault.
    pub largest_binding: Option<u64>,
    pub budget: Option<f64>,
    pub fault: Option<Fault>,
    /// For tests: `auto` takes a software adapter for hardware, and the host for this many times slower than
    /// it measures. Every decision is still made from the times.
    pub handicap: Option<f64>,
}
