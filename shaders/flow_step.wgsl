// One accelerated step of projected gradient on every edge: amounts move from the higher end to the lower.
//
// In: `edges`; `levels` by terminal.
// In and out: `flows`, each edge's amount and the amount that it looks ahead to.
// Dispatch: a thread an edge.

struct Params { groups: u32, skipped: u32, count: u32, momentum: f32 }

struct Edge { first: u32, second: u32, strength: f32, stride: f32 }

@group(0) @binding(2) var<storage, read> edges: array<Edge>;
@group(0) @binding(3) var<storage, read> levels: array<f32>;
@group(0) @binding(4) var<storage, read_write> flows: array<vec2<f32>>;

@compute @workgroup_size(GROUP)
fn main(@builtin(workgroup_id) workgroup: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let index = unfold(workgroup) * GROUP + lane;
    if unfold(workgroup) >= params.groups || index >= params.count {
        return;
    }
    let edge = edges[index];
    let before = flows[index];
    let wanted = before.y + edge.stride * (levels[edge.second] - levels[edge.first]);
    let amount = clamp(wanted, -edge.strength, edge.strength);
    flows[index] = vec2(amount, amount + params.momentum * (amount - before.x));
}
