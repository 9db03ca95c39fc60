//! Twelve kinds of layout that people plant, each under a seeded kernel, step, nugget and weights.

use rand::{RngExt, SeedableRng, seq::IndexedRandom};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use std::f64::consts::{PI, TAU};

pub const KINDS: [&str; 12] = [
    "grid", "moved", "holes", "thinned", "pairs", "clusters", "strings", "rows", "cube", "ring",
    "sphere", "uniform",
];

pub struct Planted {
    pub kind: &'static str,
    pub places: Vec<[f64; 3]>,
    pub weights: Vec<f64>,
    /// The field and the step, as the command takes them.
    pub options: String,
}

fn lattice(counts: [usize; 3], spacings: [f64; 3]) -> Vec<[f64; 3]> {
    let [rows, columns, depth] = counts;
    let place = |k: usize| {
        let whole = [k / (columns * depth), k / depth % columns, k % depth];
        [0, 1, 2].map(|axis| whole[axis] as f64 * spacings[axis])
    };
    (0..rows * columns * depth).map(place).collect()
}

/// About so many sites, `spacing` apart.
fn square(len: f64, spacing: f64) -> Vec<[f64; 3]> {
    let side = len.sqrt().round() as usize;
    lattice([side, side, 1], [spacing; 3])
}

fn shaken([x, y, z]: [f64; 3], by: f64, random: &mut ChaCha8Rng) -> [f64; 3] {
    let [east, north] = [(); 2].map(|()| by * random.sample::<f64, _>(StandardNormal));
    [x + east, y + north, z]
}

fn one_of<T: Copy>(choices: &[T], random: &mut ChaCha8Rng) -> T {
    *choices.choose(random).expect("there is a choice")
}

fn places(kind: &str, len: usize, random: &mut ChaCha8Rng) -> Vec<[f64; 3]> {
    let (n, counted) = (len as f64, (0..len).map(|k| k as f64));
    match kind {
        "grid" => square(n, 1.0),
        "moved" => {
            let by = one_of(&[0.01, 0.05, 0.2], random);
            square(n, 1.0).into_iter().map(|own| shaken(own, by, random)).collect()
        }
        "holes" => {
            let (mut all, side) = (square(1.25 * n, 1.0), (1.25 * n).sqrt() - 1.0);
            for [x, y] in [(); 6].map(|()| [(); 2].map(|()| random.random_range(0.0..side))) {
                all.retain(|own| (own[0] - x).hypot(own[1] - y) > 0.11 * n.sqrt());
            }
            all
        }
        "thinned" => square(1.1 * n, 1.0).into_iter().filter(|_| random.random_bool(0.9)).collect(),
        "pairs" => {
            let by = one_of(&[0.0, 1e-3, 0.03], random);
            square(n / 2.0, 1.0)
                .into_iter()
                .flat_map(|own| [own, shaken(own, by, random)])
                .collect()
        }
        "clusters" => {
            let members = [(); 5].map(|()| shaken([0.0; 3], 0.1, random));
            let around = |own: [f64; 3]| members.map(|[x, y, _]| [own[0] + x, own[1] + y, 0.0]);
            square(n / 5.0, 2.0).into_iter().flat_map(around).collect()
        }
        "strings" => {
            let side = (n / 40.0).sqrt().round() as usize;
            lattice([side, side, 40], [4.0, 4.0, 0.5])
        }
        "rows" => lattice([8, len / 8, 1], [4.0, 0.3, 0.0]),
        "cube" => lattice([n.cbrt().round() as usize; 3], [1.0; 3]),
        "ring" => counted
            .map(|k| (TAU * k / n).sin_cos())
            .map(|(y, x)| [x, y, 0.0].map(|own| own * n / TAU))
            .collect(),
        "sphere" => {
            // Fibonacci's spiral, with a unit of area a site.
            let place = |k: f64| {
                let (z, (y, x)) =
                    (1.0 - (2.0 * k + 1.0) / n, (k * PI * (3.0 - 5f64.sqrt())).sin_cos());
                let across = (1.0 - z * z).sqrt();
                [across * x, across * y, z].map(|own| own * (n / (4.0 * PI)).sqrt())
            };
            counted.map(place).collect()
        }
        _ => counted
            .map(|_| [random.random::<f64>(), random.random(), 0.0].map(|own| own * n.sqrt()))
            .collect(),
    }
}

/// A layout of about `len` sites. The seeds take the kinds in turn.
pub fn planted(seed: u64, len: usize) -> Planted {
    let (mut random, kind) = (ChaCha8Rng::seed_from_u64(seed), KINDS[seed as usize % KINDS.len()]);
    let places = places(kind, len, &mut random);
    let eastings = places.iter().map(|own| own[0]);
    let (west, east) =
        (eastings.clone().fold(f64::MAX, f64::min), eastings.clone().fold(f64::MIN, f64::max));
    let batteries = random.random_range(0..6);
    let weight = |x: f64| match batteries {
        0 | 1 => 1.0,
        2 => 1.0 + 0.5 * (x - west) / (east - west),
        3 => random.random_range(0.5..2.0),
        4 => random.random_range(0.97..1.03),
        _ => one_of(&[1.0, 1.3], &mut random),
    };
    let weights = eastings.map(weight).collect();
    let options = format!(
        "--kernel {} --range {} --step {} --nugget {}",
        one_of(&["exponential", "matern32", "matern52", "spherical"], &mut random),
        one_of(&[2, 5, 15], &mut random),
        one_of(&[0.1, 0.05, 0.01], &mut random),
        one_of(&[0.0, 0.0, 0.01, 0.2], &mut random),
    );
    Planted { kind, places, weights, options }
}
