//! What a round costs and does: `arrange`, two rounds under way, and the counts that decide a real GPU's speed.

use super::*;
use crate::base::run::lock;

fn job(slot: Slot, start: usize, terminals: &[u32], draw: &mut Draw) -> Job {
    Job {
        slot,
        start,
        terminals: terminals.to_vec(),
        keys: terminals.iter().map(|_| draw.uniform() as f32).collect(),
    }
}

#[test]
fn one_pass_serves_every_open_node_of_a_chain() {
    let (mut draw, len) = (Draw::new(1), AWKWARD.iter().sum::<usize>() + 10);
    let (model, mut chain, mut gpu) =
        (coverage::bits(len, 2 * len, &mut draw), shuffled(len, &mut draw), gpu(None));
    let stream = gpu.stream().unwrap().unwrap();
    let mut batch = load(stream, &model).unwrap().unwrap();
    batch.place(0, &chain);
    // Two closed terminals stand before each node.
    let starts =
        AWKWARD.iter().scan(0, |end, len| Some(std::mem::replace(end, *end + 2 + len) + 2));
    let jobs: Vec<Job> = starts
        .zip(AWKWARD)
        .map(|(start, len)| job(Slot(0), start, &chain[start..start + len], &mut draw))
        .collect();
    let (first, second) = jobs.split_at(2);
    batch.submit(stream, first).and_then(|_| batch.submit(stream, second)).unwrap();
    let vertices: Vec<_> =
        [first, second].into_iter().flat_map(|jobs| batch.collect(stream, jobs).unwrap()).collect();
    for (job, vertex) in jobs.iter().zip(vertices) {
        let block = job.start..job.start + job.keys.len();
        assert!(pick(&job.keys, &vertex.order).is_sorted());
        chain[block.clone()].copy_from_slice(&pick(&job.terminals, &vertex.order));
        assert_close(&vertex.gains, &gains_of(&model, &chain).unwrap()[block], 1e-9);
    }
}

#[test]
fn a_steady_round_creates_nothing_and_waits_once() {
    let (mut draw, mut gpu) = (Draw::new(2), gpu(None));
    let (model, usage) = (gaussian::sites(512, &mut draw), gpu.run.usage.clone());
    let stream = gpu.stream().unwrap().unwrap();
    let mut batch = load(stream, &model).unwrap().unwrap();
    let half = batch.derive(Slot(0), &identity(512), 0..256).unwrap();
    let mut round = |slot: Slot, len: usize| {
        let (before, jobs) = (lock(&usage).clone(), [job(slot, 0, &identity(len), &mut draw)]);
        batch.submit(stream, &jobs).and_then(|_| batch.collect(stream, &jobs)).unwrap();
        let after = lock(&usage);
        [
            after.created - before.created,
            after.waits - before.waits,
            after.submissions - before.submissions,
            after.bytes - before.bytes,
        ]
    };
    assert!(round(Slot(0), 512)[0] > 0);
    let (whole, half) = (round(Slot(0), 512), round(half, 256));
    assert_eq!((&whole[..3], &half[..3]), (&[0, 1, 1][..], &[0, 1, 1][..]));
    assert!(whole[3] <= 32 * 512 && half[3] <= 32 * 256, "{whole:?} and {half:?}");
}

#[test]
fn timestamps_give_each_kernels_time() {
    let (mut draw, mut gpu) =
        (Draw::new(3), session(&Options { timestamps: true, ..Options::default() }));
    gpu.gains(&gaussian::sites(200, &mut draw), &orders(200, &mut draw), false).unwrap();
    let times = lock(&gpu.run.usage.clone()).kernel_seconds.clone();
    let has_timestamps = crate::gpu::runtime::device::Device::open(None, false)
        .unwrap()
        .unwrap()
        .description
        .timestamps;
    assert_eq!(times.contains_key("gaussian_update"), has_timestamps, "{times:?}");
    assert!(times.values().all(|seconds| (0.0..1000.0).contains(seconds)));
}
