//! The `transmit` command.

use super::args::{Format, TransmitArgs};
use super::context::{Context, Exit, table_options};
use crate::base::error::Result;
use crate::base::file::{self, json};
use crate::base::words::{counted, printable};
use crate::codec::transmit::{Costs, Exchange, Transmitted};
use crate::input::{
    levels::Levels,
    options::{Input, ReadOptions},
};
use crate::model::network::Radio;
use crate::output::{sheet, table};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

const COLUMNS: [&str; 10] = [
    "terminal",
    "weight",
    "bits",
    "last_quarter",
    "planned",
    "alone",
    "requests",
    "downlink_bytes",
    "days",
    "days_alone",
];

fn summary(out: &mut dyn Write, found: &Transmitted, top: usize) -> io::Result<()> {
    let (Transmitted { rows, blocks, seconds, mean, sensors, .. }, or_blank) =
        (found, |own: Option<f64>| own.map_or(String::new(), |own| format!("{own:.3}")));
    let mut facts = vec![
        (
            "Readings",
            format!(
                "{} of {} in {}, each checked by its checksum",
                counted(*rows, "row"),
                counted(sensors.len(), "sensor"),
                counted(*blocks, "block")
            ),
        ),
        (
            "Sent",
            format!(
                "{:.3} bits a reading over the last quarter, and {:.3} from the start",
                mean.last_quarter, mean.bits
            ),
        ),
        ("Coding alone", format!("{:.3} bits a reading over the last quarter", mean.alone)),
        (
            "Downlink",
            format!(
                "{:.2} requests and {:.0} bytes, a sensor and block",
                mean.requests, mean.downlink_bytes
            ),
        ),
        ("Sink", format!("{seconds:.2} s")),
    ];
    facts.splice(
        2..2,
        mean.planned.map(|own| {
            ("Planned", format!("{own:.3} bits a reading, by the sink's own Gaussian model"))
        }),
    );
    if let Some((days, alone)) = mean.days.zip(mean.days_alone) {
        facts.push((
            "Lifetime",
            format!(
                "{days:.1} days until the first battery is empty, and {alone:.1} for coding alone"
            ),
        ));
    }
    table::facts(out, facts)?;
    writeln!(out)?;
    let mut heaviest: Vec<&Costs> = sensors.iter().collect();
    heaviest.sort_by(|a, b| (b.last_quarter / b.weight).total_cmp(&(a.last_quarter / a.weight)));
    let row = |own: &&Costs| {
        let [sent, planned, alone, requests] =
            [Some(own.last_quarter), own.planned, Some(own.alone), Some(own.requests)]
                .map(or_blank);
        vec![printable(&own.name), own.weight.to_string(), sent, planned, alone, requests]
    };
    table::columns(
        out,
        &["heaviest sensors", "weight", "sent", "planned", "alone", "requests"],
        1,
        heaviest.iter().take(top).map(row),
    )
}

pub(super) fn run(context: &Context, args: &TransmitArgs) -> Result<Exit> {
    let inputs: Vec<&Path> = [&args.steps, &args.weights, &args.radio]
        .into_iter()
        .flatten()
        .chain([&args.readings])
        .map(PathBuf::as_path)
        .collect();
    context.check_files(&inputs, &[args.received.as_deref()])?;
    let (settings, radio) =
        (context.settings()?, args.radio.as_ref().map(Radio::load).transpose()?);
    let options = ReadOptions {
        step: args.step,
        steps: args.steps.as_ref().map(Input::from),
        ..table_options(&args.table)
    }
    .stopped_by(&settings);
    let levels =
        Levels::read((&args.readings).into(), args.weights.as_ref().map(Input::from), &options)?;
    let like = &levels.like;
    like.notes().iter().for_each(|note| context.console.note(note));
    like.warnings().iter().for_each(|warning| context.console.say("warning", warning));
    let activity = context.console.activity("transmitting");
    let exchange = Exchange {
        names: like.names(),
        weights: like.weights(),
        columns: &levels.columns,
        block: args.block,
        memory: args.memory,
        stop: options.stop,
    };
    let found = exchange.transmit(radio)?;
    drop(activity);
    let written = context.emit(|out| match context.format(Format::Table) {
        Format::Json => json(out, &found),
        Format::Csv => {
            let row = |own: &Costs| {
                (
                    sheet::text(&own.name).to_string(),
                    own.weight,
                    own.bits,
                    own.last_quarter,
                    own.planned,
                    own.alone,
                    own.requests,
                    own.downlink_bytes,
                    own.days,
                    own.days_alone,
                )
            };
            sheet::rows(out, &COLUMNS, found.sensors.iter().map(row))
        }
        Format::Table => summary(out, &found, args.top),
    });
    let received = |path: &Path| {
        let header: Vec<String> =
            like.names().iter().map(|name| sheet::text(name).to_string()).collect();
        let row = |row: usize| {
            found
                .received
                .iter()
                .enumerate()
                .map(|(sensor, own)| levels.reading(sensor, own[row]))
                .collect::<Vec<Option<f64>>>()
        };
        file::emit(Some(path), |out| {
            sheet::rows(
                out,
                &header.iter().map(String::as_str).collect::<Vec<&str>>(),
                (0..found.rows).map(row),
            )
        })
    };
    written.and(args.received.as_deref().map_or(Ok(()), received)).map(|()| Exit::Done)
}
