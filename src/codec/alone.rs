//! What the sink knows of one sensor from its own past, and the decoder of its own code.

use faer::{Col, Mat, Side, linalg::solvers::Solve};
use fairsplit_sensor::own_code::{Coder, Interval, OwnCode};
use fairsplit_sensor::predictor::{PLACES, Predictor};
use fairsplit_sensor::wire::Announcement;

pub(super) const UNIT: f64 = (1 << PLACES) as f64;
/// A running scale moves this share of the way to each error's size, and is never less than `QUIET` steps.
const FOLLOWING: f64 = 1.0 / 12.0;
const QUIET: f64 = 0.2;
/// The ridge of every regression, in squared steps. It is under the quantiser's own noise, and steadies a stuck sensor.
pub(super) const RIDGE: f64 = 0.01;

#[derive(Clone)]
pub(super) struct Alone {
    pub code: OwnCode,
    /// By row of the window: the errors of that predictor.
    pub errors: Vec<f64>,
    /// Their median size.
    pub typical: f64,
    /// On the recent rows: the code's bits a reading, the announcements' activity in bits, and the unrest.
    pub cost: f64,
    pub activity: f64,
    pub unrest: Vec<f64>,
}

/// Solves normal equations, with a ridge. A failure gives zeros.
pub(super) fn regress(
    gram: impl Fn(usize, usize) -> f64,
    target: impl Fn(usize) -> f64,
    len: usize,
) -> Vec<f64> {
    let matrix = Mat::from_fn(len, len, |a, b| {
        if a == b { gram(a, a) * (1.0 + 1e-10) + RIDGE } else { gram(a, b) }
    });
    let solved = matrix.llt(Side::Lower).map(|factor| factor.solve(Col::from_fn(len, target)));
    solved.map_or(vec![0.0; len], |own| own.iter().copied().collect())
}

/// A predictor with some taps, for the row after some readings.
pub(super) fn predictor(taps: &[f64], past: &[f64]) -> Predictor {
    let mut own = Predictor { memory: taps.len(), ..Predictor::default() };
    own.taps
        .iter_mut()
        .zip(taps)
        .for_each(|(own, tap)| *own = (tap.clamp(-64.0, 64.0) * UNIT).round() as i32);
    own.past.iter_mut().zip(past.iter().rev()).for_each(|(own, past)| *own = *past as i32);
    own
}

/// The same predictor, for the row after other readings.
pub(super) fn after(own: Predictor, past: &[f64]) -> Predictor {
    Predictor { past: predictor(&[], past).past, ..own }
}

fn errors_of(mut predictor: Predictor, readings: &[f64]) -> Vec<f64> {
    let error = |reading: &f64| {
        let error = reading - predictor.mean() as f64 / UNIT;
        predictor.advance(*reading as i32);
        error
    };
    readings.iter().map(error).collect()
}

/// Each error's scale, as those before it show.
fn running<'a>(errors: impl Iterator<Item = &'a f64>, mut scale: f64) -> Vec<f64> {
    errors
        .map(|error| {
            let next = scale + FOLLOWING * (error.abs() - scale);
            std::mem::replace(&mut scale, next).max(QUIET)
        })
        .collect()
}

impl Alone {
    /// Before anything is known, a reading is predicted by the last.
    pub fn unknown() -> Self {
        let code = OwnCode { predictor: predictor(&[1.0], &[]), scale: 16 << PLACES, pace: 4 };
        Self {
            code,
            errors: Vec::new(),
            typical: 1.0,
            cost: 0.0,
            activity: 0.0,
            unrest: Vec::new(),
        }
    }

