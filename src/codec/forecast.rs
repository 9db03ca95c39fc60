//! The regression of one sensor on its own past and on sensors that are decoded before it.

use super::alone::{UNIT, after, predictor, regress};
use super::planes::Expected;
use super::student::{Likeliest, Student};
use super::window::{Model, ROWS_A_COEFFICIENT, Window};
use crate::base::simd::add_scaled;
use fairsplit_sensor::predictor::Predictor;

/// The most sensors that one is predicted from, and how many of the most alike say where it is restless.
const NEIGHBOURS: usize = 32;
const RESTLESS: usize = 8;
/// The powers of their unrest that the errors' scale may follow.
const POWERS: [f64; 4] = [0.0, 0.35, 0.7, 1.0];
/// This much of the neighbours' surprise is taken to be a sensor's too.
const SHARED: f64 = 0.6;
/// This much of a change in activity that the neighbours do not explain reaches the errors, beyond so much that is chance.
const UNEXPLAINED: (f64, f64) = (0.45, 0.05);
/// No scale is less than this many steps, since the sensor's rounding alone leaves more.
const LEAST_SCALE: f64 = 0.2;

/// A sensor whose present block is known.
pub(super) struct Decoded {
    /// With each gap held.
    pub values: Vec<f64>,
    pub unrest: Vec<f64>,
    /// log₂ of its errors' size over their forecast one, if it had a forecast.
    pub surprise: Option<f64>,
}

pub(super) struct Forecast {
    /// The most alike first.
    pub neighbours: Vec<usize>,
    /// For each, one for each of the window's starts.
    coefficients: Vec<f64>,
    intercept: f64,
    predictor: Predictor,
    student: Student,
    power: f64,
    /// log₂ of the scale where the neighbours have no unrest.
    spread: f64,
    /// On the recent rows: the neighbours' mean unrest, and the bits a reading that an ideal code would take.
    unrest: f64,
    pub cost: f64,
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

impl Forecast {
    /// None if there is no sensor among the `earlier` ones, or too few rows for one.
    pub fn new(
        window: &Window,
        model: &Model,
        sensor: usize,
        mut earlier: Vec<usize>,
    ) -> Option<Self> {
        let (memory, alike) = (window.memory, &model.alike);
        let correlation =
            |&other: &usize| alike[(sensor, other)].abs() / (alike[(other, other)] + 1e-3).sqrt();
        earlier.sort_by(|a, b| correlation(b).total_cmp(&correlation(a)));
        earlier.truncate(NEIGHBOURS.min(model.rows / ROWS_A_COEFFICIENT / window.starts().count()));
        earlier.first()?;
        let others = earlier.iter().flat_map(|&other| {
            (0..window.starts().count()).map(move |lag| model.index(other, lag))
        });
        let inputs: Vec<usize> =
            (1..=memory).map(|lag| model.index(sensor, lag)).chain(others).collect();
        let mut all = regress(
            |a, b| model.gram[(inputs[a], inputs[b])],
            |a| model.gram[(inputs[a], sensor)],
            inputs.len(),
        );
        let (column, first) = (&window.columns[sensor], memory + model.rows - model.recent);
        let predictor = predictor(&all[..memory], column);
        all.iter_mut()
            .zip(&predictor.taps[..memory])
            .for_each(|(own, &tap)| *own = f64::from(tap) / UNIT);
        let intercept = model.means[sensor]
            - all.iter().zip(&inputs).map(|(own, &input)| own * model.means[input]).sum::<f64>();
        let student = Student::default();
        let mut own = Self {
            neighbours: earlier,
            coefficients: all.split_off(memory),
            intercept,
            predictor,
            student,
            power: 0.0,
            spread: 0.0,
            unrest: 0.0,
            cost: 0.0,
        };

        let means = own
            .means(window, model.recent, |other| [&[], &window.columns[other][first - memory..]]);
        let mut past = after(predictor, &column[..first]);
        let errors: Vec<f64> = column[first..]
            .iter()
            .zip(means)
            .map(|(&reading, mean)| f64::from(past.residual(reading as i32)) - mean)
            .collect();
        let unrest = own.unrest_of(model.recent, |other| &model.alone[other].unrest);
        let scaled = |power: f64| {
            errors
                .iter()
                .zip(&unrest)
                .map(|(error, unrest)| error * f64::from(((-power * unrest) as f32).exp2()))
                .collect::<Vec<f64>>()
        };
        own.unrest = mean(&unrest);
        let cost = |power: f64| {
            (
                scaled(power).iter().map(|own| own.abs()).sum::<f64>().log2() + power * own.unrest,
                power,
            )
        };
        own.power = POWERS.map(cost).into_iter().min_by(|a, b| a.0.total_cmp(&b.0))?.1;
        let Likeliest { student, scale, cost } = Student::fit(&scaled(own.power), LEAST_SCALE);
        // The errors on the rows of a fit are smaller than those on new rows, by Akaike's factor.
        let share = inputs.len() as f64 / model.rows as f64;
        let flattery = ((1.0 + share) / (1.0 - share)).log2() / 2.0;
        Some(Self {
            student,
            spread: scale.log2() + flattery,
            cost: cost + own.power * own.unrest + flattery,
            ..own
        })
    }

