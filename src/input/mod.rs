//! Files to models. One table reader lies under every format.

pub(crate) mod cures;
pub(crate) mod generate;
pub(crate) mod levels;
pub(crate) mod network;
pub(crate) mod options;
pub(crate) mod pilot;
pub(crate) mod read;
pub(crate) mod sources;
pub(crate) mod table;
pub(crate) mod text;
