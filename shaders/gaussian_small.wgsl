// The greedy vertex of a Gaussian minor of at most 64 terminals, all in workgroup memory.
//
// In: a page of the model plane, and each job's order.
// Out: `pivots`, the conditional standard deviations by position.
// Dispatch: a workgroup a job, and a thread a row; once for each page that the minors lie in.
// An order of 64 may pick its entries from several pages, and then goes the tiled way instead.

@group(0) @binding(2) var<storage, read> model: array<f32>;
@group(0) @binding(3) var<storage, read> order: array<u32>;
@group(0) @binding(4) var<storage, read_write> pivots: array<f32>;

var<workgroup> factor: array<f32, TILE_AREA>;
var<workgroup> variances: array<f32, TILE>;

@compute @workgroup_size(TILE)
fn main(@builtin(workgroup_id) workgroup: vec3<u32>, @builtin(local_invocation_index) row: u32) {
    if unfold(workgroup) >= params.groups {
        return;
    }
    let job = job_at(unfold(workgroup));
    let first = job.source - params.model_page;
    if first >= params.page_tiles {
        return;
    }
    let terminal = order[job.at + min(row, job.len - 1u)];
    let own = entry_of(terminal, terminal);
    variances[row] = model[(first + own.x) * TILE_AREA + own.y];
    // Left-looking, and every thread works out the pivot for itself: one barrier a column.
    for (var column = 0u; column < job.len; column++) {
        workgroupBarrier();
        if row >= column && row < job.len {
            let entry = entry_of(terminal, order[job.at + column]);
            var value = model[(first + entry.x) * TILE_AREA + entry.y];
            var variance = variances[column];
            for (var k = 0u; k < column * TILE; k += TILE) {
                let along = factor[k + column];
                value -= factor[k + row] * along;
                variance -= along * along;
            }
            let pivot = sqrt(max(variance, LEAST_VARIANCE));
            factor[column * TILE + row] = value / pivot;
            if row == column {
                pivots[job.at + row] = pivot;
            }
        }
    }
}
