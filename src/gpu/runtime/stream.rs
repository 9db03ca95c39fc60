//! Buffers, submission and readback, written once for every kernel.
//!
//! Rounds alternate between two lanes of mapped staging buffers, so the host can fill one while the
//! device works on the other. Buffers and bind groups are made on first need and then reused.

use super::device::{Device, PARAMETER_BYTES};
use super::fault::Fault;
use super::kernel::PASS_END;
use super::options::Options;
use super::recorder::{BindGroups, PASSES, Recorded, Recorder};
use super::round::{Command, Round, SUBMISSION_WORK, bytes};
use crate::base::error::{Error, Result};
use crate::base::memory;
use crate::base::run::{Usage, lock};
use crate::base::spelling::{ON_THE_CPU, message};
use futures_intrusive::channel::shared::{OneshotReceiver, oneshot_channel};

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};
use wgpu::{Buffer, BufferUsages as Usages, MapMode};
use xxhash_rust::xxh3::xxh3_64;

/// Shaders index with 32 bits, and very large allocations fail sooner than several smaller ones.
const LARGEST_BINDING: u64 = 1 << 30;
/// A round that takes this long has hung.
const HUNG: Duration = Duration::from_secs(1800);
/// Dispatches timed in a round, at two timestamps each; a query set holds 4,096.
const TIMED: usize = 2048;
/// The least size of a buffer that grows, which most solves never pass.
const ROOMY: u64 = 1 << 18;
/// Uploads are submitted once they reach this many bytes, so that later ones reuse their staging memory.
const STAGED: u64 = 1 << 19;

type Mapping = OneshotReceiver<Result<(), wgpu::BufferAsyncError>>;

/// Staging buffers: `up` is mapped whenever the lane is free.
struct Lane {
    up: Buffer,
    down: Buffer,
}

struct UnderWay {
    lane: Lane,
    submission: wgpu::SubmissionIndex,
    mappings: [Mapping; 2],
    words: usize,
    /// The round's nonce, and the submissions that must each have copied it to the reply.
    nonce: [u32; 2],
    submissions: usize,
    /// The reply's last word.
    sum: u32,
    timed: Vec<&'static str>,
}

pub(crate) struct Stream {
    pub device: Device,
    usage: Arc<Mutex<Usage>>,
    pub fault: Option<Fault>,
    /// The most words that one binding can hold.
    pub binding_words: usize,
    /// The most operations in one submission.
    budget: f64,
    /// The rounds sent so far.
    serial: u64,
    /// The sum of the nonces of all the passes so far: as the device has added it up, and as it should be.
    sum: Option<Buffer>,
    expected: u32,
    /// Bytes from one dispatch's parameters to the next's.
    stride: usize,
    /// The table and the parameters, on the device.
    inputs: Option<[Buffer; 2]>,
    timestamps: Option<(wgpu::QuerySet, Buffer)>,
    bind_groups: BindGroups,
    /// Bytes uploaded since the last submission.
    staged: AtomicU64,
    free: Vec<Lane>,
    under_way: VecDeque<UnderWay>,
}

/// The processor time that this thread has used; constant where the system does not say.
fn thread_seconds() -> f64 {
    #[cfg(unix)]
    {
        let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
        // SAFETY: `time` is a valid timespec for the call to write.
        unsafe { libc::clock_gettime(libc::CLOCK_THREAD_CPUTIME_ID, &mut time) };
        time.tv_sec as f64 + time.tv_nsec as f64 * 1e-9
    }
    #[cfg(not(unix))]
    0.0
}

/// The seconds that are not the host's own steady work.
fn elsewhere(usage: &Usage) -> f64 {
    usage.waited + usage.preparing
}

/// The size of a staging buffer, with some room to grow.
fn room(bytes: u64) -> u64 {
    (bytes + bytes.min(4 * ROOMY)).max(ROOMY)
}

