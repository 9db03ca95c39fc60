// A window's minor in f32, from an accurate factor: its diagonal block times its own transpose.
//
// In: a `page` of the factor, which holds the columns from `first` to `end`.
// In and out: a page of the model plane, as in `shared/tiles.wgsl`, which starts cleared.
// Dispatch: a thread an entry, for whole tiles of the minor; once for each pair of pages.

struct Params {
    groups: u32,
    skipped: u32,
    side: u32,
    first: u32,
    end: u32,
    // The window's place in the factor.
    start: u32,
    len: u32,
    // Where the table has each tile's row, its column and its place in the page of the model plane.
    tiles: u32,
}

@group(0) @binding(2) var<storage, read> page: array<Sliced>;
@group(0) @binding(3) var<storage, read_write> model: array<f32>;

fn factor_at(row: u32, column: u32) -> f32 {
    let across = column / SIDE;
    let tile = column_start(across, params.side) - column_start(params.first / SIDE, params.side) + row / SIDE - across;
    let quad = tile * QUADS + (column % SIDE) * 8u + (row % SIDE) / 4u;
    return f32(page[quad].units[row % 4u]) * UNIT + page[quad].rest[row % 4u];
}

@compute @workgroup_size(GROUP)
fn main(@builtin(workgroup_id) workgroup: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let index = unfold(workgroup) * GROUP + lane;
    let listed = params.tiles + 3u * (index / 4096u);
    let row = 64u * table[listed] + index % 64u;
    let column = 64u * table[listed + 1u] + index % 4096u / 64u;
    if unfold(workgroup) >= params.groups || row >= params.len || column > row {
        return;
    }
    var sum = 0.0;
    for (var k = max(params.start, params.first); k < min(params.start + column + 1u, params.end); k++) {
        sum += factor_at(params.start + row, k) * factor_at(params.start + column, k);
    }
    model[table[listed + 2u] * 4096u + index % 4096u] += sum;
}
