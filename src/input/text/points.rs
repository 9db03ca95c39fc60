//! Points in KML, GPX and well-known text, as rows of a table.

use super::dialect::{detect, scan};
use crate::base::error::{Error, Result, reject};
use roxmltree::Node;

fn within<'a, 'i>(node: Node<'a, 'i>, tag: &str) -> Option<Node<'a, 'i>> {
    node.descendants().find(|own| own.tag_name().name() == tag)
}

/// A header, and then KML's placemarks or GPX's waypoints.
pub(crate) fn of_xml(text: &str) -> Result<Vec<Vec<String>>> {
    let file = roxmltree::Document::parse(text.trim_start()).map_err(|error| {
        Error::input(format!("is not valid XML ({error}); correct it, or save the sites as CSV"))
    })?;
    let mut rows = vec![["name", "latitude", "longitude"].map(String::from).to_vec()];
    for node in
        file.descendants().filter(|own| ["Placemark", "wpt"].contains(&own.tag_name().name()))
    {
        let point = within(node, "Point").and_then(|own| within(own, "coordinates")?.text());
        let place = node.attribute("lat").zip(node.attribute("lon")).or_else(|| {
            let (longitude, rest) = point?.split_once(',')?;
            Some((rest.split(',').next()?, longitude))
        });
        let Some((latitude, longitude)) = place else {
            reject!(
                "line {} starts a place that is no point; delete it, or save only the points",
                file.text_pos_at(node.range().start).row
            );
        };
        let name =
            node.children().find(|own| own.tag_name().name() == "name").and_then(|own| own.text());
        rows.push(
            [name.unwrap_or(&rows.len().to_string()), latitude, longitude]
                .map(|own| own.trim().into())
                .to_vec(),
        );
    }
    if rows.len() == 1 {
        reject!(
            "is XML with no KML placemark and no GPX waypoint; save the sites as those, or as CSV"
        );
    }
    Ok(rows)
}

/// The x and the y of a cell such as `POINT Z (1 2 3)`.
fn point(cell: &str) -> Option<[&str; 2]> {
    let (kind, numbers) = cell.rsplit(';').next()?.trim().strip_suffix(')')?.split_once('(')?;
    let mut numbers = numbers.split_whitespace();
    kind.to_uppercase().starts_with("POINT").then_some([numbers.next()?, numbers.next()?])
}

/// A table that has a column of such points, with two columns in its place. None for any other.
pub(crate) fn of_well_known_text(text: &str) -> Option<Vec<Vec<String>>> {
    let mut rows: Vec<Vec<String>> = Vec::new();
    text.lines()
        .take(20)
        .find(|line| line.to_uppercase().contains("POINT") && line.contains('('))?;
    let keep = |row: super::dialect::Row<'_, '_>| {
        rows.push(row.cells.iter().map(|cell| cell.to_string()).collect());
        Ok(true)
    };
    scan(text, detect(text, true), keep).ok()?;
    let (first, column) = rows
        .iter()
        .enumerate()
        .find_map(|(row, own)| Some((row, own.iter().position(|cell| point(cell).is_some())?)))?;
    for (row, own) in rows.iter_mut().enumerate().filter(|own| own.1.len() > column) {
        let cell = own.remove(column);
        own.extend(
            point(&cell)
                .unwrap_or(if row + 1 == first { ["x", "y"] } else { [""; 2] })
                .map(String::from),
        );
    }
    Some(rows)
}
