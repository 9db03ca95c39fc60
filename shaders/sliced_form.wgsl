// Forms the sites' matrix, ready to become an accurate factor.
//
// In: the `sites` and their kernel's `pieces`.
// Out: a `page`, whose first column of tiles is `page_start`.
// Dispatch: a workgroup a tile, and a thread four rows of a column; once for each page.

struct Params { groups: u32, skipped: u32, side: u32, page_start: u32 }

@group(0) @binding(4) var<storage, read_write> page: array<Sliced>;

@compute @workgroup_size(QUADS)
fn main(@builtin(workgroup_id) workgroup: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    if unfold(workgroup) >= params.groups {
        return;
    }
    let place = place_from(params.page_start, unfold(workgroup), params.side) * SIDE;
    var units = vec4(0);
    var rests = vec4(0);
    for (var k = 0u; k < 4u; k++) {
        let entry = correlation(place.x + lane % 8u * 4u + k, place.y + lane / 8u);
        // The next entry goes in at the end, since some compilers spill a vector that is indexed.
        units = vec4(units.yzw, 4 * (entry.x * BASE + entry.y));
        rests = vec4(rests.yzw, entry.z * BASE + entry.w);
    }
    page[unfold(workgroup) * QUADS + lane] = carried(Sliced(units, vec4<f32>(rests) * (DIGIT * DIGIT * DIGIT * DIGIT)));
}
