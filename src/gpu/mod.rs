//! The back end on wgpu.

pub(crate) mod backend;
pub(crate) mod cost;
pub(crate) mod drivers;
pub(crate) mod large;
mod opening;
pub(crate) mod proposer;
pub(crate) mod rates;
pub(crate) mod resident;
pub(crate) mod rounds;
pub(crate) mod runtime;
pub(crate) mod session;
pub(crate) mod shader;
pub(crate) mod shared;
