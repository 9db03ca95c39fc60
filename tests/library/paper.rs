//! The figures that the paper prints.

use crate::{support::*, *};
use fairsplit::Sampling;

pub fn example() -> Source {
    read(SourceKind::Bits, PAPER, &ReadOptions::default())
}

#[test]
fn egalitarian_rates() {
    for (settings, backend) in backends().iter().zip(["cpu", "gpu"]) {
        let plan = proven(&example(), settings);
        assert_close(&plan.rates(), &[1.0, 0.55, 0.55], 1e-14);
        assert_eq!(plan.stats.backend, backend);
        assert_close(
            &proven(&example().with_weights([3.0, 1.0, 3.0]).unwrap(), settings).rates(),
            &[9.0 / 8.0, 3.0 / 8.0, 3.0 / 5.0],
            1e-14,
        );
    }
}

#[test]
fn ties_give_two_minimisers() {
    for settings in backends() {
        let found = fairsplit::minimize(&example(), 0.55, &settings).unwrap();
        assert_eq!(
            (found.minimum, found.minimal.len(), found.maximal),
            (0.0, 0, vec!["2".to_string(), "3".into()])
        );
    }
}

#[test]
fn shapley_and_the_lifetime_gain() {
    for settings in backends() {
        let schemes = fairsplit::compare(
            &proven(&example(), &settings),
            &example(),
            Sampling::default(),
            &settings,
        )
        .unwrap();
        assert_close(&schemes[1].rates, &[1.5, 0.3, 0.3], 1e-14);
        assert_close(
            &schemes.iter().map(|scheme| scheme.lifetime_gain.unwrap()).collect::<Vec<_>>(),
            &[1.0, 1.5, 2.0, 2.0],
            1e-14,
        );
    }
}

#[test]
fn the_tree_and_the_rate_paths() {
    let trace = |weights: [f64; 3]| {
        proven(&example().with_weights(weights).unwrap(), &Settings::default()).trace().unwrap()
    };
    let (equal, weighted) = (trace([1.0; 3]), trace([3.0, 1.0, 3.0]));
    assert_close(&equal.path.concat(), &[0.0, 0.0, 0.0, 0.55, 0.0, 0.0, 1.0, 0.55, 0.55], 1e-14);
    assert_close(
        &weighted.path.concat(),
        &[0.0, 0.0, 0.0, 0.6, 0.2, 0.0, 1.125, 0.375, 0.6],
        1e-14,
    );
    assert_close(
        &weighted.tree.iter().map(|call| call.lambda).collect::<Vec<_>>(),
        &[0.3, 0.2, 0.375],
        1e-14,
    );
    assert_eq!((weighted.tree[0].children, &weighted.tree[1].terminals), (Some([1, 2]), &vec![2]));
    approx::assert_abs_diff_eq!(equal.tree[0].lambda, 0.7, epsilon = 1e-14);
}

#[test]
fn sampled_shapley_is_seeded_and_within_its_errors() {
    let source = sites(14, 1);
    let sample = |seed: u64, settings: &Settings| {
        let mut sampling = Sampling::default();
        (sampling.samples, sampling.seed) = (Some(2000), seed);
        fairsplit::shapley(&source, sampling, settings).unwrap().terminals
    };
    let exact =
        fairsplit::shapley(&source, Sampling::default(), &Settings::default()).unwrap().terminals;
    for settings in backends() {
        let sampled = sample(1, &settings);
        let scores: Vec<f64> = sampled
            .iter()
            .zip(&exact)
            .map(|(a, b)| ((a.rate - b.rate) / a.standard_error).powi(2))
            .collect();
        assert!((0.2..3.0).contains(&(scores.iter().sum::<f64>() / 14.0)), "{scores:?}");
        assert!(sampled == sample(1, &settings) && sampled != sample(2, &settings));
    }
}

#[test]
fn the_experiment_counts_leaves_and_agrees_across_back_ends() {
    let [cpu, gpu] =
        backends().map(|settings| fairsplit::experiment(1..=8, 10, 0, &settings).unwrap());
    assert_eq!(cpu, gpu);
    assert_eq!((cpu[0].sum_size, cpu[0].max_size), (1.0, 1.0));
    // Two terminals make a call of 2, and if it splits, two leaves of 1.
    assert_close(
        &[cpu[1].sum_size, cpu[1].max_size],
        &[2.0 * cpu[1].levels, 1.0 + cpu[1].levels],
        1e-12,
    );
}
