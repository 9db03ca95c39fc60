// Splits every class of rows by one more terminal's symbol, and adds up the new classes' masses.
//
// The first row to claim a slot names the class. A row joins it only if its class and symbol are
// equal to that row's, so the hash decides where to look and never who is counted together.
//
// In: `order`, `rows`, and a page of `symbols` by terminal and row.
// In and out: `state`, which is cleared before step 0.
// Dispatch: a thread for each order and row, in whole workgroups for each order; once for each page.

@group(0) @binding(2) var<storage, read> order: array<u32>;
@group(0) @binding(5) var<storage, read> symbols: array<u32>;

// A few classes may hold most rows, so a workgroup first adds up its own: a leader, and a 64-bit mass.
var<workgroup> leaders: array<atomic<u32>, GROUP>;
var<workgroup> masses: array<atomic<u32>, 2u * GROUP>;

fn class_of(base: u32, row: u32) -> u32 {
    if params.step == 0u {
        return rows[row].first_class;
    }
    return atomicLoad(&state[class_at(base, row)]);
}

fn scatter(own_class: u32, symbol: u32) -> u32 {
    var hash = own_class * 0x9e3779b1u + symbol * 0x85ebca77u;
    hash = (hash ^ (hash >> 15u)) * 0xc2b2ae3du;
    return hash ^ (hash >> 13u);
}

// The row that names this row's new class, or ALONE if it has none on this page.
fn leader_of(thread: Thread) -> u32 {
    let column = order[thread.element] - params.first_terminal;
    let own_class = class_of(thread.base, thread.row);
    if column >= params.page_terminals || own_class == ALONE {
        return ALONE;
    }
    let symbol = symbols[column * params.rows + thread.row];
    var slot = scatter(own_class, symbol) % params.slots;
    // At most half the slots are ever taken, so a search is a few steps long.
    for (var probe = 0u; probe < 4u * params.slots; probe++) {
        var holder = atomicLoad(&state[slot_at(thread.base, slot)]);
        if holder == 0u {
            let claim = atomicCompareExchangeWeak(&state[slot_at(thread.base, slot)], 0u, thread.row + 1u);
            holder = select(claim.old_value, thread.row + 1u, claim.exchanged);
        }
        if holder != 0u {
            if class_of(thread.base, holder - 1u) == own_class && symbols[column * params.rows + holder - 1u] == symbol {
                return holder - 1u;
            }
            slot = (slot + 1u) % params.slots;
        }
    }
    return thread.row;
}

fn add_mass(base: u32, leader: u32, mass: vec2<u32>) {
    let accumulator = accumulator_at(base, leader, params.step);
    let carry = u32(atomicAdd(&state[accumulator], mass.x) > ~mass.x);
    if mass.y + carry != 0u {
        atomicAdd(&state[accumulator + 1u], mass.y + carry);
    }
}

@compute @workgroup_size(GROUP)
fn main(@builtin(workgroup_id) workgroup: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let thread = thread_of(unfold(workgroup), lane);
    atomicStore(&leaders[lane], 0u);
    atomicStore(&masses[2u * lane], 0u);
    atomicStore(&masses[2u * lane + 1u], 0u);
    workgroupBarrier();
    var leader = ALONE;
    if thread.running && thread.row < params.rows {
        leader = leader_of(thread);
    }
    let bin = scatter(leader, 0u) % GROUP;
    if leader != ALONE {
        atomicStore(&state[next_class_at(thread.base, thread.row)], leader);
        atomicStore(&leaders[bin], leader + 1u);
    }
    workgroupBarrier();
    if leader != ALONE {
        let mass = rows[thread.row].mass;
        if atomicLoad(&leaders[bin]) == leader + 1u {
            atomicAdd(&masses[2u * bin + 1u], mass.y + u32(atomicAdd(&masses[2u * bin], mass.x) > ~mass.x));
        } else {
            add_mass(thread.base, leader, mass);
        }
    }
    workgroupBarrier();
    let own = atomicLoad(&leaders[lane]);
    if own != 0u {
        add_mass(thread.base, own - 1u, vec2(atomicLoad(&masses[2u * lane]), atomicLoad(&masses[2u * lane + 1u])));
    }
}
