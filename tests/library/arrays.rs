//! A source that is built from numbers is the one that its file gives, and bad numbers are refused.

use crate::{support::assert_close, *};
use fairsplit::{Field, Fitting, Kernel, Quantiser};

fn same(built: fairsplit::Result<Source>, kind: SourceKind, text: &str, options: &ReadOptions) {
    let (built, read) = (built.unwrap(), read(kind, text, options));
    assert_eq!(built.names(), read.names());
    let plan = proven(&built, &Settings::default());
    assert_close(&plan.rates(), &proven(&read, &Settings::default()).rates(), 1e-12);
    assert!(fairsplit::verify(&plan, &read, &Settings::default()).unwrap().valid);
}

#[test]
fn each_constructor_matches_its_reader() {
    use SourceKind::*;
    let (names, plain) = (["a", "b", "c"], ReadOptions::default());
    let stepped = options(|o| o.step = Some(0.1));
    let matrix = [2.0, 1.0, 0.0, 1.0, 3.0, 0.5, 0.0, 0.5, 9.0];
    same(
        Source::covariance(names, matrix, 0.1),
        Covariance,
        "a,b,c\n2,1,0\n1,3,0.5\n0,0.5,9",
        &stepped,
    );
    let mut field = Field::new(Kernel::Matern32, 20.0);
    (field.ratio, field.angle, field.nugget) = (0.5, 30.0, 0.1);
    let (sited, places) = (
        options(|o| (o.step, o.field) = (Some(0.1), Some(field.clone()))),
        [[1.0, 2.0], [1.1, 2.0], [1.5, 2.2]],
    );
    let rows = "a,1,2\nb,1.1,2\nc,1.5,2.2";
    same(Source::sites(names, &places, &field, 0.1), Sites, &format!("name,x,y\n{rows}"), &sited);
    same(
        Source::sites_on_earth(names, &places, &field, 0.1),
        Sites,
        &format!("name,lat,lon\n{rows}"),
        &sited,
    );
    let bits = [("x", 1.0, vec![0, 1]), ("y", 3.0, vec![2, 1, 2])];
    same(
        Source::bits(names, bits),
        Bits,
        "terminal,bit,entropy\na,x,1\nb,x,1\nb,y,3\nc,y,3",
        &plain,
    );
    let edges = [(0, 1, 0.5), (2, 1, 4.0), (1, 0, 0.5), (2, 2, 9.0)];
    same(Source::edges(names, edges), Edges, "a b 0.5\nc b 4", &plain);
    same(
        Source::sets(names, [&[0, 1][..], &[2], &[2]]),
        Sets,
        "a b\nc\nc",
        &options(|o| o.header = Some(false)),
    );
    let vectors = [(0, [true, false]), (1, [false, true]), (2, [false, true])];
    same(Source::vectors(names, vectors), Linear, "terminal,vector\na,10\nb,01\nc,01", &plain);
    let symbols = [0, 0, 1, 0, 1, 1, 1, 1, 0];
    same(
        Source::pmf(names, &symbols, &[0.5, 0.3, 0.2]),
        Pmf,
        "a,b,c,p\n0,0,1,0.5\n0,1,1,0.3\n1,1,0,0.2",
        &plain,
    );
    same(
        Source::samples(names, &symbols),
        Readings,
        "a,b,c\n0,0,1\n0,1,1\n1,1,0",
        &options(|o| o.empirical = true),
    );
}

#[test]
fn readings_are_sorted_by_their_times_and_keep_their_steps() {
    // Falling times with a gap, a missing reading, and a sensor that has none.
    let times: Vec<f64> = (0..90).rev().map(|k| f64::from(k + 20 * (k / 50))).collect();
    let row =
        |t: &f64| [(t * 0.7).sin(), f64::NAN, if *t == 9.0 { f64::NAN } else { (t * t).sin() }];
    let values: Vec<f64> = times.iter().flat_map(row).collect();
    let text: String =
        times.iter().map(|t| format!("{t},{:?},,{:?}\n", row(t)[0], row(t)[2])).collect();
    let mut fitting = Fitting::default();
    (fitting.memory, fitting.times) = (1, Some(times));
    let built =
        Source::readings(["a", "b", "c"], &values, Quantiser::Steps(vec![0.1, 5.0, 0.2]), &fitting);
    assert!(built.as_ref().unwrap().notes()[0].contains("1 gap"));
    let steps = Input::bytes("steps", "terminal,step\na,0.1\nc,0.2");
    let options = options(|o| (o.memory, o.steps) = (1, Some(steps)));
    same(built, SourceKind::Readings, &format!("time,a,b,c\n{text}"), &options);
}

