//! A first order of the rates, and its windows.

pub(crate) mod guess;
pub(crate) mod windows;
