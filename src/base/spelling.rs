//! Options in messages. An option is a value, which prints as the process's front end spells it: a flag in the command, a
//! keyword in Python, and otherwise a field in Rust. No text is ever searched for one, so a user's text stays as it is.

use super::words::argument;
use serde_json::Value;
use std::{cell::RefCell, fmt, sync::OnceLock};

#[derive(Clone, Copy)]
pub(crate) enum Spelling {
    Flags,
    #[cfg_attr(not(feature = "unstable"), allow(dead_code))]
    Keywords,
}

static FRONT_END: OnceLock<Spelling> = OnceLock::new();

impl Spelling {
    /// A front end calls this once, before it does any work.
    pub fn adopt(self) {
        FRONT_END.get_or_init(|| self);
    }
}

/// A field of `ReadOptions` or a setting, as a message names it.
#[derive(Clone, Debug)]
pub(crate) enum Mention {
    Bare(&'static str),
    /// With a value as Rust has it: JSON, or the name of a variant.
    Fixed(&'static str, &'static str),
    With(&'static str, Value),
    /// A variant of `SourceKind`.
    Source(&'static str),
}

macro_rules! mentions {
    ($($name:ident = $variant:ident $fields:tt,)*) => { $(pub(crate) const $name: Mention = Mention::$variant $fields;)* };
}

mentions! {
    ADAPTER = Bare("adapter"),
    ANGLE = Bare("angle"),
    BE_DIFFERENTIAL = Fixed("differential", "true"),
    BE_LATLON = Fixed("latlon", "true"),
    BE_TRANSPOSED = Fixed("transpose", "true"),
    CHECKPOINT = Bare("checkpoint"),
    COLUMNS = Bare("columns"),
    COVARIANCE = Source("Covariance"),
    DECIMAL = Bare("decimal"),
    DECIMAL_COMMA = Fixed("decimal", "\",\""),
    DECIMAL_POINT = Fixed("decimal", "\".\""),
    DELIMITER = Bare("delimiter"),
    DIFFERENTIAL = Bare("differential"),
    DROP_ROWS = Fixed("missing", "DropRows"),
    EM = Fixed("missing", "Em"),
    EMPIRICAL = Fixed("empirical", "true"),
    ENCODING = Bare("encoding"),
    FIELD = Bare("field"),
    HEADER = Bare("header"),
    HEADER_ROWS = Bare("header_rows"),
    HOLDOUT = Bare("holdout"),
    IGNORE = Bare("ignore"),
    KERNEL = Bare("kernel"),
    LATLON = Bare("latlon"),
    LINES = Bare("lines"),
    LINKS = Bare("links"),
    LONG = Bare("long"),
    MEMORY = Bare("memory"),
    MISSING = Bare("missing"),
    NA = Bare("na"),
    NEIGHBOURS = Bare("neighbours"),
    NO_HEADER = Fixed("header", "false"),
    NUGGET = Bare("nugget"),
    ON_THE_CPU = Fixed("backend", "Cpu"),
    POSITIONS = Bare("positions"),
    RANGE = Bare("range"),
    RATIO = Bare("ratio"),
    REACH = Bare("reach"),
    READINGS = Source("Readings"),
    RELAYS = Bare("relays"),
    ROUTES = Bare("routes"),
    SEMICOLONS = Fixed("delimiter", "\";\""),
    SHEET = Bare("sheet"),
    SILL = Bare("sill"),
    SINK = Bare("sink"),
    SITES = Source("Sites"),
    SOME_MEMORY = Fixed("memory", "1"),
    SOME_NEIGHBOURS = Fixed("neighbours", "32"),
    STEP = Bare("step"),
    STEPS = Bare("steps"),
    ROUND = Bare("round"),
    SITE_COLUMNS = Bare("site_columns"),
    TIME_FORMAT = Bare("time_format"),
    TOLERANCE = Bare("tolerance"),
    TRANSPOSE = Bare("transpose"),
    TREE = Bare("tree"),
    WITHOUT = Bare("without"),
    WITH_HEADER = Fixed("header", "true"),
    WITNESS = Fixed("witness", "true"),
}

/// An option with its value.
pub(crate) fn option(name: &'static str, value: impl serde::Serialize) -> Mention {
    Mention::With(name, serde_json::to_value(value).unwrap_or_default())
}

fn text(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), String::from)
}

fn flag(name: &str, value: Option<Value>) -> String {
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

impl Mention {
    /// The option's name and values, if it has a value.
    pub fn setting(&self) -> Option<(&'static str, Vec<String>)> {
        let (name, value) = match self {
            Self::Fixed(name, value) => (*name, serde_json::from_str(value).ok()?),
            Self::With(name, value) => (*name, value.clone()),
            _ => return None,
        };
        let values = value.as_array().map_or(std::slice::from_ref(&value), Vec::as_slice);
        Some((name, values.iter().map(text).collect()))
    }

    fn spelt(&self, spelling: Option<Spelling>) -> String {
        let variant = |text: &str| text.replace("Rows", "-rows").to_lowercase().into();
        let (name, value) = match (self, spelling) {
            (Self::Source(kind), None) => return format!("`SourceKind::{kind}`"),
            (Self::Source(kind), Some(Spelling::Flags)) => {
                return format!("--{}", kind.to_lowercase());
            }
            (Self::Source(kind), Some(Spelling::Keywords)) => {
                return format!("fairsplit.{}", kind.to_lowercase());
            }
            (Self::Fixed(name, value), None) => return format!("`{name}: {value}`"),
            (Self::Fixed(name, value), _) => {
                (name, Some(serde_json::from_str(value).unwrap_or_else(|_| variant(value))))
            }
            (Self::With(name, value), _) => (name, Some(value.clone())),
            (Self::Bare(name), _) => (name, None),
        };
        match (spelling, value) {
            (Some(Spelling::Flags), value) => flag(name, value),
            (Some(Spelling::Keywords), value) => keyword(name, value),
            (None, None) => format!("`{name}`"),
            (None, Some(value)) => format!("`{name}: {value}`"),
        }
    }
}

/// Text, with the names of the options that were written into it.
#[derive(Clone, Debug, Default)]
pub(crate) struct Message {
    pub text: String,
    pub options: Vec<&'static str>,
}

thread_local! {
    /// The options of the message that this thread is formatting, if it is. A formatter passes on nothing but text.
    static WRITTEN: RefCell<Option<Vec<&'static str>>> = const { RefCell::new(None) };
}

fn record(options: &[&'static str]) {
    WRITTEN.with_borrow_mut(|written| written.iter_mut().for_each(|own| own.extend(options)));
}

impl Message {
    pub fn of(text: impl fmt::Display) -> Self {
        let outer = WRITTEN.replace(Some(Vec::new()));
        Self { text: text.to_string(), options: WRITTEN.replace(outer).unwrap_or_default() }
    }
}

impl fmt::Display for Mention {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Self::Bare(name) | Self::Fixed(name, _) | Self::With(name, _) = self {
            record(&[name]);
        }
        f.write_str(&self.spelt(FRONT_END.get().copied()))
    }
}

impl fmt::Display for Message {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        record(&self.options);
        f.write_str(&self.text)
    }
}

impl From<Message> for String {
    fn from(message: Message) -> Self {
        message.text
    }
}

/// As `format!`, but the result knows the options among its arguments, and those of any message among them.
macro_rules! message {
    ($($text:tt)*) => { $crate::base::spelling::Message::of(format_args!($($text)*)) };
}
pub(crate) use message;

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_front_end_has_its_own_spelling() {
        let options =
            [HEADER_ROWS, NO_HEADER, DROP_ROWS, BE_LATLON, option("ignore", ["-x", "it`s"])];
        let all = |spelling| options.each_ref().map(|own| own.spelt(Some(spelling))).join(" ");
        assert_eq!(
            all(Spelling::Flags),
            "--header-rows --header no --missing drop-rows --latlon --ignore='-x,it`s'"
        );
        assert_eq!(
            all(Spelling::Keywords),
            r#"`header_rows` header=False missing="drop-rows" latlon=True ignore=["-x","it`s"]"#
        );
    }

    #[test]
    fn a_message_knows_its_options_and_takes_no_text_for_one() {
        let (name, cure) = ("`nugget`", message!("give {STEP}"));
        let message = message!("{name} needs {NO_HEADER}; {cure}");
        assert_eq!(message.text, "`nugget` needs `header: false`; give `step`");
        assert_eq!(message.options, ["header", "step"]);
    }
}
