// Inverts a batch of orders.
//
// In: `order`, and each order's first element, in the table.
// Out: `priority`, by order and terminal, which starts cleared.
// Dispatch: a thread an element.

struct Params { groups: u32, skipped: u32, starts: u32, count: u32, elements: u32, terminals: u32 }

@group(0) @binding(2) var<storage, read> order: array<u32>;
@group(0) @binding(3) var<storage, read_write> priority: array<u32>;

@compute @workgroup_size(GROUP)
fn main(@builtin(workgroup_id) workgroup: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let element = unfold(workgroup) * GROUP + lane;
    if element < params.elements {
        let sequence = locate(params.starts, params.count, element).span;
        priority[sequence * params.terminals + order[element]] = EARLIEST - element;
    }
}
