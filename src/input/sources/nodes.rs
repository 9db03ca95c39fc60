//! The files of a network: its links, its relays and its radio.

use super::lists::{NAMES, WEIGHT};
use super::site_columns::named_columns;
use crate::base::error::{Error, Result, reject};
use crate::base::words::{counted, quoted};
use crate::input::options::ReadOptions;
use crate::input::table::{grid::Grid, header, rows::Table};
use crate::input::text::label::find;
use crate::input::text::number::is_number;
use crate::model::about::About;
use crate::model::network::{Delivery, Radio, Relay};
use rustc_hash::FxHashMap;

const TAILS: &str = "from source src sender tx tail";
const HEADS: &str = "to target dst destination receiver rx head";
const DELIVERIES: &str = "delivery pdr prr deliveryratio reliability";

/// The links, in the order of their ends' names.
pub(crate) fn links(table: Table) -> Result<(Vec<Delivery>, About)> {
    let (mut grid, options) = (Grid::new(table)?, ReadOptions::default());
    let has_ends = |header: &[String]| find(header, TAILS).zip(find(header, HEADS));
    let (columns, width) = match header::take_matching(&mut grid, |header| {
        has_ends(header).is_some()
    })? {
        Some(header) => {
            let (ends, delivery) = (
                has_ends(&header).map_or(vec![0, 1], |(from, to)| vec![from, to]),
                find(&header, DELIVERIES),
            );
            let other = (0..header.len()).find(|own| {
                !ends.contains(own) && is_number(grid.cell(0, *own)) && !header[*own].is_empty()
            });
            if let (None, Some(other)) = (delivery, other) {
                reject!(
                    "has a column {} and none named delivery; name it so if it is the share that arrives, or delete it",
                    quoted(&header[other])
                );
            }
            ([ends, delivery.into_iter().collect()].concat(), header.len())
        }
        None if grid.usual_width() == 2 => (vec![0, 1], 2),
        None => header::fixed_columns(&mut grid, &[TAILS, HEADS, DELIVERIES], &options, is_number)?,
    };
    let (mut links, mut rows) = (Vec::new(), FxHashMap::default());
    for row in 0..grid.height() {
        grid.check_length(row, width)?;
        let (from, to) = (grid.name(row, columns[0])?, grid.name(row, columns[1])?);
        let delivery =
            columns.get(2).map_or(Ok(1.0), |&column| grid.number(row, column, "delivery"))?;
        if !(0.0..=1.0).contains(&delivery) {
            reject!(
                "{}: the delivery is {delivery}; give the share of what is sent that arrives, from 0 to 1",
                grid.line(row)
            );
        }
        match rows.insert((from, to), (row, delivery)) {
            None => links.push(Delivery(from.into(), to.into(), delivery)),
            Some((first, other)) if other != delivery => reject!(
                "{} gives the link from {} to {} a second delivery, after {}; keep one, such as their mean",
                grid.line(row),
                quoted(from),
                quoted(to),
                grid.line(first)
            ),
            Some(_) => {}
        }
    }
    links.sort_by(|a, b| (&a.0, &a.1).cmp(&(&b.0, &b.1)));
    let about = grid.conclude(counted(links.len(), "link"));
    Ok((links, about))
}

/// Without a header, a row is a name, and perhaps two coordinates.
pub(crate) fn relays(table: Table) -> Result<(Vec<Relay>, About)> {
    let mut grid = Grid::new(table)?;
    let names = format!("relay relayid relayname {NAMES}");
    let is_header = |header: &[String]| {
        named_columns(header).is_some()
            || find(header, &names).or(find(header, WEIGHT.names)).is_some()
    };
    let (name, axes, weight, width) = match header::take_matching(&mut grid, is_header)? {
        Some(header) => {
            let placed = named_columns(&header);
            let name = find(&header, &names)
                .or(placed.as_ref().and_then(|own| own.name.first().copied()))
                .unwrap_or(0);
            let axes =
                placed.map_or_else(|| find(&header, "x").into_iter().collect(), |own| own.axes);
            (name, axes, find(&header, WEIGHT.names), header.len())
        }
        None if grid.usual_width() == 1 => (0, Vec::new(), None, 1),
        None if grid.usual_width() == 3 => (0, vec![1, 2], None, 3),
        None => reject!(
            "{} has {} cells, whose roles are not plain; add a header, such as name,weight or name,x,y,weight",
            grid.line(0),
            grid.filled(0)
        ),
    };
    let relay = |row: usize| {
        grid.check_length(row, width)?;
        let name = grid.name(row, name)?;
        let place =
            axes.iter().map(|&axis| grid.number(row, axis, "coordinate")).collect::<Result<_>>()?;
        let column = weight.filter(|&column| !grid.cell(row, column).is_empty());
        let weight = column.map_or(Ok(1.0), |column| WEIGHT.read(&grid, row, column, name))?;
        Ok(Relay { name: name.into(), place, weight })
    };
    let relays = (0..grid.height()).map(relay).collect::<Result<Vec<_>>>()?;
    let about = grid.conclude(counted(relays.len(), "relay"));
    Ok((relays, about))
}

/// From the text of a radio's file.
impl std::str::FromStr for Radio {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        #[derive(serde::Deserialize)]
        #[serde(deny_unknown_fields)]
        struct File {
            format: Option<f64>,
            send: f64,
            #[serde(default)]
            receive: f64,
            #[serde(default)]
            idle: f64,
            period: f64,
            battery: f64,
        }
        let example = r#"{"format": 1, "send": 2.09e-7, "receive": 2.26e-7, "idle": 3e-6, "period": 1, "battery": 25920}"#;
        let file = serde_json::from_str(text).map_err(|error| {
            Error::input(format!("not a radio ({error}); write one as {example}"))
        });
        let File { format, send, receive, idle, period, battery } = file?;
        if let Some(format) = format.filter(|&format| format != 1.0) {
            reject!(
                "the radio has format {format}, and this version reads format 1; use a newer fairsplit"
            );
        }
        let radio = Self { send, receive, idle, period, battery };
        radio.validate().map(|()| radio)
    }
}
