//! Times, the table's extent, cures and `inspect`.

use crate::{support::*, *};
use rand::{RngExt, SeedableRng};

const TIMED: &str = "--step 0.1 --memory 1 --holdout 0.25";

fn times(name: &str) -> String {
    format!("--readings '{}' {TIMED}", in_checkout("tests/forms/times").join(name).display())
}

#[test]
fn every_spelling_of_time_gives_one_plan() {
    let desk = Desk::new();
    let right = rates(&desk.json(&format!("plan {}", times("iso.csv"))));
    for (name, more) in [
        ("syslog.csv", ""),
        ("month-day.csv", ""),
        ("minutes-seconds.csv", ""),
        ("monthly.csv", ""),
        ("syslog.csv", "--time-format '%b %d %T'"),
        ("monthly.csv", "--time-format %Y-%m"),
    ] {
        let outcome = desk.ok(&format!("plan {} {more} --format json", times(name)));
        assert!(
            !outcome.err.contains("in time") && !outcome.err.contains("order of time"),
            "{}",
            outcome.err
        );
        assert_eq!(rates(&outcome.json()), right, "{name}");
    }
}

#[test]
fn formats_of_zones_locales_days_and_weeks_put_the_rows_in_order() {
    let (desk, first) = (Desk::new(), jiff::civil::date(2031, 1, 6).at(9, 30, 0, 0));
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(0);
    let rows: Vec<[f64; 2]> = (0..200).map(|_| random.random()).collect();
    let plan =
        |written: &str, given: &str, days: i64, stride: usize| {
            let line = |k: usize| {
                let time = first + jiff::Span::new().days(days * k as i64);
                format!(
                    "{},{:.3},{:.3}\n",
                    time.strftime(written),
                    rows[k][0] + rows[k / 2][1],
                    rows[k][1]
                )
            };
            desk.write(
                "t.csv",
                &(0..200).fold("time,a,b\n".into(), |all: String, k| all + &line(k * stride % 200)),
            );
            rates(&desk.json(&format!(
                "plan --readings t.csv --step 0.01 --memory 1 --time-format '{given}'"
            )))
        };
    let right = plan("%F", "%F", 1, 1);
    assert_eq!(plan("%F %T CDT", "%F %T %Z", 1, 7), right);
    assert_eq!(plan("%a %b %e %T %Y", "%c", 1, 7), right);
    assert_eq!(plan("%Y-%j", "%Y-%j", 1, 7), right);
    assert_eq!(plan("%j", "%j", 1, 1), right);
    assert_eq!(plan("%Y-W%W", "%Y-W%W", 7, 7), right);
}

#[test]
fn a_guess_is_shown_with_its_runner_up_and_only_a_close_call_warns() {
    let desk = Desk::new();
    for (first, is_close) in [("11.02,47.19", true), ("-3,0.5", false)] {
        let rows = "b,11.03,47.21\nc,11.05,47.18\nd,11.01,47.22\ne,11.04,47.2\n";
        desk.write("sites.csv", &format!("name,x,y\na,{first}\n{rows}"));
        let seen = desk.json("inspect --sites sites.csv");
        let guess = &seen["guesses"][0];
        assert_eq!(
            [&guess["taken"], &guess["runner_up"], &guess["cure"]],
            ["a plane", "the Earth", "give --latlon"]
        );
        assert!(guess["close"] == is_close && guess["evidence"] != "", "{guess}");
        assert_eq!(seen["warnings"].to_string().contains("give --latlon"), is_close, "{seen}");
        assert!(desk.ok("inspect --sites sites.csv").out.contains("or else the Earth"));
        assert!(!desk.ok("inspect --sites sites.csv --latlon").err.contains("warning"));
    }
}

#[test]
fn a_bad_time_names_its_line() {
    let desk = Desk::new();
    for name in ["february-30.csv", "month-13.csv"] {
        assert!(desk.ok(&format!("plan {}", times(name))).err.contains("line 102"));
        assert!(
            desk.run(&format!("plan {} --time-format '%F %R'", times(name)))
                .exits(2)
                .err
                .contains("line 102")
        );
    }
    let changed = desk.run(&format!("plan {}", times("rate-change.csv"))).exits(2);
    assert!(changed.err.contains("changes from 60 to 600 at line 402"));
    desk.ok(&format!("plan {} --lines :401", times("rate-change.csv")));
}

