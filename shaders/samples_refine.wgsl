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

@compute @workgroup_size(GROUP)
fn main(@builtin(workgroup_id) workgroup: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let thread = thread_of(unfold(workgroup), lane);
    if !thread.running || thread.row >= params.rows {
        return;
    }
    let column = order[thread.element] - params.first_terminal;
    let own_class = class_of(thread.base, thread.row);
    if column >= params.page_terminals || own_class == ALONE {
        return;
    }
    let symbol = symbols[column * params.rows + thread.row];
    var slot = scatter(own_class, symbol) % params.slots;
    var leader = thread.row;
    // At most half the slots are ever taken, so a search is a few steps long.
    for (var probe = 0u; probe < 4u * params.slots; probe++) {
        let claim = atomicCompareExchangeWeak(&state[slot_at(thread.base, slot)], 0u, thread.row + 1u);
        if claim.exchanged {
            break;
        }
        if claim.old_value != 0u {
            let holder = claim.old_value - 1u;
            if class_of(thread.base, holder) == own_class && symbols[column * params.rows + holder] == symbol {
                leader = holder;
                break;
            }
            slot = (slot + 1u) % params.slots;
        }
    }
    atomicStore(&state[next_class_at(thread.base, thread.row)], leader);
    let mass = rows[thread.row].mass;
    let accumulator = accumulator_at(thread.base, leader, params.step);
    let carry = u32(atomicAdd(&state[accumulator], mass.x) > ~mass.x);
    if mass.y + carry != 0u {
        atomicAdd(&state[accumulator + 1u], mass.y + carry);
    }
}
