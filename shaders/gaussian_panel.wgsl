// Finishes the column of tiles under the diagonal: P = A · L⁻ᵀ.
//
// In: a page of the work plane, and each job's L⁻¹.
// Out: `panel`, a tile for each row of tiles. It is a buffer of its own, so that the update can read
// it beside any page.
// Dispatch: a workgroup a tile; once for each page.

@group(0) @binding(2) var<storage, read> work: array<vec4<f32>>;
@group(0) @binding(3) var<storage, read> inverses: array<vec4<f32>>;
@group(0) @binding(4) var<storage, read_write> panel: array<vec4<f32>>;

fn left_at(quad: u32) -> vec4<f32> {
    return work[quad];
}

fn right_at(quad: u32) -> vec4<f32> {
    return inverses[quad];
}

fn put(quad: u32, value: vec4<f32>) {
    panel[quad] = value;
}

@compute @workgroup_size(TILE)
fn main(@builtin(workgroup_id) workgroup: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let found = locate(params.spans, params.count, unfold(workgroup));
    let job = job_at(found.span);
    let row = params.step + 1u + found.offset;
    let tile = job.work + tile_of(row, params.step) - params.work_page;
    if unfold(workgroup) < params.groups && tile < params.page_tiles {
        put_sums(add_product(Sums(), lane, tile, found.span), lane, job.panel + row);
    }
}
