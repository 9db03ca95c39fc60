//! SPLIT and minimisation by maximum flow, for the models that are networks.

pub(crate) mod augment;
pub(crate) mod balance;
mod bands;
mod buckets;
pub(crate) mod chords;
pub(crate) mod concave;
pub(crate) mod density;
mod forests;
mod messages;
pub(crate) mod mincut;
pub(crate) mod network;
pub(crate) mod pieces;
mod sweep;
pub(crate) mod variation;
