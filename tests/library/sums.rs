//! Sums of terms and the proximal operator, against brute force.

use crate::brute_force::{check, weights};
use crate::{reference::*, support::*, *};
use fairsplit::{concave, graph, grid, modular, prox};
use proptest::{collection::vec, prelude::*};
use rand::{RngExt, SeedableRng};

const SHAPES: [fn(usize, usize) -> f64; 4] = [
    |k, m| (k * (m - k)) as f64,
    |k, _| (k as f64).sqrt(),
    |k, _| k.min(2) as f64,
    |k, m| -((k * k) as f64) / m as f64,
];

fn amount() -> impl Strategy<Value = f64> {
    prop_oneof![(0..4).prop_map(f64::from), 0.0..3.0]
}

proptest! {
    #![proptest_config(seeded(60))]

    #[test]
    fn a_sum_is_a_model_like_the_others(
        unary in vec(amount(), 1..10),
        edges in vec((0..9usize, 0..9usize, amount()), 0..14),
        labels in vec(0..3usize, 9),
        (shape, factor, with_sites) in (0..4usize, 0..3, proptest::bool::weighted(0.25)),
        (weights, y) in (weights(), vec(-5.0..5.0f64, 9)),
    ) {
        let (len, factor, g) = (unary.len(), f64::from(factor) / 2.0, SHAPES[shape]);
        let (unary, labels): (Vec<f64>, _) = (unary.iter().map(|u| 2.0 * u - 3.0).collect(), &labels[..len]);
        let edges: Vec<_> = edges.iter().map(|&(a, b, weight)| (a % len, b % len, weight)).collect();
        let mut source = (graph(edges.clone())? + modular(unary.clone())?)?;
        let (other, mut others) = (sites(len, 1), vec![0.0; 1 << len]);
        if factor > 0.0 {
            source = (source + factor * concave(labels, g)?)?;
        }
        if with_sites {
            let subsets: Vec<_> = (0..1 << len).map(members).collect();
            others = fairsplit::entropy(&other, &subsets, &backends()[0])?.values;
            source = (source + 0.5 * other)?;
        }
        let value = |mask: usize| {
            let has = |k: &usize| mask >> k & 1 == 1;
            let cut: f64 = edges.iter().filter(|e| has(&e.0) != has(&e.1)).map(|e| e.2).sum();
            let group = |label| (0..len).filter(move |&k| labels[k] == label);
            let used = (0..3).filter(|label| labels.contains(label));
            let groups: f64 = used.map(|l| g(group(l).filter(has).count(), group(l).count())).sum();
            total(&unary, mask) + cut + factor * groups + 0.5 * others[mask]
        };
        check(source.clone(), &weights, value);
        let (weights, y) = (&weights[..len], &y[..len]);
        let loads: Vec<f64> = y.iter().zip(weights).map(|(y, w)| y * w).collect();
        let shifted: Vec<f64> = (0..1 << len).map(|mask| value(mask) - total(&loads, mask)).collect();
        let x: Vec<f64> = egalitarian(&shifted, weights).iter().zip(weights).map(|(r, w)| -r / w).collect();
        for settings in backends() {
            let found = prox(&source.clone().with_weights(weights)?, y, &settings)?;
            prop_assert_eq!(found.status, Status::Optimal);
            assert_close(&found.x, &x, found.error_bound + 1e-8);
        }
    }
}

/// Large enough for screening and for new chords. Each region as a clique gives the same function.
#[test]
fn regions_agree_with_their_cliques() {
    let (mut random, side) = (rand_chacha::ChaCha8Rng::seed_from_u64(1), 20);
    let mut draw = |len: usize, low: f64| {
        (0..len).map(|_| random.random_range(low..1.0)).collect::<Vec<f64>>()
    };
    let labels: Vec<usize> = (0..side * side).map(|k| k / side / 10 * 2 + k % side / 10).collect();
    let (unary, y) = (draw(side * side, -1.0), draw(side * side, -1.0));
    let base = (modular(unary).unwrap()
        + 0.1
            * grid(&[side, side], &[draw(side * (side - 1), 0.0), draw(side * (side - 1), 0.0)])
                .unwrap())
    .unwrap();
    for strength in [0.001, 0.006, 0.02] {
        let pairs = (0..side * side).flat_map(|a| (0..a).map(move |b| (a, b, strength)));
        let cliques =
            (base.clone() + graph(pairs.filter(|&(a, b, _)| labels[a] == labels[b]))).unwrap();
        let regions = (base.clone() + strength * concave(&labels, SHAPES[0]).unwrap()).unwrap();
        for (settings, backend) in backends().iter().zip(["cpu", "gpu"]) {
            let [ours, theirs] =
                [&regions, &cliques].map(|f| fairsplit::minimize(f, 0.01, settings).unwrap());
            assert_eq!(
                (ours.status, &ours.mask, &*ours.stats.backend),
                (Status::Optimal, &theirs.mask, backend)
            );
            let [ours, theirs] = [&regions, &cliques].map(|f| prox(f, &y, settings).unwrap());
            assert_eq!((ours.status, theirs.status), (Status::Optimal, Status::Optimal));
            assert_close(&ours.x, &theirs.x, 1e-9);
        }
    }
}

