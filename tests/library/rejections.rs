//! Bad input is an error that names the file, the place and the cure.

use crate::*;
use SourceKind::*;

pub const KINDS: [SourceKind; 9] =
    [Readings, Sites, Covariance, Bits, Edges, Sets, Linear, Pmf, Cut];

/// The options that a kind cannot do without.
pub fn needed(kind: SourceKind) -> ReadOptions {
    options(|o| {
        (o.step, o.range) = (
            matches!(kind, Readings | Sites | Covariance).then_some(1.0),
            (kind == Sites).then_some(1.0),
        )
    })
}

#[track_caller]
fn assert_says(outcome: fairsplit::Result<Source>, words: &[&str]) {
    let message = outcome.expect_err(words[0]).to_string();
    assert!(
        words.iter().all(|word| message.contains(word)) && message.contains("; "),
        "{message:?} lacks one of {words:?}, or a cure"
    );
}

#[test]
fn empty_files() {
    for (kind, text) in
        KINDS.into_iter().flat_map(|kind| ["", "\n \n", "# nothing\n"].map(|text| (kind, text)))
    {
        assert_says(try_read(kind, text, &needed(kind)), &["file: ", "empty"]);
    }
}

#[test]
fn faults_in_each_kind_of_file() {
    let cases: &[(SourceKind, &str, &[&str])] = &[
        (Readings, "a,b\n", &["line 1", "no data"]),
        (Readings, "a,b\n1,2\n", &["1 row"]),
        (Readings, "a,b\n1,2\n3,oops\n5,1", &["line 3, column 2", "'b'", "'oops'", "`na"]),
        (Readings, "a,b\n1,2\n3,inf\n5,1", &["line 3", "not a finite"]),
        (Readings, "a,b\n1,2\n3\n5,1", &["line 3 has 1 cells"]),
        (Readings, "a,b\n1,2\n3,4,5\n5,1", &["line 3 has 3 cells"]),
        (Readings, "a,b\n1,2\n#DIV/0!,4\n5,1\n2,2", &["line 3, column 1"]),
        (Readings, "a,a\n1,2\n3,1", &["repeats the name 'a'"]),
        (Readings, "a,b\n1,\"2\n3,1\n4,4", &["line 2", "quote"]),
        (Readings, "a,b\n1,2 °C\n3,4 °C\n2,1 °C", &["line 2, column 2"]),
        (Readings, "a\tb\n1,234\t2,345\n3,456\t1,111", &["line 2", "`decimal"]),
        (Readings, "a\n1,5\n2,25\n3,5", &["decimal commas", "`delimiter"]),
        (Readings, "a,b\n1,2\n\0\0\0\n3,4", &["line 3", "not text"]),
        (Sites, "name,x,y\na,0,0\nb,,1\nc,NA,2", &["line 3 ('b'), line 4 ('c')"]),
        (Sites, "name,x,y\na,0,0\nb,1,1\na,2,2", &["line 4", "'a'", "line 2"]),
        (Sites, "name,lat,lon\na,120,30", &["line 2", "beyond"]),
        (Sites, "a,b,c,d,e\nq,1,2,3,4", &["latitude and longitude"]),
        (Covariance, "a,b\n1,0.5\n0.4,1", &["not symmetric", "'a' and 'b'"]),
        (
            Covariance,
            "a,b,c\n1,0.9,0.9\n0.9,1,-0.9\n0.9,-0.9,1",
            &["not positive semidefinite", "'c'"],
        ),
        (Covariance, "a,b\n1,1.00001\n1.00001,1", &["not positive semidefinite", "'b'"]),
        (Covariance, "a,b\n1,0\n0,-1", &["not positive semidefinite", "'b'"]),
        (Covariance, "a,b\n1,NaN\nNaN,1", &["line 2, column 2"]),
        (Covariance, "a,b\n1,0\n0,1\n1,1", &["square"]),
        (Covariance, ",a,b\nb,1,0\na,0,2", &["line 2", "order"]),
        (Bits, "terminal,bit,entropy\n1,a,1\n2,a,0.5", &["line 3", "line 2", "'a'"]),
        (Bits, "terminal,bit,entropy\n1,a,-1", &["line 2"]),
        (Edges, "1 2\n2 3\n3\n", &["line 3"]),
        (Edges, "1,2,1\n2,,1\n3,1,1", &["line 2"]),
        (Edges, "1 2 0.5\n2 1 0.7", &["line 2", "one entropy"]),
        (Edges, "1 2 nan", &["line 1"]),
        (Sets, "Baskets of May\n1 2\n2 3\n4", &["line 1", "`header"]),
        (Linear, "terminal,vector\na,011\nb,11", &["line 3", "leading zeros"]),
        (Linear, "terminal,vector\na,012", &["line 2"]),
        (Pmf, "a,p\n0,0.5\n1,0.4", &["sum to 0.9"]),
        (Pmf, "a,p\n0,0.5\n1,0.4999", &["sum to 0.9999"]),
        (Pmf, "a,p\n0,1.5\n1,-0.5", &["line 2"]),
        (Cut, "p max 3 2\nn 1 s\nn 3 t\na 1 2 1", &["line 1", "2 arcs", "has 1"]),
        (Cut, "p max 3 1\nn 1 s\nn 3 t\na 1 7 1", &["line 4", "1 to 3"]),
        (Cut, "p max 4000000000 1\nn 1 s\nn 3 t\na 1 2 1", &["line 1", "4000000000 nodes"]),
        (Cut, "p max 3 1\nn 1 s\nn 3 t\na 1 2 -1", &["line 4"]),
        (Cut, "p max 3 0\nn 1 s", &["no sink"]),
    ];
    for (kind, text, words) in cases {
        assert_says(try_read(*kind, *text, &needed(*kind)), &[*words, &["file: "]].concat());
    }
    assert!(
        try_read(Pmf, "a,p\n0,0.333\n1,0.333\n2,0.333", &needed(Pmf)).unwrap().notes()[0]
            .contains("scaled to 1")
    );
    assert_says(
        try_read(Covariance, forms::npy("<f8", false, (100_000, 100_000), [0; 16]), &step(1.0)),
        &["cut short"],
    );
    assert_says(
        try_read(Covariance, "a,b\n1,1\n1,1", &options(|o| o.differential = true)),
        &["'b'", "`step"],
    );
}

