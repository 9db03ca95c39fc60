//! Named sites, with plane coordinates or latitude and longitude.

use super::covariance;
use super::lists::{NAMES, Steps};
use crate::base::error::{Result, reject};
use crate::base::words::{brief, counted, listed, quoted};
use crate::input::table::{grid::Grid, header, rows::Table};
use crate::input::text::label::{find, plain};
use crate::input::text::number::{is_missing, is_number};
use crate::input::{options::ReadOptions, table::blanks::Blanks};
use crate::model::gaussian::Gaussian;
use crate::model::source::{About, Source};
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// The mean radius of the Earth, in km.
const RADIUS: f64 = 6371.0088;

/// Which columns hold what.
struct Columns {
    name: Option<usize>,
    /// Latitude and longitude, or x, y and perhaps z.
    axes: Vec<usize>,
    on_sphere: bool,
}

/// A column with one of these names, alone or with another word, as in "gps_lat" or "X (m)".
fn axis(header: &[String], names: &[&str]) -> Option<usize> {
    find(header, names).or_else(|| {
        let has_word = |cell: &String| {
            cell.split(|c: char| !c.is_alphanumeric())
                .any(|word| names.contains(&plain(word).as_str()))
        };
        let mut fitting = (0..header.len())
            .filter(|&column| has_word(&header[column]) && header[column].len() < 30);
        fitting.next().filter(|_| fitting.next().is_none())
    })
}

fn named_columns(header: &[String]) -> Option<Columns> {
    let pair = |first: &[&str], second: &[&str]| {
        axis(header, first)
            .zip(axis(header, second))
            .filter(|(a, b)| a != b)
            .map(|(a, b)| vec![a, b])
    };
    let sphere = pair(
        &["latitude", "lat", "decimallatitude", "breite", "latitud"],
        &["longitude", "lon", "lng", "long", "decimallongitude", "länge", "longitud"],
    );
    let on_sphere = sphere.is_some();
    let axes = sphere.or_else(|| {
        let mut axes = pair(
            &["x", "easting", "east", "xcoord", "posx"],
            &["y", "northing", "north", "ycoord", "posy"],
        )?;
        axes.extend(axis(header, &["z", "zcoord", "posz"]).filter(|z| !axes.contains(z)));
        Some(axes)
    })?;
    let others = || (0..header.len()).filter(|column| !axes.contains(column));
    let name = find(header, NAMES).or_else(|| {
        others()
            .find(|&column| !["", "index", "unnamed0"].contains(&plain(&header[column]).as_str()))
    });
    Some(Columns { name: name.or_else(|| others().next()), axes, on_sphere })
}

fn columns(grid: &mut Grid, declared: Option<bool>) -> Result<(Columns, Vec<String>)> {
    if declared != Some(false)
        && let Some(header) = header::take_matching(grid, |header| named_columns(header).is_some())?
        && let Some(columns) = named_columns(&header)
    {
        return Ok((columns, header));
    }
    grid.skip_prose();
    let width = grid.usual_width();
    if !(3..=4).contains(&width) {
        reject!(
            "has {}, and no header that says which are the coordinates; give name,x,y[,z], or name the columns x and y, or latitude and longitude",
            counted(width, "column")
        );
    }
    if declared.unwrap_or_else(|| {
        grid.cells(0).skip(1).all(|cell| !is_number(cell) && !is_missing(cell))
            && grid.filled(0) > 1
    }) {
        let header = grid.take_header()?;
        grid.remarks.push(format!(
            "took {} for plane coordinates",
            listed(header.iter().skip(1).map(|name| quoted(name)))
        ));
    }
    if declared.is_none()
        && (0..grid.height()).all(|row| is_number(grid.cell(row, 0)))
        && (0..grid.height()).any(|row| grid.cell(row, 0).contains(['.', ',']))
    {
        reject!(
            "the first column may be names or a coordinate; add a header such as x,y,z, or give --header no if it is names"
        );
    }
    let header = ["name", "x", "y", "z"][..width].iter().map(|name| name.to_string()).collect();
    Ok((Columns { name: Some(0), axes: (1..width).collect(), on_sphere: false }, header))
}

pub(crate) fn read(table: Table, options: &ReadOptions, steps: &mut Steps) -> Result<Source> {
    let (mut grid, blanks) = (Grid::new(table)?, Blanks::new(options));
    let (Columns { name, axes, on_sphere }, header) = columns(&mut grid, options.header)?;
    grid.skip_units_and_totals();
    if options.differential && options.nugget.is_none_or(|nugget| nugget == 0.0) {
        // Only a factorisation shows whether such a model is defined.
        covariance::reserve(grid.height(), 0.0, "sites with neither a --step nor a --nugget")?;
    }
    let (mut names, mut coordinates, mut rows, mut unplaced) =
        (Vec::new(), Vec::new(), FxHashMap::default(), Vec::new());
    for row in 0..grid.height() {
        grid.check_length(row, header.len())?;
        let own = name.map_or_else(
            || Ok((row + 1).to_string()),
            |column| grid.name(row, column).map(String::from),
        )?;
        if let Some(first) = rows.insert(own.clone(), row) {
            reject!(
                "{} repeats the name {} from {}; give each site its own name",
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
            place[axis] = grid.number(row, column, "coordinate")?;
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
        Some(*column) != name && !axes.contains(column) && !header[*column].is_empty()
    });
    let unused =
        Some(listed(unused.map(|column| &header[column]))).filter(|unused| !unused.is_empty());
    grid.remarks.splice(0..0, unused.map(|unused| format!("left out {unused}")));
    let units = if on_sphere {
        "latitude and longitude, so the range is in km"
    } else {
        "plane coordinates"
    };
    let mut about = About {
        notes: vec![grid.summary(format!("{} with {units}", counted(names.len(), "site")))],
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
