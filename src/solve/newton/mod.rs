//! Newton's method on a rate-splitting path, which finds the levels of a large Gaussian node and proves the large ones.

mod direction;
mod exchange;
mod fringe;
mod network;
pub(crate) mod orders;
mod passes;
pub(crate) mod pools;
pub(crate) mod search;
mod start;
mod swing;
mod taken;
