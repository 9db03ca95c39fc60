// Finishes one column of tiles of an accurate factor. Every workgroup factors the diagonal tile for
// itself, beside its own tile, so none waits for another.
//
// In: the `page` that holds the column, with all its updates.
// Out: the column, in `panel`.
// Dispatch: a workgroup a tile, from the diagonal down; a thread four rows of one column of both tiles.

// The diagonal tile's place in the page, and in the panel.
struct Params { groups: u32, skipped: u32, source: u32, destination: u32 }

@group(0) @binding(2) var<storage, read> page: array<Sliced>;
@group(0) @binding(3) var<storage, read_write> panel: array<Sliced>;

var<workgroup> variance: Sliced;
// The column just finished, in the diagonal tile and in the workgroup's own.
var<workgroup> above: array<Slices, 8>;
var<workgroup> below: array<Slices, 8>;

// x / divisor: a guess in f32, and one correction from the guess's exact residual.
fn quotient(x: Sliced, divisor: Slices, rough: vec4<f32>) -> Sliced {
    let guess = carried(Sliced(vec4(0), clamp(narrow(x) / rough, vec4(-1.5), vec4(1.5))));
    let residual = narrow(less(x, add_product(Slices(), sliced(guess), divisor)));
    return carried(Sliced(guess.units, guess.rest + residual / rough));
}

@compute @workgroup_size(QUADS)
fn main(@builtin(workgroup_id) workgroup: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let down = unfold(workgroup);
    if down >= params.groups {
        return;
    }
    let rows = lane % 8u;
    let column = lane / 8u;
    var square = page[params.source * QUADS + lane];
    var own = page[(params.source + down) * QUADS + lane];
    for (var step = 0u; step < SIDE; step++) {
        if column == step && rows == step / 4u {
            variance = Sliced(vec4(square.units[step % 4u]), vec4(square.rest[step % 4u]));
        }
        workgroupBarrier();
        if column == step {
            let rough = sqrt(max(narrow(variance), vec4(LEAST_VARIANCE)));
            let guess = carried(Sliced(vec4(0), rough));
            let residual = narrow(less(variance, add_product(Slices(), sliced(guess), sliced(guess))));
            let pivot = sliced(carried(Sliced(guess.units, guess.rest + 0.5 * residual / rough)));
            own = quotient(own, pivot, rough);
            above[rows] = sliced(quotient(square, pivot, rough));
            below[rows] = sliced(own);
        }
        workgroupBarrier();
        if column > step {
            let across = spread(above[column / 4u], column % 4u);
            square = less(square, add_product(Slices(), above[rows], across));
            own = less(own, add_product(Slices(), below[rows], across));
        }
    }
    // In the diagonal tile, what lies above the diagonal is not part of the factor, and is never read.
    panel[(params.destination + down) * QUADS + lane] = own;
}
