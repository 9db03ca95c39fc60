// Factors a small matrix with a thread a row, which stays in registers. A workgroup may hold several.
//
// Four columns go at a time, and the row then moves down by four. So every index into it is a constant
// once the calls are inlined, which is what keeps it out of memory. `VARIANT` is the most fours in a row.
// The kernel supplies `BLOCKS`, the fours of all its matrices together, and `entry_at`, which gives the
// thread's own row at a column.

var<private> fours: array<vec4<f32>, VARIANT>;
// The present four columns: as they stand in the four rows on the diagonal, and as finished in every row.
var<workgroup> corners: array<mat4x4<f32>, BLOCKS>;
var<workgroup> finished: array<mat4x4<f32>, BLOCKS>;

fn lift(k: u32) {
    if k < VARIANT {
        fours[k] = fours[k - 1u];
    }
}

fn lift_five(k: u32) {
    lift(k + 4u);
    lift(k + 3u);
    lift(k + 2u);
    lift(k + 1u);
    lift(k);
}

// Updates one four of the row, if it is among the `left` that remain, and moves it down.
fn lower(k: u32, left: u32, block: u32, own: vec4<f32>) {
    if k < VARIANT && k < left {
        let rows = transpose(finished[block + k]);
        fours[k - 1u] = fma(rows[3], own.wwww, fma(rows[2], own.zzzz, fma(rows[1], own.yyyy, fma(rows[0], own.xxxx, fours[k]))));
    }
}

fn lower_five(k: u32, left: u32, block: u32, own: vec4<f32>) {
    lower(k, left, block, own);
    lower(k + 1u, left, block, own);
    lower(k + 2u, left, block, own);
    lower(k + 3u, left, block, own);
    lower(k + 4u, left, block, own);
}

// Returns the row's pivot. All threads must call it with one `len`; an idle one has a row past that.
// `base` is the matrix's first block.
fn eliminate(base: u32, len: u32, row: u32) -> f32 {
    let count = (len + 3u) / 4u;
    for (var four = count; four > 0u; four--) {
        lift_five(16u);
        lift_five(11u);
        lift_five(6u);
        lift_five(1u);
        for (var column = 4u * four - 4u; column < 4u * four; column++) {
            var entry = 0.0;
            if column <= row && row < len {
                entry = entry_at(column);
            }
            fours[0] = vec4(fours[0].yzw, entry);
        }
    }
    var variance = 1.0;
    for (var step = 0u; step < count; step++) {
        let own = fours[0];
        let on_diagonal = row / 4u == step && row < len;
        if on_diagonal {
            corners[base][row % 4u] = own;
        }
        workgroupBarrier();
        // Every thread factors the corner for itself, beside its own row.
        let corner = corners[base];
        let first = inverseSqrt(max(corner[0].x, LEAST_VARIANCE));
        let x = vec4(own.x, corner[1].x, corner[2].x, corner[3].x) * first;
        let b = vec4(own.y, corner[1].y, corner[2].y, corner[3].y) - x * x.y;
        let y = b.xzw * inverseSqrt(max(b.y, LEAST_VARIANCE));
        let c = vec3(own.z, corner[2].z, corner[3].z) - x.xzw * x.z - y * y.y;
        let z = c.xz * inverseSqrt(max(c.y, LEAST_VARIANCE));
        let d = vec2(own.w, corner[3].w) - x.xw * x.w - y.xz * y.z - z * z.y;
        let factor = vec4(x.x, y.x, z.x, d.x * inverseSqrt(max(d.y, LEAST_VARIANCE)));
        if on_diagonal {
            variance = select(select(own.x, b.x, row % 4u == 1u), select(c.x, d.x, row % 4u == 3u), row % 4u > 1u);
        }
        let below = row / 4u > step && row < len;
        if below {
            finished[base + row / 4u][row % 4u] = factor;
        }
        workgroupBarrier();
        let less = select(vec4(0.0), -factor, below);
        lower_five(1u, count - step, base + step, less);
        lower_five(6u, count - step, base + step, less);
        lower_five(11u, count - step, base + step, less);
        lower_five(16u, count - step, base + step, less);
    }
    return sqrt(max(variance, LEAST_VARIANCE));
}
