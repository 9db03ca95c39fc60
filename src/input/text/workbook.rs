//! One sheet of a workbook, as rows of cells.

use crate::base::error::{Error, Result, reject};
use crate::base::spelling::SHEET;
use crate::base::words::listed;
use calamine::{Data, Reader};

pub(crate) fn is_workbook(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(&[0xD0, 0xCF, 0x11, 0xE0])
}

fn text(cell: &Data) -> String {
    match cell {
        Data::DateTime(moment) => {
            let (year, month, day, hour, minute, second, milli) = moment.to_ymd_hms_milli();
            format!("{year:04}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}.{milli:03}")
        }
        // Four decimals keep 1.234 from being taken for a number with a thousands separator.
        Data::Float(value)
            if value
                .to_string()
                .split_once('.')
                .is_some_and(|(_, decimals)| decimals.len() == 3) =>
        {
            format!("{value:.4}")
        }
        cell => cell.to_string().trim().into(),
    }
}

/// A column's letters, as in AB.
fn letters(column: u32) -> String {
    let before = if column < 26 { String::new() } else { letters(column / 26 - 1) };
    format!("{before}{}", char::from(b'A' + (column % 26) as u8))
}

pub(crate) struct Sheet {
    pub name: String,
    pub first_row: usize,
    pub rows: Vec<Vec<String>>,
}

pub(crate) fn parse(bytes: &[u8], wanted: Option<&str>) -> Result<Sheet> {
    let damaged = |error: calamine::Error| {
        Error::input(format!(
            "is not a workbook that can be read ({error}); save it as .xlsx or CSV"
        ))
    };
    let mut workbook =
        calamine::open_workbook_auto_from_rs(std::io::Cursor::new(bytes)).map_err(damaged)?;
    let names = workbook.sheet_names();
    let hidden = |name: &String| {
        workbook
            .sheets_metadata()
            .iter()
            .any(|s| s.name == *name && s.visible != calamine::SheetVisible::Visible)
    };
    let candidates: Vec<&String> = names
        .iter()
        .filter(|name| wanted.map_or(!hidden(name), |wanted| name.eq_ignore_ascii_case(wanted)))
        .collect();
    let (mut sheets, mut unworked) = (Vec::new(), Vec::new());
    for name in candidates {
        let range = workbook.worksheet_range(name).map_err(damaged)?;
        // A program that writes formulas need not work them out, and their cells then look empty.
        let formulas = workbook.worksheet_formula(name).unwrap_or_default();
        let (top, left) = formulas.start().unwrap_or_default();
        let mut places =
            formulas.used_cells().map(|(row, column, _)| (top + row as u32, left + column as u32));
        let unstored =
            places.find(|&place| range.get_value(place).is_none_or(|value| *value == Data::Empty));
        unworked.extend(unstored.map(|place| (name, place)));
        if !range.is_empty() || unstored.is_some() {
            sheets.push((name, range));
        }
    }
    // A sheet of notes beside one table is no cause to ask.
    if sheets.iter().filter(|(_, range)| range.width() > 1 && range.height() > 1).count() == 1 {
        sheets.retain(|(_, range)| range.width() > 1 && range.height() > 1);
    }
    match (&sheets[..], wanted) {
        ([(name, range)], _) => {
            if let Some((_, (row, column))) = unworked.iter().find(|(sheet, _)| sheet == name) {
                reject!(
                    "sheet '{name}', cell {}{}: the formula has no stored value; open the workbook in a spreadsheet program and save it, so that its formulas are worked out",
                    letters(*column),
                    row + 1
                );
            }
            let first_row = range.start().map_or(1, |(row, _)| row as usize + 1);
            let rows = range.rows().map(|row| row.iter().map(text).collect()).collect();
            Ok(Sheet { name: name.to_string(), first_row, rows })
        }
        ([], Some(wanted)) => {
            reject!("has no sheet '{wanted}' with cells in it; its sheets are {}", listed(&names))
        }
        ([], None) => reject!("is empty; give a workbook with a table in it"),
        _ => reject!(
            "has several sheets with tables: {}; choose one with {SHEET}",
            listed(sheets.iter().map(|sheet| sheet.0))
        ),
    }
}
