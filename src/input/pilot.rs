//! A pilot's readings and its sites, matched by name.

use super::cures::recover;
use super::options::{Input, ReadOptions, SourceKind};
use super::sources::{lists::Steps, readings, sites};
use super::table::rows::Table;
use crate::base::error::{Result, reject};
use crate::base::spelling::{IGNORE, SITE_COLUMNS};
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
    let side = ReadOptions {
        latlon: options.latlon,
        columns: options.site_columns.clone(),
        ..options.for_side_file()
    };
    let sites = sites.repeatable(&options.stop)?;
    let read = |side: &ReadOptions| {
        let table = Table::open(sites.clone(), side)?;
        let file = table.name.clone();
        let (names, places, about) =
            sites::locate(table, side).map_err(|error| error.within(&file))?;
        Ok((names, places, about, file))
    };
    // Every other option describes the readings, and so is no cure here.
    read(&side).or_else(|error| recover(&sites, &side, error, read, |own| &own.2.reading)).map_err(
        |mut error| {
            error.cures.retain(|cure| cure.options.iter().any(|own| own.0 == "columns"));
            error.cures.iter_mut().for_each(|cure| {
                cure.options
                    .retain_mut(|own| std::mem::replace(&mut own.0, "site_columns") == "columns")
            });
            let is_about_columns = error.options().any(|own| own == "columns");
            match is_about_columns {
                true => error.reworded(|why| {
                    format!("{why}. In a fit, the sites' columns are chosen by {SITE_COLUMNS}")
                }),
                false => error,
            }
        },
    )
}

/// What would mislead a fit in silence: a sensor that is listed twice, and groups that are never read together.
fn doubts(names: &[String], columns: &[Vec<f64>]) -> Vec<String> {
    let (mut known, mut doubts) = (rustc_hash::FxHashMap::default(), Vec::new());
    let twice = columns.iter().zip(names).find_map(|(own, name)| {
        Some((known.insert(xxhash_rust::xxh3::xxh3_128(bytemuck::cast_slice(own)), name)?, name))
    });
    doubts.extend(twice.map(|(a, b)| format!("{} and {} have the very same readings, which would pass for a long range; if they are one sensor, give {IGNORE} for one", quoted(a), quoted(b))));
    let (mut rows, mut apart) =
        (vec![false; columns[0].len()], (1..columns.len()).collect::<Vec<usize>>());
    let mut joined = vec![0];
    while !joined.is_empty() {
        joined.iter().for_each(|&own| {
            rows.iter_mut().zip(&columns[own]).for_each(|(row, own)| *row |= !own.is_nan())
        });
        (joined, apart) = apart.into_iter().partition(|&own| {
            columns[own].iter().zip(&rows).any(|(own, row)| *row && !own.is_nan())
        });
    }
    let others = listed(apart.iter().map(|&own| quoted(&names[own])));
    doubts.extend((!apart.is_empty()).then(|| format!("{others} were never read together with {} and the rest, so the two groups pass for unrelated; fit one at a time, with {IGNORE}", quoted(&names[0]))));
    doubts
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
    let (names, columns): (Vec<String>, Vec<_>) = kept.into_iter().unzip();
    about.warnings.extend(doubts(&names, &columns).iter().map(|own| format!("{file}: {own}")));
    about.warnings.extend(located.warnings.iter().map(|own| format!("{site_file}: {own}")));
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
