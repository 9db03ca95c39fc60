//! The linear algebra under the Gaussian model.

pub(crate) mod cholesky;
pub(crate) mod conditional;
pub(crate) mod couplings;
pub(crate) mod densest;
pub(crate) mod given_rest;
pub(crate) mod informative;
pub(crate) mod kept;
pub(crate) mod matrix;
pub(crate) mod nearest;
pub(crate) mod neighbourhood;
pub(crate) mod probe;
pub(crate) mod sites;
pub(crate) mod sketch;
pub(crate) mod small;