/// A reply has its words, two timestamps for each timed dispatch, and a nonce for each submission.
fn reply_bytes(words: usize, timed: usize, nonces: usize) -> u64 {
    bytes(words + 4 * timed + 2 * nonces)
}

impl Stream {
    pub fn new(device: Device, options: &Options, usage: Arc<Mutex<Usage>>) -> Result<Self> {
        let largest = device
            .description
            .largest_binding
            .min(LARGEST_BINDING)
            .min(options.largest_binding.unwrap_or(u64::MAX));
        let alignment = device.raw.limits().min_uniform_buffer_offset_alignment;
        let stride = PARAMETER_BYTES.next_multiple_of(alignment.into()) as usize;
        let mut stream = Self {
            device,
            usage,
            fault: options.fault,
            binding_words: largest as usize / 4,
            budget: options.budget.unwrap_or(SUBMISSION_WORK),
            serial: 0,
            sum: None,
            expected: 0,
            stride,
            inputs: None,
            timestamps: None,
            bind_groups: BindGroups::default(),
            staged: AtomicU64::new(0),
            free: Vec::new(),
            under_way: VecDeque::new(),
        };
        if options.timestamps && stream.device.description.timestamps {
            let descriptor = wgpu::QuerySetDescriptor {
                label: None,
                ty: wgpu::QueryType::Timestamp,
                count: 2 * TIMED as u32,
            };
            let resolved =
                stream.create(16 * TIMED as u64, Usages::QUERY_RESOLVE | Usages::COPY_SRC)?;
            stream.timestamps = Some((stream.device.raw.create_query_set(&descriptor), resolved));
        }
        Ok(stream)
    }

    fn create(&self, size: u64, usage: Usages) -> Result<Buffer> {
        let size = if self.fault == Some(Fault::Allocation) { u64::MAX / 16 * 4 } else { size };
        let mapped_at_creation =
            usage.contains(Usages::MAP_WRITE) && self.fault != Some(Fault::Allocation);
        let buffer = self.device.raw.create_buffer(&wgpu::BufferDescriptor {
            label: None,
            size,
            usage,
            mapped_at_creation,
        });
        lock(&self.usage).created += 1;
        self.device.check().map(|()| buffer)
    }

    fn too_large(&self, words: usize) -> Error {
        let [wanted, limit] =
            [words, self.binding_words].map(|words| memory::amount(bytes(words) as f64));
        Error::device(message!(
            "the model needs {wanted} in one binding, and the adapter allows {limit}; use {ON_THE_CPU}"
        ))
    }

    /// A storage buffer of zeros.
    pub fn buffer(&self, words: usize) -> Result<Buffer> {
        if words > self.binding_words {
            return Err(self.too_large(words));
        }
        if self.device.description.kind != "discrete" {
            // Its memory is the host's.
            memory::reserve(
                bytes(words) as f64,
                "a buffer on the GPU",
                "plan a smaller network, or use a machine with more memory",
            )?;
        }
        self.create(bytes(words.max(4)), Usages::STORAGE | Usages::COPY_SRC | Usages::COPY_DST)
    }

    /// A storage buffer that holds part of a model.
    pub fn resident(&self, words: &[u32]) -> Result<Buffer> {
        let buffer = self.buffer(words.len())?;
        self.upload(&buffer, 0, words)?;
        Ok(buffer)
    }

    pub fn upload(&self, buffer: &Buffer, at: usize, words: &[u32]) -> Result<()> {
        self.device.queue.write_buffer(buffer, bytes(at), bytemuck::cast_slice(words));
        let size = bytes(words.len());
        lock(&self.usage).bytes += size;
        // wgpu stages each write until the next submission, so a large model would be held twice.
        if self.staged.fetch_add(size, Relaxed) + size >= STAGED {
            self.enqueue(self.device.raw.create_command_encoder(&Default::default()))?;
        }
        self.device.check()
    }

