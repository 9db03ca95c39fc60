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
        var variance = variances[column];
        for (var k = 0u; k < column; k++) {
            let along = factor[k * TILE + column];
            value -= select(0.0, factor[k * TILE + row], row > column || k >= row) * along;
            variance -= along * along;
        }
        let pivot = sqrt(max(variance, LEAST_VARIANCE));
        factor[column * TILE + row] = value / pivot;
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
