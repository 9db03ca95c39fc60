//! The set functions in f64: values, greedy vertices and minors. No I/O, no wgpu.

pub(crate) mod addends;
pub(crate) mod algebra;
pub(crate) mod arcs;
pub(crate) mod bits;
pub(crate) mod covariance;
pub(crate) mod coverage;
pub(crate) mod custom;
pub(crate) mod cut;
pub(crate) mod decimal;
pub(crate) mod field;
pub(crate) mod function;
pub(crate) mod gaussian;
pub(crate) mod history;
pub(crate) mod kind;
pub(crate) mod linear;
pub(crate) mod lists;
pub(crate) mod order;
pub(crate) mod path;
pub(crate) mod places;
pub(crate) mod roster;
pub(crate) mod samples;
pub(crate) mod source;
#[cfg(feature = "unstable")]
pub(crate) mod stored;
pub(crate) mod sum;
pub(crate) mod terms;
