//! Every field of every kind of result is edited, added and removed. `verify` must reject the file, or still be right.

use crate::{support::*, *};
use serde_json::json;

/// Keys that some kind of result has, with values that would change its meaning.
fn strangers() -> Value {
    json!({
        "parent": "sink", "load": 1.0, "capacity": 1e9, "bottleneck": [0], "lambda": 0.5, "minimum": 0.0, "minimal": [],
        "terminals": [], "proves": "rates", "decoding": {"neighbours": 1, "reference": [0, 1, 2, 3], "orders": [[0, 1, 2, 3]]},
        "flow": {"exponent": 0, "words": []}, "amounts": [], "portions": {"bits": [], "terminals": [], "shares": []},
    })
}

/// Each file that differs from this one in one place.
fn edits(value: &Value) -> Vec<Value> {
    let changed = |change: &dyn Fn(&mut Value)| {
        let mut copy = value.clone();
        change(&mut copy);
        copy
    };
    match value {
        Value::Number(own) if own.is_u64() => vec![json!(own.as_u64().unwrap() ^ 1), json!(77)],
        Value::Number(own) => [0.01, -1e9].map(|more| json!(own.as_f64().unwrap() + more)).into(),
        Value::String(_) => ["b", "optimal", "peak"].map(Value::from).into(),
        Value::Array(items) => {
            let ends = items.iter().enumerate().filter(|(k, _)| *k == 0 || k + 1 == items.len());
            let within =
                ends.flat_map(|(k, item)| edits(item).into_iter().map(move |own| (k, own)));
            let whole = [
                &items[items.len().min(1)..],
                &[&items[..], &items[..items.len().min(1)]].concat(),
            ]
            .map(|own| json!(own));
            let reversed = json!(items.iter().rev().collect::<Vec<_>>());
            within
                .map(|(k, own)| changed(&|copy| copy[k] = own.clone()))
                .chain(whole)
                .chain([reversed])
                .collect()
        }
        Value::Object(fields) => {
            let mut all = Vec::new();
            for (key, field) in fields.iter().filter(|field| field.0 != "stats") {
                all.push(changed(&|copy| drop(copy.as_object_mut().unwrap().remove(key))));
                all.extend(
                    edits(field).into_iter().map(|own| changed(&|copy| copy[key] = own.clone())),
                );
            }
            let strangers = strangers();
            let new =
                strangers.as_object().unwrap().iter().filter(|field| !fields.contains_key(field.0));
            all.extend(new.map(|(key, field)| changed(&|copy| copy[key] = field.clone())));
            all
        }
        _ => Vec::new(),
    }
}

/// What a result says, by name.
fn said(result: &Value, claim: &str) -> Vec<(String, f64)> {
    let keys: &[&str] = match claim {
        "minimum" => {
            let set = |key: &'static str| {
                result[key]
                    .as_array()
                    .unwrap()
                    .iter()
                    .map(move |name| (format!("{key} {name}"), 0.0))
            };
            let mut all: Vec<_> = set("minimal").chain(set("maximal")).collect();
            all.sort_by(|a, b| a.0.cmp(&b.0));
            all.dedup();
            return [all, vec![("minimum".into(), result["minimum"].as_f64().unwrap())]].concat();
        }
        "prox" => &["value"],
        _ => &["rate", "weight", "load", "capacity"],
    };
    let terminals = result["terminals"].as_array().unwrap().iter();
    let numbers = |own: &Value| -> Vec<_> {
        keys.iter()
            .filter_map(|key| Some((format!("{key} {}", own["name"]), own[key].as_f64()?)))
            .collect()
    };
    let mut all: Vec<_> = terminals.flat_map(numbers).collect();
    all.sort_by(|a, b| a.0.cmp(&b.0));
    all
}

fn desk() -> Desk {
    let desk = Desk::new();
    desk.write("sites", "a,0,0\nb,1,0\nc,3,1\nd,3,2\n");
    desk.write("graph", "a b 1\nb c 0.25\nc d 2\na c 0.125\n");
    desk.write("weights", "a,1\nb,2\nc,1.5\nd,1\n");
    desk.write("other", "a,1\nb,2\nc,1.5\nd,3\n");
    desk.write("values", "a,-3\nb,0.5\nc,2\nd,1\n");
    desk.write("seeds", "a,-1e15\nb,0.5\nc,1e15\nd,1\n");
    desk.write("tree", "a,S\nb,a\nc,S\nd,c\n");
    desk.write("links", "a,S,1\nb,S,0.5\nc,a,1\nc,b,1\nd,c,0.9\n");
    desk.write("limits", "a,30\n");
    desk
}

const SITES: &str = "--sites sites --range 5 --step 0.05 --weights weights";

