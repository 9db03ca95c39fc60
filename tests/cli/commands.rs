//! Each command's output, keys and exit codes.

use crate::{support::*, *};
use serde_json::json;
use std::{collections::HashMap, io::Write, process::Stdio};

#[test]
fn the_default_table_is_for_a_planner() {
    let outcome = Desk::new().ok("plan --bits bits.csv --compare --trace");
    for expected in [
        "2.1 bits per sample",
        "34.4% of the 3.2 bits",
        "2.000 times",
        "optimal: every rate",
        "CPU",
        "heaviest",
        "1.500",
        "λ = 0.7  {1, 2, 3}",
        "(0.55, 0, 0)",
    ] {
        assert!(outcome.out.contains(expected), "{expected}: {}", outcome.out);
    }
    assert_eq!(outcome.err, "note: bits.csv: 3 terminals, 4 bits\n");
}

#[test]
fn the_plan_file_has_its_fixed_keys() {
    let plan =
        Desk::new().json("plan --bits bits.csv --weights w.csv --backend gpu --compare --trace");
    assert_eq!(
        (&plan["format"], &plan["status"], &plan["stats"]["backend"]),
        (&json!(1), &json!("optimal"), &json!("gpu"))
    );
    assert_eq!(plan["terminals"][0], json!({"name": "1", "weight": 3.0, "rate": 1.125}));
    assert_eq!(plan["levels"][0]["terminals"], json!([2]));
    let numbers = [
        "/joint_entropy",
        "/error_bound",
        "/levels/0/rate_per_weight",
        "/comparison/1/lifetime_gain",
        "/trace/tree/0/lambda",
        "/trace/path/1/0",
    ];
    assert!(numbers.iter().all(|path| plan.pointer(path).is_some_and(Value::is_number)));
    let stats = [
        "rounds",
        "wolfe_iterations",
        "gpu_submissions",
        "gpu_work_share",
        "host_seconds",
        "device_seconds",
    ];
    assert!(
        stats.iter().all(|key| plan["stats"][key].as_f64().unwrap() > 0.0)
            && plan["stats"]["adapter"].is_string()
    );
}

#[test]
fn the_queries() {
    let desk = Desk::new();
    desk.write("subsets", "1\n\n2, 3\n3,2,1,1\n");
    for (backend, precision) in [("cpu", "f64"), ("gpu", "fixed64")] {
        let found =
            desk.json(&format!("entropy --bits bits.csv --subsets subsets --backend {backend}"));
        assert_close(
            &serde_json::from_value::<Vec<f64>>(found["values"].clone()).unwrap(),
            &[2.0, 0.0, 1.1, 2.1],
            1e-15,
        );
        assert_eq!(found["precision"], precision);
    }
    let found = desk.json("minimize --bits bits.csv --lambda 0.55");
    assert_eq!(
        (&found["minimum"], &found["minimal"], &found["maximal"]),
        (&json!(0.0), &json!([]), &json!(["2", "3"]))
    );
    let found = desk.json("shapley --bits bits.csv");
    assert_close(&rates(&found), &[1.5, 0.3, 0.3], 1e-15);
    assert_eq!(found["terminals"][0]["standard_error"], 0.0);
    for (command, table, csv) in [
        ("entropy --subsets subsets", "computed in f64", "subset,value"),
        ("minimize --lambda -1", "Duality gap", "terminal,minimal"),
        ("shapley", "Exact", "terminal,rate"),
        ("plan", "Proof", "terminal,rate"),
    ] {
        assert!(desk.ok(&format!("{command} --bits bits.csv")).out.contains(table));
        assert!(desk.ok(&format!("{command} --bits bits.csv --format csv")).out.starts_with(csv));
    }
}

#[test]
fn verify_exits_1_with_the_reason_and_needs_no_gpu() {
    let desk = Desk::new();
    desk.ok("plan --bits bits.csv --weights w.csv --output plan.json");
    let valid: Outcome = desk
        .command("verify plan.json --bits bits.csv --backend gpu --format json")
        .env("WGPU_BACKEND", "noop")
        .output()
        .unwrap()
        .into();
    assert!(valid.json()["valid"] == true && valid.json()["error_bound"].as_f64().unwrap() < 1e-12);
    desk.write("moved.json", &desk.read("plan.json").replace("1.125", "1.126"));
    assert!(
        desk.run("verify moved.json --bits bits.csv")
            .exits(1)
            .out
            .contains("'1' has the rate 1.126")
    );
    desk.write("other.csv", &PAPER.replace("1,a,1", "1,a,1.5"));
    assert_eq!(
        desk.run("verify plan.json --bits other.csv --format json").exits(1).json()["valid"],
        false
    );
    desk.write("equal.csv", "1,1\n2,1\n3,1");
    desk.run("verify plan.json --bits bits.csv --weights equal.csv").exits(1);
    assert!(
        desk.run("verify w.csv --bits bits.csv").exits(2).err.contains("w.csv: not a plan file")
    );
}

