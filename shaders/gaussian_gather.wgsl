// Copies each job's minor into the work plane, in the job's order, padded with the identity.
// In variant 1 each position is a noisy reading, and the order is followed by a number for each: the
// variance of its noise; or else, for the difference of two readings of a terminal, minus its covariance
// with the first of them. Such a difference has a variance of 1, and is independent of all else.
//
// In: a page of the model plane, and the orders.
// Out: the entries of a page of the work plane that come from it.
// Dispatch: a workgroup a tile, and a thread a row; once for each pair of pages.

@group(0) @binding(2) var<storage, read> model: array<f32>;
@group(0) @binding(3) var<storage, read> order: array<u32>;
@group(0) @binding(4) var<storage, read_write> work: array<f32>;

const PADDING: u32 = 0xffffffffu;

var<workgroup> noises: array<f32, TILE>;
var<workgroup> across: array<u32, TILE>;

fn terminal_at(job: Job, position: u32) -> u32 {
    let index = position - job.pad;
    return select(PADDING, order[job.at + min(index, job.len - 1u)], index < job.len);
}

fn noise_at(job: Job, position: u32) -> f32 {
    if VARIANT == 0u || position >= job.len {
        return 0.0;
    }
    return bitcast<f32>(order[job.at + job.len + position]);
}

@compute @workgroup_size(TILE)
fn main(@builtin(workgroup_id) workgroup: vec3<u32>, @builtin(local_invocation_index) row: u32) {
    let found = locate(params.spans, params.count, unfold(workgroup));
    let job = job_at(found.span);
    let tile = job.work + found.offset - params.work_page;
    if unfold(workgroup) >= params.groups || tile >= params.page_tiles {
        return;
    }
    let place = place_of(found.offset);
    let terminal = terminal_at(job, place.x * TILE + row);
    across[row] = terminal_at(job, place.y * TILE + row);
    let noise = noise_at(job, place.x * TILE + row);
    noises[row] = noise_at(job, place.y * TILE + row);
    workgroupBarrier();
    for (var column = 0u; column < TILE; column++) {
        let other = across[column];
        let is_diagonal = place.x == place.y && row == column;
        let difference = select(0.0, -min(min(noise, noises[column]), 0.0), VARIANT == 1u);
        let padding = terminal == PADDING || other == PADDING || difference > 0.0;
        let fixed = select(select(0.0, difference, terminal == other), 1.0, is_diagonal);
        let entry = entry_of(terminal, other);
        let source = job.source + entry.x - params.other_page;
        let value = model[select(source * TILE_AREA + entry.y, 0u, padding || source >= params.page_tiles)];
        if padding || source < params.page_tiles {
            work[tile * TILE_AREA + column * TILE + row] = select(value + select(0.0, noise, is_diagonal), fixed, padding);
        }
    }
}
