//! Named sites, with plane coordinates or latitude and longitude.

use super::lists::Steps;
use super::site_columns::{Columns, site_columns};
use crate::base::error::{Result, reject};
use crate::base::spelling::{BE_LATLON, COLUMNS};
use crate::base::words::{brief, listed, quoted};
use crate::base::{guess::meaning, simd::ends};
use crate::construct::sites::{limit, source, summary};
use crate::input::options::ReadOptions;
use crate::input::table::{blanks::Blanks, grid::Grid, rows::Table};
use crate::input::text::{angle::degrees, dialect::BLANKS, number::is_number};
use crate::input::text::{dialect, fixed, geojson, points};
use crate::model::{about::About, network::Positions, places::Places, source::Source};
use rustc_hash::FxHashMap;

pub(crate) fn read(table: Table, options: &ReadOptions, steps: &mut Steps) -> Result<Source> {
    let (Positions { names, places }, mut about) = locate(table, options)?;
    let steps = steps.of(&names, &mut about)?;
    source(names, places, &options.chosen_field(), steps.as_deref(), about)
}

/// Turns a list in any other format into rows.
fn tabulate(table: &mut Table, options: &ReadOptions) -> Result<()> {
    table.drop_end_mark();
    let Some(text) = table.text() else { return Ok(()) };
    let starts = |marks: &[&str]| marks.iter().any(|mark| text.trim_start().starts_with(mark));
    let is_blank = || options.delimiter.is_none() && dialect::detect(text, false) == BLANKS;
    let (rows, remark, exact) = if starts(&["{"]) {
        (geojson::points(text)?, "GeoJSON points", true)
    } else if starts(&["<?xml", "<kml", "<gpx"]) {
        (points::of_xml(text)?, "points in XML", true)
    } else if let Some(rows) = points::of_well_known_text(text) {
        (rows, "points in well-known text", false)
    } else if let Some(rows) = is_blank().then(|| fixed::columns_of(text)).flatten() {
        (rows, "columns of fixed width", false)
    } else {
        return Ok(());
    };
    table.replace(rows, remark);
    table.exact = exact;
    Ok(())
}

pub(crate) fn locate(mut table: Table, options: &ReadOptions) -> Result<(Positions, About)> {
    tabulate(&mut table, options)?;
    let (mut grid, blanks) = (Grid::new(table)?, Blanks::new(options));
    let is_paired = grid.split_pairs()?;
    let (Columns { name, axes, on_sphere }, header) = site_columns(&mut grid, options, is_paired)?;
    let (mut names, mut coordinates, mut rows, mut unplaced) =
        (Vec::new(), Vec::new(), FxHashMap::default(), Vec::new());
    for row in 0..grid.height() {
        // Words after the last column that was asked for by number may be as many as they like.
        if grid.delimiter != Some(BLANKS) || options.columns.is_empty() {
            grid.check_length(row, header.len())?;
        }
        let own =
            if name.is_empty() { (row + 1).to_string() } else { grid.joined(row, &name)?.into() };
        if let Some(first) = rows.insert(own.clone(), row) {
            // A long table of readings gives each site again in every row.
            if grid.height() >= 2 * rows.len() + 4
                && axes.iter().all(|&column| grid.cell(row, column) == grid.cell(first, column))
            {
                continue;
            }
            reject!(
                "{} repeats the name {} from {}; give each site its own name, or choose another column with {COLUMNS}",
                grid.line(row),
                quoted(&own),
                grid.line(first)
            );
        }
        let mut place = [0.0; 3];
        let is_blank =
            |&own: &usize| blanks.read(grid.cell(row, own), &grid.marks).is_ok_and(f64::is_nan);
        if axes.iter().any(is_blank) {
            unplaced.push(format!("{} ({})", grid.line(row), quoted(&own)));
            continue;
        }
        for (axis, &column) in axes.iter().enumerate() {
            let cell = grid.cell(row, column);
            let angle = (on_sphere && !is_number(cell)).then(|| degrees(cell)).flatten();
            let angle = angle.filter(|angle| angle.1.is_none_or(|own| own == axis));
            let what = if on_sphere { ["latitude", "longitude"][axis] } else { "coordinate" };
            place[axis] = angle.map_or_else(|| grid.number(row, column, what), |own| Ok(own.0))?;
            let limit = limit(on_sphere, axis);
            if place[axis].abs() > limit {
                reject!(
                    "{}: the {} of {} is {}, beyond ±{}; check the columns' order and units",
                    grid.place(row, column),
                    header[column],
                    quoted(&own),
                    place[axis],
                    brief(limit)
                );
            }
        }
        names.push(own);
        coordinates.push(place);
    }
    let unplaced = listed(unplaced);
    if !unplaced.is_empty() {
        reject!("sites have no coordinates: {unplaced}; fill them in, or delete those rows");
    }
    let unused = (0..header.len()).filter(|column| {
        !name.contains(column) && !axes.contains(column) && !header[*column].is_empty()
    });
    let unused = listed(unused.map(|column| &header[column]));
    grid.remarks.splice(0..0, (!unused.is_empty()).then(|| format!("left out {unused}")));
    grid.remarks
        .extend((names.len() < grid.height()).then(|| "rows that repeat a site count once".into()));
    let named = format!("{COLUMNS} names it");
    let reason = if options.columns.is_empty() { "its name or its place says so" } else { &named };
    let mut reading =
        grid.reading(&header, |column| match axes.iter().position(|&axis| axis == column) {
            Some(axis) if on_sphere => (["latitude", "longitude"][axis], reason),
            Some(axis) => (["x", "y", "z"][axis], reason),
            None if name.contains(&column) => ("name", reason),
            None => ("left out", "it is neither the name nor a coordinate"),
        });
    reading.gives = summary(names.len(), axes.len(), on_sphere);
    let mut about = grid.conclude(reading.gives.clone());
    doubt_places(&names, &coordinates, !on_sphere && axes.len() == 2 && !grid.exact, &mut about);
    Ok((Positions { names, places: Places { coordinates, on_sphere } }, About { reading, ..about }))
}

/// A place that is not known is often written as 0, 0, and degrees under the names x and y. Both show where the sites lie
/// close together, far from the origin.
fn doubt_places(names: &[String], coordinates: &[[f64; 3]], is_plane: bool, about: &mut About) {
    let is_zero = |place: &[f64; 3]| place[..2] == [0.0; 2];
    let others = || coordinates.iter().filter(|own| !is_zero(own));
    let [x, y] = [0, 1].map(|axis| ends(others().map(|own| own[axis])));
    let is_far = |[least, most]: [f64; 2]| {
        others().count() >= 4 && most > least && least.max(-most) > 5.0 * (most - least)
    };
    let strays =
        listed(names.iter().zip(coordinates).filter(|own| is_zero(own.1)).map(|own| quoted(own.0)));
    if !strays.is_empty() {
        let unknown =
            meaning("unknown").hinted(is_far(x) || is_far(y), "it is far from the other sites");
        let place = meaning("a place").since("it is two numbers");
        about.guess("0, 0", place, unknown.cured(format!("check {strays}")));
    }
    if is_plane {
        let [a, b] = [x, y].map(|[least, most]| most.max(-least));
        let are_degrees = is_far(x) && is_far(y) && a.min(b) <= 90.0 && a.max(b) <= 180.0;
        let other = meaning("the Earth")
            .hinted(are_degrees, "they lie close together, and could be degrees");
        let plane = meaning("a plane").since("no name says latitude");
        about.guess("the sites' map", plane, other.by(BE_LATLON));
    }
}
