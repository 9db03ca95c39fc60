// Sorts each block of GROUP keys of each segment, stably, by counting the keys that come before.
//
// In: f32 `keys`, and the segments (start, length), in the table.
// Out: `pairs` of (key as an ordered integer, index in the segment), and the indices alone in `order`.
// Dispatch: a workgroup a block.

struct Params { groups: u32, skipped: u32, segments: u32, spans: u32, count: u32 }

@group(0) @binding(2) var<storage, read_write> pairs: array<vec2<u32>>;
@group(0) @binding(3) var<storage, read_write> order: array<u32>;
@group(0) @binding(4) var<storage, read> keys: array<u32>;

var<workgroup> block: array<u32, GROUP>;

// An integer that compares as the float does, with both zeros equal.
fn ordered(bits: u32) -> u32 {
    return select(bits | 0x80000000u, ~bits, bits > 0x80000000u);
}

@compute @workgroup_size(GROUP)
fn main(@builtin(workgroup_id) workgroup: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    if unfold(workgroup) >= params.groups {
        return;
    }
    let found = locate(params.spans, params.count, unfold(workgroup));
    let first = found.offset * GROUP;
    let start = table[params.segments + 2u * found.span] + first;
    let len = min(GROUP, table[params.segments + 2u * found.span + 1u] - first);
    let key = ordered(keys[start + min(lane, len - 1u)]);
    block[lane] = key;
    workgroupBarrier();
    if lane < len {
        var rank = 0u;
        for (var other = 0u; other < len; other++) {
            let rival = block[other];
            rank += u32(rival < key || (rival == key && other < lane));
        }
        pairs[start + rank] = vec2(key, first + lane);
        order[start + rank] = first + lane;
    }
}
