//! Plans on a gathering tree, and with capacities.

use crate::{support::*, *};
use serde_json::{Value, json};
use std::time::Duration;

#[derive(serde::Deserialize)]
struct Case {
    source: String,
    parents: Vec<Option<usize>>,
    weights: Vec<f64>,
    capacities: Vec<Option<f64>>,
    rates: Option<Vec<f64>>,
}

fn near(text: String) -> Source {
    read(SourceKind::Sites, text, &options(|o| (o.step, o.range) = (Some(0.05), Some(5.0))))
}

/// The rates are from SciPy's linear programs, with a constraint for every subset.
#[test]
fn the_rates_are_those_of_a_linear_program() {
    for case in
        serde_json::from_str::<Vec<Case>>(include_str!("../fixtures/trees-by-lp.json")).unwrap()
    {
        let source = match case.source.starts_with("name") {
            true => near(case.source),
            false => read(SourceKind::Bits, case.source, &ReadOptions::default()),
        };
        let capacities: Vec<f64> =
            case.capacities.iter().map(|own| own.unwrap_or(f64::INFINITY)).collect();
        let source = source.with_weights(case.weights).unwrap().with_tree(case.parents).unwrap();
        let source = source.with_capacities(capacities).unwrap();
        for settings in backends() {
            match &case.rates {
                Some(rates) => assert_close(&proven(&source, &settings).rates(), rates, 1e-6),
                None => assert!(
                    fairsplit::plan(&source, &settings)
                        .unwrap_err()
                        .to_string()
                        .contains("shortfall")
                ),
            }
        }
    }
}

fn grid(side: usize) -> Source {
    near((0..side * side).map(|k| format!("s{k},{},{}\n", k / side, k % side)).collect())
}

/// Every link then all but ties with every other. A step that is scouted takes one more round, and a few billion operations may go on the loads under the peak.
#[test]
fn many_ties_take_few_rounds_and_steps() {
    let source = near((0..400).map(|k| format!("s{k},{},{}\n", k % 80, 4 * (k / 80))).collect());
    let one_hop = proven(&source, &backends()[0]).stats.host_operations;
    for children in [2, 3, 20] {
        let parents: Vec<Option<usize>> =
            (0..400usize).map(|k| (k / children).checked_sub(1)).collect();
        let mut sizes = vec![1.0; 400];
        (0..400).rev().for_each(|k| parents[k].into_iter().for_each(|own| sizes[own] += sizes[k]));
        for weights in [sizes, vec![1.0; 400]] {
            let tree =
                source.clone().with_weights(weights).unwrap().with_tree(parents.clone()).unwrap();
            let stats = proven(&tree, &backends()[0]).stats;
            assert!(
                stats.rounds < 140 && stats.host_operations < 5 * one_hop + 4_000_000_000,
                "{children}: {stats:?}, {one_hop}"
            );
        }
    }
}

/// The first fair rates are sought before the floor has found its set, and may not decode that set last.
#[test]
fn weights_by_subtree_are_proven_on_scattered_sites() {
    use rand::{RngExt, SeedableRng};
    for seed in 0..12 {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
        let mut along = || random.random_range(0.0..14.0);
        let source =
            near((0..200).map(|k| format!("s{k},{:.3},{:.3}\n", along(), along())).collect());
        let source = source.with_sink(&[0.0, 0.0], 3.5).unwrap();
        let (terminals, mut sizes) = (proven(&source, &backends()[0]).terminals, vec![0.0; 200]);
        let parent = |&own: &usize| terminals[own].parent.as_ref()?[1..].parse().ok();
        (0..200)
            .flat_map(|own| std::iter::successors(Some(own), parent))
            .for_each(|own| sizes[own] += 1.0);
        proven(&source.with_weights(sizes).unwrap(), &backends()[0]);
    }
}

#[test]
fn a_star_gives_the_plan_over_one_hop_and_capacities_limit_it() {
    let source = sites(60, 1);
    let (right, star) = (rates(&source), source.clone().with_tree([None; 60]).unwrap());
    assert_eq!(rates(&star), right);
    assert_close(&rates(&source.clone().with_capacities([99.0; 60]).unwrap()), &right, 1e-7);
    let mut capacities = [f64::INFINITY; 60];
    let plan = proven(&source, &Settings::default());
    let limited =
        plan.levels.iter().max_by_key(|level| level.terminals.len()).unwrap().terminals[0];
    capacities[limited] = right[limited] - 0.01;
    assert_close(
        &[rates(&source.with_capacities(capacities).unwrap())[limited]],
        &[capacities[limited]],
        1e-7,
    );
}

