// One column of Gaussian elimination over GF(2), for every order at once.
//
// A column's pivot is the earliest unused row that has it, and only later rows are changed, so the
// pivots among an order's first terminals count their rank. Step 0 copies the rows. Step c + 1
// eliminates column c. Each step then holds the election for the next column.
//
// In: `order`, `priority`, and the model: each row's terminal, each terminal's first row, and the rows.
// In and out: `state`, by order, which starts cleared: a vote for each column, a used flag for each
// row, and the rows. Rows are stored word by word across all rows, so that threads read side by side.
// Out: `gains`, the pivots of each terminal.
// Dispatch: a thread for each order and row, in whole workgroups for each order.

struct Params {
    groups: u32,
    skipped: u32,
    starts: u32,
    count: u32,
    terminals: u32,
    rows: u32,
    columns: u32,
    // The most rows that one terminal has.
    most: u32,
    step: u32,
}

@group(0) @binding(3) var<storage, read> order: array<u32>;
@group(0) @binding(4) var<storage, read> priority: array<u32>;
@group(0) @binding(5) var<storage, read> model: array<u32>;
@group(0) @binding(6) var<storage, read_write> state: array<atomic<u32>>;

fn has(matrix: u32, row: u32, column: u32) -> bool {
    return ((atomicLoad(&state[matrix + (column / 32u) * params.rows + row]) >> (column % 32u)) & 1u) == 1u;
}

// Takes a row through the step, and returns its vote for the next column, or 0.
fn advance(sequence: u32, row: u32, votes: u32) -> u32 {
    let words = (params.columns + 31u) / 32u;
    let used = votes + params.columns;
    let matrix = used + params.rows;
    let terminal = model[row];
    let own = priority[sequence * params.terminals + terminal];
    if own == 0u || atomicLoad(&state[used + row]) != 0u {
        return 0u;
    }
    let start = table[params.starts + sequence];
    let vote = ~((EARLIEST - own - start) * params.most + row - model[params.rows + terminal]);
    if params.step == 0u {
        for (var word = 0u; word < words; word++) {
            let at = word * params.rows + row;
            atomicStore(&state[matrix + at], model[params.rows + params.terminals + at]);
        }
    } else if has(matrix, row, params.step - 1u) {
        let winner = atomicLoad(&state[votes + params.step - 1u]);
        if winner == vote {
            atomicStore(&state[used + row], 1u);
            add_gain(EARLIEST - own, vec2(1u, 0u));
            return 0u;
        }
        let pivot = model[params.rows + order[start + ~winner / params.most]] + ~winner % params.most;
        for (var word = (params.step - 1u) / 32u; word < words; word++) {
            let at = matrix + word * params.rows;
            atomicStore(&state[at + row], atomicLoad(&state[at + row]) ^ atomicLoad(&state[at + pivot]));
        }
    }
    if params.step < params.columns && has(matrix, row, params.step) {
        return vote;
    }
    return 0u;
}

// A workgroup holds its own election first, so a column's word takes one atomic from each.
var<workgroup> best: atomic<u32>;

@compute @workgroup_size(GROUP)
fn main(@builtin(workgroup_id) workgroup: vec3<u32>, @builtin(local_invocation_index) lane: u32) {
    let groups = (params.rows + GROUP - 1u) / GROUP;
    let sequence = unfold(workgroup) / groups;
    let row = (unfold(workgroup) % groups) * GROUP + lane;
    let votes = sequence * (params.columns + (1u + (params.columns + 31u) / 32u) * params.rows);
    if lane == 0u {
        atomicStore(&best, 0u);
    }
    workgroupBarrier();
    if sequence < params.count && row < params.rows {
        let vote = advance(sequence, row, votes);
        if vote > atomicLoad(&best) {
            atomicMax(&best, vote);
        }
    }
    workgroupBarrier();
    if lane == 0u && atomicLoad(&best) != 0u {
        atomicMax(&state[votes + params.step], atomicLoad(&best));
    }
}
