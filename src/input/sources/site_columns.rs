//! Which columns of a list of sites hold their names and their coordinates.

use super::lists::NAMES;
use crate::base::error::{Result, reject};
use crate::base::guess::{Strength::*, meaning, tie};
use crate::base::spelling::{BE_LATLON, COLUMNS, NO_HEADER, message, option};
use crate::base::words::{counted, listed, quoted};
use crate::input::table::header::{self, chosen_columns};
use crate::input::text::label::{among, find, plain};
use crate::input::text::moment::is_moment;
use crate::input::text::number::{is_missing, is_number};
use crate::input::{options::ReadOptions, table::grid::Grid};
use crate::input::{table::roles::names_a_key, text::angle::degrees};
use rustc_hash::FxHashSet;

/// Which columns hold what.
pub(super) struct Columns {
    /// Several are joined, and none means that the sites are numbered.
    pub name: Vec<usize>,
    /// Latitude and longitude, or x, y and perhaps z.
    pub axes: Vec<usize>,
    pub on_sphere: bool,
}

/// A column with one of these names, alone or with another word, as in "gps_lat" or "X (m)".
fn axis(header: &[String], names: &str) -> Option<usize> {
    find(header, names).or_else(|| {
        let has_word = |cell: &String| {
            cell.split(|c: char| !c.is_alphanumeric()).any(|word| among(names, &plain(word)))
        };
        let mut fitting = (0..header.len())
            .filter(|&column| has_word(&header[column]) && header[column].len() < 30);
        fitting.next().filter(|_| fitting.next().is_none())
    })
}

pub(super) fn named_columns(header: &[String]) -> Option<Columns> {
    let pair = |first: &str, second: &str| {
        Some(vec![axis(header, first)?, axis(header, second)?]).filter(|own| own[0] != own[1])
    };
    let sphere = pair(
        "latitude lat lattitude decimallatitude declatva breite latitud",
        "longitude lon longtitude lng long decimallongitude declongva länge longitud",
    );
    let on_sphere = sphere.is_some();
    let axes = sphere.or_else(|| {
        let mut axes = pair("x easting east xcoord posx", "y northing north ycoord posy")?;
        axes.extend(axis(header, "z zcoord posz").filter(|z| !axes.contains(z)));
        Some(axes)
    })?;
    let others = || (0..header.len()).filter(|column| !axes.contains(column));
    let name = find(header, NAMES).or_else(|| {
        others()
            .find(|&column| !["", "index", "unnamed0"].contains(&plain(&header[column]).as_str()))
    });
    Some(Columns { name: name.or_else(|| others().next()).into_iter().collect(), axes, on_sphere })
}

