//! The `bench` command: the GPU against the CPU, on the same seeded inputs.

use super::args::{BenchArgs, Benched, Format, Generated};
use super::context::{Context, Exit};
use crate::api::settings::{Backend, Settings, Witness};
use crate::base::error::{Error, ErrorKind, Result, reject};
use crate::base::file::json;
use crate::gpu::runtime::device::Device;
use crate::gpu::{rates, runtime::adapter::Description};
use crate::input::options::{Input, ReadOptions, SourceKind};
use crate::model::source::Source;
use crate::output::{sheet, table, wording};
use crate::proof::check::Status;
use crate::proof::plan::Plan;
use serde::Serialize;
use std::io::{self, Write};
use std::time::Instant;

/// A run this long is not repeated, since the noise that repeats remove is small beside it.
const LONG: f64 = 3.0;
/// Plans from neighbours have no bound. Their rates are means of a few dozen orders, which may differ by this many bits.
const NEIGHBOURS_APART: f64 = 0.5;

#[derive(Serialize)]
struct Case {
    model: Benched,
    terminals: usize,
    cpu_seconds: f64,
    gpu_seconds: f64,
    /// The CPU's time over the GPU's.
    speedup: f64,
    gpu_work_share: f64,
    largest_difference: f64,
    /// Both plans are proven, and differ by no more than their bounds allow.
    agree: bool,
}

#[derive(Serialize)]
struct Crossover {
    model: Benched,
    /// The least size from which the GPU won at every size tried.
    terminals: Option<usize>,
}

#[derive(Serialize)]
struct Comparison {
    adapter: Description,
    threads: usize,
    cases: Vec<Case>,
    crossovers: Vec<Crossover>,
}

fn name(model: Benched) -> String {
    match model {
        Benched::Generated(model) => format!("{model:?}"),
        model => format!("{model:?}"),
    }
    .to_lowercase()
}

fn default_sizes(model: Benched, software: bool) -> &'static [usize] {
    let model = match (model, software) {
        (Benched::Generated(model), _) => model,
        (Benched::Planted, false) => return &[1024, 2025, 4096],
        (Benched::Neighbours, false) => return &[10_000, 100_000],
        (Benched::Planted | Benched::Neighbours, true) => return &[576],
    };
    match (model, software) {
        (Generated::Sites, false) => &[250, 500, 1000, 2000, 4000, 8000],
        (Generated::Readings | Generated::Covariance, false) => &[250, 500, 1000, 2000],
        (Generated::Sites | Generated::Readings | Generated::Covariance, true) => &[100, 200, 400],
        (Generated::Bits | Generated::Edges | Generated::Sets, false) => &[1000, 10_000, 100_000],
        (Generated::Bits | Generated::Edges | Generated::Sets, true) => &[1000, 10_000],
        (_, false) => &[25, 100, 400],
        (_, true) => &[20, 60],
    }
}

fn source(benched: Benched, terminals: usize, seed: u64) -> Result<Source> {
    let model = match benched {
        Benched::Generated(model) => model,
        Benched::Neighbours => Generated::Sites,
        Benched::Planted => {
            let side = terminals.isqrt().max(1);
            let rows: String =
                (0..terminals).map(|k| format!("s{k},{},{}\n", k % side, k / side)).collect();
            let options =
                ReadOptions { step: Some(0.05), range: Some(5.0), ..ReadOptions::default() };
            return Source::read(SourceKind::Sites, Input::bytes("generated", rows), &options);
        }
    };
    let rows = (model == Generated::Samples).then_some(100 * terminals);
    let Some(recipe) =
        model.recipe(terminals, rows, seed).filter(|recipe| recipe.kind != SourceKind::Cut)
    else {
        reject!("{} cannot be planned; choose other --models", name(benched));
    };
    let mut bytes = Vec::new();
    crate::input::generate::generate(&recipe, &mut bytes)?;
    let gaussian = matches!(model, Generated::Sites | Generated::Readings | Generated::Covariance);
    let range = (model == Generated::Sites).then_some(20.0);
    let options = ReadOptions {
        step: gaussian.then_some(0.05),
        range,
        empirical: recipe.symbols,
        ..ReadOptions::default()
    };
    Source::read(recipe.kind, Input::bytes("generated", bytes), &options)
}

