//! Numbers, names and lists as messages and pages show them.

/// A count with its noun, such as "1 row" or "2,016 rows".
pub(crate) fn counted(count: usize, noun: &str) -> String {
    match noun.strip_suffix("ty") {
        _ if count == 1 => format!("1 {noun}"),
        Some(stem) => format!("{} {stem}ties", grouped(count)),
        None => format!("{} {noun}s", grouped(count)),
    }
}

/// The first few of some items, for a message.
pub(crate) fn listed<T: std::fmt::Display>(items: impl IntoIterator<Item = T>) -> String {
    const SHOWN: usize = 12;
    let mut items = items.into_iter();
    let shown: Vec<String> = items.by_ref().take(SHOWN).map(|item| item.to_string()).collect();
    match items.count() {
        0 => shown.join(", "),
        more => format!("{} and {more} more", shown.join(", ")),
    }
}

/// Names as one row of CSV.
pub(crate) fn name_list(names: &[impl AsRef<str>]) -> String {
    let cell = |name: &str| {
        if name.contains([',', '"', '\n']) {
            format!("\"{}\"", name.replace('"', "\"\""))
        } else {
            name.into()
        }
    };
    names.iter().map(|name| cell(name.as_ref())).collect::<Vec<String>>().join(",")
}

/// Names as the value of an option, to be pasted into a shell.
pub(crate) fn argument(names: &[impl AsRef<str>]) -> String {
    let list = name_list(names);
    let is_plain = list.chars().all(|c| c.is_alphanumeric() || "_,.+-:/".contains(c));
    if is_plain { list } else { format!("'{}'", list.replace('\'', "'\\''")) }
}

/// A cell for a message: quoted, and cut short if it is long.
pub(crate) fn quoted(cell: &str) -> String {
    match cell.char_indices().nth(60) {
        Some((end, _)) => format!("'{}…'", &cell[..end]),
        None => format!("'{cell}'"),
    }
}

/// A count with commas between its thousands.
pub(crate) fn grouped(count: usize) -> String {
    let digits = count.to_string();
    let groups: Vec<&str> = digits
        .as_bytes()
        .rchunks(3)
        .rev()
        .filter_map(|group| std::str::from_utf8(group).ok())
        .collect();
    groups.join(",")
}

/// A number for people: up to six decimals, with no zeros at the end.
pub(crate) fn brief(value: f64) -> String {
    if value.abs() >= 1e15 || (1e-12..1e-4).contains(&value.abs()) {
        return format!("{value:.4e}");
    }
    let text = format!("{:.6}", (value * 1e6).round() / 1e6 + 0.0);
    text.trim_end_matches('0').trim_end_matches('.').into()
}

/// A bound in two digits, rounded up so that it stays true.
pub(crate) fn upper_bound(bound: f64) -> String {
    let nearest = format!("{bound:.1e}");
    if nearest.parse().is_ok_and(|nearest: f64| nearest >= bound) {
        return nearest;
    }
    format!("{:.1e}", bound + 10f64.powf(bound.log10().floor() - 1.0) / 2.0)
}

/// Text for a terminal, with the characters that could move the cursor or reorder the line spelt out.
pub(crate) fn printable(text: &str) -> String {
    let is_active =
        |c: char| c.is_control() || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    text.chars()
        .map(|c| if is_active(c) { c.escape_default().to_string() } else { c.into() })
        .collect()
}

/// Text for HTML or SVG, in an element or an attribute.
pub(crate) fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_printed_bound_is_never_lower() {
        assert_eq!(
            [1.04e-9, 1.06e-9, 9.94e-7, 0.0].map(upper_bound),
            ["1.1e-9", "1.1e-9", "1.0e-6", "0.0e0"]
        );
    }

    #[test]
    fn numbers_are_brief() {
        assert_eq!([0.55, 100.0, -1e-17, 2.5e-7].map(brief), ["0.55", "100", "0", "2.5000e-7"]);
        assert_eq!(grouped(1_036_692), "1,036,692");
    }
}
