//! The native module. It is private: the package's Python code converts users' data and documents the calls.

mod calling;
mod fields;
mod plans;
mod sources;
mod tables;
mod terms;

use pyo3::prelude::*;

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::{
        calling::Settings,
        fields::{fit, load_field, save_text},
        plans::Plan,
        sources::Source,
        tables::Input,
        terms::{concave, graph, grid, modular},
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
