//! Tables to models, one reader for each kind of source.

pub(crate) mod covariance;
pub(crate) mod coverage;
pub(crate) mod dimacs;
pub(crate) mod discrete;
pub(crate) mod edge_list;
pub(crate) mod edges;
pub(crate) mod graph_formats;
pub(crate) mod heading;
pub(crate) mod lists;
pub(crate) mod long;
pub(crate) mod nodes;
pub(crate) mod readings;
pub(crate) mod series;
pub(crate) mod site_columns;
pub(crate) mod sites;
pub(crate) mod tree;
pub(crate) mod wide;
