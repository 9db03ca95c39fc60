// Subtracts the panel's product with itself from the tiles still to be eliminated: A −= P Pᵀ.
// Nearly all of a factorisation's arithmetic is here. Columns go in pairs, which halves the traffic
// to the work plane: the first of a pair updates only the second, unless it is the job's last.
//
// In: `panel`.
// In and out: a page of the work plane.
// Dispatch: a workgroup a tile; once for each page.

@group(0) @binding(2) var<storage, read> panel: array<vec4<f32>>;
@group(0) @binding(3) var<storage, read_write> work: array<vec4<f32>>;

fn factor_at(quad: u32) -> vec4<f32> {
    return panel[quad];
}

fn put(quad: u32, value: vec4<f32>) {
    work[quad] -= value;
}

@compute @workgroup_size(TILE)
fn main(@builtin(workgroup_id) workgroup: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let found = locate(params.spans, params.count, unfold(workgroup));
    let job = job_at(found.span);
    let paired = params.step % 2u == 1u;
    let whole = paired || params.step + 1u == job.steps;
    let place = select(vec2(found.offset, 0u), place_of(found.offset), whole) + params.step + 1u;
    let tile = job.work + tile_of(place.x, place.y) - params.work_page;
    if unfold(workgroup) >= params.groups || tile >= params.page_tiles {
        return;
    }
    var sums = Sums();
    for (var k = 0u; k <= u32(paired); k++) {
        sums = add_product(sums, lane, panel_tile(job, place.x, k), panel_tile(job, place.y, k));
    }
    put_sums(sums, lane, tile);
}
