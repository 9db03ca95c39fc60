//! A network as its user describes it. A plan file holds this, so that it can be checked without its options.

use super::places::Places;
use crate::base::error::{Error, Result, reject};
use serde::{Deserialize, Serialize};

const DAY: f64 = 86_400.0;

/// How the routes to the sinks are chosen.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Routes {
    /// The tree that was given or else that of shortest paths: by length within a reach, and by expected transmissions on links.
    #[default]
    Shortest,
    /// Those of least peak, chosen with the rates. A node may divide its bits among several links.
    Best,
    /// One parent each, as near to that peak as can be found.
    Tree,
}

impl std::str::FromStr for Routes {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        Ok(match name {
            "shortest" => Self::Shortest,
            "best" => Self::Best,
            "tree" => Self::Tree,
            _ => reject!("there are no routes '{name}'; choose shortest, best or tree"),
        })
    }
}

/// What sending, receiving and waiting cost a battery.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Radio {
    /// Joules a bit.
    pub send: f64,
    /// Joules a bit.
    pub receive: f64,
    /// Watts.
    pub idle: f64,
    /// Seconds between samples.
    pub period: f64,
    /// The joules of a weight of 1.
    pub battery: f64,
}

/// What receiving a bit costs a radio, and what waiting for a sample does, in bits sent.
#[derive(Default)]
pub(crate) struct Overheads {
    pub receive: f64,
    pub idle: f64,
}

impl Radio {
    /// A radio that costs nothing to receive or to wait, until those fields are set.
    ///
    /// ```
    /// let mut radio = fairsplit::Radio::new(2.09e-7, 60.0, 25_920.0);
    /// (radio.receive, radio.idle) = (2.26e-7, 3e-6);
    /// ```
    pub fn new(send: f64, period: f64, battery: f64) -> Self {
        Self { send, receive: 0.0, idle: 0.0, period, battery }
    }

    pub(crate) fn validate(&self) -> Result<()> {
        let Self { send, receive, idle, period, battery } = *self;
        for (name, value, unit, may_be_zero) in [
            ("send", send, "joules a bit", false),
            ("receive", receive, "joules a bit", true),
            ("idle", idle, "watts", true),
            ("period", period, "seconds", false),
            ("battery", battery, "joules", false),
        ] {
            if !((1e-30..=1e30).contains(&value) || may_be_zero && value == 0.0) {
                let least = if may_be_zero { "0, or" } else { "a positive number" };
                reject!(
                    "the radio's {name} is {value}; give {least} from 1e-30 to 1e30, in {unit}"
                );
            }
        }
        Ok(())
    }

    pub(crate) fn in_bits(&self) -> Overheads {
        Overheads { receive: self.receive / self.send, idle: self.idle * self.period / self.send }
    }

    /// How long a battery lasts at a drain per weight. None if it never empties.
    pub(crate) fn days(&self, drain: f64) -> Option<f64> {
        Some(self.battery / (self.send * drain) * self.period / DAY)
            .filter(|days| drain > 0.0 && days.is_finite())
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub(crate) enum Sink {
    At(Vec<f64>),
    Named(String),
}

/// A link goes one way, and delivers this share of what is sent.
#[derive(Clone, Debug, PartialEq, PartialOrd, Serialize, Deserialize)]
pub(crate) struct Delivery(pub String, pub String, pub f64);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Positions {
    pub names: Vec<String>,
    pub places: Places,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Relay {
    pub name: String,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub place: Vec<f64>,
    #[serde(with = "weight")]
    pub weight: f64,
}

/// JSON has no infinity, so the weight of a node on mains power is the text "inf".
pub(crate) mod weight {
    use serde::{Deserialize, Deserializer, Serializer, de::Error};

    pub fn serialize<S: Serializer>(weight: &f64, serializer: S) -> Result<S::Ok, S::Error> {
        if *weight == f64::INFINITY {
            serializer.serialize_str("inf")
        } else {
            serializer.serialize_f64(*weight)
        }
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<f64, D::Error> {
        let value = serde_json::Value::deserialize(deserializer)?;
        let weight = value.as_f64().or((value == "inf").then_some(f64::INFINITY));
        weight.ok_or_else(|| {
            D::Error::custom(format!("the weight {value} is neither a number nor \"inf\""))
        })
    }
}

/// Sinks, links, relays and a radio, for [`Source::with_network`](crate::Source::with_network). Start from the default, and
/// chain the methods. Nothing is checked until then.
///
/// ```
/// use fairsplit::{Network, Routes, Settings, Source, plan};
///
/// let source = Source::sets(["a", "b", "far"], [[0], [1], [2]])?;
/// let links = [("a", "base", 1.0), ("b", "base", 1.0), ("far", "a", 1.0), ("far", "b", 1.0)];
/// let source = source.with_network(Network::default().sink("base").links(links))?;
/// let found = plan(&source, &Settings::default().routes(Routes::Best))?;
/// assert!((found.peak.unwrap() - 1.5).abs() < 1e-6 && found.terminals[2].routes.len() == 2);
/// # Ok::<(), fairsplit::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Network {
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) sinks: Vec<Sink>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) reach: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) links: Option<Vec<Delivery>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) positions: Option<Positions>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) relays: Vec<Relay>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) without: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) radio: Option<Radio>,
}

