//! Missing readings, and the warnings about a doubtful model.

use crate::*;
use fairsplit::Missing;
use rand::{RngExt, SeedableRng};

/// Readings with a random tenth of the cells replaced.
fn blanked(text: &str, blanks: &[&str]) -> String {
    let (mut random, mut lines) = (rand_chacha::ChaCha8Rng::seed_from_u64(1), text.lines());
    let mut cell = |cell| {
        if random.random_bool(0.1) { blanks[random.random_range(0..blanks.len())] } else { cell }
    };
    lines.next().unwrap().to_string()
        + "\n"
        + &lines
            .map(|line| line.split(',').map(&mut cell).collect::<Vec<_>>().join(",") + "\n")
            .collect::<String>()
}

#[test]
fn em_recovers_the_rates_whatever_marks_the_gaps() {
    let text = generated(SourceKind::Readings, 60, 1);
    let whole = rates(&read(SourceKind::Readings, text.clone(), &step(0.1)));
    let options = options(|o| (o.step, o.na) = (Some(0.1), vec!["-9999".into(), "mq".into()]));
    let source = read(
        SourceKind::Readings,
        blanked(&text, &["", "NA", "nan", "#N/A", "null", "-", "-9999.0", "mq"]),
        &options,
    );
    let moved = rates(&source).iter().zip(&whole).map(|(a, b)| (a - b).abs()).sum::<f64>() / 60.0;
    assert!(
        moved > 0.0
            && moved < 0.03
            && source.notes()[0].contains("EM")
            && source.warnings().is_empty(),
        "{moved} {:?}",
        source.warnings()
    );
}

#[test]
fn em_that_has_not_converged_is_warned_of_in_a_replay_too() {
    let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
    let row = |k: usize| {
        let [a, own] = [(); 2].map(|()| random.random_range(0.0..100.0));
        if k < 5 { format!("{a},{}\n", a + own) } else { format!("{a},NA\n") }
    };
    let text = format!("a,b\n{}", (0..4000).map(row).collect::<String>());
    for holdout in [None, Some(0.25)] {
        let options = options(|o| (o.step, o.holdout) = (Some(0.1), holdout));
        let warnings = read(SourceKind::Readings, text.clone(), &options).warnings().join("\n");
        assert!(warnings.contains("EM had not converged"), "{holdout:?}: {warnings}");
    }
}

#[test]
fn twins_and_constants_with_gaps() {
    let text: String = (0..300).map(|k| format!("{0},{0},5\n", k * 37 % 101)).collect();
    let text = format!("a,b,c\n{text}");
    let (whole, gappy) = (
        rates(&read(SourceKind::Readings, text.clone(), &step(1.0))),
        rates(&read(SourceKind::Readings, blanked(&text, &["NA"]), &step(1.0))),
    );
    support::assert_close(&gappy, &whole, 0.02);
}

#[test]
fn silent_sensors_go_before_incomplete_rows() {
    let source = read(
        SourceKind::Readings,
        "a,b,c\n1,,4\n2,,NA\n4,,1\n3,,3",
        &options(|o| (o.step, o.missing) = (Some(1.0), Some(Missing::DropRows))),
    );
    assert!(
        source.notes()[0].contains("3 rows, 2 sensors")
            && source.warnings()[0].contains("no reading at all: b")
    );
    assert_eq!(
        source.read_weights(Input::bytes("weights", "a,1\nb,5\nc,2")).unwrap().weights(),
        [1.0, 2.0]
    );
}

#[test]
fn an_edge_that_lacks_the_number_that_others_have_is_warned_of() {
    let warnings = |kind, text| read(kind, text, &options(|_| {})).warnings().join("\n");
    assert!(warnings(SourceKind::Edges, "1,2\n2,3,0.5\n").contains("no entropy for 1 edge of 2"));
    assert!(warnings(SourceKind::Graph, "a,b,2\nb,c,\n").contains("no weight for 1 edge of 2"));
    assert_eq!(
        warnings(SourceKind::Edges, "1,2\n2,3\n") + &warnings(SourceKind::Edges, "1,2,1\n2,3,2\n"),
        ""
    );
}

#[test]
fn doubtful_models_are_warned_of() {
    let text = generated(SourceKind::Readings, 30, 1);
    let warnings = |text: String, options: &ReadOptions| {
        read(SourceKind::Readings, text, options).warnings().join("\n")
    };
    assert_eq!(warnings(text.clone(), &step(0.1)), "");
    assert!(warnings(blanked(&text, &["-9999"]), &step(0.1)).contains(r#"`na: ["-9999"]`"#));
    assert!(
        warnings(text.lines().take(41).collect::<Vec<_>>().join("\n"), &step(0.1))
            .contains("too few rows (40) for 30 sensors")
    );
    assert!(
        warnings(text.clone(), &options(|o| (o.step, o.empirical) = (Some(1.0), true)))
            .contains("reflects the sample's size")
    );
    assert_eq!(warnings(text, &options(|o| (o.step, o.empirical) = (Some(1000.0), true))), "");
}
