//! The lexicographically least loads per weight on a gathering tree. `docs/trees.md` has the method.

mod peel;
pub(crate) mod piece;
pub(crate) mod recursion;
pub(crate) mod tightest;
