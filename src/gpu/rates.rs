//! Measures the Cholesky kernels against a plain matrix product on one adapter.

use super::drivers::sliced::{SlicedFactor, Slicing};
use super::drivers::tiles::{TILE, TILE_AREA, TILE_WORK, Task, Tiles, triangle};
use super::runtime::{kernel::MATRIX_PRODUCT, options::Options, round::Round};
use super::session::Session;
use crate::base::error::{Error, Result};
use crate::base::run::{Run, lock};
use crate::model::order::identity;
use crate::model::{covariance::sites::Kernel, function::Model, gaussian::Gaussian};
use serde::Serialize;
use std::{collections::BTreeMap, time::Instant};

const REPEATS: usize = 5;

#[derive(Serialize)]
pub(crate) struct KernelRates {
    pub size: usize,
    pub product_gflops: f64,
    /// n³/3 over the time of a whole vertex, gathering included.
    pub cholesky_gflops: f64,
    pub ratio: f64,
    /// The f32 operations of an accurate factor over its time, forming included, and that over the product's rate.
    pub accurate_gflops: f64,
    pub accurate_ratio: f64,
    /// One vertex's and one accurate factor's seconds in each kernel, where the adapter has timestamps.
    pub kernel_seconds: BTreeMap<String, f64>,
}

/// `size` is rounded up to whole tiles. Each figure is the best of a few runs, after one to warm up.
pub(crate) fn measure(options: &Options, size: usize) -> Result<KernelRates> {
    let (side, size) = (size.div_ceil(TILE), size.next_multiple_of(TILE));
    let places: Vec<[f64; 3]> =
        (0..size).map(|k| [(k % 50) as f64 / 5.0, (k / 50) as f64 / 5.0, 0.0]).collect();
    let model =
        Gaussian::from_sites(&places, Kernel::Exponential, 1.0, 0.0, Some(&vec![0.05; size]));
    let run = |timestamps: bool, repeats: usize| -> Result<([f64; 3], BTreeMap<String, f64>)> {
        let (run, mut best) = (Run::default(), [f64::INFINITY; 3]);
        let mut gpu = Session::new(&Options { timestamps, ..options.clone() }, true, &run)?;
        let stream = gpu.stream()?.ok_or_else(|| Error::device("there is no GPU adapter"))?;
        let tiles = Tiles::new(stream, size, triangle(side), 0, size)?;
        stream.run(tiles.form(stream, &model)?)?;
        let (factor, product) = (
            stream.resident(&vec![0.5f32.to_bits(); side * side * TILE_AREA])?,
            stream.buffer(side * side * TILE_AREA)?,
        );
        for _ in 0..repeats {
            let [mut vertex, mut square] = [Round::default(), Round::default()];
            vertex.write(&tiles.order, 0, &identity(size));
            tiles.record(
                &mut vertex,
                &[Task { source: 0..triangle(side), order: 0..size, complement: None }],
            );
            square.dispatch_costing(
                MATRIX_PRODUCT,
                &[&factor, &product],
                side * side,
                &[side as u32],
                side as f64 * TILE_WORK,
            );
            let clock = Instant::now();
            SlicedFactor::new(stream, &model.matrix.correlations(&identity(size)), Slicing::Three)?
                .map_err(Error::device)?;
            best[2] = best[2].min(clock.elapsed().as_secs_f64());
            for (best, round) in
                best.iter_mut().zip([vertex, square]).take(if timestamps { 1 } else { 2 })
            {
                let clock = Instant::now();
                stream.run(round)?;
                *best = best.min(clock.elapsed().as_secs_f64());
            }
        }
        Ok((best, lock(&run.usage).kernel_seconds.clone()))
    };
    let ([vertex, square, accurate], _) = run(false, 1 + REPEATS)?;
    let (cholesky_gflops, product_gflops) =
        (model.work(size) / vertex / 1e9, 2.0 * (size as f64).powi(3) / square / 1e9);
    let accurate_gflops = Slicing::Three.products() * model.work(size) / accurate / 1e9;
    Ok(KernelRates {
        accurate_gflops,
        accurate_ratio: accurate_gflops / product_gflops,
        size,
        product_gflops,
        cholesky_gflops,
        ratio: cholesky_gflops / product_gflops,
        kernel_seconds: run(true, 1)?.1,
    })
}