#[test]
fn bad_numbers_are_refused() {
    let (two, field, fitting) =
        (["a", "b"], Field::new(Kernel::Exponential, 1.0), Fitting::default());
    let mut timed = Fitting::default();
    (timed.memory, timed.times) = (1, Some(vec![0.0]));
    for (outcome, expected) in [
        (Source::covariance(two, [1.0], 1.0), "square"),
        (Source::covariance(two, [1.0, 2.0, 2.0, 1.0], 1.0), "not positive semidefinite: 'b'"),
        (Source::covariance(two, [1.0; 4], Quantiser::Differential), "minus infinity"),
        (Source::covariance(two, [1e300; 4], 1.0), "must be finite"),
        (Source::covariance(two, [1.0; 4], Quantiser::Steps(vec![1.0, 0.0])), "step of 'b'"),
        (Source::covariance(["a", "a"], [1.0; 4], 1.0), "two terminals are named"),
        (Source::sites(two, &[[0.0], [f64::NAN]], &field, 1.0), "coordinate 1 of 'b'"),
        (Source::sites(two, &[[0.0; 4]; 2], &field, 1.0), "1, 2 or 3"),
        (Source::sites(two, &[[]; 2], &field, 1.0), "1, 2 or 3"),
        (
            Source::sites(two, &[[0.0]; 2], &Field::new(Kernel::Exponential, -1.0), 1.0),
            "range is -1",
        ),
        (Source::readings(two, &[1.0; 3], 1.0, &fitting), "whole row"),
        (Source::readings(two, &[1.0, 2.0, 3.0, 1e200], 1.0, &fitting), "row 2 ('b')"),
        (Source::readings(two, &[f64::NAN; 4], 1.0, &fitting), "no column holds readings"),
        (Source::readings(two, &[1.0; 4], 1.0, &timed), "1 times for 2 rows"),
        (Source::bits(two, [("x", f64::NAN, [0])]), "the bit 'x'"),
        (Source::sets(two, [[0, 2]]), "index 2"),
        (Source::sets(two, [[]]), "no terminal sees"),
        (Source::edges(two, [(0, 1, 1.0), (1, 0, 2.0)]), "edge 1 gives"),
        (Source::edges(two, [(0, usize::MAX, 1.0)]), "edge 0"),
        (Source::pmf(two, &[0, 0, 1, 1], &[0.5, 0.4]), "sum to 0.9"),
        (Source::pmf(two, &[0, 0, 1, 1], &[1.5, -0.5]), "outcome 0"),
        (Source::samples(two, &[0; 0]), "whole row"),
        (Source::vectors(two, [(0, vec![true]), (1, vec![])]), "vector 1"),
        (Source::arcs(two, 0, 0, []), "both the source and the sink"),
        (Source::arcs(two, 0, 1, [(0, 2, 1.0)]), "arc 0"),
        (Source::arcs(two, 0, 1, [(0, 1, -1.0)]), "capacity of arc 0"),
    ] {
        let message = outcome.unwrap_err().to_string();
        assert!(message.contains(expected) && !message.contains("--"), "{message}");
    }
}

#[test]
fn a_checkpoint_is_tied_to_the_numbers() {
    let folder = tempfile::tempdir().unwrap();
    let settings = Settings::default().checkpoint(folder.path().join("progress"));
    let plan = |shared: f64, step: f64| {
        fairsplit::plan(
            &Source::covariance(1..=2, [1.0, shared, shared, 2.0], step).unwrap(),
            &settings,
        )
    };
    assert_eq!(plan(0.5, 0.1).unwrap().rates(), plan(0.5, 0.1).unwrap().rates());
    for other in [plan(0.6, 0.1), plan(0.5, 0.2)] {
        assert!(other.unwrap_err().to_string().contains("belongs to other data"));
    }
}
