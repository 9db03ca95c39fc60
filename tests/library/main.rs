//! The library, through its public interface, on both back ends.

mod arrays;
mod brute_force;
mod checker;
mod codec;
mod device;
mod fields;
mod forms;
mod functions;
mod hard_cases;
mod large_levels;
mod layers;
mod magnitudes;
mod mending;
mod missing;
mod neighbours;
mod paper;
mod parsers;
mod plans;
mod reference;
mod rejections;
mod routes;
mod sums;
#[path = "../support/mod.rs"]
mod support;
mod trees;

use fairsplit::{Backend, Input, Plan, ReadOptions, Recipe, Settings, Source, SourceKind, Status};
use proptest::test_runner::{Config, RngSeed};

fn backends() -> [Settings; 2] {
    [Backend::Cpu, Backend::Gpu].map(|backend| Settings::default().backend(backend))
}

fn seeded(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(2018),
        failure_persistence: None,
        max_shrink_iters: 200,
        ..Config::default()
    }
}

fn options(set: impl FnOnce(&mut ReadOptions)) -> ReadOptions {
    let mut options = ReadOptions::default();
    set(&mut options);
    options
}

fn step(step: f64) -> ReadOptions {
    options(|options| options.step = Some(step))
}

fn try_read(
    kind: SourceKind,
    bytes: impl Into<Vec<u8>>,
    options: &ReadOptions,
) -> fairsplit::Result<Source> {
    Source::read(kind, Input::bytes("file", bytes), options)
}

#[track_caller]
fn read(kind: SourceKind, bytes: impl Into<Vec<u8>>, options: &ReadOptions) -> Source {
    try_read(kind, bytes, options).unwrap()
}

fn generated(kind: SourceKind, terminals: usize, seed: u64) -> String {
    let (mut recipe, mut bytes) = (Recipe::new(kind, terminals), Vec::new());
    recipe.seed = seed;
    fairsplit::generate(&recipe, &mut bytes).unwrap();
    String::from_utf8(bytes).unwrap()
}

fn sites(terminals: usize, seed: u64) -> Source {
    read(
        SourceKind::Sites,
        generated(SourceKind::Sites, terminals, seed),
        &options(|o| (o.step, o.range) = (Some(0.05), Some(20.0))),
    )
}

/// A plan that is optimal, and that `verify` accepts.
#[track_caller]
fn proven(source: &Source, settings: &Settings) -> Plan {
    let plan = fairsplit::plan(source, settings).unwrap();
    assert_eq!(plan.status, Status::Optimal, "the bound is {}", plan.error_bound);
    let verdict = fairsplit::verify(&plan, source, &Settings::default()).unwrap();
    assert!(verdict.valid, "{verdict:?}");
    plan
}

#[track_caller]
fn rates(source: &Source) -> Vec<f64> {
    proven(source, &backends()[0]).rates()
}
