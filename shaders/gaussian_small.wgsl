// The greedy vertex of a Gaussian minor of at most 64 terminals, all in registers.
//
// In: a page of the model plane, and each job's order.
// Out: `pivots`, the conditional standard deviations by position.
// Dispatch: a workgroup a job, and a thread a row; once for each page that the minors lie in.
// An order of 64 may pick its entries from several pages, and then goes the tiled way instead.

@group(0) @binding(2) var<storage, read> model: array<f32>;
@group(0) @binding(3) var<storage, read> order: array<u32>;
@group(0) @binding(4) var<storage, read_write> pivots: array<f32>;

const BLOCKS: u32 = TILE / 4u;

// The minor's first tile in the page, the start of its order, and the thread's terminal.
var<private> first: u32;
var<private> start: u32;
var<private> terminal: u32;

fn entry_at(column: u32) -> f32 {
    let entry = entry_of(terminal, order[start + column]);
    return model[(first + entry.x) * TILE_AREA + entry.y];
}

@compute @workgroup_size(TILE)
fn main(@builtin(workgroup_id) workgroup: vec3<u32>, @builtin(local_invocation_index) row: u32) {
    if unfold(workgroup) >= params.groups {
        return;
    }
    let job = job_at(unfold(workgroup));
    if job.source - params.other_page >= params.page_tiles {
        return;
    }
    first = job.source - params.other_page;
    start = job.at;
    terminal = order[job.at + min(row, job.len - 1u)];
    let pivot = eliminate(0u, job.len, row);
    if row < job.len {
        pivots[job.at + row] = pivot;
    }
}
