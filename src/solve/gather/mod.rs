//! The lexicographically least loads per weight on a gathering tree. `docs/trees.md` has the method.

pub(crate) mod piece;
pub(crate) mod recursion;
pub(crate) mod tightest;
