// Keeps what a partial elimination leaves, a Schur complement, as a new minor.
//
// In: a page of the work plane.
// Out: the tiles of a page of the model plane that come from it.
// Dispatch: a workgroup a tile; once for each pair of pages.

@group(0) @binding(2) var<storage, read> work: array<vec4<f32>>;
@group(0) @binding(3) var<storage, read_write> model: array<vec4<f32>>;

@compute @workgroup_size(TILE)
fn main(@builtin(workgroup_id) workgroup: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let found = locate(params.spans, params.count, unfold(workgroup));
    let job = job_at(found.span);
    let place = place_of(found.offset) + job.steps;
    let source = job.work + tile_of(place.x, place.y) - params.work_page;
    let destination = job.destination + found.offset - params.other_page;
    if unfold(workgroup) < params.groups && source < params.page_tiles && destination < params.page_tiles {
        for (var quad = lane; quad < TILE_AREA / 4u; quad += TILE) {
            model[destination * (TILE_AREA / 4u) + quad] = work[source * (TILE_AREA / 4u) + quad];
        }
    }
}
