//! A pilot's readings and its sites, matched by name.

use super::cures::recover;
use super::options::{Input, ReadOptions, SourceKind};
use super::sources::{lists::Steps, readings, sites};
use super::table::rows::Table;
use crate::base::error::{Result, reject};
use crate::base::words::{counted, listed, quoted};
use crate::construct::{cleaning::Series, readings::fitted_rows};
use crate::fit::record::Record;
use crate::model::places::Places;
use crate::model::roster::index_of;
use crate::model::source::About;

pub(crate) struct Pilot {
    pub names: Vec<String>,
    pub places: Places,
    pub record: Record,
    pub steps: Option<Vec<f64>>,
    pub about: About,
}

/// Sites with their places, how they were read, and what messages call them.
pub(crate) type Located = (Vec<String>, Places, About, String);

pub(crate) fn locate(sites: Input, options: &ReadOptions) -> Result<Located> {
    let side = ReadOptions { latlon: options.latlon, ..options.for_side_file() };
    let table = Table::open(sites, &side)?;
    let file = table.name.clone();
    let (names, places, about) =
        sites::locate(table, &side).map_err(|error| error.within(&file))?;
    Ok((names, places, about, file))
}

/// The options that describe a table are those of the readings.
pub(crate) fn read(
    readings: Input,
    sites: impl FnOnce() -> Result<Located>,
    options: &ReadOptions,
) -> Result<Pilot> {
    let given = [
        options.range,
        options.sill,
        options.nugget,
        options.ratio,
        options.angle,
        options.holdout,
    ];
    if given.iter().any(Option::is_some) || options.field.is_some() || options.empirical {
        reject!(
            "a fit finds the field's numbers itself, and checks them on sensors that it leaves out; give only the step, the memory and the kernel"
        );
    }
    ReadOptions { kernel: None, latlon: false, ..options.clone() }.check(SourceKind::Readings)?;
    let readings = readings.repeatable(&options.stop)?;
    let clean = |options: &ReadOptions| {
        let table = Table::open(readings.clone(), options)?;
        let file = table.name.clone();
        readings::cleaned(table, &options.settled())
            .map(|own| (own, file.clone()))
            .map_err(|error| error.within(&file))
    };
    let ((series, missing, follows), file) = clean(options)
        .or_else(|error| recover(&readings, options, error, clean, |own| &own.0.0.about.reading))?;
    let Series { names, columns, remarks, mut about, .. } = series;

    let (site_names, places, located, site_file) = sites()?;

    let summary = [about.reading.gives.clone()]
        .into_iter()
        .chain(remarks)
        .chain((missing > 0).then(|| counted(missing, "missing value")));
    about.notes = vec![format!("{file}: {}", summary.collect::<Vec<String>>().join("; "))];
    about.notes.extend(located.notes.iter().map(|note| format!("{site_file}: {note}")));
    about.warnings.iter_mut().for_each(|warning| *warning = format!("{file}: {warning}"));

    let (sited, read) = (index_of(&site_names), index_of(&names));
    let silent: Vec<&String> =
        site_names.iter().filter(|name| !read.contains_key(&name[..])).collect();
    let (kept, unplaced): (Vec<_>, Vec<_>) =
        names.iter().cloned().zip(columns).partition(|own| sited.contains_key(&own.0[..]));
    if kept.is_empty() {
        reject!(
            "no sensor of {file} ({}) is a site of {site_file} ({}); give each the same name in both",
            listed(&names),
            listed(&site_names)
        );
    }
    if !unplaced.is_empty() {
        let names = listed(unplaced.iter().map(|own| quoted(&own.0)));
        about.warnings.push(format!(
            "{file}: left out {} with no site in {site_file}: {names}",
            counted(unplaced.len(), "sensor")
        ));
    }
    if !silent.is_empty() {
        let names = listed(silent.iter().map(|name| quoted(name)));
        about.warnings.push(format!(
            "{site_file}: left out {} with no readings in {file}: {names}",
            counted(silent.len(), "site")
        ));
    }
    about.left_out.extend(unplaced.into_iter().map(|own| own.0));
    let (names, columns): (Vec<String>, _) = kept.into_iter().unzip();
    let record = Record { columns, follows };
    fitted_rows(&record, &names, &options.fitting()).map_err(|error| error.within(&file))?;
    Ok(Pilot {
        places: places.pick(&names.iter().map(|name| sited[&name[..]]).collect::<Vec<u32>>()),
        steps: Steps::new(options)?.of(&names, &mut about)?,
        names,
        record,
        about,
    })
}
