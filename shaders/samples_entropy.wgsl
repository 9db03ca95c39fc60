// The conditional entropy of one refinement: each row adds its mass times log₂ of its old class's
// mass over its new one's. It then makes the state ready for the next step.
//
// In: `rows`.
// In and out: `state`.
// Out: `gains`, in units of 2⁻⁵⁶ bit.
// Dispatch: a thread for each order and row, in whole workgroups for each order.

var<workgroup> total: array<atomic<u32>, 2>;

fn rounded(mass: vec2<u32>) -> f32 {
    return f32(mass.y) * 4294967296.0 + f32(mass.x);
}

fn add_row(base: u32, row: u32) {
    let own = rows[row];
    let leader = atomicLoad(&state[next_class_at(base, row)]);
    let accumulator = accumulator_at(base, leader, params.step);
    let mass = vec2(atomicLoad(&state[accumulator]), atomicLoad(&state[accumulator + 1u]));
    let before = select(bitcast<f32>(atomicLoad(&state[class_mass_at(base, row)])), own.first_mass, params.step == 0u);
    let after = rounded(mass);
    atomicStore(&state[class_at(base, row)], select(leader, ALONE, all(mass == own.mass)));
    atomicStore(&state[class_mass_at(base, row)], bitcast<u32>(after));
    if after < before {
        let entropy = max(rounded(own.mass) * params.scale * log2(before / after), 0.0) * 16777216.0;
        let low = u32(fract(entropy) * 4294967040.0);
        atomicAdd(&total[1], u32(entropy) + u32(atomicAdd(&total[0], low) > ~low));
    }
}

@compute @workgroup_size(GROUP)
fn main(@builtin(workgroup_id) workgroup: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let thread = thread_of(unfold(workgroup), lane);
    if lane < 2u {
        atomicStore(&total[lane], 0u);
    }
    workgroupBarrier();
    if thread.running && thread.row < params.rows {
        if params.step == 0u || atomicLoad(&state[class_at(thread.base, thread.row)]) != ALONE {
            add_row(thread.base, thread.row);
        }
        for (var word = 0u; word < 2u; word++) {
            atomicStore(&state[accumulator_at(thread.base, thread.row, params.step + 1u) + word], 0u);
            atomicStore(&state[slot_at(thread.base, 2u * thread.row + word)], 0u);
        }
    }
    workgroupBarrier();
    if thread.running && lane == 0u {
        add_gain(thread.element, vec2(atomicLoad(&total[0]), atomicLoad(&total[1])));
    }
}