#[test]
fn a_stored_plan_opens_and_every_change_to_it_is_rejected() {
    let (source, stored) =
        (grid(4), serde_json::from_str::<Value>(include_str!("../fixtures/plan-5.json")).unwrap());
    let verdict = |change: &dyn Fn(&mut Value)| {
        let mut plan = stored.clone();
        change(&mut plan);
        fairsplit::verify(&serde_json::from_value(plan).unwrap(), &source, &Settings::default())
            .unwrap()
    };
    assert!(verdict(&|_| {}).valid);
    let root = stored["bottleneck"][0].as_u64().unwrap() as usize;
    type Change<'a> = &'a dyn Fn(&mut Value);
    let changes: [(&str, Change<'_>); 8] = [
        ("states a load", &|p| p["terminals"][root]["load"] = json!(1.0)),
        ("and the capacity", &|p| p["terminals"][root]["capacity"] = json!(1.0)),
        ("cycle", &|p| p["terminals"][root]["parent"] = p["terminals"][root]["name"].clone()),
        ("no parent", &|p| p["terminals"][root]["parent"] = Value::Null),
        ("has the rate", &|p| p["terminals"][root]["rate"] = json!(1.0)),
        ("shows nothing", &|p| p["bottleneck"] = json!([])),
        ("plan lacks", &|p| p["bottleneck"] = json!([99])),
        ("proven only", &|p| p["terminals"][15]["weight"] = json!(0.01)),
    ];
    for (expected, change) in changes {
        let reason = verdict(change).reason;
        assert!(
            reason.as_ref().is_some_and(|why| why.contains(expected)),
            "{expected}: {reason:?}"
        );
    }
}

#[test]
fn a_stopped_plan_is_achievable_and_a_checkpoint_resumes() {
    let (source, folder) =
        (grid(4).with_sink(&[-0.5, 1.5], 1.5).unwrap(), tempfile::tempdir().unwrap());
    let (path, best) = (folder.path().join("checkpoint"), rates(&source));
    let settings = Settings::default().checkpoint(&path);
    let stopped = fairsplit::plan(&source, &settings.clone().time_limit(Duration::ZERO)).unwrap();
    assert_eq!(stopped.status, Status::Stopped);
    assert_close(&stopped.rates(), &best, stopped.error_bound);
    assert!(
        fairsplit::verify(&stopped, &source, &Settings::default().tolerance(stopped.error_bound))
            .unwrap()
            .valid
    );
    assert_eq!(proven(&source, &settings).rates(), best);
    std::fs::write(&path, include_str!("../fixtures/checkpoint-4.json")).unwrap();
    assert_eq!(proven(&source, &settings).stats.wolfe_iterations, 0);
    let other = grid(4).with_sink(&[1.5, 1.5], 1.5).unwrap();
    assert!(fairsplit::plan(&other, &settings).unwrap_err().to_string().contains("other data"));
}

#[test]
fn neighbours_give_true_loads_and_no_rival_outlives_the_plan() {
    let source = grid(8).with_sink(&[3.5, 3.5], 1.5).unwrap();
    let (plan, settings) = (proven(&source, &Settings::default()), Settings::default());
    let schemes = fairsplit::compare(&plan, &source, Default::default(), &settings).unwrap();
    assert!(
        schemes[1..].iter().all(|scheme| scheme.lifetime_gain.unwrap() > 1.0 - 1e-9),
        "{schemes:?}"
    );
    let rough = fairsplit::plan(&source, &settings.clone().neighbours(8)).unwrap();
    assert!(fairsplit::verify(&rough, &source, &settings).unwrap().valid);
    let delivered = rough
        .terminals
        .iter()
        .filter(|own| own.parent.as_deref() == Some("sink"))
        .filter_map(|own| own.load);
    assert_close(&[delivered.sum()], &[rough.joint_entropy], 1e-9);
}

#[test]
fn each_fault_in_a_tree_is_named() {
    let source = near("a,0,0\nb,1,0\nc,9,0\n".into());
    for (text, expected) in [
        ("a,S\nb,c\nc,b", "cycle, of 'c', 'b'"),
        ("a,S\nb,a\nc,b\nd,a", "line 4: 'd' is not a terminal"),
        ("a,S\nb,c", "no parent for 'c'"),
        (
            "terminal,parent\na,S\nb,a\nc,a\nb,c",
            "line 5 gives 'b' the parent 'c', and line 3 gives it 'a'",
        ),
    ] {
        let error = source.clone().read_tree(Input::bytes("tree", text)).unwrap_err().to_string();
        assert!(error.starts_with("tree: ") && error.contains(expected), "{error}");
    }
    let error = source.clone().with_sink(&[0.0, 1.0], 2.0).unwrap_err().to_string();
    assert!(error.contains("'c'") && error.contains("would be 8 long"), "{error}");
    assert!(source.clone().with_tree([None, Some(7), None]).is_err());
    assert!(source.with_capacities([1.0, f64::NAN, 1.0]).is_err());
}
