//! Public sensor tables and graphs against an independent solver's rates. They need `../shared`.

use crate::{support::*, *};
use rand::{RngExt, SeedableRng};
use std::{collections::HashMap, io::Write};

/// A desk on which the named data files can be read, or none where there are none.
fn desk_for(test: &str, arguments: &str) -> Option<Desk> {
    let data = in_checkout("../shared/data");
    if !data.exists() {
        assert!(
            std::env::var_os("CI").is_none(),
            "CI may not leave out {test}, which needs ../shared"
        );
        // The test harness captures `eprintln!`, and this must be seen.
        std::io::stderr()
            .write_all(format!("left out: {test}, which needs the data in ../shared\n").as_bytes())
            .unwrap();
        return None;
    }
    let desk = Desk::new();
    for name in arguments.split_whitespace().filter(|name| data.join(name).is_file()) {
        std::fs::write(desk.path(name), std::fs::read(data.join(name)).unwrap()).unwrap();
    }
    Some(desk)
}

fn matches(case: &str, arguments: &str, backends: &[&str]) {
    let Some(desk) = desk_for(case, arguments) else { return };
    let mut file =
        csv::Reader::from_path(in_checkout(&format!("../shared/expected/{case}.csv"))).unwrap();
    let expected: HashMap<String, f64> = file.deserialize().map(Result::unwrap).collect();
    for backend in backends {
        desk.ok(&format!("plan {arguments} --backend {backend} --output plan.json"));
        let plan: Value = serde_json::from_str(&desk.read("plan.json")).unwrap();
        let wanted: Vec<f64> = plan["terminals"]
            .as_array()
            .unwrap()
            .iter()
            .map(|t| expected[t["name"].as_str().unwrap()])
            .collect();
        assert_eq!(
            (wanted.len(), plan["stats"]["backend"].as_str()),
            (expected.len(), Some(*backend))
        );
        assert_close(&rates(&plan), &wanted, 1e-6);
        desk.ok(&format!("verify plan.json {arguments}"));
        if let Some((_, levels)) =
            [("grqc", 106), ("facebook", 195), ("enron", 357)].iter().find(|known| known.0 == case)
        {
            assert_eq!(plan["levels"].as_array().unwrap().len(), *levels);
        }
        if (case, *backend) == ("ca-500", "gpu") {
            let count = |key: &str| plan["stats"][key].as_f64().unwrap();
            assert!(
                count("gpu_work_share") >= 0.8
                    && count("gpu_wolfe_iterations") >= 3.0 * count("gpu_submissions"),
                "{}",
                plan["stats"]
            );
        }
    }
}

macro_rules! cases {
    ($($test:ident: $arguments:literal on $backends:expr;)*) => {
        $(#[test]
        fn $test() {
            matches(&stringify!($test).replace('_', "-"), $arguments, &$backends);
        })*
    };
}

const BOTH: [&str; 2] = ["cpu", "gpu"];

cases! {
    los: "--readings los_speed.csv --step 1" on BOTH;
    los_weighted: "--readings los_speed.csv --step 1 --weights los_weights.csv" on BOTH;
    wind: "--readings wind.data --step 0.5 --missing drop-rows" on BOTH;
    wind_empirical: "--readings wind.data --model empirical --step 10 --missing drop-rows" on BOTH;
    air: "--readings AirQualityUCI.csv --step 1 --na=-200 --ignore NMHC(GT) --missing drop-rows" on BOTH;
    molene: "--readings molene_temp_long.csv --long date,numer_sta,t --na=mq --step 0.1 --missing drop-rows" on BOTH;
    motes: "--sites mote_locs.txt --range 10 --step 0.05" on BOTH;
    ca_500: "--sites ca_500.csv --range 20 --step 0.05" on BOTH;
    ca_2000: "--sites ca_2000.csv --range 20 --step 0.05" on ["cpu"];
    grid_32: "--sites grid_32.csv --range 5 --step 0.05" on ["cpu"];
    grqc: "--edges CA-GrQc.txt" on BOTH;
    facebook: "--edges facebook_combined.txt" on BOTH;
    enron: "--edges email-Enron.txt" on BOTH;
    retail: "--sets retail.dat" on ["cpu"];
}

#[test]
fn minimum_cuts() {
    let Some(desk) = desk_for("the minimum cuts", "max_flow.dat max_flow7.dat") else { return };
    for ((file, minimum), backend) in [("max_flow.dat", 13.0), ("max_flow7.dat", 124.0)]
        .into_iter()
        .flat_map(|case| BOTH.map(|backend| (case, backend)))
    {
        let found = desk.json(&format!("minimize --cut {file} --backend {backend}"));
        assert!(
            found["minimum"] == minimum
                && found["gap"] == 0.0
                && found["stats"]["backend"] == backend
        );
    }
}

#[test]
fn awkward_exports_get_plans_and_warnings() {
    let Some(desk) = desk_for(
        "the awkward exports",
        "cookfarm_vw30_wide.csv intelTemperatureTrain.csv graph_sensor_locations.csv AirQualityUCI.csv",
    ) else {
        return;
    };
    assert_eq!(rates(&desk.json("plan --readings cookfarm_vw30_wide.csv --step 0.005")).len(), 42);
    assert!(
        desk.ok("plan --readings intelTemperatureTrain.csv --transpose --step 0.1")
            .err
            .contains("144 rows, 50 sensors")
    );
    assert!(
        desk.ok("plan --readings intelTemperatureTrain.csv --step 0.1").err.contains("--transpose")
    );
    assert!(desk.ok("plan --readings AirQualityUCI.csv --step 1").err.contains("--na=-200"));
    assert_eq!(
        desk.json("plan --sites graph_sensor_locations.csv --range 5 --step 0.1")["terminals"][0]["name"],
        "773869"
    );
}

#[test]
fn em_barely_moves_the_rates_of_a_blanked_tenth() {
    let Some(desk) = desk_for("EM on road speeds", "los_speed.csv") else { return };
    let (text, mut random) =
        (desk.read("los_speed.csv"), rand_chacha::ChaCha8Rng::seed_from_u64(0));
    let (header, body) = text.split_once('\n').unwrap();
    let blank = |line: &str| {
        line.split(',')
            .map(|cell| if random.random_bool(0.1) { "" } else { cell })
            .collect::<Vec<_>>()
            .join(",")
            + "\n"
    };
    desk.write(
        "blanked.csv",
        &format!("{header}\n{}", body.lines().map(blank).collect::<String>()),
    );
    let [whole, blanked] = ["los_speed.csv", "blanked.csv"]
        .map(|file| rates(&desk.json(&format!("plan --readings {file} --step 1"))));
    let moved = whole.iter().zip(blanked).map(|(a, b)| (a - b).abs()).sum::<f64>() / 207.0;
    println!("the rates moved by {moved} bit on average");
    assert!(moved <= 0.03);
}

#[test]
fn memory_holds_on_new_rows() {
    for (arguments, bar) in [
        ("eeg_32.csv --step 1 --memory 4", 2.20),
        ("los_speed.csv --step 1 --memory 4", 4.05),
        ("intel_temperature.txt.gz --step 0.05 --memory 1", 3.10),
    ] {
        let Some(desk) = desk_for("the replays", arguments) else { return };
        let plan = desk.json(&format!("plan --readings {arguments} --holdout 0.25"));
        let needed = plan["holdout"]["needed"].as_f64().unwrap() / rates(&plan).len() as f64;
        assert!(needed <= bar, "{arguments}: {needed}");
    }
}