/// Asks the oracle for every prefix of every order, given the stages before, and mixes the gains.
#[test]
fn a_schedule_replays_to_the_rates() {
    let desk = Desk::new();
    let source = desk.sites(60);
    let plan = desk.json(&format!("plan {source} --schedule schedule.json"));
    let schedule: Value = serde_json::from_str(&desk.read("schedule.json")).unwrap();
    let (mut decoded, mut subsets, mut sends) = (Vec::<&str>::new(), String::new(), Vec::new());
    for stage in schedule["stages"].as_array().unwrap() {
        let mut order = Vec::new();
        for turn in stage["orders"].as_array().unwrap() {
            order = turn["order"]
                .as_array()
                .unwrap()
                .iter()
                .map(|name| name.as_str().unwrap())
                .collect();
            for (k, name) in order.iter().enumerate() {
                [k, k + 1].into_iter().for_each(|end| {
                    subsets += &([&decoded[..], &order[..end]].concat().join(",") + "\n")
                });
                sends.push((
                    name.parse::<usize>().unwrap() - 1,
                    turn["share"].as_f64().unwrap(),
                    turn["rates"][k].as_f64().unwrap(),
                ));
            }
        }
        decoded.extend(order);
    }
    desk.write("subsets", &subsets);
    let values: Vec<f64> = serde_json::from_value(
        desk.json(&format!("entropy {source} --subsets subsets"))["values"].clone(),
    )
    .unwrap();
    let mut replayed = vec![0.0; 60];
    for ((terminal, share, stated), pair) in sends.iter().zip(values.chunks(2)) {
        approx::assert_abs_diff_eq!(*stated, pair[1] - pair[0], epsilon = 1e-9);
        replayed[*terminal] += share * (pair[1] - pair[0]);
    }
    assert!(sends.len() > 60);
    assert_close(&replayed, &rates(&plan), 1e-6);
    desk.ok(&format!("plan {source} --schedule schedule.csv"));
    assert_eq!(desk.read("schedule.csv").lines().count(), 1 + sends.len());
}

/// A stored schedule has the same keys and columns as a new one, and the same rates for each terminal.
#[test]
fn the_schedule_keeps_format_1() {
    fn shape(value: &Value) -> Value {
        match value {
            Value::Object(fields) => {
                fields.iter().map(|(key, value)| (key.clone(), shape(value))).collect()
            }
            Value::Array(items) => items.iter().take(1).map(shape).collect(),
            other => other.is_string().into(),
        }
    }
    let sent = |schedule: &Value| {
        let (mut sent, list) =
            (std::collections::BTreeMap::<String, f64>::new(), |value: &Value| {
                value.as_array().unwrap().clone()
            });
        for turn in list(&schedule["stages"]).iter().flat_map(|stage| list(&stage["orders"])) {
            for (name, rate) in list(&turn["order"]).iter().zip(list(&turn["rates"])) {
                *sent.entry(name.to_string()).or_default() +=
                    turn["share"].as_f64().unwrap() * rate.as_f64().unwrap();
            }
        }
        list(&schedule["bits"]).iter().for_each(|bit| {
            *sent.entry(bit["terminal"].to_string()).or_default() += bit["rate"].as_f64().unwrap()
        });
        sent.into_values().collect::<Vec<f64>>()
    };
    let (desk, fixture) = (Desk::new(), |name: &str| {
        std::fs::read_to_string(in_checkout("tests/fixtures").join(name)).unwrap()
    });
    let sites = "--sites sites.csv --range 20 --step 0.05";
    desk.write("sites.csv", &fixture("sites.csv"));
    for (name, source) in
        [("schedule-1-sites.json", sites), ("schedule-1-bits.json", "--bits bits.csv")]
    {
        desk.ok(&format!("plan {source} --schedule new.json"));
        let [new, stored] = [desk.read("new.json"), fixture(name)]
            .map(|text| serde_json::from_str::<Value>(&text).unwrap());
        assert_eq!((&new["format"], shape(&new)), (&json!(1), shape(&stored)));
        assert_close(&sent(&new), &sent(&stored), 1e-8);
    }
    desk.ok(&format!("plan {sites} --schedule new.csv"));
    assert_eq!(desk.read("new.csv").lines().next(), fixture("schedule-1-sites.csv").lines().next());
}

