//! The Cholesky kernels against the host's f64 factorisation.

use super::*;
use crate::{
    Kernel,
    gpu::{
        drivers::tiles::{TILE, TILE_AREA},
        runtime::kernel::MATRIX_PRODUCT,
    },
    model::gaussian::Gaussian,
};

/// f32 at a condition number of about 200.
const TOLERANCE: f64 = 2e-4;

fn binding_of(tiles: usize) -> Option<u64> {
    Some((tiles * 4 * TILE_AREA) as u64)
}

pub(super) fn sites(len: usize, draw: &mut Draw) -> Gaussian {
    let places: Vec<[f64; 3]> =
        (0..len).map(|_| [4.0 * draw.uniform(), 4.0 * draw.uniform(), 0.0]).collect();
    let steps: Vec<f64> = (0..len).map(|_| 0.25 + draw.uniform()).collect();
    Gaussian::from_sites(&places, Kernel::Exponential, 1.0, 0.0, Some(&steps))
}

/// For each kernel, sites that coincide, nearly coincide, lie at the edges of its pieces, and lie far
/// apart. They are near the origin, far from it, or too widely spread for the device to form their matrix.
pub(super) fn awkward_sites(step: f64, draw: &mut Draw) -> Vec<Gaussian> {
    let mut models = Vec::new();
    for kernel in ["exponential", "gaussian", "matern32", "matern52", "spherical"] {
        let kernel: Kernel = kernel.parse().unwrap();
        for (origin, farthest) in [(0.0, 70.0), (-3e9, 4e6), (0.0, 1e300)] {
            let along =
                [0.0, 0.0, 1e-15, 1e-9, 1e-4, 0.0625, 1.0 - 1e-9, 1.0, 1.0 + 1e-9, 35.9, 36.1];
            let line = along.into_iter().chain([farthest]).map(|x| [x, 0.0, 0.0]);
            let cloud = (0..58).map(|k| [(); 3].map(|()| draw.uniform() * f64::from(k % 9)));
            let places: Vec<[f64; 3]> = line.chain(cloud).map(|p| p.map(|x| x + origin)).collect();
            let steps: Vec<f64> = places.iter().map(|_| step * (1.0 + draw.uniform())).collect();
            models.push(Gaussian::from_sites(&places, kernel, 1.0, 0.0, Some(&steps)));
        }
    }
    models
}

#[test]
fn the_device_forms_every_kernel_at_every_distance() {
    let mut draw = Draw::new(6);
    for model in awkward_sites(0.3, &mut draw) {
        assert_twins(&model, &orders(model.len(), &mut draw), None, TOLERANCE);
    }
}

#[test]
fn vertices_at_the_edges_of_tiles() {
    let mut draw = Draw::new(1);
    for len in [1, 2, TILE - 1, TILE, TILE + 1, 2 * TILE - 1, 2 * TILE + 1, 300] {
        assert_twins(&sites(len, &mut draw), &orders(len, &mut draw), None, TOLERANCE);
    }
}

#[test]
fn a_model_larger_than_one_binding() {
    let mut draw = Draw::new(2);
    let (model, orders) = (sites(480, &mut draw), orders(480, &mut draw));
    // Pages of 27 and 35 start at a diagonal tile, after an even and an odd column.
    for tiles in [27, 31, 35] {
        assert_twins(&model, &orders, binding_of(tiles), TOLERANCE);
    }
}

#[test]
fn more_jobs_than_one_dimension_of_workgroups() {
    let (mut draw, mut orders) = (Draw::new(3), Lists::default());
    (0..66_000).for_each(|k| orders.push(shuffled(5, &mut draw)[..1 + k % 3].iter().copied()));
    assert_twins(&sites(5, &mut draw), &orders, None, TOLERANCE);
}

/// Derives minors, and a minor of a minor, and evaluates each in a sorted order.
#[test]
fn schur_complements_match_the_hosts_minors() {
    let mut draw = Draw::new(4);
    let (model, order) = (sites(330, &mut draw), shuffled(330, &mut draw));
    for binding in [None, binding_of(21)] {
        let mut gpu = gpu(binding);
        let stream = gpu.stream().unwrap().unwrap();
        let mut batch = load(stream, &model).unwrap().unwrap();
        for keep in [0..1, 0..65, 1..64, 63..200, 64..128, 65..330, 329..330] {
            let (mut slot, mut terminals, mut given) = (
                batch.derive(Slot(0), &order, keep.clone()).unwrap(),
                order[keep.clone()].to_vec(),
                order[..keep.start].to_vec(),
            );
            for _ in 0..2 {
                let jobs = [Job {
                    slot,
                    start: 0,
                    terminals: terminals.clone(),
                    keys: terminals.iter().map(|_| draw.uniform() as f32).collect(),
                }];
                batch.submit(stream, &jobs).unwrap();
                let vertex = batch.collect(stream, &jobs).unwrap().remove(0);
                let sorted = pick(&terminals, &vertex.order);
                assert!(pick(&jobs[0].keys, &vertex.order).is_sorted());
                assert_close(
                    &vertex.gains,
                    &gains_of(&model, &[&given[..], &sorted].concat()).unwrap()[given.len()..],
                    TOLERANCE,
                );
                let third = sorted.len() / 3;
                let next = batch.derive(slot, &vertex.order, third..sorted.len()).unwrap();
                batch.release(std::mem::replace(&mut slot, next));
                given.extend(&sorted[..third]);
                terminals = sorted[third..].to_vec();
            }
            let jobs = [Job { slot, start: 0, keys: vec![0.0; terminals.len()], terminals }];
            batch.submit(stream, &jobs).and_then(|_| batch.collect(stream, &jobs)).unwrap();
            batch.release(slot);
        }
    }
}

#[test]
fn the_reference_product_is_a_product() {
    let (side, mut draw, mut gpu, mut round) = (2, Draw::new(5), gpu(None), Round::default());
    let entries: Vec<f32> = (0..side * side * TILE_AREA).map(|_| draw.uniform() as f32).collect();
    let stream = gpu.stream().unwrap().unwrap();
    let (factor, product) = (
        stream.resident(bytemuck::cast_slice(&entries)).unwrap(),
        stream.buffer(entries.len()).unwrap(),
    );
    round.dispatch(MATRIX_PRODUCT, &[&factor, &product], side * side, &[side as u32]);
    round.read(&product, 0..entries.len());
    let found = stream.run(round).unwrap();
    let (len, at) = (side * TILE, |row: usize, column: usize| {
        (row / TILE * side + column / TILE) * TILE_AREA + column % TILE * TILE + row % TILE
    });
    for (row, column) in (0..len).flat_map(|row| (0..len).map(move |column| (row, column))) {
        let expected: f32 = (0..len).map(|k| entries[at(row, k)] * entries[at(column, k)]).sum();
        approx::assert_relative_eq!(
            f32::from_bits(found[at(row, column)]),
            expected,
            max_relative = 1e-5
        );
    }
}
