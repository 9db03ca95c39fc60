//! Newton's method on a rate-splitting path, which finds the levels of a large Gaussian node and proves the large ones.

pub(crate) mod direction;
pub(crate) mod orders;
mod passes;
pub(crate) mod pools;
pub(crate) mod search;
mod start;
mod taken;
