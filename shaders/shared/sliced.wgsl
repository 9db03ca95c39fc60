// Numbers of at most 1 in size, to about 2⁻⁴⁴ or 2⁻⁵², from f32 and i32 alone.
//
// A number is cut into slices on the grids 2⁻¹¹ and 2⁻¹⁹, and the rest (Ozaki's splitting). In rows of
// length 1, products of the leading slices are exact in f32, and so are sums of up to 1,024 of them, in
// any order, fused or not. Those sums are then added as integers, so no compiler can lose their digits.
// Variant 1 has a third slice, on the grid 2⁻²⁷, whose sums are exact for up to 128 products.
//
// Matrices are tiles of 32 × 32, each column-major in fours. Only the lower triangle of tiles is
// stored, column by column. A page holds whole columns of tiles.

const SIDE: u32 = 32u;
const FINE: bool = VARIANT == 1u;
const QUADS: u32 = 256u;
const UNITS: f32 = 1073741824.0;
const UNIT: f32 = 1.0 / UNITS;

// Four numbers, each units · UNIT + rest.
struct Sliced {
    units: vec4<i32>,
    rest: vec4<f32>,
}

struct Slices {
    high: vec4<f32>,
    middle: vec4<f32>,
    // Zero but in variant 1.
    low: vec4<f32>,
    least: vec4<f32>,
}

// The tiles before a column, in a matrix of `side` tiles to a side.
fn column_start(column: u32, side: u32) -> u32 {
    return column * (2u * side + 1u - column) / 2u;
}

// The row and column of the tile that lies `offset` tiles after the start of column `first`, by bisection.
fn place_from(first: u32, offset: u32, side: u32) -> vec2<u32> {
    let tile = column_start(first, side) + offset;
    var low = first;
    var high = side;
    while high - low > 1u {
        let middle = (low + high) / 2u;
        if column_start(middle, side) <= tile {
            low = middle;
        } else {
            high = middle;
        }
    }
    return vec2(low + tile - column_start(low, side), low);
}

fn narrow(x: Sliced) -> vec4<f32> {
    return vec4<f32>(x.units) * UNIT + x.rest;
}

// Moves whole units out of the rest, which keeps it small and so exact.
fn carried(x: Sliced) -> Sliced {
    let carry = round(x.rest * UNITS);
    return Sliced(x.units + vec4<i32>(carry), x.rest - carry * UNIT);
}

fn sliced(x: Sliced) -> Slices {
    let top = (x.units + (1 << 18u)) >> vec4(19u);
    let left = x.units - top * (1 << 19u);
    let next = (left + (1 << 10u)) >> vec4(11u);
    let high = vec4<f32>(top) * (1.0 / 2048.0);
    let middle = vec4<f32>(next) * (1.0 / 524288.0);
    let last = left - next * (1 << 11u);
    let third = select(vec4(0), (last + 4) >> vec4(3u), FINE);
    let low = vec4<f32>(third) * (8.0 * UNIT);
    let least = vec4<f32>(last - third * 8) * UNIT + x.rest;
    return Slices(high, middle, low, least);
}

// One of four numbers, four times over.
fn spread(x: Slices, which: u32) -> Slices {
    return Slices(vec4(x.high[which]), vec4(x.middle[which]), vec4(x.low[which]), vec4(x.least[which]));
}

// Adds a · b to some sums, of which all but the last are exact.
fn add_product(sums: Slices, a: Slices, b: Slices) -> Slices {
    let high = sums.high + a.high * b.high;
    let middle = sums.middle + a.high * b.middle + a.middle * b.high;
    let least = sums.least + a.high * b.least + a.least * b.high;
    if !FINE {
        return Slices(high, middle, vec4(0.0), least + (a.middle + a.least) * (b.middle + b.least));
    }
    let low = sums.low + a.high * b.low + a.low * b.high + a.middle * b.middle;
    let tail = b.low + b.least;
    return Slices(high, middle, low, least + a.middle * tail + (a.low + a.least) * (b.middle + tail));
}

fn less(x: Sliced, sums: Slices) -> Sliced {
    // In 256ths of a unit.
    let low = select(vec4(0), vec4<i32>(sums.low * (256.0 * UNITS)), FINE);
    let whole = (low + 128) >> vec4(8u);
    let units = x.units - vec4<i32>(sums.high * UNITS) - vec4<i32>(sums.middle * UNITS) - whole;
    return carried(Sliced(units, x.rest - vec4<f32>(low - whole * 256) * (UNIT / 256.0) - sums.least));
}
