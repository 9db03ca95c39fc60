//! The back end on threads and SIMD.

pub(crate) mod backend;
pub(crate) mod sketch;
