//! `sketch` against the host's Frank-Wolfe steps.

use super::*;
use crate::cpu::backend::Cpu;
use crate::gpu::drivers::sketch::Steps;
use crate::model::covariance::{sites::Kernel, sketch::Sketch};
use crate::model::{function::Kind, gaussian::Gaussian};
use crate::solve::backend::{Backend, Estimate};

/// One step from distinct keys, whose order is then the same on both sides.
fn check(sketch: &Sketch<'_>, binding: Option<u64>, draw: &mut Draw) {
    let (len, run, mut gpu) = (sketch.matrix.len(), Run::default(), gpu(binding));
    let weights: Vec<f64> = (0..len).map(|_| 0.5 + draw.uniform()).collect();
    let (keys, defects): (Vec<f64>, Vec<f64>) =
        shuffled(len, draw).iter().map(|&k| (f64::from(k) / len as f64, draw.uniform())).unzip();
    let [mut ours, mut theirs] =
        [(); 2].map(|()| Estimate { keys: keys.clone(), defects: defects.clone() });
    let stream = gpu.stream().unwrap().unwrap();
    let found = Steps::new(stream, sketch)
        .unwrap()
        .unwrap()
        .descend(stream, sketch, &weights, &mut ours, 3..4, &run)
        .unwrap();
    let expected =
        Cpu::new(&run).sketcher(sketch, &weights, 1).unwrap().descend(&mut theirs, 3..4).unwrap();
    assert_eq!(found.order, expected.order);
    assert_close(&found.gains, &expected.gains, 5e-4);
    assert_close(&ours.keys, &theirs.keys, 5e-4);
}

#[test]
fn a_step_of_every_kernel() {
    let mut draw = Draw::new(1);
    for (kernel, len) in [
        Kernel::Exponential,
        Kernel::Gaussian,
        Kernel::Matern32,
        Kernel::Matern52,
        Kernel::Spherical,
    ]
    .into_iter()
    .zip([65, 127, 128, 129, 700])
    {
        let places: Vec<[f64; 3]> =
            (0..len).map(|_| [(); 3].map(|()| 3.0 * draw.uniform())).collect();
        let model = Gaussian::from_sites(&places, kernel, 1.0, 0.05, Some(&vec![0.1; len]));
        check(&Sketch::new(&model.matrix), None, &mut draw);
    }
}

#[test]
fn a_stored_matrix_and_paged_lists() {
    let mut draw = Draw::new(2);
    let model = gaussian::sites(200, &mut draw);
    let stored = model.minors(&identity(200), &[0..1, 1..200]).unwrap().remove(1);
    let Kind::Gaussian(stored) = stored.kind() else { unreachable!() };
    check(&Sketch::new(&stored.matrix), None, &mut draw);
    check(&Sketch::new(&gaussian::sites(900, &mut draw).matrix), Some(1 << 16), &mut draw);
}

#[test]
fn rows_of_every_length_up_to_the_longest() {
    let mut draw = Draw::new(3);
    let model = gaussian::sites(200, &mut draw);
    for given in [1, 3, 4, 8, 32, 80] {
        let (neighbours, search) =
            (crate::model::covariance::nearest::most_correlated(&model.matrix, 160), 0.0);
        check(
            &Sketch { matrix: &model.matrix, given, known: 160, neighbours, search },
            None,
            &mut draw,
        );
    }
}
