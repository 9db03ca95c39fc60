// Forms the sites' matrix in f32, in the first tiles of the model plane.
//
// In: the `sites` and their kernel's `pieces`.
// Out: a page of the model plane.
// Dispatch: a thread an entry; once for each page.

@group(0) @binding(4) var<storage, read_write> model: array<f32>;

@compute @workgroup_size(GROUP)
fn main(@builtin(workgroup_id) workgroup: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    if unfold(workgroup) >= params.groups {
        return;
    }
    let index = unfold(workgroup) * GROUP + lane;
    let place = place_of(params.other_page + index / TILE_AREA) * TILE;
    model[index] = roughly(correlation(place.x + index % TILE, place.y + index % TILE_AREA / TILE));
}
