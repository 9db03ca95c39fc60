// The product of two tiles, left · rightᵀ, by 64 threads that each keep 8 × 8 sums in registers.
//
// The kernel supplies `factor_at`, which reads a tile's four consecutive rows. Sixteen
// columns of each tile at a time are staged in workgroup memory by coalesced reads.

const TILE_QUADS: u32 = 1024u;
const STAGED: u32 = 256u;

var<workgroup> staged_left: array<vec4<f32>, STAGED>;
var<workgroup> staged_right: array<vec4<f32>, STAGED>;

// A thread's sums: four rows in each half of the tile, by four columns in each half.
struct Sums {
    top_left: mat4x4<f32>,
    bottom_left: mat4x4<f32>,
    top_right: mat4x4<f32>,
    bottom_right: mat4x4<f32>,
}

fn outer(rows: vec4<f32>, columns: vec4<f32>) -> mat4x4<f32> {
    return mat4x4(rows * columns.x, rows * columns.y, rows * columns.z, rows * columns.w);
}

fn add_outer(sums: Sums, top: vec4<f32>, bottom: vec4<f32>, near: vec4<f32>, far: vec4<f32>) -> Sums {
    return Sums(
        sums.top_left + outer(top, near),
        sums.bottom_left + outer(bottom, near),
        sums.top_right + outer(top, far),
        sums.bottom_right + outer(bottom, far),
    );
}

// Adds the product of the staged columns, once every thread has staged its part.
fn add_staged(before: Sums, lane: u32) -> Sums {
    var sums = before;
    workgroupBarrier();
    for (var column = 0u; column < STAGED; column += 16u) {
        let top = staged_left[column + lane % 8u];
        let bottom = staged_left[column + lane % 8u + 8u];
        sums = add_outer(sums, top, bottom, staged_right[column + lane / 8u], staged_right[column + lane / 8u + 8u]);
    }
    workgroupBarrier();
    return sums;
}

fn add_product(before: Sums, lane: u32, left: u32, right: u32) -> Sums {
    var sums = before;
    for (var first = 0u; first < TILE_QUADS; first += STAGED) {
        for (var quad = lane; quad < STAGED; quad += 64u) {
            staged_left[quad] = factor_at(left * TILE_QUADS + first + quad);
            staged_right[quad] = factor_at(right * TILE_QUADS + first + quad);
        }
        sums = add_staged(sums, lane);
    }
    return sums;
}

// Where a thread's sums start in a tile.
fn first_quad(lane: u32, tile: u32) -> u32 {
    return tile * TILE_QUADS + (lane / 8u) * 64u + lane % 8u;
}

fn put_block(at: u32, block: mat4x4<f32>) {
    put(at, block[0]);
    put(at + 16u, block[1]);
    put(at + 32u, block[2]);
    put(at + 48u, block[3]);
}

// Hands a thread's sums to the kernel's `put`, with their places in a tile.
fn put_sums(sums: Sums, lane: u32, tile: u32) {
    let at = first_quad(lane, tile);
    put_block(at, sums.top_left);
    put_block(at + 8u, sums.bottom_left);
    put_block(at + 512u, sums.top_right);
    put_block(at + 520u, sums.bottom_right);
}
