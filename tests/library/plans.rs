//! Plan files, verification, stopping, checkpoints and subtrees.

use crate::{support::*, *};
use fairsplit::unstable;
use serde_json::{Value, json};
use std::time::Duration;

fn reason(plan: &Plan, source: &Source, change: impl FnOnce(&mut Value)) -> Option<String> {
    let mut value = serde_json::to_value(plan).unwrap();
    change(&mut value);
    let verdict =
        fairsplit::verify(&serde_json::from_value(value).unwrap(), source, &Settings::default())
            .unwrap();
    assert_eq!(verdict.valid, verdict.reason.is_none());
    verdict.reason
}

fn shift(value: &mut Value, by: f64) {
    *value = json!(value.as_f64().unwrap() + by);
}

#[test]
fn verify_rejects_every_change_that_matters() {
    let source = sites(40, 1);
    let plan = proven(&source, &Settings::default());
    let level = plan.levels.iter().position(|level| level.terminals.len() > 2).unwrap();
    let [a, b] = [0, 1].map(|k| plan.levels[level].terminals[k]);
    let stage = format!("/levels/{level}/witness/stages/0");
    let at = |path: &str| format!("{stage}/{path}");
    type Change<'a> = &'a dyn Fn(&mut Value);
    let changes: [(&str, Change<'_>); 13] = [
        ("has the rate", &|p| shift(&mut p["terminals"][a]["rate"], 0.001)),
        ("has the rate", &|p| {
            [(a, 0.001), (b, -0.001)]
                .into_iter()
                .for_each(|(k, by)| shift(&mut p["terminals"][k]["rate"], by))
        }),
        ("proven only", &|p| shift(&mut p["terminals"][a]["weight"], 0.01)),
        ("not a positive", &|p| p["terminals"][a]["weight"] = json!(0)),
        ("not in the source", &|p| p["terminals"][a]["name"] = json!("stranger")),
        ("joint entropy", &|p| shift(&mut p["joint_entropy"], 0.01)),
        ("rate per weight", &|p| shift(&mut p["levels"][0]["rate_per_weight"], 0.01)),
        ("shares of time", &|p| shift(p.pointer_mut(&at("shares/0")).unwrap(), 0.01)),
        ("has the rate", &|p| {
            p.pointer_mut(&at("orders/0")).unwrap().as_array_mut().unwrap().reverse()
        }),
        ("same terminals", &|p| {
            *p.pointer_mut(&at("orders/1/0")).unwrap() = json!(4_000_000_000u32)
        }),
        ("does not list", &|p| p["levels"][level]["witness"] = json!({})),
        ("exactly once", &|p| p["levels"][0]["terminals"][0] = json!(40)),
        ("has the rate", &|p| p["levels"].as_array_mut().unwrap().reverse()),
    ];
    for (expected, change) in changes {
        let reason = reason(&plan, &source, change);
        assert!(
            reason.as_ref().is_some_and(|reason| reason.contains(expected)),
            "expected '{expected}', and got {reason:?}"
        );
    }
    assert!(reason(&plan, &sites(40, 2), |_| {}).unwrap().contains("other data"));
    assert_eq!(reason(&plan, &source, |p| p["error_bound"] = json!(5.0)), None);
}

#[test]
fn verify_checks_shares_of_bits() {
    let source = paper::example();
    let plan = proven(&source, &Settings::default());
    for (list, value) in [
        ("shares", json!(0.9)),
        ("shares", json!(-1.0)),
        ("terminals", json!(0)),
        ("bits", json!(0)),
        ("bits", json!(77)),
    ] {
        assert!(
            reason(&plan, &source, |p| p["levels"][0]["witness"]["portions"][list][0] = value)
                .unwrap()
                .contains("witness of level 1")
        );
    }
}

/// Achievable rates with an honest witness, which are not the fairest.
#[test]
fn verify_rejects_a_feasible_plan_that_calls_itself_optimal() {
    let source = sites(30, 1);
    let stopped =
        fairsplit::plan(&source, &Settings::default().time_limit(Duration::ZERO)).unwrap();
    let reason = reason(&stopped, &source, |p| {
        (p["status"], p["error_bound"]) = (json!("optimal"), json!(0.0))
    });
    assert!(reason.unwrap().contains("achievable, but proven only"));
}

#[test]
fn a_stopped_plan_is_feasible_and_its_bound_is_true() {
    let edges =
        read(SourceKind::Edges, generated(SourceKind::Edges, 3000, 1), &ReadOptions::default());
    for source in [sites(60, 1), sites(400, 1), edges] {
        let best = rates(&source);
        for (settings, millis) in backends()
            .into_iter()
            .flat_map(|settings| [0, 2, 20].map(|millis| (settings.clone(), millis)))
        {
            let plan =
                fairsplit::plan(&source, &settings.time_limit(Duration::from_millis(millis)))
                    .unwrap();
            assert!(millis > 0 || plan.status == Status::Stopped);
            assert_close(&plan.rates(), &best, plan.error_bound + 1e-9);
            assert!(
                fairsplit::verify(
                    &plan,
                    &source,
                    &Settings::default().tolerance(plan.error_bound * 1.01 + 1e-9)
                )
                .unwrap()
                .valid
            );
        }
    }
}

#[test]
fn the_fixtures_of_format_1_open_whole() {
    let motes = Source::read(
        SourceKind::Sites,
        in_checkout("tests/fixtures/sites.csv"),
        &options(|o| (o.step, o.range) = (Some(0.05), Some(20.0))),
    )
    .unwrap();
    for (name, source) in [("plan-1-sites.json", &motes), ("plan-1-bits.json", &paper::example())] {
        let path = in_checkout("tests/fixtures").join(name);
        let (plan, stored) = (
            Plan::load(&path).unwrap(),
            serde_json::from_slice::<Value>(&std::fs::read(path).unwrap()).unwrap(),
        );
        assert!(fairsplit::verify(&plan, source, &Settings::default()).unwrap().valid);
        let again = serde_json::to_value(&plan).unwrap();
        ["status", "joint_entropy", "error_bound", "terminals", "levels"]
            .iter()
            .for_each(|key| assert_eq!(again[key], stored[key]));
    }
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("checkpoint");
    std::fs::copy(in_checkout("tests/fixtures/checkpoint-1.json"), &path).unwrap();
    let resumed = proven(&motes, &Settings::default().checkpoint(path));
    assert_eq!((resumed.stats.wolfe_iterations, resumed.rates()), (0, rates(&motes)));
}

#[test]
fn a_later_format_is_refused_by_name() {
    assert!(
        unstable::parse_plan(r#"{"format": 99}"#).unwrap_err().to_string().contains("format 99")
    );
}

#[test]
fn a_checkpoint_is_tied_to_its_input_and_never_overwrites_another_file() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("checkpoint");
    let (source, settings) = (sites(50, 1), Settings::default().checkpoint(&path));
    assert_eq!(
        fairsplit::plan(&source, &settings.clone().time_limit(Duration::ZERO)).unwrap().status,
        Status::Stopped
    );
    assert_eq!(proven(&source, &settings).rates(), rates(&source));
    let saved = std::fs::read_to_string(&path).unwrap();
    let cases = [
        (saved.clone(), sites(50, 2), "other data"),
        (saved.clone(), source.clone().with_weights([2.0; 50]).unwrap(), "other data"),
        (saved.replacen("\"share\":", "\"share\":1", 1), source.clone(), "damaged"),
        (saved[..saved.len() / 2].into(), source.clone(), "damaged"),
        (saved.replacen("\"checkpoint\":1", "\"checkpoint\":9", 1), source.clone(), "format 9"),
        ("my thesis".into(), source, "not a checkpoint"),
    ];
    for (text, source, expected) in cases {
        std::fs::write(&path, &text).unwrap();
        assert!(
            fairsplit::plan(&source, &settings).unwrap_err().to_string().contains(expected),
            "{expected}"
        );
        assert_eq!(std::fs::read_to_string(&path).unwrap(), text);
    }
}

#[test]
fn subtrees_planned_apart_join_into_one_proven_plan() {
    let others = [SourceKind::Sets, SourceKind::Linear, SourceKind::Pmf]
        .map(|kind| read(kind, generated(kind, 40, 1), &ReadOptions::default()));
    for source in [sites(80, 1), sites(500, 1)].into_iter().chain(others) {
        let weights: Vec<f64> =
            (0..source.names().len()).map(|k| 1.0 + (k % 5) as f64 / 10.0).collect();
        let (source, settings) = (source.with_weights(weights).unwrap(), Settings::default());
        let subtrees = unstable::cut(&source, 4, &settings).unwrap();
        let elsewhere = |subtree: unstable::Subtree| {
            let minor = unstable::unpack(&unstable::pack(&subtree.source).unwrap()).unwrap();
            (
                subtree.terminals,
                fairsplit::plan(&minor, &settings.clone().tolerance(subtree.tolerance)).unwrap(),
            )
        };
        assert_eq!(subtrees.len() > 1, proven(&source, &settings).levels.len() > 1);
        let joined =
            unstable::join(&source, subtrees.into_iter().map(elsewhere).collect(), &settings)
                .unwrap();
        assert!(fairsplit::verify(&joined, &source, &settings).unwrap().valid);
        assert_close(&joined.rates(), &rates(&source), 1e-9);
    }
}
