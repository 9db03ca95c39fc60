//! Lists of names as arguments.

pub(super) type NameList = Vec<String>;

/// One row of CSV, so that a name may hold a comma.
pub(super) fn names(text: &str) -> Result<NameList, String> {
    let mut reader = csv::ReaderBuilder::new().has_headers(false).from_reader(text.as_bytes());
    let row = reader.records().next().transpose().map_err(|error| error.to_string())?;
    Ok(row.map_or(vec![String::new()], |row| row.iter().map(String::from).collect()))
}