#[test]
fn a_coverage_schedule_shares_out_every_bit() {
    let desk = Desk::new();
    desk.ok("plan --bits bits.csv --weights w.csv --schedule schedule.csv");
    let (mut shares, mut sent) = (HashMap::<String, f64>::new(), [0.0; 3]);
    for row in csv::Reader::from_path(desk.path("schedule.csv"))
        .unwrap()
        .deserialize::<(String, usize, f64, f64)>()
    {
        let (bit, terminal, share, rate) = row.unwrap();
        assert!(PAPER.contains(&format!("{terminal},{bit},")));
        *shares.entry(bit).or_default() += share;
        sent[terminal - 1] += rate;
    }
    assert_close(&shares.into_values().collect::<Vec<_>>(), &[1.0; 4], 1e-12);
    assert_close(&sent, &[1.125, 0.375, 0.6], 1e-12);
}

#[test]
fn names_stay_text() {
    let (desk, names) =
        (Desk::new(), ["=1+1", "@cmd", "001001", "<img src=x onerror=f()>", "a\u{1b}[2Jb"]);
    desk.write("names.csv", &names.map(|name| format!("{name},=bit,1\n")).concat());
    let plan = desk.json("plan --bits names.csv --schedule schedule.csv");
    assert_eq!(
        plan["terminals"]
            .as_array()
            .unwrap()
            .iter()
            .map(|t| t["name"].as_str().unwrap())
            .collect::<Vec<_>>(),
        names
    );
    let table = desk.ok("plan --bits names.csv --trace").out;
    assert!(table.contains(names[3]) && !table.contains('\u{1b}'));
    let sheets = ["plan", "shapley", "minimize"]
        .map(|command| desk.ok(&format!("{command} --bits names.csv --format csv")).out);
    for sheet in sheets.into_iter().chain([desk.read("schedule.csv")]) {
        assert!(
            sheet.contains("'=1+1")
                && sheet.contains("001001")
                && !sheet.split([',', '\n']).any(|cell| cell.starts_with(['=', '@']))
        );
    }
}

#[test]
fn standard_input_and_generated_files() {
    let desk = Desk::new();
    let mut child = desk
        .command("plan --edges - --format json")
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    child
        .stdin
        .take()
        .unwrap()
        .write_all(desk.ok("generate edges -n 50 --seed 3").out.as_bytes())
        .unwrap();
    let outcome = Outcome::from(child.wait_with_output().unwrap()).exits(0);
    assert!(
        rates(&outcome.json()).len() == 50
            && outcome.err.starts_with("note: standard input: 50 terminals")
    );
    desk.ok("generate samples -n 5 -o samples.csv");
    desk.ok("generate weights -n 5 --columns -o weights.csv");
    desk.ok("plan --readings samples.csv --model empirical --weights weights.csv");
}

#[test]
fn bad_input_and_usage_exit_2_and_lose_nothing() {
    let desk = Desk::new();
    desk.ok("generate cut -n 5 -o cut");
    let cases = [
        ("plan", "required"),
        ("plan --bits absent.csv", "absent.csv: cannot be read"),
        ("plan --bits bits.csv --edges bits.csv", "cannot be used with"),
        ("plan --bits bits.csv --tolerance 0", "tolerance"),
        ("plan --bits bits.csv --threads 0", "threads"),
        ("plan --bits bits.csv --time-limit -1", "--time-limit"),
        ("plan --bits bits.csv --output bits.csv", "would be overwritten"),
        ("plan --bits bits.csv --output a --report a", "would be overwritten"),
        ("plan --bits bits.csv --report nowhere/page.html", "cannot be written"),
        ("plan --cut cut", "use `minimize`"),
        ("entropy --bits bits.csv --subsets w.csv", "w.csv: line 1"),
    ];
    for (arguments, expected) in cases {
        let outcome = desk.run(arguments).exits(2);
        assert!(
            outcome.err.contains(expected) && outcome.out.is_empty(),
            "{arguments}: {}",
            outcome.err
        );
    }
    assert_eq!(desk.read("bits.csv"), PAPER);
}

