//! Files in the layouts of real exports, with made-up numbers, and the options that messages suggest.

use crate::{support::*, *};
use serde_json::json;

fn desk() -> Desk {
    let desk = Desk::new();
    for file in std::fs::read_dir(in_checkout("tests/forms")).unwrap().map(Result::unwrap) {
        if file.path().is_file() {
            std::fs::copy(file.path(), desk.0.path().join(file.file_name())).unwrap();
        }
    }
    desk
}

/// The first option that a message says to give, with its value.
fn suggested(message: &str) -> Option<String> {
    let rest = &message[message.find("give --")? + 5..];
    let own = words(rest.lines().next()?);
    let quoted = |word: &String| format!("'{}'", word.trim_end_matches([',', ';']));
    Some(
        own.iter()
            .take(if own[0].contains('=') { 1 } else { 2 })
            .map(quoted)
            .collect::<Vec<_>>()
            .join(" "),
    )
}

#[test]
fn every_form_gives_its_result_and_every_suggestion_works() {
    let (desk, mut followed) = (desk(), 0);
    for case in csv::Reader::from_path(desk.path("cases.csv")).unwrap().deserialize() {
        let (mut arguments, terminals, entropy, message): (
            String,
            Option<usize>,
            Option<f64>,
            String,
        ) = case.unwrap();
        let mut outcome = desk.run(&format!("plan {arguments} --format json"));
        let tries: Vec<String> = outcome
            .err
            .lines()
            .filter_map(|line| Some(line.strip_prefix("try: ")?.split("   # ").next()?.into()))
            .collect();
        for (k, options) in tries.iter().enumerate().rev() {
            let cured = desk.ok(&format!("plan {arguments} {options} --format json"));
            if k == 0 && terminals.is_some() {
                (outcome, arguments) = (cured, format!("{arguments} {options}"));
            }
        }
        assert!(
            outcome.code == Some(if terminals.is_some() { 0 } else { 2 })
                && outcome.err.contains(&message),
            "{arguments}: {}",
            outcome.err
        );
        if let Some(terminals) = terminals {
            assert_eq!(rates(&outcome.json()).len(), terminals, "{arguments}");
        }
        if let Some(entropy) = entropy {
            assert_close(&[outcome.json()["joint_entropy"].as_f64().unwrap()], &[entropy], 1e-5);
        }
        if let Some(option) = suggested(&outcome.err)
            .filter(|_| tries.is_empty() || !outcome.err.contains("--header"))
        {
            let others = arguments.split(" --long").next().unwrap();
            let again = desk.ok(&format!(
                "plan {} {option}",
                if option.contains("--long") { others } else { &arguments }
            ));
            assert_ne!(suggested(&again.err), Some(option), "{arguments}");
            followed += 1;
        }
    }
    assert!(followed >= 5);
}

#[test]
fn infinite_and_huge_capacities_give_exact_minimisers() {
    let desk = desk();
    for backend in ["cpu", "gpu"] {
        for (file, minimum, maximal) in
            [("infinite-arc.max", 0.25, json!(["2"])), ("huge-arc.max", 1e300, json!(["2", "4"]))]
        {
            let found = desk.json(&format!("minimize --cut {file} --backend {backend}"));
            assert_eq!(
                [&found["minimum"], &found["minimal"], &found["maximal"], &found["gap"]],
                [&json!(minimum), &json!(["2"]), &maximal, &json!(0.0)]
            );
        }
    }
    desk.write("endless", "p max 3 2\nn 1 s\nn 3 t\na 1 2 inf\na 2 3 inf\n");
    assert!(desk.run("minimize --cut endless").exits(2).err.contains("every cut"));
}

#[test]
fn formats_that_are_not_read_are_named_with_their_loader() {
    let desk = Desk::new();
    let npz = [&b"PK\x03\x04"[..], &[0; 22], &[5, 0, 0, 0], b"a.npy"].concat();
    for (bytes, name, loader) in [
        (&b"PAR1\0\0"[..], "Parquet", "read_parquet"),
        (b"\x89HDF\r\n\x1a\n", "HDF5", "h5py"),
        (&npz, ".npz", "numpy.load"),
        (b"<?xml?><graphml>", "GraphML", "read_graphml"),
    ] {
        std::fs::write(desk.path("data"), bytes).unwrap();
        let message = desk.run("plan --readings data --step 1").exits(2).err;
        assert!(message.contains(name) && message.contains(loader), "{message}");
    }
}

#[test]
fn keys_and_counters_are_no_sensors() {
    let desk = Desk::new();
    let row = |k: usize| {
        format!("7149,{},{}.{},{}.5,4\n", k % 40, 20 + k * 7 % 5, k % 10, 50 + k * 3 % 7)
    };
    desk.write(
        "log.csv",
        &format!("station_id,seq,t,rh,stuck\n{}", (0..80).map(row).collect::<String>()),
    );
    let outcome = desk.ok("plan --readings log.csv --step 0.1 --format json");
    assert_eq!(rates(&outcome.json()).len(), 3);
    assert_eq!(
        rates(&desk.json(&format!(
            "plan --readings log.csv --step 0.1 {}",
            suggested(&outcome.err).unwrap()
        )))
        .len(),
        2
    );
}

#[test]
fn a_log_of_one_sensor_after_another_is_long() {
    let desk = Desk::new();
    let rounds = |mote: usize| {
        (2..60).filter(move |round| !(round + mote).is_multiple_of(6)).map(move |round| {
            format!("2004-02-28 00:{round:02}:{mote:02} {round} {mote} 19.{}\n", round * mote % 97)
        })
    };
    desk.write("log", &(1..5).flat_map(rounds).collect::<String>());
    let option = suggested(&desk.run("plan --readings log --step 0.1").exits(2).err).unwrap();
    assert_eq!(rates(&desk.json(&format!("plan --readings log --step 0.1 {option}"))).len(), 4);
}

#[test]
fn a_coverage_plan_verifies_against_its_rows_in_any_order() {
    let desk = Desk::new();
    for kind in ["edges", "sets", "bits"] {
        let text = desk.ok(&format!("generate {kind} -n 60")).out;
        let mut lines: Vec<&str> = text.lines().collect();
        desk.write("rows", &text);
        lines[usize::from(kind == "bits")..].reverse();
        desk.write("reversed", &lines.join("\n"));
        desk.ok(&format!("plan --{kind} rows -o plan.json"));
        desk.ok(&format!("verify plan.json --{kind} reversed"));
        desk.write("fewer", &lines[..lines.len() - 3].join("\n"));
        desk.run(&format!("verify plan.json --{kind} fewer")).exits(1);
    }
}

#[test]
fn one_missing_value_in_a_short_table_gives_no_warning_about_em() {
    let desk = Desk::new();
    for (sensors, rows) in [(3, 5), (8, 8), (6, 12)] {
        let text = desk.ok(&format!("generate readings -n {sensors} --size {rows}")).out;
        desk.write("short.csv", &format!("{},\n", text.trim_end().rsplit_once(',').unwrap().0));
        let message = desk.ok("plan --readings short.csv --step 0.01").err;
        assert!(message.contains("1 missing") && !message.contains("converge"), "{message}");
    }
}

#[test]
fn the_time_limit_ends_the_wait_for_input() {
    let desk = Desk::new();
    let (reader, _silent) = std::io::pipe().unwrap();
    let outcome = Outcome::from(
        desk.command("plan --edges - --time-limit 0.1").stdin(reader).output().unwrap(),
    );
    assert!(outcome.exits(3).err.contains("time limit"));
}