fn detected(grid: &mut Grid, declared: Option<bool>) -> Result<(Columns, Vec<String>)> {
    // Sites along a line have a name and one number.
    let last = grid.height() - 1;
    if grid.usual_width() == 2
        && is_number(grid.cell(last, 1))
        && (!is_coordinate(grid.cell(last, 0)) || find(&[grid.cell(0, 0).into()], NAMES).is_some())
    {
        grid.skip_prose();
        let has_header =
            declared.unwrap_or(!is_number(grid.cell(0, 1)) && !is_missing(grid.cell(0, 1)));
        let header = if has_header { grid.take_header()? } else { vec!["name".into(), "x".into()] };
        if header.len() == 2 && axis(&header, "latitude lat longitude lon").is_none() {
            return Ok((Columns { name: vec![0], axes: vec![1], on_sphere: false }, header));
        }
        reject!(
            "has a name and only one coordinate, which is no distance along a line; give both the latitude and the longitude"
        );
    }
    if declared != Some(false)
        && let Some(header) = header::take_matching(grid, |header| named_columns(header).is_some())?
        && let Some(columns) = named_columns(&header)
    {
        return Ok((columns, header));
    }
    grid.skip_prose();
    let width = grid.usual_width();
    if !(3..=4).contains(&width) {
        let row = grid.height() - 1;
        let is_axis = |column: &usize| {
            is_coordinate(grid.cell(row, *column))
                && grid.cell(row, *column).contains(['.', ',', '°'])
                && (row / 2..row).any(|other| grid.cell(other, *column) != grid.cell(row, *column))
        };
        let axes: Vec<usize> = (0..width).filter(is_axis).take(2).collect();
        let differs =
            |column: &usize| grid.cell(row, *column) != grid.cell(row.saturating_sub(1), *column);
        let example =
            match (&axes[..], (0..width).filter(differs).find(|column| !axes.contains(column))) {
                ([a, b], Some(name)) => format!("{},{},{}", name + 1, a + 1, b + 1),
                _ => "NAME,X,Y".into(),
            };
        reject!(
            try ["columns" example.split(',')],
            "has {}, and no header that says which are the coordinates; give {} for the name and the coordinates, and {BE_LATLON} too for latitude and longitude",
            counted(width, "column"), option("columns", example.split(',').collect::<Vec<&str>>())
        );
    }
    if declared.unwrap_or_else(|| {
        grid.cells(0).skip(1).all(|cell| !is_coordinate(cell) && !is_missing(cell))
            && grid.filled(0) > 1
    }) {
        let header = grid.take_header()?;
        let name = usize::from(header.len() == 4 && is_id(grid, &header[1])?);
        let axes = listed(header.iter().skip(name + 1).map(|name| quoted(name)));
        grid.remarks.push(format!("took {axes} for plane coordinates"));
        if name == 1 {
            return Ok((Columns { name: vec![1], axes: vec![2, 3], on_sphere: false }, header));
        }
    }
    let has_fractions = || grid.column(0).any(|cell| cell.contains(['.', ',']));
    if declared.is_none() && grid.column(0).all(is_number) && has_fractions() {
        let axis = meaning("a coordinate, as a header such as x,y,z would say")
            .by(option("columns", ["1", "2"]));
        return Err(tie("the first column", [meaning("names").by(NO_HEADER), axis]));
    }
    let header = ["name", "x", "y", "z"][..width].iter().map(|name| name.to_string()).collect();
    Ok((Columns { name: vec![0], axes: (1..width).collect(), on_sphere: false }, header))
}

/// Whether the second of four columns names the sites, as an id after the rows' numbers does.
fn is_id(grid: &mut Grid, name: &str) -> Result<bool> {
    let whole = |own| grid.column(own).map(|c| c.parse().ok()).collect::<Option<FxHashSet<u64>>>();
    let is_unique = |column| whole(column).is_some_and(|own| own.len() == grid.height());
    let is_numbered = is_unique(0) && is_unique(1) && whole(2).is_none();
    let id = meaning("the sites' names")
        .by(option("columns", ["2", "3", "4"]))
        .clue(Proof, names_a_key(name), "it is named as an id")
        .hinted(is_numbered, "it has a whole number of its own for each site");
    let axis = meaning("a coordinate")
        .by(option("columns", ["1", "2", "3", "4"]))
        .since("it follows the names");
    grid.about.weigh(quoted(name), id, axis)
}

fn is_coordinate(cell: &str) -> bool {
    is_number(cell) || degrees(cell).is_some()
}

fn as_chosen(grid: &mut Grid, options: &ReadOptions) -> Result<(Columns, Vec<String>)> {
    let (mut columns, header) =
        chosen_columns(grid, COLUMNS, &options.columns, options.header, is_coordinate)?;
    let is_named =
        columns.len() == 2 && !is_coordinate(grid.cell(grid.height() - 1, columns[0][0]));
    let name = if columns.len() > 2 || is_named { columns.remove(0) } else { Vec::new() };
    let mut axes = columns.concat();
    if !(1..=3).contains(&axes.len()) || axes.len() > columns.len() {
        reject!(
            "{COLUMNS} does not fit a list of sites; give NAME,X or NAME,X,Y or NAME,X,Y,Z, or only X or X,Y"
        );
    }
    let names: Vec<String> = axes.iter().map(|&column| header[column].clone()).collect();
    let degrees = named_columns(&names).filter(|named| named.on_sphere);
    if let Some(named) = &degrees {
        axes = named.axes.iter().map(|&k| axes[k]).collect();
    }
    Ok((Columns { name, axes, on_sphere: degrees.is_some() }, header))
}