#[test]
fn the_tools() {
    let desk = Desk::new();
    let name = desk.json("devices")["adapters"][0]["name"].as_str().unwrap().to_string();
    assert!(desk.ok("devices").out.contains(&name));
    assert!(
        desk.ok("completions bash").out.contains("--checkpoint")
            && desk.ok("plan --help").out.contains("Examples:")
    );
    let table = desk.ok("experiment --to 12 --draws 5 --plot plot.svg").out;
    assert!(table.starts_with("terminals,sum_size,max_size") && table.lines().count() == 11);
    assert_eq!(desk.read("plot.svg").matches("<polyline").count(), 4);
    let bench = desk.json("bench --models sites,edges --sizes 20,40 --repeats 1");
    assert_eq!(
        (&bench["adapter"]["name"], &bench["crossovers"][1]["model"]),
        (&json!(name), &json!("edges"))
    );
    assert!((0..4).all(|k| bench["cases"][k]["agree"] == true
        && bench["cases"][k]["speedup"].as_f64().unwrap() > 0.0));
    assert!(desk.ok("bench --models linear --sizes 10 --format csv").out.contains("linear,10,"));
    assert!(
        desk.json("bench --kernels --sizes 128")["kernels"][0]["ratio"].as_f64().unwrap() > 0.0
    );
}

/// Every `fairsplit` line in a page's shell blocks works, from a copy of the examples.
#[test]
fn the_commands_in_the_readme_and_the_tutorial() {
    let (desk, mut count) = (Desk::new(), 0);
    std::fs::create_dir(desk.path("examples")).unwrap();
    for file in std::fs::read_dir(in_checkout("examples")).unwrap().map(Result::unwrap) {
        std::fs::copy(file.path(), desk.path("examples").join(file.file_name())).unwrap();
    }
    for page in ["README.md", "docs/tutorial.md"] {
        let text = std::fs::read_to_string(in_checkout(page)).unwrap().replace("\\\n", " ");
        for arguments in text
            .lines()
            .filter_map(|line| {
                line.strip_prefix("fairsplit ").or(line.strip_prefix("cargo run --release -- "))
            })
            .filter(|line| line.contains("examples/"))
        {
            desk.ok(arguments);
            count += 1;
        }
    }
    assert!(count >= 4);
}

#[test]
fn prox_denoises_a_graph_and_minimize_takes_unary_terms() {
    let desk = Desk::new();
    desk.write("path", "a b 0.5\nb c 2\n");
    desk.write("values", "terminal,value\nc,1\na,-3\nb,0\n");
    for backend in ["cpu", "gpu"] {
        let text = desk.ok(&format!("prox --graph path --values values --backend {backend}")).out;
        let rows: Vec<(String, f64)> =
            csv::Reader::from_reader(text.as_bytes()).deserialize().map(Result::unwrap).collect();
        assert!(text.starts_with("terminal,value\na,"));
        assert_close(&rows.iter().map(|row| row.1).collect::<Vec<_>>(), &[-2.5, 0.25, 0.25], 1e-9);
        let found = desk.json(&format!("minimize --graph path --unary values --backend {backend}"));
        assert!(found["minimum"] == -2.5 && found["minimal"] == serde_json::json!(["a"]));
    }
    desk.write("values", "terminal,value\n1,1\n2,0\n3,2\n");
    assert_eq!(
        desk.json("prox --bits bits.csv --values values --weights w.csv")["status"],
        "optimal"
    );
    assert!(
        desk.run("prox --graph path --values values").exits(2).err.contains("no value for 'a'")
    );
}

#[test]
fn transmit_gives_back_the_table_and_a_shader_is_a_source() {
    let desk = Desk::new();
    desk.write("readings.csv", "a,=b\n0.1,7\n0.3,\n-0.2,7\n");
    let found =
        desk.json("transmit --readings readings.csv --step 0.1 --block 2 --received back.csv");
    assert!(found["blocks"] == 2 && found["mean"]["requests"] == 1.0);
    assert_eq!(
        std::fs::read_to_string(desk.path("back.csv")).unwrap(),
        "a,'=b\n0.1,7.0\n0.3,\n-0.2,7.0\n"
    );
    assert!(
        desk.run("transmit --readings readings.csv --step 1e-9")
            .exits(2)
            .err
            .contains("row 1: '=b'")
    );

    desk.write(
        "f.wgsl",
        "fn value(subset: Subset) -> f32 {\n return f32(has(subset, 1u)) * data(1u);\n}",
    );
    desk.write("data.csv", "5,-3\n");
    assert_eq!(desk.json("minimize --shader f.wgsl --data data.csv")["minimum"], -3.0);
    desk.write("f.wgsl", "fn value(subset: Subset) -> f32 {\n return nothing;\n}");
    assert!(
        desk.run("minimize --shader f.wgsl --terminals 2")
            .exits(2)
            .err
            .contains("f.wgsl: the shader does not compile: line 2")
    );
}
