// A plain product of square matrices of tiles, A · Aᵀ: the rate that the Cholesky kernels are measured against.
//
// In: `factor`, `side` × `side` tiles, row by row.
// Out: `product`, likewise.
// Dispatch: a workgroup a tile.

struct Params { groups: u32, skipped: u32, side: u32 }

@group(0) @binding(2) var<storage, read> factor: array<vec4<f32>>;
@group(0) @binding(3) var<storage, read_write> product: array<vec4<f32>>;

fn factor_at(quad: u32) -> vec4<f32> {
    return factor[quad];
}

fn put(quad: u32, value: vec4<f32>) {
    product[quad] = value;
}

@compute @workgroup_size(64)
fn main(@builtin(workgroup_id) workgroup: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let tile = unfold(workgroup);
    if tile >= params.groups {
        return;
    }
    var sums = Sums();
    for (var k = 0u; k < params.side; k++) {
        sums = add_product(sums, lane, tile - tile % params.side + k, (tile % params.side) * params.side + k);
    }
    put_sums(sums, lane, tile);
}
