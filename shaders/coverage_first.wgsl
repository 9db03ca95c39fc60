// Finds each bit's first observer in each order.
//
// In: `priority`, and a page of `sightings`, each (bit, terminal).
// Out: `first`, the highest priority by order and bit, which starts cleared.
// Dispatch: a thread for each order and sighting, so that no bit's observers make a long loop.

struct Params { groups: u32, skipped: u32, count: u32, sightings: u32, bits: u32, terminals: u32 }

@group(0) @binding(2) var<storage, read> priority: array<u32>;
@group(0) @binding(3) var<storage, read> sightings: array<vec2<u32>>;
@group(0) @binding(4) var<storage, read_write> first: array<atomic<u32>>;

@compute @workgroup_size(GROUP)
fn main(@builtin(workgroup_id) workgroup: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let index = unfold(workgroup) * GROUP + lane;
    let sequence = index / params.sightings;
    if sequence < params.count {
        let sighting = sightings[index % params.sightings];
        let own = priority[sequence * params.terminals + sighting.y];
        if own != 0u {
            atomicMax(&first[sequence * params.bits + sighting.x], own);
        }
    }
}
