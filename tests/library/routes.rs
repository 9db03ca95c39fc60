//! Routes: stored files, forged witnesses, stopping and bad networks. Python's tests set them against a linear program.

use crate::{support::in_checkout, *};
use fairsplit::{Claim, Field, Kernel, Network, Radio, Routes};
use serde_json::{Value, json};

fn field(side: usize) -> Source {
    let places: Vec<[f64; 2]> =
        (0..side * side).map(|k| [(k % side) as f64, (k / side) as f64]).collect();
    Source::sites(0..side * side, &places, &Field::new(Kernel::Exponential, 5.0), 0.05).unwrap()
}

fn corner(side: usize) -> Source {
    let mut radio = Radio::new(2e-7, 1.0, 100.0);
    (radio.receive, radio.idle) = (2e-7, 1e-7);
    field(side)
        .with_network(
            Network::default()
                .sink_at(&[-0.5, 0.5])
                .reach(1.5)
                .relay("r", &[-0.5, 1.5], 2.0)
                .radio(radio),
        )
        .unwrap()
}

fn best() -> Settings {
    Settings::default().routes(Routes::Best)
}

#[test]
fn both_back_ends_reach_one_floor_and_a_tree_comes_near() {
    let source = corner(12);
    let [cpu, gpu] = backends().map(|own| proven(&source, &own.routes(Routes::Best)));
    let tree = fairsplit::plan(&source, &Settings::default().routes(Routes::Tree)).unwrap();
    let [least, other, near] = [&cpu, &gpu, &tree].map(|own| own.peak.unwrap());
    assert!(
        (least - other).abs() < 2e-6 && least < near + 1e-6 && near < 1.05 * least,
        "{least} {other} {near}"
    );
    assert_eq!((cpu.proves(), tree.status), (Claim::Peak, Status::Achievable));
    assert!(
        !fairsplit::verify(&tree, &source, &Settings::default().proves(Claim::Peak)).unwrap().valid
    );
    let rough = fairsplit::plan(&source, &best().neighbours(8)).unwrap();
    assert!(
        rough.peak.unwrap() > least
            && fairsplit::verify(&rough, &source, &Settings::default()).unwrap().valid
    );
}

#[test]
fn a_stored_plan_opens_and_no_forgery_of_it_passes() {
    let stored: Value =
        serde_json::from_slice(&std::fs::read(in_checkout("tests/fixtures/plan-6.json")).unwrap())
            .unwrap();
    let is_valid = |change: &dyn Fn(&mut Value)| {
        let mut plan = stored.clone();
        change(&mut plan);
        fairsplit::verify(
            &serde_json::from_value(plan).unwrap(),
            &corner(4),
            &Settings::default().proves(Claim::Peak),
        )
        .unwrap()
        .valid
    };
    assert!(is_valid(&|_| {}));
    type Change<'a> = &'a dyn Fn(&mut Value);
    let changes: [Change<'_>; 8] = [
        &|p| p["prices"]["battery"][15] = json!(1e3),
        &|p| p["prices"]["battery"][15] = json!(-1.0),
        &|p| p["prices"] = Value::Null,
        &|p| p["terminals"][15]["routes"][0]["to"] = json!("sink"),
        &|p| p["terminals"][15]["routes"] = json!([]),
        &|p| p["floor"] = json!(1e3),
        &|p| p["lifetime_days"] = json!(1e9),
        &|p| p["network"]["reach"] = json!(9.0),
    ];
    assert_eq!(changes.map(is_valid), [false; 8]);
}

#[test]
fn a_stopped_search_has_routes_and_a_true_bound_and_resumes() {
    let (source, folder) = (corner(4), tempfile::tempdir().unwrap());
    let (least, path) = (proven(&source, &best()).peak.unwrap(), folder.path().join("checkpoint"));
    let stopped = fairsplit::plan(&source, &best().time_limit(std::time::Duration::ZERO)).unwrap();
    assert_eq!(stopped.status, Status::Stopped);
    assert!(
        stopped.floor.unwrap() <= least && stopped.peak.unwrap() - least <= stopped.error_bound
    );
    assert!(
        fairsplit::verify(
            &stopped,
            &source,
            &Settings::default().tolerance(2.0 * stopped.error_bound)
        )
        .unwrap()
        .valid
    );
    std::fs::copy(in_checkout("tests/fixtures/checkpoint-5.json"), &path).unwrap();
    assert!((proven(&source, &best().checkpoint(&path)).peak.unwrap() - least).abs() < 2e-6);
}

#[test]
fn the_reach_that_an_error_offers_works() {
    let on = |reach: f64| {
        fairsplit::plan(
            &field(3).with_network(Network::default().sink_at(&[-2.1, -1.3]).reach(reach))?,
            &best(),
        )
    };
    let error = on(1.0).unwrap_err().to_string();
    let offered =
        error.split("would be ").nth(1).unwrap().split(' ').next().unwrap().parse().unwrap();
    assert!(error.contains("'8'") && on(offered).is_ok() && on(0.99 * offered).is_err(), "{error}");
}

#[test]
fn huge_and_tiny_batteries_only_scale_the_peak() {
    for scale in [1e-90, 1e-9, 1e9, 1e90] {
        let network = Network::default().sink_at(&[-0.5, 0.5]).reach(1.5);
        let on = |scale: f64| {
            field(4).with_weights(vec![scale; 16]).unwrap().with_network(network.clone()).unwrap()
        };
        let [plain, scaled] = [1.0, scale].map(|own| proven(&on(own), &best()).peak.unwrap() * own);
        assert!((plain - scaled).abs() < 1e-5, "{scale}");
    }
}
