//! One driver for each family of shaders.

pub(crate) mod batch;
pub(crate) mod chained;
pub(crate) mod coverage;
pub(crate) mod cut;
pub(crate) mod evaluator;
pub(crate) mod facility;
pub(crate) mod flow;
pub(crate) mod formula;
pub(crate) mod gaussian;
pub(crate) mod linear;
pub(crate) mod pass;
pub(crate) mod path;
pub(crate) mod readback;
pub(crate) mod samples;
pub(crate) mod shader;
pub(crate) mod sites;
pub(crate) mod sketch;
pub(crate) mod sliced;
pub(crate) mod sort;
pub(crate) mod tiles;
