//! Columns' names, compared as people mean them.

/// A name in lower case, with nothing but its letters and digits, and without a unit in brackets.
pub(crate) fn plain(name: &str) -> String {
    let name =
        name.split(['(', '[']).next().filter(|before| !before.trim().is_empty()).unwrap_or(name);
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

/// The column with the earliest of these plain names.
pub(crate) fn find(header: &[String], names: &[&str]) -> Option<usize> {
    let header: Vec<String> = header.iter().map(|name| plain(name)).collect();
    names.iter().find_map(|name| header.iter().position(|own| own == name))
}

/// The column that the user named: exactly, or else in any case and spacing if only one fits.
pub(crate) fn named(header: &[String], name: &str) -> Option<usize> {
    let loose = |text: &str| {
        text.chars()
            .filter(|c| !c.is_whitespace() && !"_-".contains(*c))
            .flat_map(char::to_lowercase)
            .collect::<String>()
    };
    header.iter().position(|own| own == name).or_else(|| {
        let mut fitting = (0..header.len()).filter(|&column| loose(&header[column]) == loose(name));
        fitting.next().filter(|_| fitting.next().is_none())
    })
}
