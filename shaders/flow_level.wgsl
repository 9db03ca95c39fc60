// Each terminal's load per weight under a flow on the edges.
//
// In: `starts` and `incident`, each terminal's edges, doubled, plus 1 where it is the second end; `nodes`,
// its own load and the reciprocal of its weight; `flows`, each edge's amount and the amount that it looks ahead to.
// Out: `levels`.
// Dispatch: a thread a terminal.

struct Params { groups: u32, skipped: u32, count: u32 }

@group(0) @binding(2) var<storage, read> starts: array<u32>;
@group(0) @binding(3) var<storage, read> incident: array<u32>;
@group(0) @binding(4) var<storage, read> nodes: array<vec2<f32>>;
@group(0) @binding(5) var<storage, read> flows: array<vec2<f32>>;
@group(0) @binding(6) var<storage, read_write> levels: array<f32>;

@compute @workgroup_size(GROUP)
fn main(@builtin(workgroup_id) workgroup: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let node = unfold(workgroup) * GROUP + lane;
    if unfold(workgroup) >= params.groups || node >= params.count {
        return;
    }
    var load = nodes[node].x;
    for (var k = starts[node]; k < starts[node + 1u]; k++) {
        let amount = flows[incident[k] / 2u].y;
        load += select(amount, -amount, incident[k] % 2u == 1u);
    }
    levels[node] = load * nodes[node].y;
}
