//! Columns' names, compared as people mean them.

/// A name in lower case, with nothing but its letters and digits, and without a unit in brackets.
pub(crate) fn plain(name: &str) -> String {
    let name =
        name.split(['(', '[']).next().filter(|before| !before.trim().is_empty()).unwrap_or(name);
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// Whether a word is in a list, which has a blank after each word but the last.
pub(crate) fn among(list: &str, word: &str) -> bool {
    list.split(' ').any(|known| known == word)
}

/// The column with the earliest of a list of plain names.
pub(crate) fn find(header: &[String], names: &str) -> Option<usize> {
    let header: Vec<String> = header.iter().map(|name| plain(name)).collect();
    names.split(' ').find_map(|name| header.iter().position(|own| own == name))
}

/// A name as it is meant: a number in any spelling, and anything else in any case and spacing.
pub(crate) fn loose(name: &str) -> String {
    let letters = name.chars().filter(|c| !c.is_whitespace() && !"_-".contains(*c));
    let number = name.parse::<f64>().ok().filter(|own| own.abs() < 1e15);
    number.map_or_else(|| letters.flat_map(char::to_lowercase).collect(), |own| own.to_string())
}

/// The column that the user named: exactly, or else loosely if only one fits.
pub(crate) fn named(header: &[String], name: &str) -> Option<usize> {
    header.iter().position(|own| own == name).or_else(|| {
        // A number may stand for a column's place.
        let wanted = Some(loose(name)).filter(|_| name.parse::<u16>().is_err())?;
        let mut fitting = (0..header.len()).filter(|&column| loose(&header[column]) == wanted);
        fitting.next().filter(|_| fitting.next().is_none())
    })
}

/// Whether a cell is a column's width and type, as in the `15s` of the USGS's RDB files.
pub(crate) fn is_format(cell: &str) -> bool {
    cell.strip_suffix(['s', 'd', 'n', 'S', 'D', 'N']).is_some_and(|width| {
        width.len() < 4 && width.bytes().all(|b| b.is_ascii_digit()) && !width.is_empty()
    })
}

/// Whether a row gives formats, or mostly units, rather than names.
pub(crate) fn are_units(cells: &[&str]) -> bool {
    const UNITS: &str = "yr mo dy hr mn s sec ms min h deg degc degf degt c f k m cm mm km ft nmi mi kt kts knots mph pa hpa kpa mb mbar bar psi v mv ma w kw kwh lux lx ppm ppb psu db dbm hz pct percent utc ts rn none unitless";
    let is_unit = |cell: &str| {
        cell.starts_with(['(', '['])
            || cell.contains(['/', '°', '%', '^']) && cell.len() < 12
            || cell == "-"
            || UNITS.split(' ').any(|unit| unit.eq_ignore_ascii_case(cell))
    };
    let filled = || cells.iter().filter(|cell| !cell.is_empty());
    filled().all(|cell| is_format(cell))
        || 2 * filled().filter(|cell| is_unit(cell)).count() > filled().count()
}

/// The columns that a user's name stands for: one by its name or its number from 1, or several joined by `+`.
pub(crate) fn chosen(header: &[String], name: &str) -> Option<Vec<usize>> {
    let one = |name: &str| {
        named(header, name.trim()).or_else(|| {
            name.trim()
                .parse::<usize>()
                .ok()?
                .checked_sub(1)
                .filter(|&column| column < header.len())
        })
    };
    one(name).map(|column| vec![column]).or_else(|| name.split('+').map(one).collect())
}

/// Whether a row that starts with this cell sums up the rows above it.
pub(crate) fn is_total(cell: &str) -> bool {
    const TOTALS: &str =
        "total totals grandtotal sum mean average avg minimum maximum median stdev";
    among(TOTALS, &plain(cell))
}
