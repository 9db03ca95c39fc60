//! What the library's and the command's tests share.

use std::path::{Path, PathBuf};

/// The paper's Example 1.
pub const PAPER: &str = include_str!("../../examples/paper.csv");

pub fn in_checkout(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

#[track_caller]
pub fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    let close = found.len() == expected.len()
        && found.iter().zip(expected).all(|(a, b)| (a - b).abs() <= tolerance);
    assert!(close, "found {found:?}, and expected {expected:?}");
}
