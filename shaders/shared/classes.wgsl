// The partition of a table's rows by the symbols seen so far, one for each order in the batch.
//
// A class is named by one of its rows. An order's state holds, for each row: its class, its class
// after this step, its class's mass as an f32, and two 64-bit accumulators of mass that steps use in
// turn. After those comes an open-addressing table of `slots` words.

struct Params {
    groups: u32,
    skipped: u32,
    // The orders' first elements, with one more for the end.
    starts: u32,
    rows: u32,
    slots: u32,
    step: u32,
    // The first terminal in the bound page of symbols, and the terminals in a page.
    first_terminal: u32,
    page_terminals: u32,
    // One over the total mass.
    scale: f32,
}

struct Row {
    first_class: u32,
    first_mass: f32,
    mass: vec2<u32>,
}

@group(0) @binding(3) var<storage, read> rows: array<Row>;
@group(0) @binding(4) var<storage, read_write> state: array<atomic<u32>>;

// The class of a row that shares it with no other, and so can add no more entropy.
const ALONE: u32 = 0xffffffffu;

struct Thread {
    row: u32,
    // The order's state, and its element at this step.
    base: u32,
    element: u32,
    // Whether the order is that long, which is the same for the whole workgroup.
    running: bool,
}

fn thread_of(group: u32, lane: u32) -> Thread {
    let groups = (params.rows + GROUP - 1u) / GROUP;
    let sequence = group / groups;
    let element = table[params.starts + sequence] + params.step;
    let running = group < params.groups && element < table[params.starts + sequence + 1u];
    return Thread((group % groups) * GROUP + lane, sequence * (7u * params.rows + params.slots), element, running);
}

fn class_at(base: u32, row: u32) -> u32 {
    return base + row;
}

fn next_class_at(base: u32, row: u32) -> u32 {
    return base + params.rows + row;
}

fn class_mass_at(base: u32, row: u32) -> u32 {
    return base + 2u * params.rows + row;
}

fn accumulator_at(base: u32, row: u32, step: u32) -> u32 {
    return base + (3u + 2u * (step % 2u)) * params.rows + 2u * row;
}

fn slot_at(base: u32, slot: u32) -> u32 {
    return base + 7u * params.rows + slot;
}
