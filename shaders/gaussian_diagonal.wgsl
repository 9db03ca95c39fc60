// Factors each job's diagonal tile as L Lᵀ, and inverts L so that the panel is a plain product.
//
// In: a page of the work plane.
// Out: `pivots` by position, and L⁻¹ in the job's tile of `inverses`.
// Dispatch: a workgroup a job, and a thread a row; once for each page.

@group(0) @binding(2) var<storage, read> work: array<f32>;
@group(0) @binding(3) var<storage, read_write> inverses: array<f32>;
@group(0) @binding(4) var<storage, read_write> pivots: array<f32>;

// Under the diagonal is L. A thread whose row of L is finished goes on with a row of the identity,
// which the same elimination turns into a row of L⁻ᵀ, on and over the diagonal.
var<workgroup> factor: array<f32, TILE_AREA>;
var<workgroup> variances: array<f32, TILE>;

@compute @workgroup_size(TILE)
fn main(@builtin(workgroup_id) workgroup: vec3<u32>, @builtin(local_invocation_index) row: u32) {
    let index = unfold(workgroup);
    if index >= params.groups {
        return;
    }
    let job = job_at(index);
    let tile = job.work + tile_of(params.step, params.step) - params.work_page;
    if tile >= params.page_tiles {
        return;
    }
    variances[row] = work[tile * TILE_AREA + row * TILE + row];
    for (var column = 0u; column < TILE; column++) {
        workgroupBarrier();
        var value = select(f32(row == column), work[tile * TILE_AREA + column * TILE + row], row > column);
        for (var k = select(row, 0u, row > column); k < column; k++) {
            value -= factor[k * TILE + row] * factor[k * TILE + column];
        }
        let pivot = sqrt(max(variances[column], LEAST_VARIANCE));
        value /= pivot;
        factor[column * TILE + row] = value;
        if row > column {
            variances[row] -= value * value;
        }
        let position = params.step * TILE + row - job.pad;
        if row == column && position < job.len {
            pivots[job.at + position] = pivot;
        }
    }
    workgroupBarrier();
    for (var column = 0u; column < TILE; column++) {
        inverses[index * TILE_AREA + column * TILE + row] = select(0.0, factor[row * TILE + column], row >= column);
    }
}
