//! Tells a table with one reading a row from a wide one, and finds the `long` that reads it.

use super::clock::{self, is_monotone, is_named_so};
use super::roles::{Column, Role, is_a_fact, is_whole};
use crate::base::error::{Error, Result};
use crate::base::spelling::{LONG, ROUND, message, option};
use crate::base::words::quoted;
use crate::input::text::label::plain;
use rustc_hash::FxHashMap;
use std::hash::Hash;

/// Each row's class: rows of one class agree in some columns.
pub(crate) struct Classes {
    rows: Vec<u32>,
    pub count: usize,
}

impl Classes {
    pub fn of<T: Hash + Eq>(cells: impl Iterator<Item = T>) -> Self {
        let mut numbers = FxHashMap::default();
        let mut number = |cell: T| {
            let next = numbers.len() as u32;
            *numbers.entry(cell).or_insert(next)
        };
        Self { rows: cells.map(&mut number).collect(), count: numbers.len() }
    }

    pub fn and(&self, other: &Self) -> Self {
        Self::of(self.rows.iter().zip(&other.rows))
    }
}

fn mostly_rises(values: &[f64]) -> bool {
    values.len() >= clock::LONG
        && is_whole(values)
        && 10 * values.windows(2).filter(|pair| pair[1] > pair[0]).count() >= 9 * values.len()
}

/// Whether a few whole numbers follow each other in one fixed order, as the ids in a log of several nodes do.
fn goes_round(values: &[f64]) -> bool {
    let pairs =
        || Classes::of(values.windows(2).map(|pair| [pair[0], pair[1]].map(f64::to_bits))).count;
    let ids = || Classes::of(values.iter().map(|own| own.to_bits())).count;
    values.len() >= clock::LONG
        && is_whole(values)
        && values[0] != values[1]
        && 8 * ids() <= values.len()
        && pairs() <= ids()
}

