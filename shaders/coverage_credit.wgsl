// Credits each bit's entropy to its first observer.
//
// In: `first`, and a page of the bits' `entropy` in fixed point.
// Out: `gains`.
// Dispatch: a thread for each order and bit.

struct Params { groups: u32, skipped: u32, count: u32, bits: u32 }

@group(0) @binding(3) var<storage, read> first: array<u32>;
@group(0) @binding(4) var<storage, read> entropy: array<vec2<u32>>;

@compute @workgroup_size(GROUP)
fn main(@builtin(workgroup_id) workgroup: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let index = unfold(workgroup) * GROUP + lane;
    if index / params.bits < params.count && first[index] != 0u {
        add_gain(EARLIEST - first[index], entropy[index % params.bits]);
    }
}
