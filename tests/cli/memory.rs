//! Plans with memory, and their replay on rows held out.

use crate::{support::*, *};
use rand::{RngExt, SeedableRng};

const MIXING: [[f64; 3]; 3] = [[1.0, 0.0, 0.0], [0.8, 0.6, 0.0], [1.0, 1.0, 0.5]];

/// An autoregression in which the third sensor also follows the first.
fn simulated(rows: usize) -> Vec<[f64; 3]> {
    let (mut random, mut last) = (rand_chacha::ChaCha8Rng::seed_from_u64(1), [0.0; 3]);
    let mut normal = || (0..12).map(|_| random.random::<f64>()).sum::<f64>() - 6.0;
    let row = |_| {
        let draws = [(); 3].map(|()| normal());
        let fresh = MIXING.map(|weights| (0..3).map(|k| weights[k] * draws[k]).sum::<f64>());
        last = [
            0.97 * last[0] + fresh[0],
            0.95 * last[1] + fresh[1],
            0.5 * last[2] + 0.4 * last[0] + fresh[2],
        ];
        last
    };
    (0..rows).map(row).collect()
}

/// Rows ten minutes apart.
fn table<'a>(rows: impl Iterator<Item = (usize, &'a [f64; 3])>) -> String {
    let line = |(k, [a, b, c]): (usize, &[f64; 3])| {
        format!("{},{a:.4},{b:.4},{c:.4}\n", 1_700_000_000 + 600 * k)
    };
    format!("timestamp,a,b,c\n{}", rows.map(line).collect::<String>())
}

const PLAN: &str = "plan --readings rows.csv --step 0.05";

#[test]
fn the_rates_are_those_of_the_true_innovations() {
    let desk = Desk::new();
    let row = |a: &[f64; 3]| {
        MIXING.map(|b| (0..3).map(|k| a[k] * b[k]).sum::<f64>().to_string()).join(",") + "\n"
    };
    desk.write("truth.csv", &MIXING.iter().map(row).collect::<String>());
    let (truth, rows) =
        (rates(&desk.json("plan --covariance truth.csv --step 0.05")), simulated(8000));
    desk.write("rows.csv", &table(rows.iter().enumerate()));
    let plan = desk.json(&format!(
        "{PLAN} --memory 2 --holdout 0.25 --schedule schedule.json --report page.html --compare"
    ));
    assert_close(&rates(&plan), &truth, 0.05);
    let figure = |key: &str| plan["holdout"][key].as_f64().unwrap();
    let needed: f64 =
        plan["terminals"].as_array().unwrap().iter().map(|t| t["needed"].as_f64().unwrap()).sum();
    assert_close(
        &[figure("rows"), figure("needed"), needed],
        &[2000.0, figure("planned"), figure("planned")],
        0.1,
    );
    assert!(
        figure("alone") > figure("needed") + 1.0 && plan["comparison"][0]["lifetime_half"].is_f64()
    );
    assert!(
        ["Survivors", "Replay", "its own past"]
            .iter()
            .all(|words| desk.read("page.html").contains(words))
    );
    let schedule: Value = serde_json::from_str(&desk.read("schedule.json")).unwrap();
    assert_close(&[schedule["predictor"]["coefficients"][0][0][0].as_f64().unwrap()], &[0.97], 0.1);
    desk.write("plan.json", &plan.to_string());
    desk.ok("verify plan.json --readings rows.csv --step 0.05 --memory 2 --holdout 0.25");
    desk.run("verify plan.json --readings rows.csv --step 0.05 --holdout 0.25").exits(1);
    assert!(desk.ok(PLAN).err.contains("--memory"));
    // Newest first, in a long table, and with gaps and missing readings.
    let whole = rates(&desk.json(&format!("{PLAN} --memory 1")));
    desk.write("rows.csv", &table(rows.iter().enumerate().rev()));
    assert_close(&rates(&desk.json(&format!("{PLAN} --memory 1"))), &whole, 1e-9);
    let long = rows.iter().enumerate().rev().flat_map(|(k, row)| {
        (0..3)
            .filter(move |i| (3 * k + i) % 50 > 0 && k % 20 < 14)
            .map(move |i| format!("{k},s{},{:.4}\n", i, row[i]))
    });
    desk.write("rows.csv", &format!("time,sensor,value\n{}", long.collect::<String>()));
    assert_close(
        &rates(&desk.json(&format!("{PLAN} --memory 1 --long time,sensor,value"))),
        &truth,
        0.06,
    );
}

#[test]
fn nothing_of_the_held_out_rows_reaches_the_fit() {
    let (desk, mut rows) = (Desk::new(), simulated(400));
    rows[299][1] = f64::NAN;
    let mut changed = rows.clone();
    changed[300..].iter_mut().for_each(|row| *row = [row[0] * 3.0 + 50.0, row[2], -row[1]]);
    for memory in [0, 2] {
        let [a, b] = [&rows, &changed].map(|rows| {
            desk.write("rows.csv", &table(rows.iter().enumerate()));
            desk.json(&format!("{PLAN} --memory {memory} --holdout 0.25"))
        });
        assert_eq!(rates(&a), rates(&b));
        assert!(
            b["holdout"]["needed"].as_f64().unwrap()
                > a["holdout"]["needed"].as_f64().unwrap() + 1.0
        );
    }
    let summary = desk.ok(&format!("{PLAN} --memory 1 --holdout 0.25")).out;
    assert!(summary.contains("Would overrun") && summary.contains("3 terminals"), "{summary}");
}

#[test]
fn misuse_is_refused() {
    let desk = Desk::new();
    desk.write("rows.csv", &table(simulated(30).iter().enumerate()));
    for (options, expected) in [
        ("--memory 9", "too few rows"),
        ("--holdout 1", "between 0 and 1"),
        ("--holdout 0", "between 0 and 1"),
        ("--holdout 0.001", "no row to replay"),
        ("--model empirical --memory 1", "applies only"),
    ] {
        assert!(
            desk.run(&format!("{PLAN} {options}")).exits(2).err.contains(expected),
            "{options}"
        );
    }
    assert!(desk.run("plan --bits bits.csv --holdout 0.5").exits(2).err.contains("applies only"));
}