#[test]
fn a_forged_flow_proves_nothing() {
    let source = (modular([0.0, 1.0, 0.0, 1.0]).unwrap() + grid(&[4], &[[0.2; 3]])).unwrap();
    let mut plan = serde_json::to_value(proven(&source, &Settings::default())).unwrap();
    assert_eq!(plan["format"], 3);
    let stage =
        serde_json::json!({"orders": [[0, 1, 2, 3]], "shares": [1], "amounts": [0.5, 0, 0.5]});
    plan["levels"] = serde_json::json!([{"rate_per_weight": 0.5, "terminals": [0, 1, 2, 3], "witness": {"stages": [stage]}}]);
    (0..4).for_each(|k| plan["terminals"][k]["rate"] = 0.5.into());
    let forged = serde_json::from_value(plan).unwrap();
    assert!(!fairsplit::verify(&forged, &source, &Settings::default()).unwrap().valid);
    let stronger = (modular([0.0, 1.0, 0.0, 1.0]).unwrap() + grid(&[4], &[[0.5; 3]])).unwrap();
    assert!(fairsplit::verify(&forged, &stronger, &Settings::default()).unwrap().valid);
    let stored = Plan::load(in_checkout("tests/fixtures/plan-3.json")).unwrap();
    assert!(fairsplit::verify(&stored, &stronger, &Settings::default()).unwrap().valid);
}

#[test]
fn numbers_that_say_never_leave_the_small_ones_their_digits() {
    let f =
        modular([-1e30, 1e-9, -3e-9, 1e-9, 1e30]).unwrap() + grid(&[5], &[[0.0, 1e40, 0.0, 1e-3]]);
    let found = fairsplit::minimize(&f.unwrap(), 0.0, &Settings::default()).unwrap();
    assert_eq!(
        (found.status, &found.mask[..]),
        (Status::Optimal, &[true, true, true, false, false][..])
    );
}

/// Two more edges of no weight close a cycle, so that flows solve the same problem.
#[test]
fn a_forest_has_the_prox_that_flows_give() {
    for seed in 0..300 {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
        let (len, back) = (random.random_range(2..200usize), [1, 3, 200][seed as usize % 3]);
        let mut edges: Vec<(usize, usize, f64)> = (1..len)
            .map(|k| {
                let strength = [0.0, 0.5, random.random_range(0.0..3.0), 1e4, 1e30];
                let kinds = if seed % 4 == 0 { 5 } else { 3 };
                (
                    k - random.random_range(1..=k.min(back)),
                    k,
                    strength[random.random_range(0..kinds)],
                )
            })
            .collect();
        edges.retain(|edge| seed % 5 > 0 || edge.2 > 0.0);
        let y: Vec<f64> = (0..len).map(|_| f64::from(random.random_range(-8..8)) / 2.0).collect();
        let weights: Vec<f64> = (0..len)
            .map(|_| if seed % 2 == 0 { 1.0 } else { random.random_range(0.1..10.0) })
            .collect();
        let cyclic = [&edges[..], &[(0, 1, 0.0); 2]].concat();
        let [own, flows] = [edges, cyclic].map(|edges| {
            let f = (modular(vec![0.0; len]).unwrap() + graph(edges)).unwrap();
            prox(&f.with_weights(weights.clone()).unwrap(), &y, &Settings::default()).unwrap()
        });
        assert_eq!([own.status, flows.status], [Status::Optimal; 2], "seed {seed}");
        assert_close(&own.x, &flows.x, own.error_bound + flows.error_bound);
    }
}

#[test]
fn bad_terms_are_refused() {
    let three = || modular([1.0; 3]).unwrap();
    for (outcome, expected) in [
        (modular([1.0, f64::NAN]), "entry 1 of the values is NaN"),
        (grid(&[3], &[[1.0, -1.0]]), "not negative"),
        (grid(&[3], &[[1.0]]), "does not fit"),
        (graph([(0, 1, -2.0)]), "not negative"),
        (concave(&[0; 3], |k, _| (k * k) as f64), "not concave"),
        (-1.0 * three(), "0 or more"),
        (three() + modular([1.0; 4]), "3 and 4"),
        (three() + graph([(0, 3, 1.0)]), "3 and 4"),
        (
            grid(&[2, 3], &[&[1.0; 3][..], &[1.0; 4]]).unwrap()
                + grid(&[3, 2], &[&[1.0; 4][..], &[1.0; 3]]),
            "shapes",
        ),
        (sites(3, 1) + three().with_names(["1", "2", "x"]), "'x' is in one term"),
    ] {
        let message = outcome.unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
    }
}
