//! Wolfe's minimum-norm-point algorithm, and the norms that it runs in.

pub(crate) mod atom;
pub(crate) mod corral;
pub(crate) mod laplacian;
pub(crate) mod metric;
