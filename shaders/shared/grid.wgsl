// What every kernel binds, and how it finds its work.
//
// A kernel declares its own `Params`, which begins with the workgroups wanted: those from `skipped`
// up to `groups`. The host defines `VARIANT`, for the kernels that are compiled in several forms. A dispatch
// is folded into rows of FOLD workgroups, since one dimension holds at most 65,535, and the
// workgroups past the end of the last row return at once.

@group(0) @binding(0) var<uniform> params: Params;
// The words that the host sent for this round. Parameters say where each list starts.
@group(0) @binding(1) var<storage, read> table: array<u32>;

const FOLD: u32 = 32768u;
// Threads in a workgroup of the kernels that take one item a thread.
const GROUP: u32 = 128u;

fn unfold(workgroup: vec3<u32>) -> u32 {
    return params.skipped + workgroup.y * FOLD + workgroup.x;
}

struct Located {
    span: u32,
    offset: u32,
}

// Finds `index` among `count` spans, whose rising starts are in the table from `starts` on.
fn locate(starts: u32, count: u32, index: u32) -> Located {
    var low = 0u;
    var high = count;
    while high - low > 1u {
        let middle = (low + high) / 2u;
        if table[starts + middle] <= index {
            low = middle;
        } else {
            high = middle;
        }
    }
    return Located(low, index - table[starts + low]);
}

// Keeps a pivot that rounding has made negative from spreading NaN. The host's f64 pass mends the rest.
const LEAST_VARIANCE: f32 = 1e-12;
