//! `sort_block` and `sort_merge` against the host's stable sort.

use super::*;
use crate::gpu::drivers::sort::Sorter;

fn check(segments: &[Vec<f32>]) {
    let (mut gpu, mut round, total) =
        (gpu(None), Round::default(), segments.iter().map(Vec::len).sum());
    let stream = gpu.stream().unwrap().unwrap();
    let order = stream.buffer(total).unwrap();
    Sorter::new(stream, total).unwrap().record(
        &mut round,
        &segments.iter().map(Vec::as_slice).collect::<Vec<_>>(),
        &order,
    );
    round.read(&order, 0..total);
    let twin = |keys: &Vec<f32>| sorted(keys.iter().map(|&key| f64::from(key)));
    assert!(stream.run(round).unwrap() == segments.iter().flat_map(twin).collect::<Vec<_>>());
}

#[test]
fn sorts_segments_of_any_length() {
    let mut draw = Draw::new(1);
    let lengths = AWKWARD.into_iter().chain([2, 255, 256, 257, 1000]);
    check(
        &lengths
            .map(|len| (0..len).map(|_| (draw.uniform() - 0.5) as f32).collect())
            .collect::<Vec<_>>(),
    );
}

#[test]
fn ties_keep_their_order() {
    let (mut draw, keys) =
        (Draw::new(2), [0.0, -0.0, 1.0, -1.0, 1e-42, f32::INFINITY, f32::NEG_INFINITY, f32::MAX]);
    check(&AWKWARD.map(|len| (0..len).map(|_| keys[draw.below(keys.len())]).collect()));
}

#[test]
fn more_segments_than_one_dimension_of_workgroups() {
    let mut draw = Draw::new(3);
    check(
        &(0..66_000)
            .map(|k| (0..1 + k % 3).map(|_| draw.uniform() as f32).collect())
            .collect::<Vec<_>>(),
    );
}
