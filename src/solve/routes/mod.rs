//! Rates and routes together, of least peak. `docs/routes.md` has the method.

mod choices;
mod cycles;
pub(crate) mod fair;
mod master;
pub(crate) mod peak;
pub(crate) mod router;
mod tree;
