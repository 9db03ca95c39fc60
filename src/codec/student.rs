//! Student's density for a prediction's errors, and what it says of their bit planes.

use std::sync::OnceLock;

/// The degrees of freedom are one less than 2 to these, so that the density needs only squarings. With its constant.
const TAILS: [(u32, f64); 4] = [(2, 0.367_55), (3, 0.384_99), (4, 0.392_35), (6, 0.397_36)];
/// This much of a Cauchy density is added, for sudden events.
const EVENTS: f32 = 2e-5;
/// Wrapped densities are summed over so many periods on each side.
const PERIODS: i32 = 4;
/// Entropies are tabulated for planes of 2^−1 to 2^15 scales, at so many points to a doubling.
const TABLE: (f64, usize, usize) = (-1.0, 16, 8);

/// One of the tails.
#[derive(Clone, Copy, Default)]
pub(super) struct Student(usize);

/// The likeliest distribution of some errors.
pub(super) struct Likeliest {
    pub student: Student,
    pub scale: f64,
    /// Their mean cost under it, in bits.
    pub cost: f64,
}

impl Student {
    fn freedom(self) -> f64 {
        f64::from((1 << TAILS[self.0].0) - 1)
    }

    /// The likeliest scale, by a few steps of EM from a guess.
    pub fn scale_of(self, errors: &[f64], guess: f64, least: f64) -> f64 {
        let (freedom, mut square) = (self.freedom(), guess * guess);
        for _ in 0..4 {
            let weighed = errors
                .iter()
                .map(|error| error * error * square / (freedom * square + error * error));
            square =
                ((freedom + 1.0) * weighed.sum::<f64>() / errors.len() as f64).max(least * least);
        }
        square.sqrt()
    }

    pub fn fit(errors: &[f64], least: f64) -> Likeliest {
        let len = errors.len() as f64;
        let mut scale =
            (errors.iter().map(|own| own.abs().sqrt()).sum::<f64>() / len).powi(2).max(least);
        let fitted = (0..TAILS.len()).map(Self).map(|own| {
            let freedom = own.freedom();
            scale = own.scale_of(errors, scale, least);
            let surprise: f32 = errors
                .iter()
                .map(|error| ((1.0 + (error / scale).powi(2) / freedom) as f32).log2())
                .sum();
            let cost =
                f64::from(surprise) / len * (freedom + 1.0) / 2.0 + (scale / TAILS[own.0].1).log2();
            Likeliest { student: own, scale, cost }
        });
        fitted.min_by(|a, b| a.cost.total_cmp(&b.cost)).unwrap_or(Likeliest {
            student: Self(0),
            scale: least,
            cost: 0.0,
        })
    }

    /// The densities, but for a constant, at an offset plus the even multiples of a stride, and plus the odd ones. All is in scales.
    #[inline(always)]
    pub fn wrapped(self, offset: f32, stride: f32) -> [f32; 2] {
        const POINTS: usize = 4 * PERIODS as usize;
        let nearest = offset - 2.0 * stride * (offset / stride / 2.0).floor();
        let squares: [f32; POINTS] = std::array::from_fn(|k| {
            (nearest + stride * (k as i32 - 2 * PERIODS - 1) as f32).powi(2)
        });
        let (mut powers, freedom) = ([0.0; POINTS], self.freedom() as f32);
        powers
            .iter_mut()
            .zip(squares)
            .for_each(|(own, square)| *own = freedom / (freedom + square));
        // Numbers that are too small to matter would be slow.
        (1..TAILS[self.0].0)
            .for_each(|_| powers = powers.map(|own| if own > 1e-15 { own * own } else { 0.0 }));
        powers.iter_mut().zip(squares).for_each(|(own, square)| *own += EVENTS / (1.0 + square));
        [1, 0].map(|first| powers[first..].iter().step_by(2).sum())
    }

    /// The entropy of a plane given the lower ones, where its bit is worth 2 to some power of the scale.
    pub fn entropy(self, power: f64) -> f64 {
        static TABLES: [OnceLock<Vec<f64>>; TAILS.len()] = [const { OnceLock::new() }; TAILS.len()];
        let (first, doublings, each) = TABLE;
        let entry = |k: usize| {
            let (stride, mut mass, mut entropy) =
                ((first + k as f64 / each as f64).exp2(), 0.0, 0.0);
            // The points crowd towards 0, where the density is.
            for point in (0..200).map(|k| (f64::from(k) + 0.5) / 200.0) {
                let [a, b] = self
                    .wrapped((stride / 2.0 * point.powi(3)) as f32, stride as f32)
                    .map(|own| f64::from(own) * point * point);
                (mass, entropy) =
                    (mass + a + b, entropy + a * (1.0 + b / a).log2() + b * (1.0 + a / b).log2());
            }
            entropy / mass
        };
        let table = TABLES[self.0].get_or_init(|| (0..=doublings * each).map(entry).collect());
        let place = ((power - first) * each as f64).clamp(0.0, (doublings * each) as f64 - 1e-9);
        table[place as usize] + place.fract() * (table[place as usize + 1] - table[place as usize])
    }
}
