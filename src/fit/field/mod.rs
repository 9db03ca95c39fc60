//! A field from a pilot, by maximum likelihood. `docs/fields.md` has the method.

pub(crate) mod choice;
pub(crate) mod likelihood;
pub(crate) mod moments;
pub(crate) mod variogram;
