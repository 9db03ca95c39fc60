//! GeoJSON points (RFC 7946) as rows of a table.

use crate::base::error::{Error, Result, reject};
use crate::base::words::quoted;
use serde_json::Value;
use std::collections::BTreeSet;

/// A header, then a row a feature: its coordinates, its id and its properties.
pub(crate) fn points(text: &str) -> Result<Vec<Vec<String>>> {
    let file: Value = serde_json::from_str(text).map_err(|error| {
        Error::input(format!("is not valid JSON ({error}); correct it, or save the sites as CSV"))
    })?;
    let Some(features) = file["features"]
        .as_array()
        .map(Vec::as_slice)
        .or((file["type"] == "Feature").then(|| std::slice::from_ref(&file)))
    else {
        reject!(
            "is JSON, but not a GeoJSON FeatureCollection; load it with pandas.read_json(path), and save it as CSV"
        );
    };
    // Before RFC 7946, a file could name a projection.
    let projected = file["crs"]["properties"]["name"].as_str().is_some_and(|name| {
        !["CRS84", "4326", "4269", "4258", "4283"].iter().any(|known| name.ends_with(known))
    });
    let keys: BTreeSet<&String> = features
        .iter()
        .filter_map(|feature| feature["properties"].as_object())
        .flat_map(|own| own.keys())
        .collect();
    let has_ids = features.iter().any(|feature| !feature["id"].is_null());
    let axes = if projected { ["x", "y"] } else { ["longitude", "latitude"] };
    let header = axes
        .into_iter()
        .chain(keys.iter().map(|key| key.as_str()))
        .chain(has_ids.then_some("feature id"));
    let cell = |value: &Value| match value {
        Value::Null => String::new(),
        Value::String(text) => text.clone(),
        other => other.to_string(),
    };
    let mut rows = vec![header.map(String::from).collect()];
    for (number, feature) in (1..).zip(features) {
        let geometry = &feature["geometry"];
        let place = match (
            geometry["type"].as_str(),
            geometry["coordinates"].as_array().map(Vec::as_slice),
        ) {
            (Some("Point"), _) => &geometry["coordinates"],
            (Some("MultiPoint"), Some([only])) => only,
            (kind, _) => reject!(
                "feature {number} is {}, not a Point; keep only the points",
                kind.map_or("without a geometry".into(), |kind| format!("a {}", quoted(kind)))
            ),
        };
        let properties = keys.iter().map(|key| &feature["properties"][key]);
        rows.push(
            [&place[0], &place[1]]
                .into_iter()
                .chain(properties)
                .chain(has_ids.then(|| &feature["id"]))
                .map(cell)
                .collect(),
        );
    }
    Ok(rows)
}
