// Factors a small matrix in workgroup memory, with a thread a row. A workgroup may hold several.
//
// The kernel supplies `TRIANGLES`, the floats that its matrices need, and `entry_at`, which gives the
// thread's own row at a column.

var<workgroup> triangles: array<f32, TRIANGLES>;

// Returns the row's pivot. All threads must call it with one `len`; an idle one has a row past that.
fn eliminate(base: u32, len: u32, row: u32) -> f32 {
    let own = base + row * (row + 1u) / 2u;
    if row < len {
        triangles[own + row] = entry_at(row);
    }
    var pivot = 1.0;
    // Left-looking, and every thread works out the pivot for itself: one barrier a column.
    for (var column = 0u; column < len; column++) {
        workgroupBarrier();
        if row >= column && row < len {
            let above = base + column * (column + 1u) / 2u;
            var value = entry_at(column);
            var variance = triangles[above + column];
            for (var k = 0u; k < column; k++) {
                let along = triangles[above + k];
                value -= triangles[own + k] * along;
                variance -= along * along;
            }
            pivot = sqrt(max(variance, LEAST_VARIANCE));
            if row > column {
                triangles[own + column] = value / pivot;
            }
        }
    }
    return pivot;
}
