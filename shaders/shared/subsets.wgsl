// What follows a user's `value`: the functions that it may call, and the kernel that calls it on prefixes. Its own names have
// a prefix, so that they meet none of the user's.
//
// In: `priority`, the user's numbers, and each order's first element, in the table.
// Out: two words an element: the value of its order up to there, and a count that shows that every loop ran to its end.
// Dispatch: a thread for each element from `first` on.

struct Subset { fairsplit_row: u32, fairsplit_least: u32 }

struct fairsplit_Params { groups: u32, skipped: u32, starts: u32, first: u32, elements: u32, terminals: u32, numbers: u32, count: u32, earliest: u32 }

@group(0) @binding(0) var<uniform> fairsplit_params: fairsplit_Params;
@group(0) @binding(1) var<storage, read> fairsplit_table: array<u32>;
@group(0) @binding(2) var<storage, read_write> fairsplit_values: array<vec2<u32>>;
@group(0) @binding(3) var<storage, read> fairsplit_priority: array<u32>;
// The user's numbers, and then a NaN.
@group(0) @binding(4) var<storage, read> fairsplit_data: array<f32>;

fn terminals() -> u32 {
    return fairsplit_params.terminals;
}

fn has(subset: Subset, i: u32) -> bool {
    return i < terminals() && fairsplit_priority[subset.fairsplit_row + i] >= subset.fairsplit_least;
}

fn data(k: u32) -> f32 {
    return fairsplit_data[select(fairsplit_params.numbers, k, k < fairsplit_params.numbers)];
}

@compute @workgroup_size(128)
fn fairsplit_main(@builtin(workgroup_id) workgroup: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let own = fairsplit_params;
    let element = own.first + (own.skipped + workgroup.y * 32768u + workgroup.x) * 128u + lane;
    if element >= own.elements {
        return;
    }
    var low = 0u;
    var high = own.count;
    while high - low > 1u {
        let middle = (low + high) / 2u;
        if fairsplit_table[own.starts + middle] <= element {
            low = middle;
        } else {
            high = middle;
        }
    }
    let found = bitcast<u32>(value(Subset(low * own.terminals, own.earliest - element)));
    // Some drivers give a thread a budget of iterations, and end every loop once that is spent. This loop then ends early
    // too. It counts the bits of a word that has five, which no compiler can know.
    var count = 0u;
    for (var rest = 0x1fu << (found & 7u); rest != 0u; rest &= rest - 1u) {
        count++;
    }
    fairsplit_values[element] = vec2(found, count);
}
