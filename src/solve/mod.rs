//! Wolfe's algorithm, screening, the SPLIT frontier and the certificate. No wgpu.
//!
//! [`split`] is the entry point. It may take a first chain from a device ([`frontier`]) or from a
//! sketch ([`guess`]), solves every block in f64 ([`node`], or [`density`] for coverage), and
//! re-solves wherever the levels fail to rise ([`mend`]). [`certificate`] has the last word.

mod balance;
pub(crate) mod certificate;
pub(crate) mod chain;
pub(crate) mod density;
pub(crate) mod flow;
pub(crate) mod frontier;
pub(crate) mod guess;
pub(crate) mod isotonic;
mod laplacian;
pub(crate) mod mend;
pub(crate) mod metric;
pub(crate) mod mincut;
pub(crate) mod node;
pub(crate) mod run;
pub(crate) mod shapley;
pub(crate) mod split;
pub(crate) mod tree;
pub(crate) mod witness;
pub(crate) mod wolfe;