/// Refuses a table whose rows are readings of several sensors. `names` are numbers where it has no header.
pub(crate) fn refuse_long(
    names: &[String],
    named: bool,
    columns: &[Column<'_>],
    roles: &[Role],
    classes: impl Fn(usize) -> Classes,
) -> Result<()> {
    let with = |test: &dyn Fn(usize) -> bool| {
        (0..roles.len()).filter(|&column| test(column)).collect::<Vec<usize>>()
    };
    let joint = |columns: &[usize]| {
        columns.iter().map(|&column| classes(column)).reduce(|all, next| all.and(&next))
    };
    let values = |column: usize| columns[column].values.unwrap_or_default();
    let mut clocks = with(&|own| roles[own] == Role::Clock && !clock::is_index(values(own)));
    // An index with gaps never repeats, and says nothing beside dates.
    if clocks.iter().any(|&column| columns[column].moments) {
        clocks.retain(|&column| {
            columns[column].moments
                || !names[column].is_empty() && !clock::is_strict(values(column))
        });
    }
    // The time may also be a count of rounds, beside stamps that never repeat.
    let rounds = with(&|column| match roles[column] {
        Role::Clock => clocks.len() > 1 && columns[column].values.is_some(),
        Role::Counter => true,
        // A log may go through one sensor's rounds after another's, and lack some.
        Role::Sensor if !named && column < 4 && mostly_rises(values(column)) => true,
        Role::Sensor => {
            clocks.is_empty()
                && column < 2
                && (!named || is_named_so(&names[column]))
                && !values(column).is_empty()
                && (is_monotone(values(column)) || named)
        }
        _ => false,
    });
    let is_log = !named && clocks.iter().any(|&column| clock::is_strict(values(column)));
    let strong = with(&|column| {
        roles[column] == Role::Key
            || roles[column] == Role::Sensor && is_log && goes_round(values(column))
    });
    let words =
        with(&|column| columns[column].words && matches!(roles[column], Role::Key | Role::Label));
    let few = with(&|column| roles[column] == Role::Sensor).len() <= if named { 2 } else { 8 };
    let numbers = with(&|column| {
        matches!(roles[column], Role::Sensor | Role::Counter)
            && few
            && !values(column).is_empty()
            && is_whole(values(column))
            && !(named && is_named_so(&names[column]))
    });
    let singles =
        |columns: &[usize]| columns.iter().map(|&column| vec![column]).collect::<Vec<_>>();
    let pairs = |columns: &[usize]| {
        let with = |&a: &usize| columns.iter().filter(move |&&b| b < a).map(move |&b| vec![a, b]);
        columns.iter().take(8).flat_map(with).collect::<Vec<_>>()
    };
    let named_pairs = pairs(&[&words[..], &strong].concat());
    let keys =
        [singles(&words), pairs(&words), singles(&strong), named_pairs, singles(&numbers)].concat();
    if keys.is_empty() {
        return Ok(());
    }
    let label = |&own: &usize| {
        if names[own].is_empty() { (own + 1).to_string() } else { names[own].clone() }
    };
    let name = |columns: &[usize]| columns.iter().map(label).collect::<Vec<String>>().join("+");
    let as_long = |error: Error, time: &[usize], key: &[usize], readings: &[usize]| {
        readings.iter().take(4).fold(error, |error, &value| {
            error.or_try("long", [name(time), name(key), name(&[value])])
        })
    };
    for time in std::iter::once(clocks.clone()).chain(singles(&rounds)) {
        let Some(times) =
            joint(&time).filter(|times| times.count > 1 && 3 * times.count <= 2 * times.rows.len())
        else {
            continue;
        };
        let (rows, is_sure) = (times.rows.len(), time == clocks || !named || clocks.is_empty());
        let tells_apart = |key: &&Vec<usize>| {
            let allowed = !key.iter().any(|column| time.contains(column))
                && (is_sure || key.iter().any(|column| strong.contains(column)));
            // A key that is named as one may have repeats and gaps. Any other must fill its table.
            let (sparse, unique) =
                if key.iter().any(|column| strong.contains(column)) { (50, 90) } else { (2, 98) };
            let sensors = allowed.then(|| joint(key)).flatten();
            sensors.is_some_and(|sensors| {
                sensors.count > 1
                    && times.count * sensors.count <= sparse * rows
                    && 100 * times.and(&sensors).count >= unique * rows
            })
        };
        let Some(key) = keys.iter().find(tells_apart) else { continue };
        let mut readings = with(&|column| {
            roles[column] == Role::Sensor && !key.contains(&column) && !time.contains(&column)
        });
        // A column that only tells the sensors apart again, such as their latitude, is no reading.
        let keys = joint(key).unwrap_or_else(|| classes(key[0]));
        readings.sort_by_cached_key(|&column| {
            (
                keys.and(&classes(column)).count == keys.count || is_a_fact(&names[column]),
                plain(&names[column]) != "value",
            )
        });
        let Some(&value) = readings.first() else { continue };
        let others =
            if readings.len() > 1 { " (or with another column of values last)" } else { "" };
        let error = Error::input(format!(
            "has one reading a row, since {} repeats and {} tells those rows apart; give {}{others}",
            quoted(&name(&time)),
            quoted(&name(key)),
            option("long", [name(&time), name(key), name(&[value])])
        ));
        return Err(as_long(error, &time, key, &readings));
    }
    if let Some(&key) = strong.iter().find(|&&column| {
        let own = classes(column);
        own.count > 1 && 4 * own.count <= own.rows.len()
    }) {
        let error = Error::input(message!(
            "has rows from several sources, told apart by {}, that may share no times; if they do, read it by {LONG}, with {ROUND} if they nearly do, or if this is one record, give {}",
            quoted(&names[key]),
            option("ignore", [&names[key]])
        ));
        let readings =
            with(&|column| roles[column] == Role::Sensor && column != key && !clocks.is_empty());
        return Err(as_long(error, &clocks, &[key], &readings).or_try("ignore", [&names[key]]));
    }
    Ok(())
}
