//! The shaders, embedded with the shared code that each one uses.

/// Threads in a workgroup of the kernels that take one item a thread; `GROUP` in the shaders.
pub(crate) const GROUP: usize = 128;

pub(crate) struct Kernel {
    pub name: &'static str,
    pub source: &'static str,
    /// For each binding after the parameters and the table, `r` to read or `w` to write too.
    pub bindings: &'static str,
}

macro_rules! kernels {
    ($($constant:ident = $name:literal, $bindings:literal, [$($shared:literal),*];)*) => {
        $(pub(crate) const $constant: &Kernel = &Kernel {
            name: $name,
            source: concat!(
                include_str!("../../../shaders/shared/grid.wgsl"),
                $(include_str!(concat!("../../../shaders/shared/", $shared, ".wgsl")),)*
                include_str!(concat!("../../../shaders/", $name, ".wgsl")),
            ),
            bindings: $bindings,
        };)*
        #[cfg(test)]
        pub(crate) const ALL: &[&Kernel] = &[$($constant),*];
    };
}

kernels! {
    SORT_BLOCK = "sort_block", "wwr", [];
    SORT_MERGE = "sort_merge", "rww", [];
    GAUSSIAN_SMALL = "gaussian_small", "rrw", ["tiles", "rows"];
    GAUSSIAN_FORM = "gaussian_form", "rrw", ["tiles", "sites"];
    GAUSSIAN_GATHER = "gaussian_gather", "rrw", ["tiles"];
    GAUSSIAN_PANEL = "gaussian_panel", "rrww", ["tiles"];
    GAUSSIAN_UPDATE = "gaussian_update", "rw", ["tiles", "product"];
    GAUSSIAN_STORE = "gaussian_store", "rw", ["tiles"];
    SKETCH = "sketch", "rrrrww", ["rows"];
    WIDE_FORM = "wide_form", "rrw", ["wide", "sites"];
    WIDE_COLUMN = "wide_column", "rw", ["wide"];
    WIDE_UPDATE = "wide_update", "rw", ["wide"];
    WIDE_MINOR = "wide_minor", "rw", ["wide"];
    FLOW_LEVEL = "flow_level", "rrrrw", [];
    FLOW_STEP = "flow_step", "rrw", [];
    MATRIX_PRODUCT = "matrix_product", "rw", ["product"];
    ARRANGE = "arrange", "rw", [];
    PRIORITISE = "prioritise", "rw", ["priority"];
    COVERAGE_FIRST = "coverage_first", "rrw", [];
    COVERAGE_CREDIT = "coverage_credit", "wrr", ["gains", "priority"];
    CUT = "cut", "wrr", ["gains", "priority"];
    SAMPLES_REFINE = "samples_refine", "rrwr", ["classes"];
    SAMPLES_ENTROPY = "samples_entropy", "wrw", ["gains", "classes"];
    LINEAR = "linear", "wrrrw", ["gains", "priority"];
}
