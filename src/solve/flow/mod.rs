//! SPLIT and minimisation by maximum flow, for the models that are networks.

pub(crate) mod balance;
pub(crate) mod density;
pub(crate) mod mincut;
pub(crate) mod network;
