//! Bytes to cells: encodings, delimiters, numbers, labels and binary formats.

pub(crate) mod bytes;
pub(crate) mod dialect;
pub(crate) mod label;
pub(crate) mod moment;
pub(crate) mod npy;
pub(crate) mod number;
pub(crate) mod workbook;
