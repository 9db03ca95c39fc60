//! Plans in which each terminal is decoded from a few earlier ones.

pub(crate) mod excess;
pub(crate) mod heaviest;
pub(crate) mod search;
