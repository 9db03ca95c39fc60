//! What every command shares: its settings, its source, its files and its exit code.

use super::args::{Common, Format, ModelArgs, SourceArgs, TableArgs};
use super::console::Console;
use crate::api::settings::Settings;
use crate::base::error::{Error, Result, reject};
use crate::base::{file, memory};
use crate::input::options::{Input, ReadOptions};
use crate::input::read::{numbers_of, parsed};
use crate::model::{field::Field, source::Source};
use std::io::{self, Write};
use std::path::Path;
use std::time::{Duration, Instant};

/// How a command ended, as its exit code.
#[derive(Clone, Copy)]
pub(super) enum Exit {
    Done = 0,
    Rejected = 1,
    BadInput = 2,
    Unproven = 3,
    DeviceFailed = 4,
}

/// What every command shares.
pub(super) struct Context {
    pub common: Common,
    pub console: Console,
    pub start: Instant,
}

impl Context {
    /// The settings from now on: the time limit counts from the start of the command.
    pub fn settings(&self) -> Result<Settings> {
        let (common, console) = (&self.common, self.console.clone());
        let mut settings = Settings::default()
            .backend(common.backend)
            .tolerance(common.tolerance)
            .interrupt(console.interrupt());
        settings.gpu.adapter.clone_from(&common.adapter);
        #[cfg(feature = "unstable")]
        crate::api::settings::from_environment(&mut settings);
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

    pub fn format(&self, default: Format) -> Format {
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
    pub fn emit(&self, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        file::emit(self.common.output.as_deref(), write)
    }

    /// Checks, before any work, that each output can be written and would destroy no other file in use.
    pub fn check_files(&self, inputs: &[&Path], outputs: &[Option<&Path>]) -> Result<()> {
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
    pub fn source(
        &self,
        args: &SourceArgs,
        more_inputs: &[&Path],
        outputs: &[Option<&Path>],
    ) -> Result<Source> {
        self.source_as(args, more_inputs, outputs, |source, _| Ok(source))
    }

    fn shader(&self, path: &Path, args: &ModelArgs, options: &ReadOptions) -> Result<Source> {
        let (name, text) =
            (crate::input::text::bytes::name_of(path), parsed(path, |text| Ok(text.to_owned()))?);
        let data = args.data.as_ref().map(|path| numbers_of(path.into(), options)).transpose()?;
        let Some(terminals) =
            args.terminals.map(|own| own as usize).or(data.as_ref().map(Vec::len))
        else {
            reject!("a shader does not say how many terminals it has; give --terminals");
        };
        memory::reserve(256.0 * terminals as f64, "so many terminals", "give fewer")?;
        let data: Vec<f32> = data.into_iter().flatten().map(|own| own as f32).collect();
        Source::shader(0..terminals, &text, &data, &self.settings()?)
            .map_err(|error| error.within(&name))
    }

    /// The same, with a value for each terminal.
    pub fn source_with_values(&self, args: &SourceArgs, path: &Path) -> Result<(Source, Vec<f64>)> {
        let mut values = Vec::new();
        let read = |source, options: &_| with_values(source, path, options, &mut values);
        Ok((self.source_as(args, &[path], &[], read)?, values))
    }

    /// `complete` is given the source before its weights are read.
    pub fn source_as(
        &self,
        args: &SourceArgs,
        more_inputs: &[&Path],
        outputs: &[Option<&Path>],
        complete: impl FnOnce(Source, &ReadOptions) -> Result<Source>,
    ) -> Result<Source> {
        let chosen = args.file.chosen();
        let path = chosen.map(|own| own.1).or(args.file.shader.as_ref());
        let path = path.ok_or_else(|| Error::input("give a source, such as --readings FILE"))?;
        let inputs = [
            Some(path),
            args.model.data.as_ref(),
            args.model.weights.as_ref(),
            args.model.steps.as_ref(),
            args.model.field.as_ref(),
        ]
        .into_iter()
        .flatten()
        .map(|path| path.as_path());
        self.check_files(
            &inputs.chain(more_inputs.iter().copied()).collect::<Vec<&Path>>(),
            outputs,
        )?;
        let field = args.model.field.as_ref().map(Field::load).transpose()?;
        let options = ReadOptions { field, ..read_options(args) }.stopped_by(&self.settings()?);
        let activity = self.console.activity("reading");
        let source = match chosen {
            Some((kind, _)) => Source::read(kind, path, &options)?,
            None => self.shader(path, &args.model, &options)?,
        };
        let mut source = complete(source, &options)?;
        if let Some(weights) = &args.model.weights {
            source = source.read_weights_as(weights.into(), &options)?;
        }
        drop(activity);
        source.notes().iter().for_each(|note| self.console.note(note));
        source.warnings().iter().for_each(|warning| self.console.say("warning", warning));
        Ok(source)
    }
}

/// Reads a value for each terminal, and returns the source with any terminals that only those name.
pub(super) fn with_values(
    source: Source,
    path: &Path,
    options: &ReadOptions,
    values: &mut Vec<f64>,
) -> Result<Source> {
    let input = Input::from(path).repeatable(&options.stop)?;
    let source = source.with_terminals_of(input.clone(), options)?;
    *values = source.read_values(input, options)?;
    Ok(source)
}

/// All but the field, which has a file of its own to read.
pub(super) fn read_options(args: &SourceArgs) -> ReadOptions {
    let ModelArgs {
        step,
        differential,
        range,
        kernel,
        sill,
        nugget,
        ratio,
        angle,
        memory,
        holdout,
        ..
    } = args.model;
    let (steps, empirical) =
        (args.model.steps.as_ref().map(Input::from), args.model.model == "empirical");
    ReadOptions {
        step,
        steps,
        differential,
        empirical,
        range,
        kernel,
        sill,
        nugget,
        ratio,
        angle,
        memory,
        holdout,
        ..table_options(&args.table)
    }
}

pub(super) fn table_options(args: &TableArgs) -> ReadOptions {
    let TableArgs {
        header,
        transpose,
        missing,
        delimiter,
        decimal,
        latlon,
        lines,
        header_rows,
        ..
    } = *args;
    ReadOptions {
        ignore: args.ignore.concat(),
        columns: args.columns.concat(),
        na: args.na.clone(),
        long: args.long.clone(),
        encoding: args.encoding.clone(),
        sheet: args.sheet.clone(),
        time_format: args.time_format.clone(),
        round: args.round,
        header,
        transpose,
        missing,
        delimiter,
        decimal,
        latlon,
        lines,
        header_rows,
        ..ReadOptions::default()
    }
}