#[test]
fn independent_walks_gain_nothing_and_what_was_stored_without_intercepts_still_opens() {
    let (desk, source) = (Desk::new(), times("drift.csv"));
    let plan = desk.json(&format!("plan {source} --compare"));
    let totals = [&plan["joint_entropy"], &plan["comparison"][3]["total_rate"]]
        .map(|own| own.as_f64().unwrap());
    assert_close(&totals, &[21.5; 2], 0.1);

    desk.write("plan.json", include_str!("../fixtures/plan-1-no-intercepts.json"));
    let verdict = desk.ok(&format!("verify plan.json {source}")).out;
    assert!(
        verdict.contains("without intercepts")
            && verdict.contains("did not check holdout or needed")
    );
    desk.write("checkpoint", include_str!("../fixtures/checkpoint-1-no-intercepts.json"));
    assert_eq!(rates(&desk.json(&format!("plan {source} --checkpoint checkpoint"))), rates(&plan));
}

fn table(rows: usize) -> Vec<String> {
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    let mut reading = || format!("{:.2}", random.random_range(10.0..20.0));
    let rows = (0..rows)
        .map(|k| format!("2031-03-04 00:{k:02},{},{},{}", reading(), reading(), reading()));
    std::iter::once("time,a,b,c".into()).chain(rows).collect()
}

#[test]
fn lines_and_header_rows_say_where_the_table_is() {
    let (desk, rows) = (Desk::new(), table(30));
    desk.write("plain.csv", &rows.join("\n"));
    desk.write(
        "odd.csv",
        &format!("1,2,3,4\n5,6,7,8\n,air,air,soil\n{}\n9,9,9,9\n", rows.join("\n")),
    );
    let arguments = "--readings odd.csv --lines 3:34 --header-rows 2";
    let plan = desk.json(&format!("plan {arguments} --step 0.1"));
    assert_eq!(rates(&plan), rates(&desk.json("plan --readings plain.csv --step 0.1")));
    assert_eq!(plan["terminals"][2]["name"], "soil c");
    let seen = desk.json(&format!("inspect {arguments}"));
    assert_eq!(seen["lines"], serde_json::json!([5, 34]));
    assert!(seen["columns"][0]["role"] == "time" && seen["columns"][1]["role"] == "sensor");
    for bad in [
        "--lines 9:3",
        "--lines 0:",
        "--lines 900:",
        "--header-rows 900",
        "--header-rows 1 --header no",
    ] {
        desk.run(&format!("plan --readings plain.csv --step 0.1 {bad}")).exits(2);
    }
}

/// Tables with junk about them, and with damage in them.
#[test]
fn every_cure_that_is_offered_works_and_no_row_is_lost_in_silence() {
    const JUNK: [&str; 8] = [
        "SITE,north,1,2,3,4,5",
        "a,b",
        "1,2020",
        "key = value, more, and, more, again",
        "2031-03-04 01:00,1.5",
        "2031-03-04 01:01,oops,2,3",
        "x;y;z",
        "2031-03-04 01:02,1,2,3,4,5",
    ];
    let (desk, mut followed) = (Desk::new(), 0);
    for seed in 0..80 {
        let (mut random, mut lines) = (rand_chacha::ChaCha8Rng::seed_from_u64(seed), table(30));
        for _ in 0..random.random_range(1..5) {
            let at = [0, 0, lines.len(), lines.len(), lines.len() / 2][random.random_range(0..5)];
            lines.insert(at, JUNK[random.random_range(0..JUNK.len())].into());
        }
        desk.write("t.csv", &lines.join("\n"));
        let outcome = desk.run("inspect --readings t.csv");
        assert!(
            outcome.code == Some(2) || outcome.err.contains("t.csv: 3"),
            "{seed}: {}",
            outcome.err
        );
        for line in outcome.err.lines().filter_map(|line| line.strip_prefix("try: ")) {
            let (options, gives) = line.split_once("   # ").unwrap();
            assert!(
                desk.ok(&format!("inspect --readings t.csv {options}")).out.contains(gives),
                "{seed}: {line}"
            );
            followed += 1;
        }
    }
    assert!(followed > 10, "{followed}");
}

#[test]
fn a_first_row_that_has_lost_its_values_is_no_title() {
    let desk = Desk::new();
    desk.write("sites.csv", "name,x,y\na,,\nb,1,2\nc,3,4\nd,1,1\n");
    desk.write("vectors.csv", "terminal,vector\na,\nb,10\nc,01\nc,11\n");
    for source in ["--sites sites.csv --range 3 --step 0.1", "--linear vectors.csv"] {
        assert!(desk.run(&format!("plan {source}")).exits(2).err.contains("line 2"), "{source}");
    }
}

#[test]
fn an_edge_list_skips_its_units_and_its_total() {
    let desk = Desk::new();
    desk.write("edges.csv", "from,to,entropy\n-,-,(bits)\na,b,1\nb,c,2\nTotal,,3\n");
    assert_eq!(desk.json("plan --edges edges.csv")["joint_entropy"], 3.0);
}
