//! Only the checker says "optimal", so a solver's mistake costs a status and nothing more.

use crate::{support::assert_close, *};
use fairsplit::{concave, graph, minimize, modular, prox, unstable};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

const MISTAKES: [&str; 6] = [
    "dropped-arc",
    "shifted-lambda",
    "wrong-side",
    "wrong-minor",
    "forgotten-weights",
    "lost-witness",
];
const LEN: usize = 40;

/// One source for each route through the solver.
fn sources(seed: u64) -> Vec<Source> {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    let mut numbers = |range: std::ops::Range<f64>| -> Vec<f64> {
        (0..LEN).map(|_| random.random_range(range.clone())).collect()
    };
    let (unary, strengths, weights) = (numbers(-2.0..2.0), numbers(0.5..3.0), numbers(1.0..3.0));
    let ring = || (0..LEN).map(|k| (k, (k + 1) % LEN, strengths[k]));
    let cut = (modular(unary.clone()) + graph(ring()).unwrap()).unwrap();
    let labels: Vec<usize> = (0..LEN).map(|k| k % 3).collect();
    let own = |k: usize| if unary[k] < 0.0 { (LEN, k, -unary[k]) } else { (k, LEN + 1, unary[k]) };
    let arcs = ring().chain((0..LEN).map(own));
    let arcs =
        (Source::arcs(0..LEN + 2, LEN, LEN + 1, arcs).unwrap() + modular([0.0; LEN])).unwrap();
    let root = move |set: &[usize]| {
        3.0 * (set.len() as f64).sqrt() + set.iter().map(|&k| unary[k]).sum::<f64>()
    };
    let all = [
        (cut.clone() + concave(&labels, |k, _| (k as f64).sqrt())).unwrap(),
        cut,
        arcs,
        Source::edges(0..LEN, ring()).unwrap(),
        Source::function(0..LEN, root).unwrap(),
        (sites(LEN, seed) + modular([-4.0; LEN])).unwrap(),
    ];
    all.into_iter().map(|source| source.with_weights(weights.clone()).unwrap()).collect()
}

#[test]
fn no_mistake_of_the_solver_gives_a_wrong_optimum() {
    let right = &backends()[0];
    for name in MISTAKES {
        let (wrong, mut caught) = (unstable::with_mistake(right.clone(), name).unwrap(), 0);
        let mut compare = |status: Status, own: &[f64], best: &[f64], bound: f64| {
            assert_close(own, best, bound + 2e-6);
            assert!(status != Status::Optimal || bound <= 1e-6);
            caught += usize::from(status != Status::Optimal);
        };
        for source in (0..4).flat_map(sources) {
            let plan = fairsplit::plan(&source, &wrong).unwrap();
            compare(plan.status, &plan.rates(), &rates(&source), plan.error_bound);
            let lambda = plan.joint_entropy / source.weights().iter().sum::<f64>();
            let [own, best] =
                [&wrong, right].map(|settings| minimize(&source, lambda, settings).unwrap());
            assert_eq!(best.status, Status::Optimal);
            compare(own.status, &[own.minimum], &[best.minimum], own.gap);
            let [own, best] =
                [&wrong, right].map(|settings| prox(&source, source.weights(), settings).unwrap());
            compare(own.status, &own.x, &best.x, own.error_bound);
        }
        assert!(caught > 0, "{name} changed nothing, so it tests nothing");
    }
}

