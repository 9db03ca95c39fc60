//! Rate-splitting paths: bases of a Gaussian's polytope that are smooth in one number a terminal.
//! `docs/method.md` has the argument that every path is a base.

pub(crate) mod band;
pub(crate) mod entry;
pub(crate) mod exchange;
pub(crate) mod filter;
pub(crate) mod local;
pub(crate) mod rates;
pub(crate) mod regress;
