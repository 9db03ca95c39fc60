//! Named sites, with plane coordinates or latitude and longitude.

use super::lists::Steps;
use super::site_columns::{Columns, site_columns};
use crate::base::error::{Result, reject};
use crate::base::spelling::COLUMNS;
use crate::base::words::{brief, listed, quoted};
use crate::construct::sites::{limit, source, summary};
use crate::input::table::{grid::Grid, rows::Table};
use crate::input::text::{angle::degrees, dialect::BLANKS, number::is_number};
use crate::input::text::{dialect, fixed, geojson, points};
use crate::input::{options::ReadOptions, table::blanks::Blanks};
use crate::model::places::Places;
use crate::model::source::{About, Source};
use rustc_hash::FxHashMap;

pub(crate) fn read(table: Table, options: &ReadOptions, steps: &mut Steps) -> Result<Source> {
    let (names, places, mut about) = locate(table, options)?;
    let steps = steps.of(&names, &mut about)?;
    source(names, places, &options.chosen_field(), steps.as_deref(), about)
}

/// The sites' names and places, and how they were read.
pub(crate) fn locate(
    mut table: Table,
    options: &ReadOptions,
) -> Result<(Vec<String>, Places, About)> {
    table.drop_end_mark();
    if let Some(text) = table.text().filter(|text| text.trim_start().starts_with('{')) {
        table.replace(geojson::points(text)?, "GeoJSON points");
        table.exact = true;
    } else if let Some(text) = table.text().filter(|text| {
        ["<?xml", "<kml", "<gpx"].iter().any(|tag| text.trim_start().starts_with(tag))
    }) {
        table.replace(points::of_xml(text)?, "points in XML");
        table.exact = true;
    } else if let Some(rows) = table.text().and_then(points::of_well_known_text) {
        table.replace(rows, "points in well-known text");
    } else if options.delimiter.is_none()
        && let Some(rows) = table
            .text()
            .filter(|text| dialect::detect(text, false) == BLANKS)
            .and_then(fixed::columns_of)
    {
        table.replace(rows, "columns of fixed width");
    }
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
        let own = if name.is_empty() {
            (row + 1).to_string()
        } else {
            grid.joined(row, &name)?.into_owned()
        };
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
        if axes
            .iter()
            .any(|&column| blanks.read(grid.cell(row, column), &grid.marks).is_ok_and(f64::is_nan))
        {
            unplaced.push(format!("{} ({})", grid.line(row), quoted(&own)));
            continue;
        }
        for (axis, &column) in axes.iter().enumerate() {
            let cell = grid.cell(row, column);
            let angle = (on_sphere && !is_number(cell))
                .then(|| degrees(cell))
                .flatten()
                .filter(|angle| angle.1.is_none_or(|own| own == axis));
            place[axis] = angle.map_or_else(
                || {
                    grid.number(
                        row,
                        column,
                        ["coordinate", "latitude", "longitude"]
                            [if on_sphere { axis + 1 } else { 0 }],
                    )
                },
                |angle| Ok(angle.0),
            )?;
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
    if !unplaced.is_empty() {
        reject!(
            "sites have no coordinates: {}; fill them in, or delete those rows",
            listed(unplaced)
        );
    }
    let unused = (0..header.len()).filter(|column| {
        !name.contains(column) && !axes.contains(column) && !header[*column].is_empty()
    });
    let unused =
        Some(listed(unused.map(|column| &header[column]))).filter(|unused| !unused.is_empty());
    grid.remarks.splice(0..0, unused.map(|unused| format!("left out {unused}")));
    grid.remarks
        .extend((names.len() < grid.height()).then(|| "rows that repeat a site count once".into()));
    let named = format!("{COLUMNS} names it");
    let reason = if options.columns.is_empty() {
        "its name or its place in the table says so"
    } else {
        &named
    };
    let mut reading =
        grid.reading(&header, |column| match axes.iter().position(|&axis| axis == column) {
            Some(axis) if on_sphere => (["latitude", "longitude"][axis], reason),
            Some(axis) => (["x", "y", "z"][axis], reason),
            None if name.contains(&column) => ("name", reason),
            None => ("left out", "it is neither the name nor a coordinate"),
        });
    reading.gives = summary(names.len(), axes.len(), on_sphere);
    let warnings = stray(&names, &coordinates).into_iter().collect();
    let about = About {
        notes: vec![grid.summary(reading.gives.clone())],
        reading,
        warnings,
        ..About::default()
    };
    Ok((names, Places { coordinates, on_sphere }, about))
}

/// A place that is not known is often written as 0, 0. That shows where it lies far outside all the others.
fn stray(names: &[String], coordinates: &[[f64; 3]]) -> Option<String> {
    let is_zero = |place: &[f64; 3]| place[..2] == [0.0; 2];
    let is_far = |axis: usize| {
        let along = coordinates.iter().filter(|own| !is_zero(own)).map(|own| own[axis]);
        let (least, most) = along
            .clone()
            .fold((f64::MAX, f64::MIN), |ends, own| (ends.0.min(own), ends.1.max(own)));
        along.count() >= 4 && most > least && least.max(-most) > 5.0 * (most - least)
    };
    let strays =
        listed(names.iter().zip(coordinates).filter(|own| is_zero(own.1)).map(|own| quoted(own.0)));
    (!strays.is_empty() && (0..2).any(is_far)).then(|| {
        format!(
            "0, 0 is far from the other sites, and may stand for an unknown place; check {strays}"
        )
    })
}
