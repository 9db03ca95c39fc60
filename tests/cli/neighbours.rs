//! Plans that decode from neighbours, and the files that go with them.

use crate::{support::*, *};
use serde_json::json;

#[test]
fn a_plan_is_achievable_and_its_files_say_who_decodes_from_whom() {
    let desk = Desk::new();
    let source = desk.sites(300);
    desk.ok(&format!("plan {source} --neighbors 6 -o plan.json --schedule schedule.json"));
    let plan: Value = serde_json::from_str(&desk.read("plan.json")).unwrap();
    assert!(
        plan["status"] == "achievable"
            && plan["format"] == 2
            && plan["excess"].as_f64() > Some(0.0)
    );
    assert!(desk.ok(&format!("verify plan.json {source}")).out.contains("achievable"));
    desk.run(&format!("verify plan.json {source} --neighbours 5")).exits(1);
    let schedule: Value = serde_json::from_str(&desk.read("schedule.json")).unwrap();
    let mut sent = std::collections::HashMap::<&str, f64>::new();
    for turn in schedule["stages"][0]["orders"].as_array().unwrap() {
        let order = turn["order"].as_array().unwrap();
        for (k, name) in order.iter().enumerate() {
            let given = turn["given"][k].as_array().unwrap();
            assert!(given.len() <= 6 && given.iter().all(|other| order[..k].contains(other)));
            *sent.entry(name.as_str().unwrap()).or_default() +=
                turn["share"].as_f64().unwrap() * turn["rates"][k].as_f64().unwrap();
        }
    }
    let sent: Vec<f64> = plan["terminals"]
        .as_array()
        .unwrap()
        .iter()
        .map(|t| sent[t["name"].as_str().unwrap()])
        .collect();
    assert_close(&sent, &rates(&plan), 1e-9);
    for (path, value) in [
        ("/terminals/7/rate", json!(rates(&plan)[7] - 1e-4)),
        ("/status", json!("optimal")),
        ("/decoding/orders/0/0", json!(300)),
        ("/decoding/neighbours", json!(2)),
    ] {
        let mut forged = plan.clone();
        *forged.pointer_mut(path).unwrap() = value;
        desk.write("forged.json", &forged.to_string());
        desk.run(&format!("verify forged.json {source}")).exits(1);
    }
}

#[test]
fn a_large_network_has_a_small_report_and_stops_and_resumes() {
    let desk = Desk::new();
    let plan = format!("plan {} --neighbours 2", desk.sites(60_000));
    let whole = desk.json(&format!("{plan} --report page.html"));
    let page = desk.read("page.html");
    assert!(page.len() < 5_000_000 && page.contains("Each square"));
    let stopped = desk.run(&format!("{plan} --time-limit 0.7 --checkpoint saved -o plan.json"));
    assert!(matches!(stopped.code, Some(0 | 3)));
    desk.ok("verify plan.json --sites sites.csv --range 20 --step 0.05");
    assert_eq!(rates(&desk.json(&format!("{plan} --checkpoint saved"))), rates(&whole));
}

#[test]
fn misuse_is_refused() {
    let desk = Desk::new();
    let source = desk.sites(20);
    for (arguments, expected) in [
        (format!("{source} --neighbours 0"), "from 1 to 256"),
        (format!("{source} --neighbours 257"), "from 1 to 256"),
        ("--bits bits.csv --neighbours 4".into(), "only to --sites"),
    ] {
        assert!(desk.run(&format!("plan {arguments}")).exits(2).err.contains(expected));
    }
}

#[test]
fn the_fixtures_of_format_2_open_whole() {
    let desk = Desk::new();
    for name in ["sites.csv", "plan-2.json", "checkpoint-2.json", "schedule-2.json"] {
        std::fs::copy(in_checkout("tests/fixtures").join(name), desk.path(name)).unwrap();
    }
    let source = "--sites sites.csv --range 20 --step 0.05";
    desk.ok(&format!("verify plan-2.json {source}"));
    let resumed = desk.json(&format!(
        "plan {source} --neighbours 2 --checkpoint checkpoint-2.json --schedule schedule.json"
    ));
    assert!(resumed["stats"]["wolfe_iterations"].as_u64() <= Some(256));
    let keys = |name: &str| {
        let file: Value = serde_json::from_str(&desk.read(name)).unwrap();
        (
            file["format"].clone(),
            file["stages"][0]["orders"][0].as_object().unwrap().keys().cloned().collect::<Vec<_>>(),
        )
    };
    assert_eq!(keys("schedule.json"), keys("schedule-2.json"));
}
