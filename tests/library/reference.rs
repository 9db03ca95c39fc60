//! Brute force over all subsets, from the formulas alone. It shares no code with the product.

use std::collections::HashMap;

pub fn members(mask: usize) -> Vec<usize> {
    (0..usize::BITS as usize).filter(|bit| mask >> bit & 1 == 1).collect()
}

pub fn total(values: &[f64], mask: usize) -> f64 {
    members(mask).iter().map(|&k| values[k]).sum()
}

/// Dutta and Ray's construction: the set of least entropy per weight is the lowest level, and so on.
pub fn egalitarian(values: &[f64], weights: &[f64]) -> Vec<f64> {
    let (mut rates, mut done) = (vec![0.0; weights.len()], 0);
    while done != values.len() - 1 {
        let level = |mask: &usize| (values[mask | done] - values[done]) / total(weights, *mask);
        let lowest = (1..values.len())
            .filter(|mask| mask & done == 0)
            .min_by(|a, b| level(a).total_cmp(&level(b)))
            .unwrap();
        members(lowest).into_iter().for_each(|k| rates[k] = level(&lowest) * weights[k]);
        done |= lowest;
    }
    rates
}

pub fn shapley(values: &[f64], len: usize) -> Vec<f64> {
    let factorial = |n: usize| (1..=n).product::<usize>() as f64;
    let share = |mask: usize| {
        factorial(mask.count_ones() as usize) * factorial(len - 1 - mask.count_ones() as usize)
            / factorial(len)
    };
    (0..len)
        .map(|k| {
            (0..values.len())
                .filter(|mask| mask >> k & 1 == 0)
                .map(|mask| share(mask) * (values[mask | 1 << k] - values[mask]))
                .sum()
        })
        .collect()
}

/// The minimum of f − λw, and the intersection and the union of the sets within `tie` of it.
pub fn minimisers(values: &[f64], weights: &[f64], lambda: f64, tie: f64) -> (f64, usize, usize) {
    let value = |mask: usize| values[mask] - lambda * total(weights, mask);
    let least = (0..values.len()).map(value).fold(f64::MAX, f64::min);
    let ties = (0..values.len()).filter(|&mask| value(mask) <= least + tie);
    (least, ties.clone().fold(values.len() - 1, |a, b| a & b), ties.fold(0, |a, b| a | b))
}

/// ½ log₂ det(2πe (Σ/Δ² + I/12)), by plain elimination.
pub fn gaussian(covariance: &[Vec<f64>], step: f64, mask: usize) -> f64 {
    let set = members(mask);
    let entry = |i: usize, j: usize| {
        covariance[i][j] / (step * step) + if i == j { 1.0 / 12.0 } else { 0.0 }
    };
    let mut rows: Vec<Vec<f64>> =
        set.iter().map(|&i| set.iter().map(|&j| entry(i, j)).collect()).collect();
    let mut entropy = 0.0;
    while let Some(pivot) = rows.pop() {
        let last = rows.len();
        entropy += 0.5 * (2.0 * std::f64::consts::PI * std::f64::consts::E * pivot[last]).log2();
        for row in &mut rows {
            let factor = row[last] / pivot[last];
            row.iter_mut().zip(&pivot).for_each(|(entry, above)| *entry -= factor * above);
        }
    }
    entropy
}

pub fn shannon(outcomes: &[(Vec<u8>, f64)], mask: usize) -> f64 {
    let mut masses: HashMap<Vec<u8>, f64> = HashMap::new();
    outcomes.iter().for_each(|(symbols, mass)| {
        *masses.entry(members(mask).iter().map(|&k| symbols[k]).collect()).or_default() += mass
    });
    masses.values().map(|mass| -mass * mass.log2()).sum()
}

pub fn rank(vectors: impl Iterator<Item = u128>) -> f64 {
    let mut basis: Vec<u128> = Vec::new();
    for vector in vectors {
        let rest = basis.iter().fold(vector, |rest, known| rest.min(rest ^ known));
        basis.extend((rest != 0).then_some(rest));
    }
    basis.len() as f64
}
