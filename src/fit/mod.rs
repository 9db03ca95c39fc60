//! Readings to a model: the covariance, EM, memory, and the replay of rows held out.

pub(crate) mod covariance;
pub(crate) mod field;
pub(crate) mod lagged;
pub(crate) mod memory;
pub(crate) mod own;
pub(crate) mod record;
pub(crate) mod replay;
pub(crate) mod timed;
