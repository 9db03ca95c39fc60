//! For `auto`: opens a device and measures it on a thread of its own, while the host gets on with the work.

use super::cost::{Machine, START_UP};
use super::drivers::tiles::{TILE_AREA, TILE_WORK};
use super::runtime::kernel::{self, Kernel, MATRIX_PRODUCT};
use super::runtime::{device::Device, options::Options, round::Round, stream::Stream};
use crate::base::error::{Error, Result};
use crate::base::run::{Stop, lock};
use faer::{Accum, Mat, Par, linalg::matmul::matmul};
use rayon::prelude::*;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::{thread::JoinHandle, time::Instant};

/// A large factorisation reaches about this share of the rate of small products.
const FACTORISATION: f64 = 0.7;
/// The kernels that a Gaussian plan is sure to need.
const LIKELY: [Kernel; 7] = [
    kernel::GAUSSIAN_FORM,
    kernel::GAUSSIAN_GATHER,
    kernel::GAUSSIAN_PANEL,
    kernel::GAUSSIAN_UPDATE,
    kernel::SLICED_FORM,
    kernel::SLICED_COLUMN,
    kernel::SLICED_UPDATE,
];

/// The first run warms up.
fn quickest(mut work: impl FnMut() -> Result<()>) -> Result<f64> {
    let timed = |best: f64, _| {
        let clock = Instant::now();
        work().map(|()| best.min(clock.elapsed().as_secs_f64()))
    };
    (0..3).try_fold(f64::INFINITY, timed)
}

/// The host's operations a second. All the pool's threads multiply at once, so two that share a core count as they are.
pub(super) fn host_rate() -> Result<f64> {
    const SIDE: usize = 192;
    static KNOWN: Mutex<(usize, f64)> = Mutex::new((0, 0.0));
    let (threads, known) = (rayon::current_num_threads(), *lock(&KNOWN));
    if known.0 == threads {
        return Ok(known.1);
    }
    let factor = Mat::<f64>::from_fn(SIDE, SIDE, |i, j| 1.0 / (1 + i + j) as f64);
    let mut products = vec![Mat::<f64>::zeros(SIDE, SIDE); 2 * threads];
    let seconds = quickest(|| {
        let square =
            |out: &mut Mat<f64>| matmul(out, Accum::Replace, &factor, &factor, 1.0, Par::Seq);
        products.par_iter_mut().for_each(square);
        Ok(())
    })?;
    let rate = FACTORISATION * (2 * products.len() * SIDE.pow(3)) as f64 / seconds;
    *lock(&KNOWN) = (threads, rate);
    Ok(rate)
}

/// Times ever larger matrix products, until one is long enough to show the device's rate, and then a readback.
fn measure(stream: &mut Stream, host: f64, is_over: impl Fn() -> bool) -> Result<Machine> {
    let mut machine = Machine { host, device: 0.0, round_trip: f64::INFINITY, bandwidth: 0.0 };
    let fitting = (stream.binding_words / TILE_AREA).isqrt();
    // What a round takes beyond the trip itself, which noise cannot bring to nothing.
    let beyond = |seconds: f64, trip: f64| (seconds - trip).max(seconds / 4.0);
    for side in [1, 4, 8, 16, 32].into_iter().take_while(|&side| side <= fitting) {
        let words = side * side * TILE_AREA;
        let (factor, product) = (stream.buffer(words)?, stream.buffer(words)?);
        let seconds = quickest(|| {
            let mut round = Round::default();
            let work = side as f64 * TILE_WORK;
            round.dispatch_costing(
                MATRIX_PRODUCT,
                &[&factor, &product],
                side * side,
                &[side as u32],
                work,
            );
            stream.run(round).map(drop)
        })?;
        machine.round_trip = machine.round_trip.min(seconds);
        machine.device = side.pow(3) as f64 * TILE_WORK / beyond(seconds, machine.round_trip);
        if side > 1 && seconds > 20.0 * machine.round_trip || is_over() {
            break;
        }
    }
    let words = stream.binding_words.min(1 << 21);
    let buffer = stream.buffer(words)?;
    let seconds = quickest(|| {
        let mut round = Round::default();
        round.read(&buffer, 0..words);
        stream.submit(round)?;
        stream.collect_with(|_| ())
    })?;
    Ok(Machine { bandwidth: 4.0 * words as f64 / beyond(seconds, machine.round_trip), ..machine })
}

/// None where there is no hardware.
type Opened = Result<Option<(Device, Machine)>>;

pub(super) struct Opening {
    begun: Instant,
    /// Set once the host is waiting, which then compiles what is left side by side.
    awaited: Arc<AtomicBool>,
    /// Set once the device is no longer wanted.
    cancelled: Arc<AtomicBool>,
    thread: JoinHandle<Opened>,
}

impl Opening {
    /// `device` is one that is open already. None if there is no thread to be had.
    pub fn begin(
        options: &Options,
        device: Option<Device>,
        host: f64,
        stop: &Stop,
    ) -> Option<Self> {
        let (options, awaited) = (options.clone(), Arc::new(AtomicBool::new(false)));
        let (hurried, cancelled) = (awaited.clone(), Arc::new(AtomicBool::new(false)));
        let (stop, unwanted) = (stop.clone(), cancelled.clone());
        // A driver's own calls cannot be cut short, so this is asked between them.
        let is_over = move || unwanted.load(Relaxed) || stop.is_due();
        let open = move || {
            let open = || match is_over() {
                true => Ok(None),
                false => Device::open(options.adapter.as_deref(), options.handicap.is_none()),
            };
            let Some(mut device) = device.map_or_else(open, |device| Ok(Some(device)))? else {
                return Ok(None);
            };
            if is_over() {
                device.retire();
                return Ok(None);
            }
            device.prepare(options.fault, MATRIX_PRODUCT);
            // Measuring is part of the start-up, and no share in the work.
            let mut stream = Stream::new(device, &options, Arc::default())?;
            let machine = measure(&mut stream, host, &is_over)?;
            for kernel in LIKELY.into_iter().take_while(|_| !hurried.load(Relaxed) && !is_over()) {
                stream.device.prepare(options.fault, kernel);
            }
            Ok(Some((stream.device, machine)))
        };
        let thread = std::thread::Builder::new().stack_size(8 << 20).spawn(open).ok()?;
        Some(Self { begun: Instant::now(), awaited, cancelled, thread })
    }

    /// The seconds that it may still take. One that is overdue may be as long again.
    pub fn left(&self) -> f64 {
        let spent = self.begun.elapsed().as_secs_f64();
        if self.thread.is_finished() { 0.0 } else { (START_UP - spent).abs().max(START_UP / 8.0) }
    }

    pub fn cancel(&self) {
        self.cancelled.store(true, Relaxed);
    }

    pub fn finish(self) -> Opened {
        self.awaited.store(true, Relaxed);
        self.thread
            .join()
            .unwrap_or_else(|_| Err(Error::device("the GPU failed: its driver gave up")))
    }
}
