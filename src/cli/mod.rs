//! The command line: arguments, progress and exit codes.

mod args;
mod bench;
mod console;
mod plan;
mod queries;
mod tools;

use crate::{
    Error, ErrorKind, Input, ReadOptions, Settings, Source,
    api::settings::on_threads,
    error::{Result, reject},
    output::file,
};
use args::{Cli, Command, Common, Format, ModelArgs, SourceArgs, TableArgs};
use clap::Parser;
use console::Console;
use std::{
    io::{self, Write},
    path::Path,
    process::ExitCode,
    time::{Duration, Instant},
};

/// How a command ended, as its exit code.
#[derive(Clone, Copy)]
enum Exit {
    Done = 0,
    Rejected = 1,
    BadInput = 2,
    Unproven = 3,
    DeviceFailed = 4,
}

/// Runs the `fairsplit` command on the process's arguments.
pub fn main() -> ExitCode {
    let Cli { command, common } = Cli::parse();
    let console = Console::new(common.quiet);
    let context = Context { common, console: console.clone(), start: Instant::now() };
    let exit =
        on_threads(context.common.threads, || context.run(command)).unwrap_or_else(|error| {
            console.say("error", &error.to_string());
            match error.kind() {
                ErrorKind::Device => Exit::DeviceFailed,
                ErrorKind::Stopped => Exit::Unproven,
                ErrorKind::Input | ErrorKind::Function | ErrorKind::Output => Exit::BadInput,
            }
        });
    ExitCode::from(exit as u8)
}

/// What every command shares.
struct Context {
    common: Common,
    console: Console,
    start: Instant,
}

impl Context {
    fn run(&self, command: Command) -> Result<Exit> {
        self.settings()?.run(|_| Ok(()))?;
        match command {
            Command::Plan(args) => plan::run(self, &args),
            Command::Verify { plan, source } => queries::verify(self, &plan, &source),
            Command::Entropy { subsets, source } => queries::entropy(self, &subsets, &source),
            Command::Minimize { lambda, source } => queries::minimize(self, lambda, &source),
            Command::Shapley { sampling, source } => queries::shapley(self, &sampling, &source),
            Command::Generate(args) => tools::generate(self, &args),
            Command::Experiment(args) => tools::experiment(self, &args),
            Command::Bench(args) => bench::run(self, &args),
            Command::Devices => tools::devices(self),
            Command::Completions { shell } => tools::completions(self, shell),
        }
    }

    /// The settings from now on: the time limit counts from the start of the command.
    fn settings(&self) -> Result<Settings> {
        let (common, console) = (&self.common, self.console.clone());
        let mut settings = Settings::default()
            .backend(common.backend)
            .tolerance(common.tolerance)
            .interrupt(console.interrupt());
        settings.gpu.adapter.clone_from(&common.adapter);
        #[cfg(feature = "unstable")]
        crate::gpu::fault::from_environment(&mut settings.gpu);
        if let Some(seconds) = common.time_limit {
            if seconds.is_nan() || seconds < 0.0 {
                reject!("--time-limit is {seconds}; give a number of seconds, 0 or more");
            }
            settings = settings.time_limit(
                Duration::try_from_secs_f64(seconds)
                    .unwrap_or(Duration::MAX)
                    .saturating_sub(self.start.elapsed()),
            );
        }
        Ok(settings.on_warning(move |warning| console.say("warning", warning)))
    }

    fn format(&self, default: Format) -> Format {
        let implied = |extension: &str| {
            self.common.output.as_deref().is_some_and(|path| file::has_extension(path, extension))
        };
        let formats = [("json", Format::Json), ("csv", Format::Csv)];
        self.common
            .format
            .or(formats
                .into_iter()
                .find(|(extension, _)| implied(extension))
                .map(|(_, format)| format))
            .unwrap_or(default)
    }

    /// Writes the command's result.
    fn emit(&self, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        file::emit(self.common.output.as_deref(), write)
    }

    /// Checks, before any work, that each output can be written and would destroy no other file in use.
    fn check_files(&self, inputs: &[&Path], outputs: &[Option<&Path>]) -> Result<()> {
        let is_stream = |path: &Path| path == Path::new("-");
        if inputs.iter().filter(|path| is_stream(path)).count() > 1 {
            reject!("standard input is given for two files; give a path for one");
        }
        let place = |path: &Path| {
            path.canonicalize()
                .or_else(|_| std::path::absolute(path))
                .ok()
                .filter(|place| place.is_file() || !place.exists())
        };
        let mut taken: Vec<_> =
            inputs.iter().filter(|path| !is_stream(path)).filter_map(|path| place(path)).collect();
        for path in outputs
            .iter()
            .chain([&self.common.output.as_deref()])
            .flatten()
            .filter(|path| !is_stream(path))
        {
            file::check(path)?;
            if place(path).is_some_and(|own| taken.contains(&own)) {
                reject!(
                    "{}: is also an input or another output, and would be overwritten; choose another name",
                    path.display()
                );
            }
            taken.extend(place(path));
        }
        Ok(())
    }

    /// Reads the source and its weights, and says how they were read.
    fn source(
        &self,
        args: &SourceArgs,
        more_inputs: &[&Path],
        outputs: &[Option<&Path>],
    ) -> Result<Source> {
        let (kind, path) = args
            .file
            .chosen()
            .ok_or_else(|| Error::input("give a source, such as --readings FILE"))?;
        let inputs = [Some(path), args.model.weights.as_ref(), args.model.steps.as_ref()]
            .into_iter()
            .flatten()
            .map(|path| path.as_path());
        self.check_files(
            &inputs.chain(more_inputs.iter().copied()).collect::<Vec<&Path>>(),
            outputs,
        )?;
        let options = read_options(args);
        let activity = self.console.activity("reading");
        let mut source = Source::read(kind, path, &options)?;
        if let Some(weights) = &args.model.weights {
            source = source.read_weights_as(weights.into(), &options)?;
        }
        drop(activity);
        source.notes().iter().for_each(|note| self.console.note(note));
        source.warnings().iter().for_each(|warning| self.console.say("warning", warning));
        Ok(source)
    }
}

fn read_options(args: &SourceArgs) -> ReadOptions {
    let ModelArgs { step, differential, range, kernel, sill, nugget, .. } = args.model;
    let TableArgs { header, transpose, missing, delimiter, decimal, .. } = args.table;
    let TableArgs { ignore, columns, na, long, encoding, sheet, .. } = &args.table;
    ReadOptions {
        steps: args.model.steps.as_ref().map(Input::from),
        empirical: args.model.model == "empirical",
        ignore: ignore.clone(),
        columns: columns.clone(),
        na: na.clone(),
        long: long.clone(),
        encoding: encoding.clone(),
        sheet: sheet.clone(),
        step,
        differential,
        range,
        kernel,
        sill,
        nugget,
        header,
        transpose,
        missing,
        delimiter,
        decimal,
    }
}
