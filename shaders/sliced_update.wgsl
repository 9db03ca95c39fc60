// Subtracts the product of some finished columns with themselves from later columns of an accurate
// factor. Nearly all of its arithmetic is here: six products of slices for each of f64's, or ten.
//
// In: `panel`, whose first column of tiles is `panel_start`.
// In and out: a `page`, whose first is `page_start`.
// Dispatch: a workgroup a tile, for the columns from `first_target` on; a thread 4 × 4 entries.

struct Params {
    groups: u32,
    skipped: u32,
    side: u32,
    panel_start: u32,
    page_start: u32,
    // The finished columns to use.
    first: u32,
    count: u32,
    first_target: u32,
}

@group(0) @binding(2) var<storage, read> panel: array<Sliced>;
@group(0) @binding(3) var<storage, read_write> page: array<Sliced>;

// Eight columns of the two factors, sliced once for all the threads. Each slice has an array of its own, so that
// neighbouring threads use neighbouring banks. In an array of whole `Slices`, they would be 64 bytes apart, and meet in fours.
var<workgroup> highs: array<vec4<f32>, 128>;
var<workgroup> middles: array<vec4<f32>, 128>;
var<workgroup> lows: array<vec4<f32>, 128>;
var<workgroup> leasts: array<vec4<f32>, 128>;
// Where the right factor's columns start.
const RIGHT: u32 = 64u;

fn keep(at: u32, x: Slices) {
    highs[at] = x.high;
    middles[at] = x.middle;
    leasts[at] = x.least;
    if FINE {
        lows[at] = x.low;
    }
}

fn kept(at: u32) -> Slices {
    var x = Slices(highs[at], middles[at], vec4(0.0), leasts[at]);
    if FINE {
        x.low = lows[at];
    }
    return x;
}

@compute @workgroup_size(64)
fn main(@builtin(workgroup_id) workgroup: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    if unfold(workgroup) >= params.groups {
        return;
    }
    let tile = column_start(params.first_target, params.side) + unfold(workgroup);
    let place = place_from(params.first_target, unfold(workgroup), params.side);
    let row = place.x;
    let column = place.y;
    var x = Slices();
    var y = Slices();
    var z = Slices();
    var w = Slices();
    for (var part = 0u; part < 4u * params.count; part++) {
        let source = params.first + part / 4u;
        let start = column_start(source, params.side) - column_start(params.panel_start, params.side) - source;
        let quad = (part % 4u) * 64u + lane;
        keep(lane, sliced(panel[(start + row) * QUADS + quad]));
        keep(RIGHT + lane, sliced(panel[(start + column) * QUADS + quad]));
        workgroupBarrier();
        for (var k = 0u; k < 64u; k += 8u) {
            let a = kept(k + lane % 8u);
            let b = kept(RIGHT + k + lane / 8u);
            x = add_product(x, a, spread(b, 0u));
            y = add_product(y, a, spread(b, 1u));
            z = add_product(z, a, spread(b, 2u));
            w = add_product(w, a, spread(b, 3u));
        }
        workgroupBarrier();
    }
    let at = (tile - column_start(params.page_start, params.side)) * QUADS + (lane / 8u) * 32u + lane % 8u;
    page[at] = less(page[at], x);
    page[at + 8u] = less(page[at + 8u], y);
    page[at + 16u] = less(page[at + 16u], z);
    page[at + 24u] = less(page[at + 24u], w);
}
