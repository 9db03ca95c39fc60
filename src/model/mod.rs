//! The set functions in f64: values, greedy vertices and minors. No I/O, no wgpu.

pub(crate) mod abilities;
pub(crate) mod addends;
pub(crate) mod algebra;
pub(crate) mod arcs;
pub(crate) mod bits;
pub(crate) mod closure;
pub(crate) mod covariance;
pub(crate) mod coverage;
pub(crate) mod custom;
pub(crate) mod cut;
pub(crate) mod decimal;
pub(crate) mod field;
pub(crate) mod function;
pub(crate) mod gaussian;
pub(crate) mod history;
pub(crate) mod ledger;
pub(crate) mod limits;
pub(crate) mod linear;
pub(crate) mod lists;
mod log_det;
pub(crate) mod order;
pub(crate) mod path;
pub(crate) mod places;
mod rank;
pub(crate) mod roster;
pub(crate) mod routing;
pub(crate) mod samples;
mod shannon;
pub(crate) mod source;
#[cfg(feature = "unstable")]
pub(crate) mod stored;
pub(crate) mod sum;
pub(crate) mod summands;
pub(crate) mod terms;
