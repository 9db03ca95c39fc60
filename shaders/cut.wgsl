// The gains of a directed cut. An arc whose tail comes first joins the cut with its tail, and leaves it with its head.
//
// In: `priority`, and a page of `arcs`.
// Out: `gains`, in two's complement.
// Dispatch: a thread for each order and arc.

struct Params { groups: u32, skipped: u32, count: u32, arcs: u32, terminals: u32 }

struct Arc {
    tail: u32,
    head: u32,
    capacity: vec2<u32>,
}

@group(0) @binding(3) var<storage, read> priority: array<u32>;
@group(0) @binding(4) var<storage, read> arcs: array<Arc>;

const SOURCE: u32 = 0xfffffffeu;

// The source comes before every terminal, and the sink is never in the order.
fn priority_of(sequence: u32, end: u32) -> u32 {
    if end >= SOURCE {
        return select(0u, EARLIEST + 1u, end == SOURCE);
    }
    return priority[sequence * params.terminals + end];
}

@compute @workgroup_size(GROUP)
fn main(@builtin(workgroup_id) workgroup: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let index = unfold(workgroup) * GROUP + lane;
    let sequence = index / params.arcs;
    if sequence >= params.count {
        return;
    }
    let arc = arcs[index % params.arcs];
    let tail = priority_of(sequence, arc.tail);
    let head = priority_of(sequence, arc.head);
    if tail > head && tail <= EARLIEST {
        add_gain(EARLIEST - tail, arc.capacity);
    }
    if tail > head && head != 0u {
        add_gain(EARLIEST - head, vec2(~arc.capacity.x + 1u, ~arc.capacity.y + u32(arc.capacity.x == 0u)));
    }
}
