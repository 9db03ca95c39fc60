//! Results as tables, CSV, JSON and pages. Users' names stay text in all of them.

pub(crate) mod chart;
pub(crate) mod report;
pub(crate) mod sheet;
pub(crate) mod table;
pub(crate) mod wording;