impl Network {
    /// Adds a sink by its name in the links or the positions. A terminal that is named so measures at the sink.
    pub fn sink(mut self, name: impl ToString) -> Self {
        self.sinks.push(Sink::Named(name.to_string()));
        self
    }

    /// Adds a sink at a place, with coordinates as the sites have them. Such sinks are named `sink`, `sink2` and so on.
    pub fn sink_at(mut self, place: &[f64]) -> Self {
        self.sinks.push(Sink::At(place.to_vec()));
        self
    }

    /// Links every two places that are no further apart than this, which for latitude and longitude is in km.
    pub fn reach(self, reach: f64) -> Self {
        Self { reach: Some(reach), ..self }
    }

    /// In the place of a reach: each link's sender, its receiver, and the share of what is sent that arrives.
    pub fn links(
        self,
        links: impl IntoIterator<Item = (impl ToString, impl ToString, f64)>,
    ) -> Self {
        let link = |(from, to, delivery): (_, _, f64)| {
            Delivery(ToString::to_string(&from), ToString::to_string(&to), delivery)
        };
        let mut links: Vec<Delivery> = links.into_iter().map(link).collect();
        links.sort_by(|a, b| (&a.0, &a.1).cmp(&(&b.0, &b.1)));
        Self { links: Some(links), ..self }
    }

    /// Places for the terminals of a source that has none, and for sinks and relays by name. Each has one to three
    /// coordinates or, with `latlon`, a latitude and a longitude.
    pub fn positions(
        self,
        places: impl IntoIterator<Item = (impl ToString, impl AsRef<[f64]>)>,
        latlon: bool,
    ) -> Self {
        // A place with too many coordinates, or none, is refused later as one that is not finite.
        let padded = |own: &[f64]| match own.len() {
            1..=3 => [0, 1, 2].map(|axis| own.get(axis).copied().unwrap_or(0.0)),
            _ => [f64::NAN; 3],
        };
        let (names, coordinates) =
            places.into_iter().map(|(name, own)| (name.to_string(), padded(own.as_ref()))).unzip();
        Self {
            positions: Some(Positions { names, places: Places { coordinates, on_sphere: latlon } }),
            ..self
        }
    }

    /// Adds a node that measures nothing. With links, or a position by its name, `place` may be empty.
    pub fn relay(mut self, name: impl ToString, place: &[f64], weight: f64) -> Self {
        self.relays.push(Relay { name: name.to_string(), place: place.to_vec(), weight });
        self
    }

    /// Takes these terminals, relays or sinks for dead.
    pub fn without(mut self, names: impl IntoIterator<Item = impl ToString>) -> Self {
        self.without.extend(names.into_iter().map(|name| name.to_string()));
        self.without.sort();
        self.without.dedup();
        self
    }

    /// Counts energy in the place of bits, so that a plan has a lifetime in days.
    pub fn radio(self, radio: Radio) -> Self {
        Self { radio: Some(radio), ..self }
    }
}

impl Network {
    pub(crate) fn has_links(&self) -> bool {
        self.reach.is_some() || self.links.is_some()
    }
}
