//! `minimize` and `prox` beside huge numbers, and their witnesses.

use crate::{support::*, *};
use serde_json::json;

fn form(name: &str) -> String {
    format!("'{}'", in_checkout("tests/forms").join(name).display())
}

#[test]
fn huge_arcs_and_isolated_vertices_give_right_answers_that_verify() {
    let desk = Desk::new();
    let cut = format!("--cut {}", form("large-source-arc.max"));
    let [isolated, tied] = ["isolated", "huge-tie"]
        .map(|name| format!("--graph {}", form(&format!("{name}-graph.txt"))));
    let tie = format!("--graph {} --weights {}", form("tie.txt"), form("tie-weights.csv"));
    for (source, question, key, right) in [
        (
            &cut,
            format!("minimize --unary {}", form("large-source-arc-unary.csv")),
            "/minimum",
            0.55,
        ),
        (&isolated, format!("minimize --unary {}", form("isolated-values.csv")), "/minimum", -2.0),
        (
            &tied,
            format!("prox --values {}", form("huge-tie-values.csv")),
            "/terminals/3/value",
            8.0,
        ),
        (
            &tie,
            format!("minimize --unary {} --lambda 0.7", form("tie-unary.csv")),
            "/minimum",
            -1.0,
        ),
        (
            &format!("--graph {}", form("tiny.txt")),
            format!("minimize --unary {}", form("tiny-unary.csv")),
            "/minimum",
            -4.0,
        ),
        (&"--bits bits.csv".into(), "minimize --lambda 0.7".into(), "/minimum", -0.3),
    ] {
        let plain = desk.json(&format!("{question} {source}"));
        assert_close(&[plain.pointer(key).unwrap().as_f64().unwrap()], &[right], 1e-8);
        desk.write("plain.json", &plain.to_string());
        assert!(
            desk.run(&format!("verify plain.json {source}")).exits(2).err.contains("--witness")
        );

        let mut found = desk.json(&format!("{question} {source} --witness"));
        desk.write("found.json", &found.to_string());
        assert!(desk.ok(&format!("verify found.json {source}")).out.starts_with("valid"));
        *found.pointer_mut(key).unwrap() = json!(right + 0.01);
        desk.write("found.json", &found.to_string());
        desk.run(&format!("verify found.json {source}")).exits(1);
    }
}

#[test]
fn a_set_that_is_no_minimiser_is_rejected_at_its_own_value() {
    let desk = Desk::new();
    let mut found = desk.json("minimize --bits bits.csv --lambda 0.7 --witness");
    (found["minimum"], found["minimal"], found["maximal"]) = (json!(0.0), json!([]), json!([]));
    desk.write("found.json", &found.to_string());
    assert!(desk.run("verify found.json --bits bits.csv").exits(1).out.contains("shows only"));
}

#[test]
fn values_may_be_an_array() {
    let desk = Desk::new();
    desk.write("path", "2 1 0.5\n1 0 2\n");
    let header = format!("{:<117}\n", "{'descr': '<f8', 'fortran_order': False, 'shape': (3,), }");
    let numbers = [1.0f64, 0.0, -3.0].map(f64::to_le_bytes).concat();
    std::fs::write(
        desk.path("y.npy"),
        [b"\x93NUMPY\x01\x00\x76\x00", header.as_bytes(), &numbers].concat(),
    )
    .unwrap();
    assert_eq!(desk.json("minimize --graph path --unary y.npy")["minimal"], json!(["2"]));
    assert_eq!(desk.json("prox --graph path --values y.npy")["terminals"][0]["value"], -2.5);
}
