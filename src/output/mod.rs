//! Results as tables, CSV, JSON and pages. Users' names stay text in all of them.

pub(crate) mod chart;
pub(crate) mod file;
pub(crate) mod report;
pub(crate) mod sheet;
pub(crate) mod table;

use std::io::{self, Write};

/// One line of JSON.
pub(crate) fn json(out: &mut dyn Write, value: &impl serde::Serialize) -> io::Result<()> {
    // A writer of known type lets serde's many small writes be inlined.
    let mut out = io::BufWriter::with_capacity(1 << 16, out);
    serde_json::to_writer(&mut out, value)?;
    writeln!(out)?;
    out.flush()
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
