//! Named sites, with plane coordinates or latitude and longitude.

use super::covariance;
use super::lists::Steps;
use super::site_columns::{Columns, site_columns};
use crate::base::error::{Result, reject};
use crate::base::words::{brief, counted, listed, quoted};
use crate::input::table::{grid::Grid, rows::Table};
use crate::input::text::{angle::degrees, dialect::BLANKS, number::is_number};
use crate::input::text::{dialect, fixed, geojson};
use crate::input::{options::ReadOptions, table::blanks::Blanks};
use crate::model::gaussian::Gaussian;
use crate::model::source::{About, Source};
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// The mean radius of the Earth, in km.
const RADIUS: f64 = 6371.0088;

pub(crate) fn read(mut table: Table, options: &ReadOptions, steps: &mut Steps) -> Result<Source> {
    table.drop_end_mark();
    if let Some(text) = table.text().filter(|text| text.trim_start().starts_with('{')) {
        table.replace(geojson::points(text)?, "GeoJSON points");
        table.exact = true;
    } else if options.delimiter.is_none()
        && let Some(rows) = table
            .text()
            .filter(|text| dialect::detect(text, false) == BLANKS)
            .and_then(fixed::columns_of)
    {
        table.replace(rows, "columns of fixed width");
    }
    let (mut grid, blanks) = (Grid::new(table)?, Blanks::new(options));
    grid.split_pairs()?;
    let (Columns { name, axes, on_sphere }, header) = site_columns(&mut grid, options)?;
    if options.differential && options.nugget.is_none_or(|nugget| nugget == 0.0) {
        // Only a factorisation shows whether such a model is defined.
        covariance::reserve(grid.height(), 0.0, "sites with neither a --step nor a --nugget")?;
    }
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
            reject!(
                "{} repeats the name {} from {}; give each site its own name, or choose another column with --columns",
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
            let limit = if on_sphere { [90.0, 360.0][axis] } else { 1e50 };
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
    let units = if on_sphere {
        "latitude and longitude, so the range is in km"
    } else {
        ["one coordinate, along a line", "plane coordinates", "three coordinates"][axes.len() - 1]
    };
    let reason = if options.columns.is_empty() {
        "its name or its place in the table says so"
    } else {
        "--columns names it"
    };
    let mut reading =
        grid.reading(&header, |column| match axes.iter().position(|&axis| axis == column) {
            Some(axis) if on_sphere => (["latitude", "longitude"][axis], reason),
            Some(axis) => (["x", "y", "z"][axis], reason),
            None if name.contains(&column) => ("name", reason),
            None => ("left out", "it is neither the name nor a coordinate"),
        });
    reading.gives = format!("{} with {units}", counted(names.len(), "site"));
    let mut about = About {
        notes: vec![grid.summary(format!("{} with {units}", counted(names.len(), "site")))],
        reading,
        ..About::default()
    };
    about.map = Some(map(&coordinates, on_sphere));
    let range = options.range.unwrap_or(1.0);
    let place = |&[a, b, c]: &[f64; 3]| {
        let (latitude, longitude) = (a.to_radians(), b.to_radians());
        let unit =
            [latitude.cos() * longitude.cos(), latitude.cos() * longitude.sin(), latitude.sin()];
        if on_sphere { unit.map(|x| RADIUS * x) } else { [a, b, c] }
    };
    // Measuring from the first site keeps the digits that large eastings would spend.
    let origin = place(&coordinates[0]);
    let places: Vec<[f64; 3]> = coordinates
        .iter()
        .map(place)
        .map(|p| [0, 1, 2].map(|axis| (p[axis] - origin[axis]) / range))
        .collect();
    let (steps, kernel) = (steps.of(&names, &mut about)?, options.kernel.unwrap_or_default());
    let model = Gaussian::from_sites(
        &places,
        kernel,
        options.sill.unwrap_or(1.0),
        options.nugget.unwrap_or(0.0),
        steps.as_deref(),
    );
    covariance::require_definite(&model, &names)?;
    Ok(Source::new(Arc::new(model), names, about))
}

/// East and north, at true scale near the sites' mean latitude.
fn map(coordinates: &[[f64; 3]], on_sphere: bool) -> Vec<[f64; 2]> {
    let squeeze = (coordinates.iter().map(|place| place[0]).sum::<f64>()
        / coordinates.len() as f64)
        .to_radians()
        .cos();
    let east = |longitude: f64| {
        ((longitude - coordinates[0][1] + 180.0).rem_euclid(360.0) - 180.0) * squeeze
    };
    coordinates.iter().map(|&[a, b, _]| if on_sphere { [east(b), a] } else { [a, b] }).collect()
}
