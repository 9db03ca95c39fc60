//! Bytes to cells: encodings, delimiters, numbers, labels and binary formats.

pub(crate) mod angle;
pub(crate) mod bytes;
pub(crate) mod dialect;
pub(crate) mod fixed;
pub(crate) mod foreign;
pub(crate) mod geojson;
pub(crate) mod label;
pub(crate) mod layout;
pub(crate) mod moment;
pub(crate) mod npy;
pub(crate) mod number;
pub(crate) mod points;
pub(crate) mod workbook;