/// The plan, and the quickest time for it, without the device's start-up.
fn time(source: &Source, settings: &Settings, repeats: usize) -> Result<(Plan, f64)> {
    let mut best = f64::INFINITY;
    for run in 1.. {
        let clock = Instant::now();
        let plan = crate::api::plan::plan(source, settings)?;
        best = best.min(clock.elapsed().as_secs_f64() - plan.stats.startup_seconds);
        if plan.status == Status::Stopped {
            break;
        }
        if run >= repeats || best > LONG {
            return Ok((plan, best));
        }
    }
    Err(Error::new(
        ErrorKind::Stopped,
        "the time limit came before the benchmark's end; give smaller --sizes",
    ))
}

pub(super) fn run(context: &Context, args: &BenchArgs) -> Result<Exit> {
    context.check_files(&[], &[])?;
    let device = Device::open(context.common.adapter.as_deref(), false)?
        .ok_or_else(|| Error::device("there is no GPU adapter"))?;
    let adapter = device.description.clone();
    device.retire();
    if args.kernels {
        return kernels(context, args, &adapter);
    }
    let (mut cases, mut crossovers) = (Vec::new(), Vec::new());
    for &model in &args.models {
        let (mut sizes, first) = (
            if args.sizes.is_empty() {
                default_sizes(model, adapter.software)
            } else {
                &args.sizes
            }
            .to_vec(),
            cases.len(),
        );
        sizes.sort_unstable();
        for terminals in sizes {
            let _activity =
                context.console.activity(&format!("{} with {terminals} terminals", name(model)));
            let source = source(model, terminals, args.seed)?;
            let settings = match model {
                Benched::Planted => context.settings()?.witness(Witness::Exchanges),
                Benched::Neighbours => context.settings()?.neighbours(32),
                Benched::Generated(_) => context.settings()?,
            };
            let (cpu, cpu_seconds) =
                time(&source, &settings.clone().backend(Backend::Cpu), args.repeats)?;
            let (gpu, gpu_seconds) = time(&source, &settings.backend(Backend::Gpu), args.repeats)?;
            let largest_difference =
                cpu.rates().iter().zip(gpu.rates()).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max);
            let (status, allowed) = match model {
                Benched::Neighbours => (Status::Achievable, NEIGHBOURS_APART),
                _ => (Status::Optimal, cpu.error_bound + gpu.error_bound),
            };
            let agree = [&cpu, &gpu].iter().all(|plan| plan.status == status)
                && largest_difference <= allowed;
            let (speedup, gpu_work_share) = (cpu_seconds / gpu_seconds, gpu.stats.gpu_work_share);
            cases.push(Case {
                model,
                terminals,
                cpu_seconds,
                gpu_seconds,
                speedup,
                gpu_work_share,
                largest_difference,
                agree,
            });
        }
        let terminals = cases[first..]
            .iter()
            .rev()
            .take_while(|case| case.speedup > 1.0)
            .last()
            .map(|case| case.terminals);
        crossovers.push(Crossover { model, terminals });
    }
    let comparison =
        Comparison { adapter, threads: rayon::current_num_threads(), cases, crossovers };
    context.emit(|out| match context.format(Format::Table) {
        Format::Json => json(out, &comparison),
        Format::Csv => {
            let header = [
                "model",
                "terminals",
                "cpu_seconds",
                "gpu_seconds",
                "speedup",
                "gpu_work_share",
                "largest_difference",
                "agree",
                "adapter",
                "software",
            ];
            sheet::rows(
                out,
                &header,
                comparison
                    .cases
                    .iter()
                    .map(|case| (case, &comparison.adapter.name, comparison.adapter.software)),
            )
        }
        Format::Table => comparison.write(out),
    })?;
    if comparison.cases.iter().any(|case| !case.agree) {
        return Err(Error::device(
            "the back ends do not both prove the same rates; please report this, with the output above",
        ));
    }
    Ok(Exit::Done)
}

