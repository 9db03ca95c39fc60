//! The search for one node's minimiser.

pub(crate) mod call;
pub(crate) mod face;
pub(crate) mod layered;
pub(crate) mod minimiser;
mod networked;
pub(crate) mod node;
pub(crate) mod remedy;
pub(crate) mod screen;
pub(crate) mod step;
pub(crate) mod trim;
