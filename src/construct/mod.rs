//! Numbers to models: each source's constructor, with its checks. The readers and Python are its callers.

pub(crate) mod arcs;
pub(crate) mod cleaning;
pub(crate) mod covariance;
pub(crate) mod coverage;
pub(crate) mod derived;
pub(crate) mod discrete;
pub(crate) mod origin;
pub(crate) mod quantiser;
pub(crate) mod readings;
pub(crate) mod sites;
pub(crate) mod terms;
pub(crate) mod timeline;
