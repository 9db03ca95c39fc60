// Writes each open node's terminals, in their sorted order, to the node's place in the chain.
//
// In: `sorted`; the nodes' terminals and the segments (start, length, place), in the table.
// Out: `chain`.
// Dispatch: a thread a terminal, in whole workgroups for each segment.

struct Params { groups: u32, skipped: u32, segments: u32, spans: u32, count: u32, terminals: u32 }

@group(0) @binding(2) var<storage, read> sorted: array<u32>;
@group(0) @binding(3) var<storage, read_write> chain: array<u32>;

@compute @workgroup_size(GROUP)
fn main(@builtin(workgroup_id) workgroup: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let found = locate(params.spans, params.count, unfold(workgroup));
    let segment = params.segments + 3u * found.span;
    let index = found.offset * GROUP + lane;
    if unfold(workgroup) < params.groups && index < table[segment + 1u] {
        let start = table[segment];
        chain[table[segment + 2u] + index] = table[params.terminals + start + sorted[start + index]];
    }
}
