//! The report.

pub(crate) mod colours;
pub(crate) mod field;
pub(crate) mod figures;
pub(crate) mod map;
pub(crate) mod page;
pub(crate) mod region;
