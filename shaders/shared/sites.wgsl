// The correlation of two sites, to about 2⁻⁴⁹, in integers. Floats only guess the digits of a square root.
//
// A number has four digits of base 2¹⁴, all after the point. The last three lie within ±2¹³, so sums of
// products of digits fit in a word. Lengths are in units of 64 ranges.

alias Digits = vec4<i32>;

struct Site {
    x: Digits,
    y: Digits,
    z: Digits,
    // The reciprocal of its deviation.
    scale: Digits,
}

const TERMS: u32 = 8u;

@group(0) @binding(2) var<storage, read> sites: array<Site>;
// For each sixteenth of a range, the kernel as a polynomial on [−1, 1], highest power first. Past the last it is 0.
@group(0) @binding(3) var<storage, read> pieces: array<array<Digits, TERMS>>;

const BASE: i32 = 16384;
const DIGIT: f32 = 1.0 / 16384.0;

// The square of a length, exactly. It is `high` · 2⁻¹⁴ + `low` · 2⁻⁵⁶, and the first digit of `low` starts at 0.
struct Square {
    high: Digits,
    low: Digits,
}

fn carry(digit: i32) -> i32 {
    return (digit + BASE / 2) >> 14u;
}

fn balanced(a: Digits) -> Digits {
    let w = carry(a.w);
    let z = carry(a.z + w);
    let y = carry(a.y + z);
    return a + Digits(y, z, w, 0) - BASE * Digits(0, y, z, w);
}

fn roughly(a: Digits) -> f32 {
    return DIGIT * (f32(a.x) + DIGIT * (f32(a.y) + DIGIT * (f32(a.z) + DIGIT * f32(a.w))));
}

fn digits_of(value: f32) -> Digits {
    let x = value / DIGIT;
    let y = (x - round(x)) / DIGIT;
    let z = (y - round(y)) / DIGIT;
    let w = (z - round(z)) / DIGIT;
    return Digits(round(vec4(x, y, z, w)));
}

// a · b + c
fn times_plus(a: Digits, b: Digits, c: Digits) -> Digits {
    return balanced(c + Digits(0, a.x * b.x, dot(a.xy, b.yx), dot(a.xyz, b.zyx) + carry(dot(a, b.wzyx))));
}

// sum + sign · a²
fn plus_square(sum: Square, sign: i32, a: Digits) -> Square {
    return Square(
        sum.high + sign * Digits(a.x * a.x, dot(a.xy, a.yx), dot(a.xyz, a.zyx), dot(a, a.wzyx)),
        sum.low + sign * Digits(0, dot(a.yzw, a.wzy), dot(a.zw, a.wz), a.w * a.w),
    );
}

// The digits cancel as integers first, so a small difference of squares keeps its precision.
fn rough_square(square: Square) -> f32 {
    let low = balanced(square.low);
    let high = balanced(square.high + Digits(0, 0, 0, low.x));
    return DIGIT * (roughly(high) + DIGIT * DIGIT * DIGIT * roughly(Digits(0, low.yzw)));
}

// Each correction, from the exact residual, adds about 21 bits.
fn root(square: Square) -> Digits {
    let rough = sqrt(max(rough_square(square), 1e-35));
    var found = digits_of(rough);
    for (var turn = 0u; turn < 2u; turn++) {
        found = balanced(found + digits_of(0.5 * rough_square(plus_square(square, -1, found)) / rough));
    }
    return found;
}

// An entry of the matrix with a unit diagonal, padded with the identity.
fn correlation(row: u32, column: u32) -> Digits {
    if row == column || max(row, column) >= arrayLength(&sites) {
        return Digits(select(0, BASE, row == column), 0, 0, 0);
    }
    let a = sites[row];
    let b = sites[column];
    let x = balanced(a.x - b.x);
    let y = balanced(a.y - b.y);
    let z = balanced(a.z - b.z);
    let count = i32(arrayLength(&pieces));
    if max(abs(x.x), max(abs(y.x), abs(z.x))) > 16 * count {
        return Digits();
    }
    let apart = root(plus_square(plus_square(plus_square(Square(), 1, x), 1, y), 1, z));
    // Rounded down, since a kernel may have a kink where pieces meet.
    let piece = max(apart.x - i32(roughly(Digits(0, apart.yzw)) < 0.0), 0) / 16;
    if piece >= count {
        return Digits();
    }
    let along = balanced((apart - Digits(16 * piece + 8, 0, 0, 0)) * (BASE / 8));
    var value = pieces[piece][0];
    for (var term = 1u; term < TERMS; term++) {
        value = times_plus(value, along, pieces[piece][term]);
    }
    return times_plus(times_plus(value, a.scale, Digits()), b.scale, Digits());
}
