//! Users' own set functions.

use crate::*;
use fairsplit::{ErrorKind, SetFunction};

/// |X| |V ∖ X| − Σ (5j − 2n), for j from 1.
struct Iwata(usize);

impl SetFunction for Iwata {
    fn value(&self, set: &[usize]) -> f64 {
        (set.len() * (self.0 - set.len())) as f64
            - set.iter().map(|&j| 5.0 * (j + 1) as f64 - 2.0 * self.0 as f64).sum::<f64>()
    }
}

#[test]
fn iwatas_function_at_a_thousand_elements() {
    // Among sets of one size, the last elements are best.
    let values: Vec<f64> =
        (0..=1000).map(|first| Iwata(1000).value(&(first..1000).collect::<Vec<_>>())).collect();
    let least = values.iter().copied().fold(f64::MAX, f64::min);
    let found = fairsplit::minimize(
        &Source::function(0..1000, Iwata(1000)).unwrap(),
        0.0,
        &Settings::default(),
    )
    .unwrap();
    assert_eq!((found.status, found.minimum), (Status::Optimal, least));
    assert_eq!(
        found.maximal.len(),
        1000 - values.iter().position(|&value| value == least).unwrap()
    );
    assert_eq!(
        found.minimal.len(),
        1000 - values.iter().rposition(|&value| value == least).unwrap()
    );
}

fn failure(len: usize, function: impl SetFunction + 'static) -> String {
    let error = Source::function((0..len).map(|k| format!("t{k}")), function)
        .and_then(|s| fairsplit::plan(&s, &Settings::default()))
        .unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Function);
    error.to_string()
}

#[test]
fn a_breach_of_submodularity_names_its_sets() {
    assert_eq!(
        failure(2, |set: &[usize]| set.len().pow(2) as f64),
        "the function is not submodular: t1 adds 1 to {}, but 3 to its superset {t0}"
    );
    assert!(failure(40, |set: &[usize]| (set.len() as f64).powf(1.1)).contains("its superset {t"));
}

#[test]
fn a_breach_that_only_the_solver_meets_is_named_too() {
    // Submodular but for one set, which no random order is likely to start with.
    let function = |set: &[usize]| {
        let dent = set.len() == 15 && set.iter().all(|k| k % 2 == 1);
        (set.len() as f64).sqrt()
            + set.iter().map(|&k| if k % 2 == 1 { 1.0 } else { 9.0 }).sum::<f64>()
            - if dent { 3.0 } else { 0.0 }
    };
    assert!(Source::function(0..30, function).is_ok());
    assert!(failure(30, function).starts_with("the function is not submodular"));
}

#[test]
fn nan_names_its_set() {
    let message = failure(
        3,
        |set: &[usize]| if set.len() == 2 && !set.contains(&1) { f64::NAN } else { 1.0 },
    );
    assert!(message.contains("NaN for {t0, t2}"), "{message}");
}

#[test]
fn the_empty_set_may_have_a_value() {
    let source = Source::function(["a", "b"], |set: &[usize]| {
        10.0 + set.iter().map(|&k| [-1.0, 2.0][k]).sum::<f64>()
    })
    .unwrap();
    let found = fairsplit::minimize(&source, 0.0, &Settings::default()).unwrap();
    assert_eq!((found.minimum, found.minimal), (9.0, vec!["a".to_string()]));
}
