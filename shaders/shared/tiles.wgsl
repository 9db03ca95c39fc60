// Matrices as tiles of 64 × 64, each column-major, with only the lower triangle of tiles stored, row
// by row. A plane of tiles may be larger than a binding, so a kernel is dispatched once for each page
// of it, and leaves alone the tiles of other pages.

const TILE: u32 = 64u;
const TILE_AREA: u32 = 4096u;

struct Params {
    groups: u32,
    skipped: u32,
    // The jobs' descriptions, and their first workgroups.
    jobs: u32,
    spans: u32,
    count: u32,
    // The column of tiles that is being eliminated.
    step: u32,
    // The first tiles of the bound page of the work plane and of any other, and the tiles in a page.
    work_page: u32,
    other_page: u32,
    page_tiles: u32,
}

// One matrix to factor, wholly or in part.
struct Job {
    // The minor's first tile in the model plane.
    source: u32,
    // Its order in the order buffer, which is also its place among the pivots.
    at: u32,
    len: u32,
    // Rows of the identity put first, so that a partial elimination ends on a tile's edge.
    pad: u32,
    // Its first tile in the work plane, and its first row in the panel.
    work: u32,
    panel: u32,
    // Columns of tiles to eliminate.
    steps: u32,
    // Where its Schur complement goes in the model plane.
    destination: u32,
}

fn job_at(index: u32) -> Job {
    let at = params.jobs + 8u * index;
    return Job(
        table[at], table[at + 1u], table[at + 2u], table[at + 3u],
        table[at + 4u], table[at + 5u], table[at + 6u], table[at + 7u],
    );
}

fn tile_of(row: u32, column: u32) -> u32 {
    return row * (row + 1u) / 2u + column;
}

// The panel has two tiles for each row: the factor's, in the latest even and odd columns.
fn panel_tile(job: Job, row: u32, which: u32) -> u32 {
    return 2u * (job.panel + row) + which;
}

// The row and column of a tile. The square root may be off by one, which the integers correct.
fn place_of(tile: u32) -> vec2<u32> {
    var row = u32((sqrt(8.0 * f32(tile) + 1.0) - 1.0) * 0.5);
    if tile_of(row, 0u) > tile {
        row -= 1u;
    } else if tile_of(row + 1u, 0u) <= tile {
        row += 1u;
    }
    return vec2(row, tile - tile_of(row, 0u));
}

// The tile, and the place in it, of an entry of a symmetric matrix.
fn entry_of(a: u32, b: u32) -> vec2<u32> {
    let row = max(a, b);
    let column = min(a, b);
    return vec2(tile_of(row / TILE, column / TILE), (column % TILE) * TILE + row % TILE);
}
