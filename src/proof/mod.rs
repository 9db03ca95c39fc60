//! Witnesses, the certificate and `verify`. These know the models and no solver.

pub(crate) mod amounts;
pub(crate) mod certificate;
pub(crate) mod decoding;
pub(crate) mod isotonic;
pub(crate) mod layout;
pub(crate) mod loads;
pub(crate) mod plan;
pub(crate) mod shared;
pub(crate) mod sorted_bits;
pub(crate) mod stats;
pub(crate) mod verify;
pub(crate) mod witness;
