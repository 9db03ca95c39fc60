//! The command line: arguments, progress and exit codes.

mod args;
mod bench;
mod console;
mod context;
mod fit;
mod inspect;
mod lists;
mod network;
mod plan;
mod queries;
mod tools;
mod transmit;
mod verify;

use self::args::{Cli, Command};
use self::console::Console;
use self::context::{Context, Exit};
use crate::base::error::{ErrorKind, Result};
use crate::base::threads::on_threads;
use clap::Parser;
use std::{process::ExitCode, time::Instant};

/// Runs the `fairsplit` command on the process's arguments.
pub fn main() -> ExitCode {
    crate::base::spelling::Spelling::Flags.adopt();
    let Cli { command, common } = Cli::parse();
    let console = Console::new(common.quiet);
    let context = Context { common, console: console.clone(), start: Instant::now() };
    let exit = on_threads(Some(context.common.threads.unwrap_or_else(usual_threads)), || {
        run(&context, command)
    })
    .unwrap_or_else(|error| {
        console.say("error", &error.to_string());
        error.cures().for_each(|cure| console.say("try", &cure.to_string()));
        match error.kind() {
            ErrorKind::Device => Exit::DeviceFailed,
            ErrorKind::Stopped => Exit::Unproven,
            ErrorKind::Input | ErrorKind::Function | ErrorKind::Output => Exit::BadInput,
        }
    });
    ExitCode::from(exit as u8)
}

/// As many as rayon would start. The command starts them itself, so that a failure is an error.
fn usual_threads() -> usize {
    let asked = std::env::var("RAYON_NUM_THREADS").ok().and_then(|count| count.parse().ok());
    asked.or(std::thread::available_parallelism().ok()).map_or(1, usize::from).min(1024)
}

fn run(context: &Context, command: Command) -> Result<Exit> {
    context.settings()?.run(|_| Ok(()))?;
    match command {
        Command::Plan(args) => plan::run(context, &args),
        Command::Verify(args) => verify::run(context, &args),
        Command::Transmit(args) => transmit::run(context, &args),
        Command::Fit(args) => fit::run(context, &args),
        Command::Inspect(source) => inspect::run(context, source),
        Command::Entropy { subsets, source } => queries::entropy(context, &subsets, &source),
        Command::Minimize { lambda, unary, witness, source } => {
            queries::minimize(context, lambda, unary.as_deref(), witness, &source)
        }
        Command::Prox { values, witness, source } => {
            queries::prox(context, &values, witness, &source)
        }
        Command::Shapley { sampling, source } => queries::shapley(context, &sampling, &source),
        Command::Generate(args) => tools::generate(context, &args),
        Command::Experiment(args) => tools::experiment(context, &args),
        Command::Bench(args) => bench::run(context, &args),
        Command::Devices => tools::devices(context),
        Command::Completions { shell } => tools::completions(context, shell),
    }
}
