//! The native module. It is private: the package's Python code converts users' data and documents the calls.

mod calling;
mod codec;
mod fields;
mod plans;
mod sources;
mod tables;
mod terms;

use pyo3::prelude::*;

/// The system's allocator returns each large array to the kernel, and its page faults then cost more than a quick solve.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::{
        calling::Settings,
        codec::{Sensor, Sink},
        fields::{fit, load_field, save_text},
        plans::Plan,
        sources::Source,
        tables::Input,
        terms::{concave, facility, graph, grid, hypergraph, modular},
    };

    #[pymodule_init]
    fn start(_module: &pyo3::Bound<'_, pyo3::types::PyModule>) -> pyo3::PyResult<()> {
        fairsplit::unstable::adopt_keywords();
        Ok(())
    }

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
