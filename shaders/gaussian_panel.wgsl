// Finishes the column of tiles before `step`, under the diagonal: P = A · L⁻ᵀ. The workgroup of its
// first tile goes straight on to factor the next diagonal tile, so a column takes one dispatch.
// An odd column has not had the update of the column before it, and takes that here.
//
// In: a page of the work plane.
// In and out: `panel`. It is a buffer of its own, so that the update can read it beside any page.
// Out: `pivots` by position.
// Dispatch: a workgroup a row of tiles from `step` down, or for the first row alone at step 0; once
// for each page, in rising order.

@group(0) @binding(2) var<storage, read> work: array<vec4<f32>>;
@group(0) @binding(3) var<storage, read_write> panel: array<vec4<f32>>;
@group(0) @binding(4) var<storage, read_write> pivots: array<f32>;

var<private> job: Job;
// The workgroup's row of tiles.
var<private> row: u32;

fn factor_at(quad: u32) -> vec4<f32> {
    return panel[quad];
}

fn put(quad: u32, value: vec4<f32>) {
    panel[quad] = value;
}

fn put_inverse(quad: u32, block: mat4x4<f32>) {
    put_block(panel_tile(job, row, INVERSE) * TILE_QUADS + quad, block);
}

fn put_pivot(within: u32, pivot: f32) {
    let position = row * TILE + within - job.pad;
    if position < job.len {
        pivots[job.at + position] = pivot;
    }
}

fn work_block(at: u32) -> mat4x4<f32> {
    return mat4x4(work[at], work[at + 16u], work[at + 32u], work[at + 48u]);
}

// A tile of the work plane, less the sums.
fn remainder(sums: Sums, lane: u32, tile: u32) -> Sums {
    let at = first_quad(lane, tile);
    return Sums(
        work_block(at) - sums.top_left,
        work_block(at + 8u) - sums.bottom_left,
        work_block(at + 512u) - sums.top_right,
        work_block(at + 520u) - sums.bottom_right,
    );
}

@compute @workgroup_size(TILE)
fn main(@builtin(workgroup_id) workgroup: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    if unfold(workgroup) >= params.groups {
        return;
    }
    let found = locate(params.spans, params.count, unfold(workgroup));
    let own = job_at(found.span);
    let down = params.step + found.offset;
    job = own;
    row = down;
    let tile = own.work + tile_of(down, params.step) - 1u - params.work_page;
    let factors = found.offset == 0u && down < own.steps && tile + 1u < params.page_tiles;
    // The columns whose update the next diagonal tile has not had.
    var pending = min(params.step, 2u - params.step % 2u);
    var square = Sums();

    if pending > 0u && tile < params.page_tiles {
        pending--;
        var sums = Sums();
        if pending > 0u {
            sums = add_product(sums, lane, panel_tile(own, down, 0u), panel_tile(own, params.step - 1u, 0u));
        }
        let inverse = panel_tile(own, params.step - 1u, INVERSE);
        let finished = add_held_product(Sums(), lane, remainder(sums, lane, tile), inverse, false);
        put_sums(finished, lane, panel_tile(own, down, pending));
        if factors {
            square = add_held_product(square, lane, finished, 0u, true);
        }
    }
    if factors {
        for (var k = 0u; k < pending; k++) {
            square = add_product(square, lane, panel_tile(own, down, k), panel_tile(own, down, k));
        }
        factor_sums(remainder(square, lane, tile + 1u), lane);
    }
}
