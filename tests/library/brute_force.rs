//! Every model and every operation, on both back ends, against brute force up to 12 terminals.

use crate::{reference::*, support::assert_close, *};
use fairsplit::Sampling;
use proptest::{collection::vec, prelude::*};

/// Equal weights and small whole numbers make ties; the others span 0.005 to 200.
pub fn weights() -> impl Strategy<Value = Vec<f64>> {
    prop_oneof![
        Just(vec![1.0; 12]),
        vec((1..4).prop_map(f64::from), 12),
        vec((-1.0..1.0).prop_map(|power| 200f64.powf(power)), 12)
    ]
}

fn lines<T>(header: &str, rows: impl IntoIterator<Item = T>, line: impl Fn(T) -> String) -> String {
    rows.into_iter().fold(format!("{header}\n"), |text, row| text + &line(row) + "\n")
}

fn joined<T: ToString>(cells: impl IntoIterator<Item = T>) -> String {
    cells.into_iter().map(|cell| cell.to_string()).collect::<Vec<_>>().join(",")
}

fn names(len: usize) -> String {
    joined((0..len).map(|k| format!("s{k}")))
}

fn check_minimum(source: &Source, values: &[f64], lambda: f64, settings: &Settings) {
    // The two agree unless some set misses a tie by about the rounding, and then either answer is right.
    let [(least, minimal, maximal), (_, smaller, larger)] =
        [2e-14, 1e-9].map(|tie| minimisers(values, source.weights(), lambda, tie));
    let mask = |set: &[String]| {
        (0..source.names().len())
            .filter(|&k| set.contains(&source.names()[k]))
            .map(|k| 1 << k)
            .sum::<usize>()
    };
    let found = fairsplit::minimize(source, lambda, settings).unwrap();
    let within = |low: usize, set: usize, high: usize| low & !set == 0 && set & !high == 0;
    assert!(
        found.status == Status::Optimal
            && within(smaller, mask(&found.minimal), minimal)
            && within(maximal, mask(&found.maximal), larger),
        "at λ = {lambda}: {found:?}"
    );
    assert_close(&[found.minimum], &[least], 1e-8);
}

/// Checks every subset's value, and returns them.
fn check_values(source: &Source, value: impl Fn(usize) -> f64) -> Vec<f64> {
    let values: Vec<f64> = (0..1 << source.names().len()).map(value).collect();
    for settings in backends() {
        let found = fairsplit::entropy(
            source,
            &(0..values.len()).map(members).collect::<Vec<_>>(),
            &settings,
        )
        .unwrap();
        assert_close(&found.values, &values, if found.precision == "f32" { 2e-3 } else { 1e-9 });
    }
    values
}

pub fn check(source: Source, weights: &[f64], value: impl Fn(usize) -> f64) {
    let len = source.names().len();
    let (source, weights) = (source.with_weights(&weights[..len]).unwrap(), &weights[..len]);
    let values = check_values(&source, value);
    let expected = egalitarian(&values, weights);
    for settings in backends() {
        let plan = proven(&source, &settings);
        assert_close(&plan.rates(), &expected, plan.error_bound + 1e-9);
        for point in plan.trace().unwrap().path {
            assert!(
                (0..values.len()).all(|mask| total(&point, mask) <= values[mask] + 1e-8),
                "{point:?} is outside the polyhedron"
            );
        }
        // At a level's own λ, that level ties.
        let tie = plan.levels[plan.levels.len() / 2].rate_per_weight;
        [tie, tie * 1.01 + 0.001, 0.0]
            .into_iter()
            .for_each(|lambda| check_minimum(&source, &values, lambda, &settings));
        let found = fairsplit::shapley(&source, Sampling::default(), &settings).unwrap();
        let rates: Vec<f64> = found.terminals.iter().map(|terminal| terminal.rate).collect();
        assert_close(
            &rates,
            &shapley(&values, len),
            if found.precision == "f32" { 1e-3 } else { 1e-9 },
        );
    }
}