/// Where the names repeat or are missing, another column that tells the sites apart, or else a pair.
fn unique_names(grid: &Grid, columns: &Columns, header: &[String]) -> Option<Vec<usize>> {
    const MEASURES: &str = "elev alt height depth begin end year pop date";
    let rows = 0..grid.height();
    let is_unique = |columns: &Vec<usize>| {
        let mut seen = FxHashSet::default();
        rows.clone().all(|row| grid.joined(row, columns).is_ok_and(|name| seen.insert(name)))
    };
    if columns.name.is_empty() || is_unique(&columns.name) {
        return None;
    }
    let is_id = |&column: &usize| {
        let is_measure = |cell: &str| {
            is_moment(cell) && cell.len() >= 8 && !cell.contains(char::is_alphabetic)
                || is_number(cell) && cell.contains(['.', ','])
        };
        !columns.axes.contains(&column)
            && !MEASURES.split(' ').any(|word| plain(&header[column]).starts_with(word))
            && !grid.column(column).take(100).any(is_measure)
    };
    let mut ids: Vec<usize> = (0..header.len()).filter(is_id).collect();
    ids.sort_by_key(|&column| !names_a_key(&header[column]));
    let is_key = |own: &usize| names_a_key(&header[*own]) && !columns.name.contains(own);
    let keys: Vec<usize> = ids.iter().copied().filter(is_key).take(4).collect();
    let pairs =
        keys.iter().flat_map(|&a| keys.iter().filter(move |&&b| a < b).map(move |&b| vec![a, b]));
    // A column of measurements was never meant for names.
    let is_measured = find(header, NAMES).is_none()
        && !ids.contains(&columns.name[0])
        && grid.column(columns.name[0]).all(is_number);
    ids.iter().map(|&own| vec![own]).chain(pairs).find(is_unique).or(is_measured.then(Vec::new))
}

/// The columns, and the header, which is made up where there is none. `is_paired` says that one cell held both coordinates.
pub(super) fn site_columns(
    grid: &mut Grid,
    options: &ReadOptions,
    is_paired: bool,
) -> Result<(Columns, Vec<String>)> {
    // Columns that the file itself names x and y run east and north.
    let names_axes = |row: usize| named_columns(&grid.row(row)).is_some();
    let is_eastward = !is_paired
        && options.columns.is_empty()
        && options.header != Some(false)
        && (0..grid.height().min(30)).any(names_axes);
    let is_free = options.columns.is_empty();
    let (mut columns, header) =
        if is_free { detected(grid, options.header)? } else { as_chosen(grid, options)? };
    grid.skip_units_and_totals();
    let sides = [0, 1].map(|axis| degrees(grid.cell(0, *columns.axes.get(axis)?))?.1);
    if sides == [Some(1), Some(0)] && !columns.on_sphere {
        columns.axes.swap(0, 1);
    }
    if options.latlon && !columns.on_sphere {
        if is_eastward && columns.axes.len() > 1 && sides == [None; 2] {
            columns.axes.swap(0, 1);
        }
        let [first, second] =
            [0, columns.axes.len().min(2) - 1].map(|own| (columns.axes[own] + 1).to_string());
        let why = if is_eastward { "y runs north" } else { "it comes first" };
        let other =
            meaning("the longitude").cured(message!("put {second} before {first} in {COLUMNS}"));
        grid.remarks.push(format!("took column {first} for the latitude"));
        grid.about.guess(format!("column {first}"), meaning("the latitude").since(why), other);
    }
    columns.on_sphere |= options.latlon || sides[0].is_some();
    if columns.on_sphere && columns.axes.len() < 2 {
        reject!(
            "has one coordinate, and a place on the Earth needs two; give both the latitude and the longitude"
        );
    }
    if columns.on_sphere && columns.axes.len() > 2 {
        if !is_free {
            let cure = option("columns", ["NAME", "LATITUDE", "LONGITUDE"]);
            reject!("latitude and longitude take no third coordinate; give {cure}");
        }
        columns.axes.truncate(2);
    }
    if let Some(name) = is_free.then(|| unique_names(grid, &columns, &header)).flatten() {
        let [old, new] = [&columns.name, &name]
            .map(|own| listed(own.iter().map(|&column| quoted(&header[column]))));
        let new = if name.is_empty() { "their rows, from 1".into() } else { new };
        let why = format!("the names in {old} repeat or are missing");
        grid.remarks.push(format!("{why}, so the sites are named by {new}"));
        let other = meaning("another column").cured(message!("name that first in {COLUMNS}"));
        grid.about.guess(new, meaning("the sites' names").since("those tell them apart"), other);
        columns.name = name;
    }
    Ok((columns, header))
}
