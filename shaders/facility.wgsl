// The gains of facility location. Each terminal that raises a row's best gains the rise.
//
// In: `order`, and a page of rows of `entries` in fixed point, a terminal's after another's.
// Out: `gains`.
// Dispatch: a thread for each order and row.

struct Params { groups: u32, skipped: u32, starts: u32, count: u32, rows: u32 }

@group(0) @binding(3) var<storage, read> order: array<u32>;
@group(0) @binding(4) var<storage, read> entries: array<vec2<u32>>;

@compute @workgroup_size(GROUP)
fn main(@builtin(workgroup_id) workgroup: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let index = unfold(workgroup) * GROUP + lane;
    let sequence = index / params.rows;
    if sequence >= params.count {
        return;
    }
    var best = vec2(0u);
    let end = table[params.starts + sequence + 1u];
    for (var element = table[params.starts + sequence]; element < end; element++) {
        let entry = entries[order[element] * params.rows + index % params.rows];
        if entry.y > best.y || (entry.y == best.y && entry.x > best.x) {
            add_gain(element, vec2(entry.x - best.x, entry.y - best.y - u32(entry.x < best.x)));
            best = entry;
        }
    }
}
