//! Plans in which each terminal is decoded from a few earlier ones.

pub(crate) mod excess;
pub(crate) mod search;
pub(crate) mod heaviest;
