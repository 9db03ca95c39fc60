//! Readings to a model.

pub(crate) mod covariance;