    /// The residuals' means on some rows. `column` gives a neighbour's readings there, after as many as the memory.
    fn means<'a>(
        &self,
        window: &Window,
        len: usize,
        column: impl Fn(usize) -> [&'a [f64]; 2],
    ) -> Vec<f64> {
        let mut means = vec![self.intercept; len];
        for (&other, coefficients) in
            self.neighbours.iter().zip(self.coefficients.chunks(window.starts().count()))
        {
            let column = window.extended(&column(other));
            coefficients
                .iter()
                .zip(window.starts())
                .for_each(|(&own, start)| add_scaled(&mut means, own, &column[start..][..len]));
        }
        means
    }

    fn unrest_of<'a>(&self, len: usize, unrest: impl Fn(usize) -> &'a [f64]) -> Vec<f64> {
        let (nearest, mut total) =
            (&self.neighbours[..self.neighbours.len().min(RESTLESS)], vec![0.0; len]);
        nearest.iter().for_each(|&other| {
            add_scaled(&mut total, (nearest.len() as f64).recip(), unrest(other))
        });
        total
    }

    /// For the present block, once the neighbours are decoded. `livelier` is the rise in the sensor's own activity. Also
    /// returns the part of the spreads that is only the neighbours' surprise.
    pub fn expect<'a>(
        &self,
        window: &Window,
        len: usize,
        livelier: f64,
        decoded: impl Fn(usize) -> &'a Decoded,
    ) -> (Expected, f64) {
        let past =
            |other: usize| &window.columns[other][window.columns[other].len() - window.memory..];
        let means = self.means(window, len, |other| [past(other), &decoded(other).values]);
        let unrest = self.unrest_of(len, |other| &decoded(other).unrest);
        let surprises: Vec<f64> = self
            .neighbours
            .iter()
            .filter_map(|&other| decoded(other).surprise)
            .take(RESTLESS)
            .collect();
        let shared = SHARED * surprises.iter().sum::<f64>() / (surprises.len() as f64 + 1.0);

        let unexplained = livelier - self.power * (mean(&unrest) - self.unrest);
        let spread = self.spread
            + shared
            + UNEXPLAINED.0 * (unexplained - unexplained.clamp(-UNEXPLAINED.1, UNEXPLAINED.1));
        let mut spreads: Vec<f64> = unrest
            .iter()
            .map(|own| (spread + self.power * own).clamp(LEAST_SCALE.log2(), 32.0))
            .collect();
        // The last rows have less to look ahead to.
        spreads.iter_mut().rev().take(window.ahead()).for_each(|own| *own += 1.0);
        (Expected { predictor: self.predictor, student: self.student, means, spreads }, shared)
    }
}

/// log₂ of the size of a block's errors, over the expected one.
pub(super) fn surprise(expected: &Expected, readings: &[i32]) -> f64 {
    let (Expected { means, spreads, student, .. }, mut predictor) = (expected, expected.predictor);
    let scaled = |((&reading, mean), spread): ((&i32, &f64), &f64)| {
        (f64::from(predictor.residual(reading)) - mean) / spread.exp2()
    };
    student
        .scale_of(
            &readings.iter().zip(means).zip(spreads).map(scaled).collect::<Vec<f64>>(),
            1.0,
            1e-3,
        )
        .log2()
}
