//! Half the mean squared difference of two sensors, against their distance.

use super::likelihood::Sample;
use crate::base::simd::dot;
use crate::model::{field::Field, places::distance};

const BINS: usize = 16;

/// A variogram in one direction or in all, as points of distance and semivariance.
pub(crate) struct Variogram {
    pub direction: &'static str,
    pub empirical: Vec<[f64; 2]>,
    /// The field's, averaged over the same pairs.
    pub fitted: Vec<[f64; 2]>,
}

/// One for an isotropic field. Otherwise two, of the pairs nearer to its angle and of those nearer to square with it.
pub(crate) fn variograms(sample: &Sample<'_>, field: &Field) -> Vec<Variogram> {
    let (points, len, farthest) = (sample.points, sample.points.len(), 1.5 * sample.reach);
    let (scaled, axes) = (
        field.scaled(sample.frame, points),
        [0.0, 90.0].map(|turn| sample.frame.toward(field.angle + turn)),
    );
    // The pairs in each bin, and the sums of their distances and of both semivariances.
    let mut sums = [[[0.0; 4]; BINS]; 2];
    for (a, b) in (0..len).flat_map(|a| (0..a).map(move |b| (a, b))) {
        let (apart, moment) =
            (distance(&points[a], &points[b]), |i: usize, j: usize| sample.moments[i * len + j]);
        let [along, across] =
            axes.map(|axis| (dot(&points[a], &axis) - dot(&points[b], &axis)).abs());
        let Some(bin) = sums[usize::from(field.ratio < 1.0 && across > along)]
            .get_mut((apart / farthest * BINS as f64) as usize)
        else {
            continue;
        };
        let fitted = field.nugget
            + field.sill * (1.0 - field.kernel.correlation(distance(&scaled[a], &scaled[b])));
        let pair = [1.0, apart, (moment(a, a) + moment(b, b)) / 2.0 - moment(a, b), fitted];
        bin.iter_mut().zip(pair).for_each(|(sum, own)| *sum += own);
    }
    let directions: &[&'static str] =
        if field.ratio < 1.0 { &["along", "across"] } else { &["any direction"] };
    let variogram = |(&direction, bins): (&&'static str, [[f64; 4]; BINS])| {
        let means = |k: usize| {
            bins.iter()
                .filter(|bin| bin[0] > 0.0)
                .map(|bin| [bin[1] / bin[0], bin[k] / bin[0]])
                .collect()
        };
        Variogram { direction, empirical: means(2), fitted: means(3) }
    };
    directions.iter().zip(sums).map(variogram).collect()
}
