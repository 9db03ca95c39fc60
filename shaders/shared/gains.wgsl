// Gains as 64-bit integers, two words each. Integer addition is exact, so a total does not depend on
// the order in which threads arrive.

@group(0) @binding(2) var<storage, read_write> gains: array<atomic<u32>>;

fn add_gain(element: u32, amount: vec2<u32>) {
    var high = amount.y;
    if amount.x != 0u {
        high += u32(atomicAdd(&gains[2u * element], amount.x) > ~amount.x);
    }
    if high != 0u {
        atomicAdd(&gains[2u * element + 1u], high);
    }
}
