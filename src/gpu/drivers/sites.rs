//! Sites on the device, which forms their matrix itself. `shaders/shared/sites.wgsl` has the method.

use crate::base::error::Result;
use crate::gpu::runtime::{kernel::Kernel, round::Round, stream::Stream};
use crate::model::covariance::matrix::{Arranged, Correlations, Entries, Matrix};
use crate::model::covariance::sites::Bounds;
use crate::model::covariance::sites::Sites;
use std::f64::consts::PI;
use wgpu::Buffer;

/// The device's operations for each entry.
pub(crate) const FORMING: f64 = 500.0;
/// A number's last digit, and the shader's unit of length in ranges.
const LAST_DIGIT: f64 = 1.0 / (1u64 << 56) as f64;
const LENGTH: f64 = 64.0;
/// Coordinates' first digits overflow beyond this many ranges.
const WIDEST: f64 = (1 << 22) as f64;
/// Every kernel is under 2⁻⁵¹ at this many ranges.
const FAR: f64 = 36.0;
/// Polynomials in a range, and the terms of each. They follow every kernel to about 2⁻⁵⁰.
const PIECES: f64 = 16.0;
const TERMS: usize = 8;

pub(crate) struct Placed {
    sites: Buffer,
    pieces: Buffer,
}

/// The device's operations in forming a matrix.
pub(crate) fn forming(matrix: &Matrix) -> f64 {
    let each = if matches!(matrix.entries, Entries::Sites(_)) { FORMING } else { 0.0 };
    each * (matrix.len() as f64).powi(2) / 2.0
}

/// A value in last digits.
fn whole(value: f64) -> i128 {
    (value / LAST_DIGIT).round() as i128
}

fn digits(mut whole: i128) -> [u32; 4] {
    let mut digits = [0; 4];
    for digit in digits[1..].iter_mut().rev() {
        let carry = (whole + (1 << 13)) >> 14;
        (*digit, whole) = ((whole - (carry << 14)) as u32, carry);
    }
    digits[0] = whole as u32;
    digits
}

/// Turns a polynomial's values at some nodes into its coefficients, lowest power first (Björck and Pereyra).
fn interpolate(nodes: &[f64; TERMS], values: &mut [f64; TERMS]) {
    for gap in 1..TERMS {
        for k in (gap..TERMS).rev() {
            values[k] = (values[k] - values[k - 1]) / (nodes[k] - nodes[k - gap]);
        }
    }
    for (first, node) in nodes[..TERMS - 1].iter().enumerate().rev() {
        (first..TERMS - 1).for_each(|k| values[k] -= node * values[k + 1]);
    }
}

/// The kernel up to a distance, interpolated at Chebyshev's nodes.
fn pieces(sites: &Sites, reach: f64) -> Vec<u32> {
    let nodes: [f64; TERMS] = std::array::from_fn(|k| (PI * (k as f64 + 0.5) / TERMS as f64).cos());
    let squares =
        |piece| nodes.map(|node| ((f64::from(piece) + 0.5 + node / 2.0) / PIECES).powi(2));
    let mut pieces: Vec<[f64; TERMS]> = (0..=(reach * PIECES) as u32).map(squares).collect();
    sites.correlate(pieces.as_flattened_mut());
    pieces.iter_mut().for_each(|values| interpolate(&nodes, values));
    pieces.iter().flat_map(|terms| terms.iter().rev()).flat_map(|&t| digits(whole(t))).collect()
}

impl Placed {
    /// None if the host is to form the matrix: it is a stored one, or its sites do not fit.
    pub fn new(stream: &Stream, matrix: &Correlations<'_>) -> Result<Option<Self>> {
        let Arranged::Sites(sites) = &matrix.arranged else { return Ok(None) };
        let Bounds { corner, extent } = sites.bounds();
        let pieces = pieces(sites, FAR.min(2.0 * extent));
        let fits = extent < WIDEST && corner.iter().all(|least| least.is_finite());
        if !fits || pieces.len().max(16 * matrix.len()) > stream.binding_words {
            return Ok(None);
        }
        // Subtracting in f64 may round. Whole ranges come off first, so that the rest fits an integer.
        let place = |x: f64, least: f64| {
            whole((x.trunc() - least.trunc()) / LENGTH) + whole(x.fract() / LENGTH)
        };
        let site = |(site, &scale): (usize, &f64)| {
            let [x, y, z] = [0, 1, 2].map(|axis| place(sites.axes[axis][site], corner[axis]));
            [x, y, z, whole(scale)].map(digits)
        };
        let words: Vec<[[u32; 4]; 4]> = matrix.scales.iter().enumerate().map(site).collect();
        let sites = stream.resident(bytemuck::cast_slice(&words))?;
        Ok(Some(Self { sites, pieces: stream.resident(&pieces)? }))
    }

    /// Has a kernel fill a page with some entries, `each` of them for a workgroup.
    pub fn record(
        &self,
        round: &mut Round,
        kernel: Kernel,
        page: &Buffer,
        [entries, each]: [usize; 2],
        parameters: &[u32],
    ) {
        let buffers = [&self.sites, &self.pieces, page];
        round.dispatch_costing(kernel, &buffers, entries / each, parameters, FORMING * each as f64);
    }
}
