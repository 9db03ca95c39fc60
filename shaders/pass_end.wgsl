// Ends a pass by adding the round's nonce to a running sum, which the host keeps too. A pass that was dropped, or that ran
// on an earlier round's parameters, leaves the two sums apart.
//
// In and out: the `sum`.
// Dispatch: one thread.

struct Params { groups: u32, skipped: u32, nonce: u32 }

@group(0) @binding(2) var<storage, read_write> sum: array<u32>;

@compute @workgroup_size(1)
fn main() {
    sum[0] += params.nonce;
}
