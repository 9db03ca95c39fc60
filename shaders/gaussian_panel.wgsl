// Finishes the column of tiles at `step`: P = A · L⁻ᵀ, where L Lᵀ is the diagonal tile. Every workgroup
// factors that tile for itself, beside its own, so none waits for another. A thread holds a 4 × 4
// block of each of the two, and four columns go at a time.
//
// In: the page of the work plane that has the diagonal tile, and a page of the tiles under it.
// Out: `panel`, a buffer of its own so that the update can read it beside any page; `pivots` by position.
// Dispatch: a workgroup a tile, from the diagonal down; once for each pair of pages.

@group(0) @binding(2) var<storage, read> diagonals: array<vec4<f32>>;
@group(0) @binding(3) var<storage, read> work: array<vec4<f32>>;
@group(0) @binding(4) var<storage, read_write> panel: array<vec4<f32>>;
@group(0) @binding(5) var<storage, read_write> pivots: array<f32>;

// The 4 × 4 block on the diagonal whose columns are being eliminated, and those columns in both tiles.
var<workgroup> corner: mat4x4<f32>;
var<workgroup> above: array<mat4x4<f32>, 16>;
var<workgroup> below: array<mat4x4<f32>, 16>;

fn scaled(column: vec4<f32>, variance: f32, row: u32) -> vec4<f32> {
    let pivot = sqrt(max(variance, LEAST_VARIANCE));
    return select(column / pivot, vec4(pivot), vec4(0u, 1u, 2u, 3u) == vec4(row));
}

// Only the lower triangle of the result is meaningful.
fn factor_corner(a: mat4x4<f32>) -> mat4x4<f32> {
    let first = scaled(a[0], a[0].x, 0u);
    let b = a[1] - first * first.y;
    let second = scaled(b, b.y, 1u);
    let c = a[2] - first * first.z - second * second.z;
    let third = scaled(c, c.z, 2u);
    let d = a[3] - first * first.w - second * second.w - third * third.w;
    return mat4x4(first, second, third, scaled(d, d.w, 3u));
}

// a · factor⁻ᵀ
fn solved(a: mat4x4<f32>, factor: mat4x4<f32>) -> mat4x4<f32> {
    let x = a[0] / factor[0].x;
    let y = (a[1] - x * factor[0].y) / factor[1].y;
    let z = (a[2] - x * factor[0].z - y * factor[1].z) / factor[2].z;
    return mat4x4(x, y, z, (a[3] - x * factor[0].w - y * factor[1].w - z * factor[2].w) / factor[3].w);
}

@compute @workgroup_size(256)
fn main(@builtin(workgroup_id) workgroup: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let found = locate(params.spans, params.count, unfold(workgroup));
    let job = job_at(found.span);
    let down = params.step + found.offset;
    let diagonal = job.work + tile_of(params.step, params.step) - params.other_page;
    let tile = job.work + tile_of(down, params.step) - params.work_page;
    if unfold(workgroup) >= params.groups || diagonal >= params.page_tiles || tile >= params.page_tiles {
        return;
    }
    let rows = lane % 16u;
    let columns = lane / 16u;
    let quad = 64u * columns + rows;
    let first = diagonal * (TILE_AREA / 4u) + quad;
    let second = tile * (TILE_AREA / 4u) + quad;
    var square = mat4x4(diagonals[first], diagonals[first + 16u], diagonals[first + 32u], diagonals[first + 48u]);
    var own = mat4x4(work[second], work[second + 16u], work[second + 32u], work[second + 48u]);
    for (var block = 0u; block < 16u; block++) {
        if rows == block && columns == block {
            corner = square;
        }
        workgroupBarrier();
        if columns == block {
            let factor = factor_corner(corner);
            own = solved(own, factor);
            above[rows] = solved(square, factor);
            below[rows] = own;
            let position = down * TILE + 4u * block + rows - job.pad;
            if found.offset == 0u && rows < 4u && position < job.len {
                pivots[job.at + position] = vec4(factor[0].x, factor[1].y, factor[2].z, factor[3].w)[rows];
            }
        }
        workgroupBarrier();
        if columns > block {
            let across = transpose(above[columns]);
            square -= above[rows] * across;
            own -= below[rows] * across;
        }
    }
    let out = panel_tile(job, down, params.step % 2u) * (TILE_AREA / 4u) + quad;
    panel[out] = own[0];
    panel[out + 16u] = own[1];
    panel[out + 32u] = own[2];
    panel[out + 48u] = own[3];
}