#[test]
fn faults_in_weights() {
    let cases = [
        ("1,1\n2,0\n3,1", "line 2"),
        ("1,1\n2,-2\n3,1", "positive"),
        ("1,1\n2,-inf\n3,1", "line 2"),
        ("1,1\n2,1\n3,1\n4,1", "'4' is not a terminal"),
        ("1,1\n2,1", "no weight for '3'"),
        ("1,1\n2,1\n3,1\n2,5", "second weight"),
    ];
    for (text, words) in cases {
        assert_says(
            paper::example().read_weights(Input::bytes("weights", text)),
            &["weights: ", words],
        );
    }
    assert_says(paper::example().with_weights([1.0, f64::NAN, 1.0]), &["'2'"]);
}

#[test]
fn options_that_are_wrong_or_would_be_passed_over() {
    let table = "a,b\n1,2\n2,1";
    assert_says(try_read(Readings, table, &ReadOptions::default()), &["`step"]);
    assert_says(try_read(Readings, table, &step(0.0)), &["`step` is 0"]);
    assert_says(try_read(Edges, "1 2", &step(1.0)), &["applies only"]);
    assert_says(try_read(Sites, "a,0,0", &step(1.0)), &["`range"]);
    assert_says(
        try_read(Readings, table, &options(|o| (o.step, o.ignore) = (Some(1.0), vec!["c".into()]))),
        &["'c'", "a, b"],
    );
}
