//! The report.

pub(crate) mod figures;
pub(crate) mod page;
pub(crate) mod region;