fn introduce(out: &mut dyn Write, adapter: &Description) -> io::Result<()> {
    let caveat = if adapter.software { "; its times say nothing of a real GPU's" } else { "" };
    writeln!(out, "Adapter: {} ({}, {}){caveat}", adapter.name, adapter.api, adapter.kind)
}

impl Comparison {
    fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        introduce(out, &self.adapter)?;
        writeln!(out, "CPU threads: {}\n", self.threads)?;
        let row = |case: &Case| {
            let numbers = [case.cpu_seconds, case.gpu_seconds, case.speedup]
                .map(|number| format!("{number:.4}"));
            let verdict = [
                format!("{:.0}%", 100.0 * case.gpu_work_share),
                if case.agree { "yes" } else { "NO" }.into(),
            ];
            [&[name(case.model), case.terminals.to_string()][..], &numbers, &verdict].concat()
        };
        table::columns(
            out,
            &["model", "terminals", "CPU s", "GPU s", "CPU/GPU", "on GPU", "agree"],
            1,
            self.cases.iter().map(row),
        )?;
        writeln!(out)?;
        self.crossovers.iter().try_for_each(|crossover| match crossover.terminals {
            Some(terminals) => {
                writeln!(out, "{}: the GPU wins from {terminals} terminals", name(crossover.model))
            }
            None => writeln!(
                out,
                "{}: the GPU does not win at the largest size tried",
                name(crossover.model)
            ),
        })
    }
}

fn kernels(context: &Context, args: &BenchArgs, adapter: &Description) -> Result<Exit> {
    let sizes: &[usize] = if !args.sizes.is_empty() {
        &args.sizes
    } else if adapter.software {
        &[1024]
    } else {
        &[1024, 2048, 4096]
    };
    if let Some(size) = sizes.iter().find(|size| !(1..=16_384).contains(*size)) {
        reject!("--sizes has {size}; the kernels are timed at sizes from 1 to 16384");
    }
    let (activity, options) =
        (context.console.activity("timing the kernels"), context.settings()?.gpu);
    let rates = sizes
        .iter()
        .map(|&size| rates::measure(&options, size))
        .collect::<Result<Vec<rates::KernelRates>>>()?;
    drop(activity);
    let header =
        ["size", "product_gflops", "cholesky_gflops", "ratio", "accurate_gflops", "accurate_ratio"];
    let rows = rates.iter().map(|rate| {
        (
            rate.size,
            [
                rate.product_gflops,
                rate.cholesky_gflops,
                rate.ratio,
                rate.accurate_gflops,
                rate.accurate_ratio,
            ],
        )
    });
    context.emit(|out| match context.format(Format::Table) {
        Format::Json => json(out, &serde_json::json!({ "adapter": adapter, "kernels": rates })),
        Format::Csv => sheet::rows(out, &header, rows),
        Format::Table => {
            introduce(out, adapter)?;
            table::columns(
                out,
                &header,
                0,
                rows.map(|(size, rates)| {
                    [&[size.to_string()][..], &rates.map(|rate| format!("{rate:.2}"))].concat()
                }),
            )?;
            writeln!(out)?;
            let times = rates.iter().flat_map(|rate| {
                rate.kernel_seconds.iter().map(|(name, &time)| {
                    vec![name.clone(), rate.size.to_string(), wording::fixed(time)]
                })
            });
            table::columns(out, &["kernel", "size", "seconds"], 1, times)
        }
    })?;
    Ok(Exit::Done)
}