#[test]
fn a_source_poses_the_question_with_its_weights_tree_and_capacities() {
    let (source, settings) = (sites(6, 0), Settings::default());
    let weighted =
        |first: f64| source.clone().with_weights([first, 1.0, 1.0, 1.0, 1.0, 1.0]).unwrap();
    let path = |source: Source| source.with_tree((0..6).map(|k: usize| k.checked_sub(1))).unwrap();
    let limited = |most: f64| source.clone().with_capacities([most; 6]).unwrap();
    let questions =
        [weighted(1.0), weighted(2.0), path(weighted(1.0)), limited(90.0), limited(91.0)];
    let accepted = |plan: &Plan| {
        questions
            .each_ref()
            .map(|own| u8::from(fairsplit::verify(plan, own, &settings).unwrap().valid))
    };
    assert_eq!(accepted(&proven(&questions[1], &settings)), [0, 1, 0, 0, 0]);
    assert_eq!(accepted(&proven(&questions[2], &settings)), [1, 0, 1, 0, 0]);
    assert_eq!(accepted(&proven(&questions[3], &settings)), [1, 0, 0, 1, 0]);
    let mut plan = proven(&questions[2], &settings);
    assert!(
        fairsplit::verify(&plan, &source, &settings).unwrap().notes[0]
            .contains("the weights and the tree")
    );
    plan.terminals[3].load = Some(f64::NAN);
    assert!(!fairsplit::verify(&plan, &source, &settings).unwrap().valid);
    (plan.terminals[3].rate, plan.terminals[3].load) = (f64::NAN, None);
    assert!(!fairsplit::verify(&plan, &source, &settings).unwrap().valid);
}

#[test]
fn rates_that_are_each_shaved_a_little_do_not_pass_a_capacity() {
    let source = sites(30, 0).with_tree((0..30).map(|k: usize| k.checked_sub(1))).unwrap();
    let mut plan = proven(&source, &Settings::default());
    let mut load = 0.0;
    for terminal in plan.terminals.iter_mut().rev() {
        terminal.rate -= 9e-7;
        load += terminal.rate;
        terminal.load = Some(load);
        terminal.routes.clear();
    }
    (plan.terminals[0].capacity, plan.peak) = (Some(load), None);
    let reason = fairsplit::verify(&plan, &source, &Settings::default()).unwrap().reason;
    assert!(reason.as_ref().unwrap().contains("and the capacity"), "{reason:?}");
}

#[test]
fn a_long_path_is_proven() {
    const LONG: usize = 300_000;
    let source =
        Source::edges(0..LONG, (1..LONG).map(|k| (k - 1, k, 1.0 + (k % 7) as f64 / 10.0))).unwrap();
    proven(&source.with_tree((0..LONG).map(|k| k.checked_sub(1))).unwrap(), &backends()[0]);
}

#[test]
fn capacities_beside_weights_far_apart_give_an_answer_or_a_true_shortfall() {
    let (mut answers, mut refusals) = (0, 0);
    for seed in 0..300 {
        let (mut random, len) = (ChaCha8Rng::seed_from_u64(seed), 3 + seed as usize % 6);
        let bits = || {
            read(SourceKind::Bits, generated(SourceKind::Bits, len, seed), &ReadOptions::default())
        };
        let source = if seed % 2 == 0 { sites(len, seed) } else { bits() };
        let parents: Vec<Option<usize>> = (0..len)
            .map(|k| random.random_range(0..=k).checked_sub(1).filter(|_| seed % 3 > 0))
            .collect();
        let source = source.with_tree(parents).unwrap();
        let limit = |own: &fairsplit::Terminal| match random.random_bool(0.6) {
            true => own.load.unwrap() * random.random_range(0.9..1.3),
            false => f64::INFINITY,
        };
        let capacities: Vec<f64> =
            proven(&source, &backends()[0]).terminals.iter().map(limit).collect();
        let source = source.with_capacities(capacities).unwrap();
        let weights: Vec<f64> =
            (0..len).map(|_| 10f64.powi(3 * random.random_range(-2..=2))).collect();
        // Whether any rates meet the capacities does not depend on the weights.
        let weighted = source.clone().with_weights(weights).unwrap();
        match fairsplit::plan(&source, &backends()[0]) {
            Ok(_) => {
                proven(&weighted, &backends()[0]);
                answers += 1;
            }
            Err(_) => {
                let error = fairsplit::plan(&weighted, &backends()[0]).unwrap_err().to_string();
                let shortfall =
                    error.split("shortfall of ").nth(1).unwrap().split(';').next().unwrap();
                assert!(shortfall.parse::<f64>().unwrap() > 0.0, "{seed}: {error}");
                refusals += 1;
            }
        }
    }
    assert!(answers > 50 && refusals > 50, "{answers} and {refusals}");
}
