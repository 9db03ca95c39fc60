//! A pilot's readings and its sites, matched by name.

use super::cures::recover;
use super::options::{Input, ReadOptions, SourceKind};
use super::sources::{lists::Steps, readings, sites};
use super::table::rows::Table;
use crate::base::error::{Error, Result, reject};
use crate::base::guess::meaning;
use crate::base::spelling::{IGNORE, SITE_COLUMNS, option};
use crate::base::words::{counted, listed, quoted};
use crate::construct::cleaning::{Cleaned, Series};
use crate::construct::readings::fitted_rows;
use crate::fit::record::Record;
use crate::model::{about::About, network::Positions, places::Places, roster::index_of};

pub(crate) struct Pilot {
    pub names: Vec<String>,
    pub places: Places,
    pub record: Record,
    pub steps: Option<Vec<f64>>,
    pub about: About,
}

/// A pilot's sites.
pub(crate) struct Located {
    pub positions: Positions,
    pub about: About,
    /// What messages call them.
    pub file: String,
}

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
        let (positions, about) = sites::locate(table, side).map_err(|error| error.within(&file))?;
        Ok(Located { positions, about, file })
    };
    // Every other option describes the readings, and so is no cure here.
    let for_a_fit = |mut error: Error| {
        let is_columns =
            |own: &mut (&str, _)| std::mem::replace(&mut own.0, "site_columns") == "columns";
        error.cures.iter_mut().for_each(|cure| cure.options.retain_mut(is_columns));
        error.cures.retain(|cure| !cure.options.is_empty());
        let more = format!(". In a fit, the sites' columns are chosen by {SITE_COLUMNS}");
        let is_apt = error.options().any(|own| own == "columns");
        if is_apt { error.reworded(|why| why.to_owned() + &more) } else { error }
    };
    read(&side)
        .or_else(|error| recover(&sites, &side, error, read, |own| &own.about.reading))
        .map_err(for_a_fit)
}

/// What would mislead a fit in silence: a sensor that is listed twice, and groups that are never read together.
fn doubt(names: &[String], columns: &[Vec<f64>], about: &mut About) {
    let mut known = rustc_hash::FxHashMap::default();
    for (own, name) in columns.iter().zip(names) {
        let hash = xxhash_rust::xxh3::xxh3_128(bytemuck::cast_slice(own));
        if let Some(first) = known.insert(hash, name) {
            let both = format!("{} and {}", quoted(first), quoted(name));
            let doubt = format!("{both} have the very same readings, which pass for a long range");
            let copy = meaning("a copy").hinted(true, doubt).by(option("ignore", [name]));
            about.guess(quoted(name), meaning("a sensor").since("it has a name of its own"), copy);
        }
    }
    let (mut rows, mut joined) = (vec![false; columns[0].len()], vec![0]);
    let mut apart: Vec<usize> = (1..columns.len()).collect();
    let read = |own: usize| (0..columns[own].len()).filter(move |&row| !columns[own][row].is_nan());
    while !joined.is_empty() {
        joined.iter().flat_map(|&own| read(own)).for_each(|row| rows[row] = true);
        (joined, apart) = apart.into_iter().partition(|&own| read(own).any(|row| rows[row]));
    }
    let others = listed(apart.iter().map(|&own| quoted(&names[own])));
    about.warnings.extend((!apart.is_empty()).then(|| format!("{others} were never read together with {} and the rest, so the two groups pass for unrelated; fit one at a time, with {IGNORE}", quoted(&names[0]))));
}

/// The options that describe a table are those of the readings.
pub(crate) fn read(
    readings: Input,
    sites: impl FnOnce() -> Result<Located>,
    options: &ReadOptions,
) -> Result<Pilot> {
    let ReadOptions { range, sill, nugget, ratio, angle, holdout, .. } = *options;
    let is_given = [range, sill, nugget, ratio, angle, holdout].iter().any(Option::is_some);
    if is_given || options.field.is_some() || options.empirical {
        reject!(
            "a fit finds the field's numbers itself, and checks them on sensors that it leaves out; give only the step, the memory and the kernel"
        );
    }
    ReadOptions { kernel: None, latlon: false, ..options.clone() }.check(SourceKind::Readings)?;
    let readings = readings.repeatable(&options.stop)?;
    let clean = |options: &ReadOptions| {
        let table = Table::open(readings.clone(), options)?;
        let file = table.name.clone();
        let cleaned =
            readings::cleaned(table, &options.settled()).map_err(|error| error.within(&file))?;
        Ok((cleaned, file))
    };
    let (Cleaned { series, missing, follows }, file) = clean(options).or_else(|error| {
        recover(&readings, options, error, clean, |own| &own.0.series.about.reading)
    })?;
    let Series { names, columns, mut remarks, mut about, .. } = series;
    let Located { positions, about: mut located, file: site_file } = sites()?;
    let Positions { names: site_names, places } = positions;
    remarks.insert(0, about.reading.gives.clone());
    remarks.extend((missing > 0).then(|| counted(missing, "missing value")));
    about.notes = vec![remarks.join("; ")];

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
    let left_out = |names: Vec<&String>, noun: &str, lack: String| {
        let (count, all) =
            (counted(names.len(), noun), listed(names.iter().map(|own| quoted(own))));
        (!names.is_empty()).then(|| format!("left out {count} with no {lack}: {all}"))
    };
    let unsited = unplaced.iter().map(|own| &own.0).collect();
    about.warnings.extend(left_out(unsited, "sensor", format!("site in {site_file}")));
    located.warnings.extend(left_out(silent, "site", format!("readings in {file}")));
    about.left_out.extend(unplaced.into_iter().map(|own| own.0));
    let (names, columns): (Vec<String>, Vec<_>) = kept.into_iter().unzip();
    doubt(&names, &columns, &mut about);
    about.name_file(&file);
    about.absorb(&site_file, located);
    let record = Record { columns, follows };
    fitted_rows(&record, &names, &options.fitting()).map_err(|error| error.within(&file))?;
    let places = places.pick(&names.iter().map(|name| sited[&name[..]]).collect::<Vec<u32>>());
    let steps = Steps::new(options)?.of(&names, &mut about)?;
    Ok(Pilot { names, places, record, steps, about })
}
