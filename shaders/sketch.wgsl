// One Frank-Wolfe step on a sketch. Each terminal is conditioned on the first few of its neighbours
// whose keys are lower, and its key moves towards the gain that results.
//
// In: a page of `neighbours`; the `model`, as four words a site or as a whole matrix; `keys`; and
// `terms`, each terminal's offset and the reciprocal of its weight.
// Out: `moved`, the next keys; `pivots` by terminal.
// `VARIANT` is a quarter of `size`, rounded up.
// Dispatch: `size` threads a terminal and `packed` terminals a workgroup; once for each page.

struct Params {
    groups: u32,
    skipped: u32,
    // The page's first terminal, and its number of them.
    first: u32,
    count: u32,
    // Neighbours in a list, and rows in a factorisation.
    known: u32,
    size: u32,
    // Where the table has `packed`, the kernel, the sill, the unit of coordinates and the matrix's side.
    form: u32,
    stride: f32,
}

@group(0) @binding(2) var<storage, read> neighbours: array<u32>;
@group(0) @binding(3) var<storage, read> model: array<u32>;
@group(0) @binding(4) var<storage, read> keys: array<f32>;
@group(0) @binding(5) var<storage, read> terms: array<vec2<f32>>;
@group(0) @binding(6) var<storage, read_write> moved: array<f32>;
@group(0) @binding(7) var<storage, read_write> pivots: array<f32>;

// A workgroup has at most 16 terminals, and three spare rows for each.
const BLOCKS: u32 = GROUP / 4u + 12u;
const MASK_WORDS: u32 = 12u;
const NOBODY: u32 = 0xffffffffu;
const DENSE: u32 = 5u;

// For each terminal, which of its neighbours come earlier.
var<workgroup> earlier: array<atomic<u32>, 16u * MASK_WORDS>;
// Each row's coordinates in fixed point, whose differences are exact, and its terminal.
var<workgroup> members: array<vec4<u32>, GROUP>;
// The thread, and the first thread of its terminal.
var<private> thread: u32;
var<private> leader: u32;

fn correlation(kernel: u32, square: f32) -> f32 {
    let u = sqrt(square);
    let v = u * select(sqrt(3.0), sqrt(5.0), kernel == 3u);
    switch kernel {
        case 0u: { return exp(-u); }
        case 1u: { return exp(-square); }
        case 2u: { return (1.0 + v) * exp(-v); }
        case 3u: { return (1.0 + v + v * v / 3.0) * exp(-v); }
        default: { return select(0.0, 1.0 - u * (1.5 - 0.5 * square), square < 1.0); }
    }
}

fn entry_at(column: u32) -> f32 {
    let a = members[thread];
    let b = members[leader + column];
    let kernel = table[params.form + 1u];
    if a.w == NOBODY || b.w == NOBODY {
        return f32(thread == leader + column);
    }
    if kernel == DENSE {
        return bitcast<f32>(model[b.w * table[params.form + 4u] + a.w]);
    }
    if a.w == b.w {
        return bitcast<f32>(model[4u * a.w + 3u]);
    }
    let apart = min(vec3<f32>(max(a.xyz, b.xyz) - min(a.xyz, b.xyz)) * bitcast<f32>(table[params.form + 3u]), vec3(1000.0));
    return bitcast<f32>(table[params.form + 2u]) * correlation(kernel, dot(apart, apart));
}

// The place in its list of a terminal's earlier neighbour number `wanted`.
fn earlier_at(mask: u32, wanted: u32) -> u32 {
    var left = wanted;
    for (var word = 0u; 32u * word < params.known; word++) {
        var bits = atomicLoad(&earlier[mask + word]);
        if left < countOneBits(bits) {
            for (; left > 0u; left--) {
                bits &= bits - 1u;
            }
            return 32u * word + firstTrailingBit(bits);
        }
        left -= countOneBits(bits);
    }
    return NOBODY;
}

@compute @workgroup_size(GROUP)
fn main(@builtin(workgroup_id) workgroup: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    if unfold(workgroup) >= params.groups {
        return;
    }
    let slot = lane / params.size;
    let row = lane % params.size;
    let index = unfold(workgroup) * table[params.form] + slot;
    let busy = slot < table[params.form] && index < params.count;
    let terminal = params.first + index;
    let list = index * params.known;
    thread = lane;
    leader = lane - row;
    for (var word = lane; word < 16u * MASK_WORDS; word += GROUP) {
        atomicStore(&earlier[word], 0u);
    }
    workgroupBarrier();
    if busy {
        let key = keys[terminal];
        for (var k = row; k < params.known; k += params.size) {
            let other = neighbours[list + k];
            if other != NOBODY && (keys[other] < key || (keys[other] == key && other < terminal)) {
                atomicOr(&earlier[slot * MASK_WORDS + k / 32u], 1u << (k % 32u));
            }
        }
    }
    workgroupBarrier();
    var member = vec4(0u, 0u, 0u, select(NOBODY, terminal, busy));
    if busy && row + 1u < params.size {
        let place = earlier_at(slot * MASK_WORDS, row);
        member.w = select(neighbours[list + min(place, params.known - 1u)], NOBODY, place == NOBODY);
    }
    if member.w != NOBODY && table[params.form + 1u] != DENSE {
        member = vec4(model[4u * member.w], model[4u * member.w + 1u], model[4u * member.w + 2u], member.w);
    }
    members[lane] = member;
    workgroupBarrier();
    let pivot = eliminate(select(0u, slot * VARIANT, busy), params.size, select(params.size, row, busy));
    if busy && row + 1u == params.size {
        let term = terms[terminal];
        pivots[terminal] = pivot;
        moved[terminal] = keys[terminal] + params.stride * ((term.x + log2(pivot)) * term.y - keys[terminal]);
    }
}
