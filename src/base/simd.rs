//! Vector arithmetic, compiled for the widest instructions that the running processor has.

use pulp::{Arch, Simd, WithSimd};

/// Runs a loop nest that the compiler can vectorise. Everything it calls must be `inline(always)`.
macro_rules! vectorised {
    ($body:expr) => {
        pulp::Arch::new().dispatch($crate::base::simd::once(
            #[inline(always)]
            || $body,
        ))
    };
}
pub(crate) use vectorised;

/// A closure that could be called again is called once through a shim, which is compiled without the wider instructions.
#[inline(always)]
pub(crate) fn once<T, F: FnOnce() -> T>(body: F) -> F {
    body
}

/// Below this length, choosing an instruction set costs more than it saves.
const SHORT: usize = 12;

/// The inner product of two slices of one length.
#[inline]
pub(crate) fn dot(a: &[f64], b: &[f64]) -> f64 {
    struct Dot<'a>(&'a [f64], &'a [f64]);
    impl WithSimd for Dot<'_> {
        type Output = f64;
        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) -> f64 {
            let ((a, a_tail), (b, b_tail)) = (S::as_simd_f64s(self.0), S::as_simd_f64s(self.1));
            let ((a4, a1), (b4, b1)) = (a.as_chunks::<4>(), b.as_chunks::<4>());
            let mut sums = [simd.splat_f64s(0.0); 4];
            for (a, b) in a4.iter().zip(b4) {
                for k in 0..4 {
                    sums[k] = simd.mul_add_e_f64s(a[k], b[k], sums[k]);
                }
            }
            for (a, b) in a1.iter().zip(b1) {
                sums[0] = simd.mul_add_e_f64s(*a, *b, sums[0]);
            }
            let sum =
                simd.add_f64s(simd.add_f64s(sums[0], sums[1]), simd.add_f64s(sums[2], sums[3]));
            simd.reduce_sum_f64s(sum) + a_tail.iter().zip(b_tail).map(|(a, b)| a * b).sum::<f64>()
        }
    }
    debug_assert_eq!(a.len(), b.len());
    if a.len() < SHORT {
        return a.iter().zip(b).map(|(a, b)| a * b).sum();
    }
    Arch::new().dispatch(Dot(a, b))
}

/// y += factor · x.
#[inline]
pub(crate) fn add_scaled(y: &mut [f64], factor: f64, x: &[f64]) {
    #[inline(always)]
    fn run(y: &mut [f64], factor: f64, x: &[f64]) {
        for (y, x) in y.iter_mut().zip(x) {
            *y += factor * x;
        }
    }
    if y.len() < SHORT { run(y, factor, x) } else { vectorised!(run(y, factor, x)) }
}

/// Applies the plane rotation (cos, sin) to each pair (a, b).
#[inline]
pub(crate) fn rotate(a: &mut [f64], b: &mut [f64], cos: f64, sin: f64) {
    #[inline(always)]
    fn run(a: &mut [f64], b: &mut [f64], cos: f64, sin: f64) {
        for (a, b) in a.iter_mut().zip(b) {
            (*a, *b) = (cos * *a + sin * *b, cos * *b - sin * *a);
        }
    }
    if a.len() < SHORT { run(a, b, cos, sin) } else { vectorised!(run(a, b, cos, sin)) }
}

/// An integer that compares as the float does: the sign bit flipped, and every bit of a negative number.
#[inline]
pub(crate) fn ordered(key: f64) -> u64 {
    let bits = (key + 0.0).to_bits();
    bits ^ ((bits as i64 >> 63) as u64 | 1 << 63)
}

/// Zeros. Many are written by all threads, since the first touch of a page is slow.
pub(crate) fn zeros(len: usize) -> Vec<f64> {
    use rayon::iter::{IndexedParallelIterator, ParallelIterator, repeat_n};
    if len < 1 << 19 { vec![0.0; len] } else { repeat_n(0.0, len).with_min_len(1 << 18).collect() }
}

/// Asks for an item to be fetched into the cache. An index past the end is harmless.
#[inline(always)]
pub(crate) fn prefetch<T>(items: &[T], index: usize) {
    let address = items.as_ptr().wrapping_add(index);
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch reads nothing and never faults, and every x86-64 has SSE.
    unsafe {
        std::arch::x86_64::_mm_prefetch(address.cast(), std::arch::x86_64::_MM_HINT_T0);
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}

/// The largest weight, which turns an error in rate per weight into one in bits.
pub(crate) fn heaviest(weights: &[f64]) -> f64 {
    extreme(weights, 0.0, |own, best| own > best)
}

/// The least and the greatest of some numbers; the wrong way round if there are none.
pub(crate) fn ends(values: impl IntoIterator<Item = f64>) -> [f64; 2] {
    values.into_iter().fold([f64::MAX, f64::MIN], |[low, high], own| [low.min(own), high.max(own)])
}

pub(crate) fn lightest(weights: &[f64]) -> f64 {
    extreme(weights, f64::INFINITY, |own, best| own < best)
}

/// The size that `beats` all others, found in several lanes at once.
#[inline(always)]
fn extreme(values: &[f64], start: f64, beats: impl Fn(f64, f64) -> bool) -> f64 {
    let better = |best: f64, own: f64| if beats(own.abs(), best) { own.abs() } else { best };
    let (blocks, rest) = values.as_chunks::<16>();
    let mut lanes = [start; 16];
    if !blocks.is_empty() {
        vectorised!(for block in blocks {
            for (lane, &own) in lanes.iter_mut().zip(block) {
                *lane = better(*lane, own);
            }
        });
    }
    lanes.iter().chain(rest).copied().fold(start, better)
}

/// The largest size, or NaN if there is one. Sizes are ordered as their bits are, which compare far sooner.
#[inline(always)]
pub(crate) fn largest(values: impl IntoIterator<Item = f64>) -> f64 {
    f64::from_bits(values.into_iter().map(|own| own.abs().to_bits()).fold(0, u64::max))
}

/// A value held between two others, with no branch. NaN gives the lower.
#[inline(always)]
pub(crate) fn between(value: f64, least: f64, most: f64) -> f64 {
    let value = if value > least { value } else { least };
    if value < most { value } else { most }
}

/// A sum whose rounding error does not grow with the number of terms (Neumaier's method).
pub(crate) fn sum(values: impl IntoIterator<Item = f64>) -> f64 {
    let (mut total, mut lost) = (0.0f64, 0.0);
    for value in values {
        let next = total + value;
        lost += if total.abs() >= value.abs() {
            (total - next) + value
        } else {
            (value - next) + total
        };
        total = next;
    }
    if total.is_finite() { total + lost } else { total }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn dot_covers_every_tail() {
        for n in 0..80 {
            let a: Vec<f64> = (0..n).map(f64::from).collect();
            assert_eq!(dot(&a, &a), a.iter().map(|x| x * x).sum::<f64>());
        }
    }
}
