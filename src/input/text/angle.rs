//! Latitudes and longitudes in degrees, minutes and seconds.

/// Reads forms such as `47°55'21"N`, `N 47 55.35`, `-3:25:00`, `47d55m21s` and `3.4W`. Also gives the
/// axis that a letter names: 0 for latitude and 1 for longitude.
pub(crate) fn degrees(cell: &str) -> Option<(f64, Option<usize>)> {
    let cell = cell.trim();
    let is_side = |letter: char| "NSEWnsew".contains(letter);
    let has_units = cell.contains(['d', 'm']);
    let last =
        cell.chars().last().filter(|&letter| is_side(letter) && !(letter == 's' && has_units));
    let (side, rest) = match (cell.chars().next().filter(|&letter| is_side(letter)), last) {
        (Some(letter), None) => (Some(letter), &cell[1..]),
        (None, Some(letter)) => (Some(letter), &cell[..cell.len() - 1]),
        (None, None) => (None, cell),
        _ => return None,
    };
    let (side, unsigned) = (
        side.map(|letter| letter.to_ascii_uppercase()),
        rest.trim_start().trim_start_matches(['-', '−', '+']),
    );
    let negative = rest.trim_start().starts_with(['-', '−']);
    let parts =
        unsigned.split(|c: char| " °º˚'′’\"″”:-dms".contains(c)).filter(|part| !part.is_empty());
    let parts: Vec<f64> = parts
        .map(|part| {
            part.starts_with(|c: char| c.is_ascii_digit())
                .then(|| part.replace(',', ".").parse().ok())?
        })
        .collect::<Option<_>>()?;
    let (_, leading) = parts.split_last()?;
    if parts.len() > 3
        || leading.iter().any(|part| part.fract() != 0.0)
        || parts[1..].iter().any(|&part| part > 60.0)
        || negative && side.is_some()
    {
        return None;
    }
    let value = parts.iter().rev().fold(0.0, |finer, part| part + finer / 60.0);
    let sign = if negative || matches!(side, Some('S' | 'W')) { -1.0 } else { 1.0 };
    Some((sign * value, side.map(|letter| usize::from(matches!(letter, 'E' | 'W')))))
}
