// Factors a tile that the threads hold as `Sums`, as L Lᵀ, and inverts L.
//
// Four columns go at a time, and the rest of the tile is updated in registers. Four rows whose part of L
// is finished go on as rows of the identity, which the same elimination turns into rows of L⁻ᵀ.
// The kernel supplies `put_inverse` and `put_pivot`.

// The 4 × 4 block on the diagonal whose columns are being eliminated.
var<workgroup> corner: mat4x4<f32>;

const IDENTITY = mat4x4<f32>(1.0, 0.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 0.0, 1.0);

// The factor of a corner. Only its lower triangle is meaningful.
fn factor_corner(a: mat4x4<f32>) -> mat4x4<f32> {
    let first = scaled(a[0], a[0].x, 0u);
    let b = a[1] - first * first.y;
    let second = scaled(b, b.y, 1u);
    let c = a[2] - first * first.z - second * second.z;
    let third = scaled(c, c.z, 2u);
    let d = a[3] - first * first.w - second * second.w - third * third.w;
    return mat4x4(first, second, third, scaled(d, d.w, 3u));
}

fn scaled(column: vec4<f32>, variance: f32, row: u32) -> vec4<f32> {
    let pivot = sqrt(max(variance, LEAST_VARIANCE));
    return select(column / pivot, vec4(pivot), vec4(0u, 1u, 2u, 3u) == vec4(row));
}

// Finishes rows 4 · `rows` on, in columns 4 · `block` on, and stages them.
fn eliminate(entries: mat4x4<f32>, factor: mat4x4<f32>, rows: u32, block: u32) {
    let a = choose(entries, IDENTITY, rows == block);
    let x = a[0] / factor[0].x;
    let y = (a[1] - x * factor[0].y) / factor[1].y;
    let z = (a[2] - x * factor[0].z - y * factor[1].z) / factor[2].z;
    let finished = mat4x4(x, y, z, (a[3] - x * factor[0].w - y * factor[1].w - z * factor[2].w) / factor[3].w);
    stage_block(rows, finished);
    put_inverse(64u * rows + block, choose(mat4x4<f32>(), transpose(finished), rows <= block));
}

fn factor_sums(tile: Sums, lane: u32) {
    var sums = tile;
    let rows = lane % 8u;
    for (var block = 0u; block < TILE / 4u; block++) {
        let later = block >= 8u;
        let top = choose(sums.top_left, sums.top_right, later);
        let bottom = choose(sums.bottom_left, sums.bottom_right, later);
        if lane == 9u * (block % 8u) {
            corner = choose(top, bottom, later);
        }
        workgroupBarrier();
        if lane / 8u == block % 8u {
            let factor = factor_corner(corner);
            eliminate(top, factor, rows, block);
            eliminate(bottom, factor, rows + 8u, block);
            if rows < 4u {
                put_pivot(4u * block + rows, vec4(factor[0].x, factor[1].y, factor[2].z, factor[3].w)[rows]);
            }
        }
        sums.top_left = choose(sums.top_left, mat4x4<f32>(), rows == block);
        sums.top_right = choose(sums.top_right, mat4x4<f32>(), rows == block);
        sums.bottom_right = choose(sums.bottom_right, mat4x4<f32>(), rows + 8u == block);
        workgroupBarrier();
        for (var column = 0u; column < 64u; column += 16u) {
            let upper = -staged_left[column + rows];
            let lower = -staged_left[column + rows + 8u];
            sums = add_outer(sums, upper, lower, staged_left[column + lane / 8u], staged_left[column + lane / 8u + 8u]);
        }
    }
}