proptest! {
    #![proptest_config(seeded(32))]

    #[test]
    fn independent_bits(len in 1..=12usize, bits in vec((vec(0..12usize, 1..5), 0..8u8), 0..24), weights in weights()) {
        let own = (0..len).map(|k| (vec![k], 0));
        let bits: Vec<(Vec<usize>, u8)> = own.chain(bits).map(|(seen, quarters)| (seen.iter().map(|k| k % len).collect(), quarters)).collect();
        let rows = bits.iter().enumerate().flat_map(|(bit, (seen, quarters))| seen.iter().map(move |k| (k, bit, f64::from(*quarters) / 4.0)));
        let text = lines("terminal,bit,entropy", rows, |(k, bit, entropy)| format!("s{k},b{bit},{entropy}"));
        let value = |mask: usize| bits.iter().filter(|(seen, _)| seen.iter().any(|k| mask >> k & 1 == 1)).map(|bit| f64::from(bit.1) / 4.0).sum();
        check(read(SourceKind::Bits, text, &ReadOptions::default()), &weights, value);
    }

    /// Few factors with small whole loadings make twins, constants and singular matrices.
    #[test]
    fn gaussians(loadings in vec(vec(-2..=2i8, 8), 1..=12), factors in 1..=8usize, delta in 0.3..3.0, weights in weights()) {
        let dot = |a: &Vec<i8>, b: &Vec<i8>| (0..factors).map(|k| f64::from(a[k] * b[k])).sum::<f64>();
        let covariance: Vec<Vec<f64>> = loadings.iter().map(|a| loadings.iter().map(|b| dot(a, b)).collect()).collect();
        let text = lines(&names(loadings.len()), &covariance, joined);
        check(read(SourceKind::Covariance, text, &step(delta)), &weights, |mask| gaussian(&covariance, delta, mask));
    }

    #[test]
    fn sites_under_every_kernel(places in vec((0..6u8, 0..6u8), 1..=10), kernel in 0..5usize, nugget in 0..2u8, weights in weights()) {
        type Kernel = fn(f64) -> f64;
        let kernels: [(&str, Kernel); 5] = [
            ("exponential", |u| (-u).exp()),
            ("gaussian", |u| (-u * u).exp()),
            ("matern32", |u| (1.0 + 3f64.sqrt() * u) * (-(3f64.sqrt()) * u).exp()),
            ("matern52", |u| (1.0 + 5f64.sqrt() * u + 5.0 * u * u / 3.0) * (-(5f64.sqrt()) * u).exp()),
            ("spherical", |u| if u < 1.0 { 1.0 - 1.5 * u + 0.5 * u.powi(3) } else { 0.0 }),
        ];
        let (len, nugget) = (places.len(), f64::from(nugget) / 10.0);
        let distance = |i: usize, j: usize| f64::from(places[i].0.abs_diff(places[j].0)).hypot(f64::from(places[i].1.abs_diff(places[j].1)));
        let entry = |i: usize, j: usize| 2.0 * kernels[kernel].1(distance(i, j) / 3.0) + if i == j { nugget } else { 0.0 };
        let covariance: Vec<Vec<f64>> = (0..len).map(|i| (0..len).map(|j| entry(i, j)).collect()).collect();
        let text = lines("name,x,y", places.iter().enumerate(), |(k, (x, y))| format!("s{k},{x},{y}"));
        let options = options(|o| (o.step, o.range, o.sill, o.nugget, o.kernel) = (Some(0.3), Some(3.0), Some(2.0), Some(nugget), kernels[kernel].0.parse().ok()));
        check(read(SourceKind::Sites, text, &options), &weights, |mask| gaussian(&covariance, 0.3, mask));
    }

    #[test]
    fn samples(len in 1..=12usize, rows in vec(vec(0..3u8, 12), 1..40), weights in weights()) {
        let outcomes: Vec<(Vec<u8>, f64)> = rows.iter().map(|row| (row[..len].to_vec(), 1.0 / rows.len() as f64)).collect();
        let text = lines(&names(len), &outcomes, |(symbols, _)| joined(symbols));
        check(read(SourceKind::Readings, text, &options(|o| o.empirical = true)), &weights, |mask| shannon(&outcomes, mask));
    }

    #[test]
    fn pmfs(len in 1..=10usize, rows in vec((vec(0..2u8, 10), 1..100u32), 1..30), weights in weights()) {
        let whole: u32 = rows.iter().map(|row| row.1).sum();
        let outcomes: Vec<(Vec<u8>, f64)> = rows.iter().map(|(row, count)| (row[..len].to_vec(), f64::from(*count) / f64::from(whole))).collect();
        let text = lines(&format!("{},p", names(len)), &outcomes, |(symbols, mass)| format!("{},{mass}", joined(symbols)));
        check(read(SourceKind::Pmf, text, &ReadOptions::default()), &weights, |mask| shannon(&outcomes, mask));
    }

    #[test]
    fn linear_sources(held in vec(vec(vec(0..10u32, 0..4), 1..4), 1..=12), weights in weights()) {
        let held: Vec<Vec<u128>> = held.iter().map(|rows| rows.iter().map(|ones| ones.iter().fold(0, |row, k| row ^ 1 << (11 * k))).collect()).collect();
        let rows = held.iter().enumerate().flat_map(|(k, rows)| rows.iter().map(move |row| (k, row)));
        let text = lines("terminal,vector", rows, |(k, row)| format!("s{k},{row:0100b}"));
        check(read(SourceKind::Linear, text, &ReadOptions::default()), &weights, |mask| rank(members(mask).into_iter().flat_map(|k| held[k].clone())));
    }

    /// Tenths tie in decimal and not in binary.
    #[test]
    fn cuts(len in 1..=12usize, arcs in vec((0..14usize, 0..14usize, 0..6u8), 0..40), tenths in -3..4i8) {
        let arcs: Vec<(usize, usize, f64)> = arcs.iter().map(|(from, to, c)| (from % (len + 2), to % (len + 2), f64::from(*c) / 10.0)).collect();
        let header = format!("p max {} {}\nn {} s\nn {} t", len + 2, arcs.len(), len + 1, len + 2);
        let source = read(SourceKind::Cut, lines(&header, &arcs, |(from, to, c)| format!("a {} {} {c}", from + 1, to + 1)), &ReadOptions::default());
        let value = |mask: usize| arcs.iter().filter(|arc| (mask | 1 << len) >> arc.0 & 1 > (mask | 1 << len) >> arc.1 & 1).map(|arc| arc.2).sum();
        let values = check_values(&source, value);
        backends().iter().for_each(|settings| check_minimum(&source, &values, f64::from(tenths) / 10.0, settings));
    }

    #[test]
    fn closures(sizes in vec(0..5u8, 1..=12), costs in vec(-3..3i8, 12), weights in weights()) {
        let len = sizes.len();
        let function = move |set: &[usize]| 2.0 * set.iter().map(|&k| f64::from(sizes[k])).sum::<f64>().sqrt() + set.iter().map(|&k| f64::from(costs[k]) / 4.0).sum::<f64>();
        check(Source::function(0..len, function.clone()).unwrap(), &weights, |mask| function(&members(mask)));
    }
}
