//! The shaders, embedded with the shared code that each one uses.

use crate::base::run::lock;
use std::sync::Mutex;

/// Threads in a workgroup of the kernels that take one item a thread; `GROUP` in the shaders.
pub(crate) const GROUP: usize = 128;

#[derive(Clone, Copy)]
pub(crate) struct Kernel {
    pub name: &'static str,
    /// `VARIANT` in the shader.
    pub variant: u32,
    text: &'static str,
    /// For each binding after the parameters and the table, `r` to read or `w` to write too.
    pub bindings: &'static str,
}

/// What tells compiled kernels apart.
pub(crate) type Key = (&'static str, u32);

impl Kernel {
    pub const fn variant(self, variant: u32) -> Self {
        Self { variant, ..self }
    }

    pub fn key(self) -> Key {
        (self.name, self.variant)
    }

    pub fn source(self) -> String {
        format!("{}\nconst VARIANT: u32 = {}u;", self.text, self.variant)
    }

    /// A user's text with the kernel that calls it, in which the user's lines keep their numbers.
    pub fn spliced(text: &str) -> String {
        format!("{text}\n{}", include_str!("../../../shaders/shared/subsets.wgsl"))
    }

    /// The kernel of a user's text. Devices keep their kernels for as long as the process lives, and so is each text kept, once.
    pub fn of_user(text: &str) -> Self {
        static TEXTS: Mutex<Vec<&str>> = Mutex::new(Vec::new());
        let (mut texts, text) = (lock(&TEXTS), Self::spliced(text));
        let index = texts.iter().position(|own| *own == text).unwrap_or_else(|| {
            texts.push(text.leak());
            texts.len() - 1
        });
        Self { name: "shader", variant: index as u32, text: texts[index], bindings: "wrr" }
    }
}

/// The last list of a line has the kernel's usual variant, and then the others that the tests compile.
macro_rules! kernels {
    ($($constant:ident = $name:literal, $bindings:literal, [$($shared:literal),*], [$usual:literal $(, $other:literal)*];)*) => {
        $(pub(crate) const $constant: Kernel = Kernel {
            name: $name,
            variant: $usual,
            text: concat!(
                include_str!("../../../shaders/shared/grid.wgsl"),
                $(include_str!(concat!("../../../shaders/shared/", $shared, ".wgsl")),)*
                include_str!(concat!("../../../shaders/", $name, ".wgsl")),
            ),
            bindings: $bindings,
        };)*
        #[cfg(test)]
        pub(crate) const ALL: &[Kernel] = &[$($constant, $($constant.variant($other),)*)*];
    };
}

kernels! {
    SORT_BLOCK = "sort_block", "wwr", [], [0];
    SORT_MERGE = "sort_merge", "rww", [], [0];
    GAUSSIAN_SMALL = "gaussian_small", "rrw", ["tiles", "rows"], [16];
    GAUSSIAN_FORM = "gaussian_form", "rrw", ["tiles", "sites"], [0];
    GAUSSIAN_GATHER = "gaussian_gather", "rrw", ["tiles"], [0, 1];
    GAUSSIAN_PANEL = "gaussian_panel", "rrww", ["tiles"], [0];
    GAUSSIAN_UPDATE = "gaussian_update", "rw", ["tiles", "product"], [0];
    GAUSSIAN_STORE = "gaussian_store", "rw", ["tiles"], [0];
    SKETCH = "sketch", "rrrrww", ["rows"], [9, 1, 3, 21];
    SLICED_FORM = "sliced_form", "rrw", ["sliced", "sites"], [0];
    SLICED_COLUMN = "sliced_column", "rw", ["sliced"], [0, 1];
    SLICED_UPDATE = "sliced_update", "rw", ["sliced"], [0, 1];
    SLICED_MINOR = "sliced_minor", "rw", ["sliced"], [0];
    FLOW_LEVEL = "flow_level", "rrrrw", [], [0];
    FLOW_STEP = "flow_step", "rrw", [], [0];
    MATRIX_PRODUCT = "matrix_product", "rw", ["product"], [0];
    PASS_END = "pass_end", "w", [], [0];
    ARRANGE = "arrange", "rw", [], [0];
    PRIORITISE = "prioritise", "rw", ["priority"], [0];
    COVERAGE_FIRST = "coverage_first", "rrw", [], [0];
    COVERAGE_CREDIT = "coverage_credit", "wrr", ["gains", "priority"], [0];
    CUT = "cut", "wrr", ["gains", "priority"], [0];
    FACILITY = "facility", "wrr", ["gains"], [0];
    SAMPLES_REFINE = "samples_refine", "rrwr", ["classes"], [0];
    SAMPLES_ENTROPY = "samples_entropy", "wrw", ["gains", "classes"], [0];
    LINEAR = "linear", "wrrrw", ["gains", "priority"], [0];
}
