//! Ties, twins, flat levels, ill conditioning, and the routes that only large inputs take.

use crate::{support::assert_close, *};

fn equicorrelated(len: usize, variance: f64, correlation: f64) -> Source {
    let values = (0..len * len)
        .map(|k| variance * if k % (len + 1) == 0 { 1.0 } else { correlation })
        .collect();
    Source::read(SourceKind::Covariance, Input::array("matrix", 0..len, values), &step(1.0))
        .unwrap()
}

/// The eigenvalues of identical sensors are known.
fn rate_of_twins(len: usize, variance: f64) -> f64 {
    let entropy = |eigenvalue: f64| {
        0.5 * (2.0 * std::f64::consts::PI * std::f64::consts::E * (eigenvalue + 1.0 / 12.0)).log2()
    };
    (entropy(len as f64 * variance) + (len - 1) as f64 * entropy(0.0)) / len as f64
}

#[test]
fn identical_sensors_are_one_level_up_to_a_condition_of_8e9() {
    for (len, variance) in
        [(1, 4.0), (2, 0.0), (40, 1.0), (12, 8e9 / 144.0), (100, 8e9 / 1200.0), (330, 10.0)]
    {
        for settings in backends().iter().take(if len > 100 { 1 } else { 2 }) {
            let plan = proven(&equicorrelated(len, variance, 1.0), settings);
            assert_eq!(plan.levels.len(), 1);
            assert_close(&plan.rates(), &vec![rate_of_twins(len, variance); len], plan.error_bound);
        }
    }
}

#[test]
fn beyond_f64_a_plan_stalls_with_a_true_bound() {
    for variance in [1e10, 1e11, 1e12] {
        let plan =
            fairsplit::plan(&equicorrelated(10, variance, 1.0), &Settings::default()).unwrap();
        assert_eq!(plan.status, Status::Stalled);
        assert_close(&plan.rates(), &[rate_of_twins(10, variance); 10], plan.error_bound);
    }
}

#[test]
fn a_tiny_step_alone_is_not_ill_conditioning() {
    assert_eq!(proven(&equicorrelated(20, 1e18, 0.5), &backends()[1]).stats.backend, "gpu");
}

#[test]
fn generated_inputs_of_every_model_agree_across_back_ends() {
    use SourceKind::*;
    for (kind, len) in [
        (Readings, 70),
        (Covariance, 70),
        (Bits, 300),
        (Edges, 300),
        (Sets, 300),
        (Linear, 60),
        (Pmf, 20),
    ] {
        let text = generated(kind, len, 5);
        assert!(text == generated(kind, len, 5) && text != generated(kind, len, 6));
        let source = read(
            kind,
            text,
            &if matches!(kind, Readings | Covariance) { step(0.1) } else { ReadOptions::default() },
        );
        let [cpu, gpu] = backends().map(|settings| proven(&source, &settings));
        assert_eq!((cpu.terminals.len(), gpu.stats.backend.as_str()), (len, "gpu"), "{kind:?}");
        assert_close(&cpu.rates(), &gpu.rates(), 1e-6);
    }
}

#[test]
fn a_long_path_and_a_deep_tree() {
    let path: String = (0..20_000).map(|k| format!("{k} {}\n", k + 1)).collect();
    assert_close(
        &rates(&read(SourceKind::Edges, path, &ReadOptions::default())),
        &[20_000.0 / 20_001.0; 20_001],
        1e-12,
    );
    // Each cut takes off only the heaviest few.
    let costs: Vec<f64> = (0..200).map(|k| 1.05f64.powi(k)).collect();
    let own = costs.clone();
    assert_close(
        &rates(
            &Source::function(0..200, move |set: &[usize]| {
                set.iter().map(|&k| own[k]).sum::<f64>()
            })
            .unwrap(),
        ),
        &costs,
        1e-6,
    );
}

#[test]
fn cuts_are_exact_beside_very_large_capacities() {
    let minimum = |arcs: &[&str], settings: &Settings| {
        let text = format!("p max 4 {}\nn 1 s\nn 4 t\na {}", arcs.len(), arcs.join("\na "));
        let found = fairsplit::minimize(
            &read(SourceKind::Cut, text, &ReadOptions::default()),
            0.0,
            settings,
        )
        .unwrap();
        (found.minimum, found.minimal.join(""), found.maximal.join(""), found.status)
    };
    for settings in backends() {
        assert_eq!(
            minimum(&["1 2 1e300", "2 3 0.25", "3 4 0.25"], &settings),
            (0.25, "2".into(), "23".into(), Status::Optimal)
        );
        assert_eq!(
            minimum(&["1 2 9007199254740993", "2 4 9007199254740992", "3 4 1"], &settings).1,
            "2"
        );
        assert_eq!(minimum(&["1 2 1e18", "2 3 1e18", "3 4 3e-9", "1 3 1"], &settings).0, 3e-9);
    }
    let source = read(SourceKind::Cut, generated(SourceKind::Cut, 400, 1), &ReadOptions::default());
    let [cpu, gpu] =
        backends().map(|settings| fairsplit::minimize(&source, 0.5, &settings).unwrap());
    assert_eq!(
        (cpu.minimum, &cpu.minimal, &cpu.maximal, gpu.stats.backend.as_str()),
        (gpu.minimum, &gpu.minimal, &gpu.maximal, "gpu")
    );
}

#[test]
fn a_batch_of_subsets_is_one_submission() {
    let subsets: Vec<Vec<usize>> =
        (0..500).map(|k| (0..100).filter(|t| (t * k) % 7 < 3).collect()).collect();
    let found = fairsplit::entropy(&sites(100, 1), &subsets, &backends()[1]).unwrap();
    assert_eq!((found.gpu_submissions, found.precision), (1, "f32"));
}