    /// The first `memory` readings are only a past. Rows are weighed by their running scale, as the code will weigh them.
    pub fn fit(column: &[f64], memory: usize, recent: usize, block: usize) -> Self {
        let (past, readings) = column.split_at(memory);
        let mut own = predictor(&[1.0][..memory.min(1)], past);
        for _ in 0..2 {
            let errors = errors_of(after(own, past), readings);
            let scales = running(errors.iter(), errors[0].abs());
            let weights: Vec<f64> = scales
                .iter()
                .zip(&errors)
                .map(|(scale, error)| (4.0 * scale * scale + error * error).recip())
                .collect();
            let (total, lagged) = (weights.iter().sum::<f64>(), |lag: usize| {
                &column[memory - lag..column.len() - lag]
            });
            let means: Vec<f64> = (0..=memory)
                .map(|lag| crate::base::simd::dot(lagged(lag), &weights) / total)
                .collect();
            let centred = |lag: usize| {
                lagged(lag)
                    .iter()
                    .zip(&weights)
                    .map(|(own, weight)| (own - means[lag]) * (weight / total).sqrt())
                    .collect()
            };
            let centred: Vec<Vec<f64>> = (0..=memory).map(centred).collect();
            let gram = |a: usize, b: usize| crate::base::simd::dot(&centred[a], &centred[b]);
            own = predictor(&regress(|a, b| gram(a + 1, b + 1), |a| gram(a + 1, 0), memory), past);
            own.intercept = (means[0] * UNIT
                - own
                    .taps
                    .iter()
                    .zip(&means[1..])
                    .map(|(&tap, mean)| f64::from(tap) * mean)
                    .sum::<f64>()) as i64;
        }
        let errors = errors_of(own, readings);
        let mut sizes: Vec<f64> = errors.iter().map(|own| own.abs()).collect();
        let typical = sizes.select_nth_unstable_by(errors.len() / 2, f64::total_cmp).1.max(QUIET);
        let (first, scales) =
            (readings.len() - recent, running(errors.iter().chain([&0.0]), typical));
        let latest: Vec<i32> = readings[first..].iter().map(|&own| own as i32).collect();
        let code = |row: usize, pace| OwnCode {
            predictor: after(own, &column[..memory + row]),
            scale: (scales[row] * UNIT) as i64,
            pace,
        };
        let (bytes, pace) = [3, 5]
            .map(|pace| (code(first, pace).encode(&latest, &mut []), pace))
            .into_iter()
            .min()
            .unwrap_or_default();
        let activity = latest
            .chunks(block)
            .map(|own| own.len() as f64 * f64::from(Announcement::of(0, own).activity) / 16.0)
            .sum::<f64>();
        let (cost, activity) = (8.0 * bytes as f64 / recent as f64, activity / recent as f64);
        Self {
            code: code(readings.len(), pace),
            cost,
            activity,
            unrest: unrest(&errors[first..], typical),
            errors,
            typical,
        }
    }

    /// The unrest of the block that follows the window.
    pub fn unrest_of(&self, readings: &[f64]) -> Vec<f64> {
        unrest(&errors_of(self.code.predictor, readings), self.typical)
    }
}

/// *Unrest* is log₂ of the errors' size around a row, over their typical size.
fn unrest(errors: &[f64], typical: f64) -> Vec<f64> {
    let start =
        |errors: &mut dyn Iterator<Item = &f64>| errors.take(8).map(|own| own.abs() / 8.0).sum();
    let (before, later) = (
        running(errors.iter(), start(&mut errors.iter())),
        running(errors.iter().rev(), start(&mut errors.iter().rev())),
    );
    let around = before
        .iter()
        .zip(later.iter().rev())
        .zip(errors)
        .map(|((a, b), own)| (a + b + FOLLOWING * own.abs()) / 2.0);
    around.map(|own| (own / typical).log2()).collect()
}

struct Decoder<'a>(Interval, u32, std::slice::Iter<'a, u8>);

impl Coder for Decoder<'_> {
    fn code(&mut self, chance: u32, _: bool) -> bool {
        let Self(interval, word, bytes) = self;
        let middle = interval.middle(chance);
        let decision = *word <= middle;
        interval.narrow(middle, decision, |_| {
            *word = *word << 8 | u32::from(*bytes.next().unwrap_or(&0))
        });
        decision
    }
}

/// Any bytes give some readings, so only the checksum says whether they are right.
pub(super) fn decode(code: OwnCode, block: &Announcement, bytes: &[u8]) -> Vec<i32> {
    let (len, mut readings, mut rest) = (usize::from(block.len), Vec::new(), bytes.iter());
    if bytes.len() == 4 * len {
        return bytes.as_chunks().0.iter().copied().map(i32::from_le_bytes).collect();
    }
    let word = u32::from_be_bytes([(); 4].map(|()| *rest.next().unwrap_or(&0)));
    code.walk(
        &mut Decoder(Interval(0, u32::MAX), word, rest),
        block.has_gaps,
        std::iter::repeat_n(0, len),
        |own| readings.push(own),
    );
    readings
}
