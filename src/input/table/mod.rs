//! Cells to a table: its rows, its header, and the roles of its columns.

pub(crate) mod blanks;
pub(crate) mod clock;
pub(crate) mod extent;
pub(crate) mod grid;
pub(crate) mod header;
pub(crate) mod names;
pub(crate) mod roles;
pub(crate) mod rows;
pub(crate) mod shape;
pub(crate) mod timeline;
