// Tiles that the threads hold as `Sums`, as factors of further products.

fn choose(otherwise: mat4x4<f32>, chosen: mat4x4<f32>, condition: bool) -> mat4x4<f32> {
    return mat4x4(
        select(otherwise[0], chosen[0], condition),
        select(otherwise[1], chosen[1], condition),
        select(otherwise[2], chosen[2], condition),
        select(otherwise[3], chosen[3], condition),
    );
}

fn stage_block(at: u32, block: mat4x4<f32>) {
    staged_left[at] = block[0];
    staged_left[at + 16u] = block[1];
    staged_left[at + 32u] = block[2];
    staged_left[at + 48u] = block[3];
}

// As `add_product`, with the left factor held by the threads. The right one may be the same.
fn add_held_product(before: Sums, lane: u32, left: Sums, right: u32, same: bool) -> Sums {
    var sums = before;
    for (var part = 0u; part < 4u; part++) {
        if lane / 32u == part % 2u {
            let at = (lane / 8u) % 4u * 64u + lane % 8u;
            stage_block(at, choose(left.top_left, left.top_right, part >= 2u));
            stage_block(at + 8u, choose(left.bottom_left, left.bottom_right, part >= 2u));
        }
        if same {
            workgroupBarrier();
        }
        for (var quad = lane; quad < STAGED; quad += 64u) {
            if same {
                staged_right[quad] = staged_left[quad];
            } else {
                staged_right[quad] = factor_at(right * TILE_QUADS + part * STAGED + quad);
            }
        }
        sums = add_staged(sums, lane);
    }
    return sums;
}
