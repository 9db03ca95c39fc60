// Merges neighbouring sorted runs of `width` pairs. Each pair finds its own place by a binary search
// of the other run, so no workgroup waits for another.
//
// In: `runs`, and the segments (start, length) that are longer than `width`, in the table.
// Out: `merged`, and the indices alone in `order`.
// Dispatch: a thread a pair, in whole workgroups for each segment.

struct Params { groups: u32, skipped: u32, segments: u32, spans: u32, count: u32, width: u32 }

@group(0) @binding(2) var<storage, read> runs: array<vec2<u32>>;
@group(0) @binding(3) var<storage, read_write> merged: array<vec2<u32>>;
@group(0) @binding(4) var<storage, read_write> order: array<u32>;

@compute @workgroup_size(GROUP)
fn main(@builtin(workgroup_id) workgroup: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let found = locate(params.spans, params.count, unfold(workgroup));
    let start = table[params.segments + 2u * found.span];
    let len = table[params.segments + 2u * found.span + 1u];
    let index = found.offset * GROUP + lane;
    if unfold(workgroup) >= params.groups || index >= len {
        return;
    }
    let pair = runs[start + index];
    let run = index / params.width;
    let other = min((run ^ 1u) * params.width, len);
    var low = other;
    var high = min(other + params.width, len);
    while low < high {
        let middle = (low + high) / 2u;
        let rival = runs[start + middle];
        if rival.x < pair.x || (rival.x == pair.x && rival.y < pair.y) {
            low = middle + 1u;
        } else {
            high = middle;
        }
    }
    let place = start + (run & ~1u) * params.width + index % params.width + low - other;
    merged[place] = pair;
    order[place] = pair.y;
}
