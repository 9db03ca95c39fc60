//! The checker, which alone may call an answer optimal. It knows the models and no solver. An audit starts at [`check`].

pub(crate) mod amounts;
pub(crate) mod arcs;
pub(crate) mod base;
pub(crate) mod certificate;
pub(crate) mod check;
pub(crate) mod decoding;
pub(crate) mod edmonds;
pub(crate) mod isotonic;
pub(crate) mod layout;
pub(crate) mod loads;
pub(crate) mod minimum;
pub(crate) mod plan;
pub(crate) mod portions;
pub(crate) mod prox;
pub(crate) mod rates;
pub(crate) mod routes;
pub(crate) mod shared;
pub(crate) mod sorted_bits;
pub(crate) mod stats;
pub(crate) mod stored;
pub(crate) mod witness;
