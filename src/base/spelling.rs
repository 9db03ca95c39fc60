//! Options in messages. The library writes one in backticks as Rust has it, such as `header: true`, and each front
//! end spells it again in its own way.

use super::words::argument;
use serde_json::Value;

/// The fields of `ReadOptions` and the settings that a message may name.
const OPTIONS: &str = "adapter angle backend checkpoint columns decimal delimiter differential empirical encoding field \
    header header_rows holdout ignore kernel latlon lines long memory missing na neighbours nugget range ratio sheet sill \
    step steps time_format tolerance transpose witness";

#[derive(Clone, Copy)]
pub(crate) enum Spelling {
    Flags,
    #[cfg_attr(not(feature = "unstable"), allow(dead_code))]
    Keywords,
}

/// An option with its value, for a message.
pub(crate) fn option(name: &str, value: impl serde::Serialize) -> String {
    let value = serde_json::to_string(&value).unwrap_or_default();
    format!("`{name}: {}`", value.replace('`', "\\u0060"))
}

/// The option that some text between backticks names, and any value. A variant's name is a value too.
fn parse(text: &str) -> Option<(&'static str, Option<Value>)> {
    let (name, value) = text.split_once(": ").map_or((text, None), |(a, b)| (a, Some(b)));
    let name = OPTIONS.split_whitespace().find(|known| *known == name)?;
    let variant = |text: &str| text.replace("Rows", "-rows").to_lowercase().into();
    Some((name, value.map(|text| serde_json::from_str(text).unwrap_or_else(|_| variant(text)))))
}

/// The options that a message names.
pub(crate) fn named(message: &str) -> impl Iterator<Item = &'static str> {
    message.split('`').skip(1).filter_map(|text| Some(parse(text)?.0))
}

fn flag(name: &str, value: Option<Value>) -> String {
    let text = |value: &Value| value.as_str().map_or_else(|| value.to_string(), String::from);
    let values: Vec<String> = match (name, value) {
        ("empirical", _) => return "--model empirical".into(),
        ("header", Some(Value::Bool(yes))) => vec![if yes { "yes" } else { "no" }.into()],
        ("decimal" | "delimiter", Some(mark)) if mark == "," => return format!("--{name} ,"),
        (_, None | Some(Value::Bool(_))) => return format!("--{}", name.replace('_', "-")),
        (_, Some(Value::Array(values))) => values.iter().map(text).collect(),
        (_, Some(value)) => vec![text(&value)],
    };
    let value = argument(&values);
    let is_code = name == "na" && values.iter().all(|value| value.parse::<f64>().is_ok());
    let joint = if is_code || value.trim_start_matches('\'').starts_with('-') { '=' } else { ' ' };
    format!("--{}{joint}{value}", name.replace('_', "-"))
}

fn keyword(name: &str, value: Option<Value>) -> String {
    match (name, value) {
        ("empirical", _) => "model=\"empirical\"".into(),
        (_, None) => format!("`{name}`"),
        (_, Some(Value::Bool(yes))) => format!("{name}={}", if yes { "True" } else { "False" }),
        (_, Some(value)) => format!("{name}={value}"),
    }
}

impl Spelling {
    fn of(self, text: &str) -> Option<String> {
        Some(match (self, text.strip_prefix("SourceKind::").map(str::to_lowercase)) {
            (Self::Flags, Some(kind)) => format!("--{kind}"),
            (Self::Keywords, Some(kind)) => format!("fairsplit.{kind}"),
            (Self::Flags, None) => parse(text).map(|(name, value)| flag(name, value))?,
            (Self::Keywords, None) => parse(text).map(|(name, value)| keyword(name, value))?,
        })
    }

    pub fn respell(self, mut message: &str) -> String {
        let mut spelt = String::new();
        while let Some((before, rest)) = message.split_once('`') {
            let found = rest.split_once('`').and_then(|(text, rest)| Some((self.of(text)?, rest)));
            let (option, rest) = found.unwrap_or(("`".into(), rest));
            spelt.extend([before, &option]);
            message = rest;
        }
        spelt + message
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_front_end_has_its_own_spelling() {
        let message = format!(
            "in `plan`, 'a`b' needs `header_rows`, `header: false`, `missing: DropRows`, `latlon: true` or {}",
            option("ignore", ["-x", "it`s"])
        );
        assert_eq!(
            Spelling::Flags.respell(&message),
            "in `plan`, 'a`b' needs --header-rows, --header no, --missing drop-rows, --latlon or --ignore='-x,it`s'"
        );
        assert_eq!(
            Spelling::Keywords.respell(&message),
            r#"in `plan`, 'a`b' needs `header_rows`, header=False, missing="drop-rows", latlon=True or ignore=["-x","it`s"]"#
        );
        assert_eq!(named(&message).last(), Some("ignore"));
    }
}
