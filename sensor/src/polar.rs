//! The syndromes of a bit plane: Arıkan's transform, masked by a convolution, and sent by polarisation weight (He et al. 2017).

/// The most readings in a block.
pub const LONGEST_BLOCK: usize = 8192;
/// Each bit is masked by the parity of these among the 64 before it, with the latest lowest.
pub const MASK: u64 = 0x9e37_79b9_7f4a_7c15;
/// 256 × 2^(j/4), for bit j of an index.
const WEIGHTS: [u16; 13] = [256, 304, 362, 431, 512, 609, 724, 861, 1024, 1218, 1448, 1722, 2048];

/// The lower it is, the harder that bit of the transform is to predict.
pub fn weight(index: usize) -> u16 {
    WEIGHTS.iter().enumerate().map(|(bit, weight)| weight * (index >> bit & 1) as u16).sum()
}

/// The indices that a block's rows have, in rising order, under the next power of 2. The others hold zeros, and so does the
/// transform there. They are spread evenly, which keeps the weights in order (Bioglio, Gabry and Land 2017).
pub fn indices(len: usize) -> impl Iterator<Item = usize> {
    let whole = len.next_power_of_two();
    (0..whole)
        .filter(move |index| index.reverse_bits().unbounded_shr(usize::BITS - whole.ilog2()) < len)
}

pub fn mask(past: u64) -> bool {
    (past & MASK).count_ones() & 1 == 1
}

/// The masked transform of some bits. Bit i of the transform is the parity of those whose indices have every bit that i has.
pub fn syndromes(bits: impl ExactSizeIterator<Item = bool>, mut each: impl FnMut(usize, bool)) {
    let (mut words, len) = ([0u32; LONGEST_BLOCK / 32], bits.len().min(LONGEST_BLOCK));
    indices(len)
        .zip(bits)
        .for_each(|(index, bit)| words[index / 32] |= u32::from(bit) << (index % 32));
    let words = &mut words[..len.next_power_of_two().div_ceil(32)];
    for word in words.iter_mut() {
        for (half, lower) in
            [(1, 0x5555_5555), (2, 0x3333_3333), (4, 0x0f0f_0f0f), (8, 0x00ff_00ff), (16, 0xffff)]
        {
            *word ^= *word >> half & lower;
        }
    }
    for half in (0..8).map(|bit| 1 << bit) {
        (half..words.len())
            .filter(|index| index & half != 0)
            .for_each(|index| words[index - half] ^= words[index]);
    }
    let mut past = 0;
    for index in indices(len) {
        let bit = words[index / 32] >> (index % 32) & 1 == 1;
        each(index, bit ^ mask(past));
        past = past << 1 | u64::from(bit);
    }
}