#[test]
fn each_edit_is_rejected_or_leaves_the_verdict_true() {
    let cases = [
        ("plan", SITES.into(), "rates"),
        ("plan", "--edges graph --weights weights".into(), "rates"),
        ("plan", format!("{SITES} --tree tree --capacities limits"), "peak"),
        (
            "plan --routes best",
            "--edges graph --weights weights --links links --sink S --capacities limits".into(),
            "peak",
        ),
        ("plan", format!("{SITES} --neighbours 2"), "achievable"),
        (
            "minimize --witness",
            "--graph graph --unary values --lambda 0.1 --weights weights".into(),
            "minimum",
        ),
        ("minimize --witness", "--graph graph --unary seeds --lambda 0".into(), "minimum"),
        ("prox --witness", "--graph graph --values values --weights weights".into(), "prox"),
    ];
    let check = |(command, question, claim): &(&str, String, &str)| {
        let (desk, mut rejected) = (desk(), 0);
        let result = desk.json(&format!("{command} {question} --backend cpu"));
        assert_eq!(result["proves"], *claim);
        let (right, edited) = (said(&result, claim), edits(&result));
        for own in edited.iter().chain([&result]) {
            desk.write("result.json", &own.to_string());
            let outcome = desk.run(&format!(
                "verify result.json {question} --proves {claim} --threads 1 --format json"
            ));
            if outcome.code != Some(0) && *own != result {
                assert!([Some(1), Some(2)].contains(&outcome.code), "{own}: {}", outcome.err);
                rejected += 1;
                continue;
            }
            let (verdict, own) = (outcome.exits(0).json(), said(own, claim));
            assert_eq!(verdict["proves"], *claim);
            assert!(own.iter().map(|own| &own.0).eq(right.iter().map(|own| &own.0)), "{own:?}");
            assert!(own.iter().zip(&right).all(|(a, b)| (a.1 - b.1).abs() <= 2e-6), "{own:?}");
        }
        assert!(rejected > 40, "{question}: {rejected}");
    };
    std::thread::scope(|scope| cases.iter().for_each(|case| drop(scope.spawn(|| check(case)))));
}

#[test]
fn a_file_that_answers_another_question_is_rejected() {
    let desk = desk();
    for (command, others) in [
        (
            "minimize --witness --unary values",
            &["--weights other", "--lambda 1", "--unary seeds", "--proves prox", "--tree tree"][..],
        ),
        (
            "prox --witness --values values",
            &["--weights other", "--lambda 0", "--values seeds", "--proves minimum"],
        ),
        (
            "plan",
            &[
                "--weights other",
                "--values values",
                "--tree tree",
                "--capacities limits",
                "--proves prox",
            ],
        ),
        ("plan --tree tree", &["--weights other", "--capacities limits", "--proves rates"]),
    ] {
        desk.ok(&format!("{command} --edges graph --output result.json"));
        assert!(desk.ok("verify result.json --edges graph").out.contains("from the file"));
        others.iter().for_each(|other| {
            drop(desk.run(&format!("verify result.json --edges graph {other}")).exits(1))
        });
    }
}

#[test]
fn a_parent_for_each_terminal_does_not_excuse_unfair_rates() {
    let desk = desk();
    // One terminal sets the peak, whatever the other two share.
    desk.write("bits", "terminal,bit,entropy\na,x,1\nb,x,1\nc,y,5\n");
    let mut plan = desk.json("plan --bits bits");
    plan["levels"][0]["witness"]["portions"] =
        json!({"bits": [0], "terminals": [0], "shares": [1.0]});
    (plan["format"], plan["proves"], plan["bottleneck"]) = (json!(5), json!("peak"), json!([2]));
    for (own, rate) in plan["terminals"].as_array_mut().unwrap().iter_mut().zip([1.0, 0.0, 5.0]) {
        (own["rate"], own["load"], own["parent"]) = (json!(rate), json!(rate), json!("sink"));
    }
    desk.write("plan.json", &plan.to_string());
    assert!(desk.run("verify plan.json --bits bits").exits(1).out.contains("proven only"));
}

#[test]
fn a_seed_does_not_widen_the_tolerance() {
    let desk = desk();
    let mut found = desk.json("minimize --graph graph --unary seeds --witness");
    assert_close(&[found["minimum"].as_f64().unwrap()], &[-1e15 + 0.875], 0.0);
    (found["minimum"], found["minimal"], found["maximal"]) =
        (json!(-1e15 + 1.125), json!(["a"]), json!(["a"]));
    desk.write("found.json", &found.to_string());
    assert!(desk.run("verify found.json --graph graph").exits(1).out.contains("shows only"));
}