    /// wgpu panics on some failures of a lost device, rather than report them.
    fn guarded<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        catch_unwind(AssertUnwindSafe(|| work(self)))
            .unwrap_or_else(|_| Err(self.device.fail("the driver gave up")))
    }

    /// Lets go of the buffers of a driver that has ended.
    pub fn forget(&mut self) {
        self.bind_groups.0.clear();
    }

    /// Runs a round, and waits for its reply.
    pub fn run(&mut self, round: Round) -> Result<Vec<u32>> {
        self.submit(round)?;
        self.collect()
    }

    pub fn submit(&mut self, round: Round) -> Result<()> {
        let (clock, before) = (Instant::now(), elsewhere(&lock(&self.usage)));
        let outcome = self.guarded(|stream| stream.send(round));
        let mut usage = lock(&self.usage);
        usage.recording += clock.elapsed().as_secs_f64() - (elsewhere(&usage) - before);
        outcome
    }

    /// Waits for the oldest round, and returns the words that it read.
    pub fn collect(&mut self) -> Result<Vec<u32>> {
        self.collect_with(|words| words.to_vec())
    }

    /// The same, but the words are used where they lie.
    pub fn collect_with<T>(&mut self, read: impl FnOnce(&[u32]) -> T) -> Result<T> {
        self.guarded(|stream| stream.receive(read))
    }

    /// The table and the parameter buffers, at least this large.
    fn inputs(&mut self, sizes: [u64; 2]) -> Result<[Buffer; 2]> {
        if let Some(inputs) = self
            .inputs
            .as_ref()
            .filter(|inputs| inputs.iter().zip(sizes).all(|(buffer, size)| buffer.size() >= size))
        {
            return Ok(inputs.clone());
        }
        self.bind_groups.0.clear();
        let [table, parameters] = sizes.map(|size| (4 * size).max(ROOMY));
        let table =
            self.buffer((table as usize / 4).min(self.binding_words).max(sizes[0] as usize / 4))?;
        Ok(self
            .inputs
            .insert([table, self.create(parameters, Usages::UNIFORM | Usages::COPY_DST)?])
            .clone())
    }

    fn lane(&mut self, up: u64, down: u64) -> Result<Lane> {
        match self.free.pop().filter(|lane| lane.up.size() >= up && lane.down.size() >= down) {
            Some(lane) => Ok(lane),
            None => Ok(Lane {
                up: self.create(room(up), Usages::MAP_WRITE | Usages::COPY_SRC)?,
                down: self.create(room(down), Usages::MAP_READ | Usages::COPY_DST)?,
            }),
        }
    }

    fn compile(&mut self, round: &Round) -> Result<()> {
        let clock = Instant::now();
        let compiled = self.device.compile(
            self.fault,
            round
                .commands
                .iter()
                .filter_map(|command| match command {
                    Command::Dispatch { kernel, .. } => Some(*kernel),
                    _ => None,
                })
                .chain([PASS_END]),
        );
        if compiled > 0 {
            let mut usage = lock(&self.usage);
            usage.created += compiled as u64;
            usage.preparing += clock.elapsed().as_secs_f64();
        }
        self.device.check()
    }

    fn send(&mut self, mut round: Round) -> Result<()> {
        if self.fault == Some(Fault::Lost) {
            self.device.raw.destroy();
        }
        round.divide(self.budget);
        self.compile(&round)?;
        // Metal reports no command buffer that it has killed, and the reply's buffer still holds an earlier reply. So
        // each submission ends by copying a number there that no earlier round had. wgpu gives each pass a command buffer of
        // its own, so each pass also ends by adding that number to a sum, which the reply ends with.
        self.serial += 1;
        let nonce: [u32; 2] = bytemuck::cast(xxh3_64(&self.serial.to_le_bytes()));
        let nonce_at = bytes(round.send(nonce) as usize);
        let breaks =
            round.commands.iter().filter(|command| matches!(command, Command::Break)).count();
        let most_nonces = 1 + breaks + round.commands.len() / PASSES;
        // The parameters follow the table in the staging buffer.
        let (table_words, mut timed) = (round.table.len().next_multiple_of(4).max(4), Vec::new());
        round.table.resize(table_words, 0);
        for command in &round.commands {
            if let Command::Dispatch { kernel, groups, parameters, .. } = command {
                let words = [groups.end as u32, groups.start as u32].into_iter().chain(*parameters);
                round.table.extend(words.chain(std::iter::repeat(0)).take(self.stride / 4));
                timed.extend(
                    (self.timestamps.is_some() && timed.len() < TIMED).then_some(kernel.name),
                );
            }
        }
        let ending = (round.table.len() - table_words) / (self.stride / 4);
        round.table.extend(
            [1, 0, nonce[0] | 1].into_iter().chain(std::iter::repeat(0)).take(self.stride / 4),
        );
        let sum = self.sum.clone().map_or_else(|| self.buffer(1), Ok)?;
        round.read(self.sum.insert(sum.clone()), 0..1);
        let (sent, words) =
            (bytes(round.table.len()), round.reads.iter().map(|(_, range)| range.len()).sum());
        let inputs = self.inputs([bytes(table_words), sent - bytes(table_words)])?;
        let lane = self.lane(sent, reply_bytes(words, timed.len(), most_nonces))?;
        let mut view =
            lane.up.get_mapped_range_mut(..sent).map_err(|error| self.device.fail(error))?;
        view.copy_from_slice(bytemuck::cast_slice(&round.table));
        drop(view);
        lane.up.unmap();

        let mut encoder = self.device.raw.create_command_encoder(&Default::default());
        encoder.copy_buffer_to_buffer(&lane.up, 0, &inputs[0], 0, bytes(table_words));
        encoder.copy_buffer_to_buffer(
            &lane.up,
            bytes(table_words),
            &inputs[1],
            0,
            sent - bytes(table_words),
        );
        let recorder = Recorder {
            device: &self.device,
            staged: &lane.up,
            inputs: &inputs,
            stride: self.stride,
            queries: self.timestamps.as_ref().map(|(queries, _)| queries),
            timed: timed.len(),
            sum: &sum,
            ending,
            kills: self.fault == Some(Fault::KilledPass),
        };
        let mut bind_groups = std::mem::take(&mut self.bind_groups);
        let known = bind_groups.0.len();
        let mut nonces = 0;
        let mut enqueue = |mut encoder: wgpu::CommandEncoder| {
            let at = reply_bytes(words, timed.len(), nonces);
            encoder.copy_buffer_to_buffer(&lane.up, nonce_at, &lane.down, at, bytes(2));
            nonces += 1;
            if self.fault == Some(Fault::Killed) && self.serial > 1 && nonces == 1 {
                encoder = self.device.raw.create_command_encoder(&Default::default());
            }
            self.enqueue(encoder)
        };
        let Recorded { mut encoder, dispatches, passes } =
            recorder.record(encoder, round.commands, &mut bind_groups, |full| {
                enqueue(full).map(drop)
            })?;
        let mut at = 0;
        for (buffer, range) in round.reads.iter().filter(|(_, range)| !range.is_empty()) {
            encoder.copy_buffer_to_buffer(
                buffer,
                bytes(range.start),
                &lane.down,
                bytes(at),
                bytes(range.len()),
            );
            at += range.len();
        }
        if let Some((queries, resolved)) = self.timestamps.as_ref().filter(|_| !timed.is_empty()) {
            encoder.resolve_query_set(queries, 0..2 * timed.len() as u32, resolved, 0);
            encoder.copy_buffer_to_buffer(
                resolved,
                0,
                &lane.down,
                bytes(at),
                bytes(4 * timed.len()),
            );
        }
        let submission = enqueue(encoder)?;
        self.bind_groups = bind_groups;
        self.expected = self.expected.wrapping_add((nonce[0] | 1).wrapping_mul(passes as u32));
        // wgpu clears what is mapped before it has been written, so only the reply is.
        let replied = reply_bytes(words, timed.len(), nonces);
        let wanted =
            [(&lane.up, MapMode::Write, lane.up.size()), (&lane.down, MapMode::Read, replied)];
        let mappings = wanted.map(|(buffer, mode, size)| {
            let (sender, receiver) = oneshot_channel();
            buffer.map_async(mode, ..size, move |outcome| drop(sender.send(outcome)));
            receiver
        });
        self.under_way.push_back(UnderWay {
            lane,
            submission,
            mappings,
            words,
            nonce,
            submissions: nonces,
            sum: self.expected,
            timed,
        });
        let mut usage = lock(&self.usage);
        usage.adapter.get_or_insert_with(|| self.device.description.name.clone());
        usage.software = self.device.description.software;
        usage.created += (self.bind_groups.0.len() - known) as u64;
        usage.dispatches += dispatches as u64;
        usage.bytes += sent + bytes(words);
        self.device.check()
    }

    /// A driver may hold a submission until the one before it ends, which is a wait like any other.
    fn enqueue(&self, encoder: wgpu::CommandEncoder) -> Result<wgpu::SubmissionIndex> {
        self.staged.store(0, Relaxed);
        lock(&self.usage).submissions += 1;
        let commands = encoder.finish();
        self.waiting(|| self.device.queue.submit([commands]))
            .ok_or_else(|| self.device.fail("it refused a submission"))
    }

    /// Counts the time in `call` for which this thread is not running as time spent waiting.
    fn waiting<T>(&self, call: impl FnOnce() -> T) -> T {
        let (clock, busy) = (Instant::now(), thread_seconds());
        let outcome = call();
        lock(&self.usage).waited +=
            (clock.elapsed().as_secs_f64() - (thread_seconds() - busy)).max(0.0);
        outcome
    }

    fn receive<T>(&mut self, read: impl FnOnce(&[u32]) -> T) -> Result<T> {
        let UnderWay { lane, submission, mappings, words, nonce, submissions: nonces, sum, timed } =
            self.under_way.pop_front().ok_or_else(|| self.device.fail("no round is under way"))?;
        let wait = wgpu::PollType::Wait { submission_index: Some(submission), timeout: Some(HUNG) };
        self.waiting(|| self.device.raw.poll(wait)).map_err(|error| self.device.fail(error))?;
        self.device.check()?;
        for mapping in mappings {
            pollster::block_on(mapping.receive())
                .and_then(Result::ok)
                .ok_or_else(|| self.device.fail("its results cannot be read"))?;
        }
        let view = lane
            .down
            .get_mapped_range(..reply_bytes(words, timed.len(), nonces))
            .map_err(|error| self.device.fail(error))?;
        let (reply, stamps) = bytemuck::cast_slice::<u8, u32>(&view).split_at(words);
        let (reply, found) = reply.split_at(words - 1);
        if found != [sum] || stamps[4 * timed.len()..].chunks(2).any(|found| found != nonce) {
            return Err(self.device.fail("it dropped a job without saying so"));
        }
        let mut usage = lock(&self.usage);
        usage.waits += 1;
        let period = f64::from(self.device.queue.get_timestamp_period()) * 1e-9;
        for (name, stamps) in timed.into_iter().zip(stamps.chunks(4)) {
            let [start, end] =
                [0, 2].map(|k| u64::from(stamps[k + 1]) << 32 | u64::from(stamps[k]));
            // These keys are part of the plan file, where the sliced kernels are called wide.
            *usage.kernel_seconds.entry(name.replace("sliced_", "wide_")).or_default() +=
                end.saturating_sub(start) as f64 * period;
        }
        drop(usage);
        let found = if self.fault == Some(Fault::Zeros) {
            read(&vec![0; reply.len()])
        } else {
            read(reply)
        };
        drop(view);
        lane.down.unmap();
        self.free.push(lane);
        Ok(found)
    }

    /// Lets an injected fault at the gains that a round gave.
    pub fn tamper(&self, gains: &mut [f64]) {
        self.fault.inspect(|fault| fault.tamper(gains));
    }
}
