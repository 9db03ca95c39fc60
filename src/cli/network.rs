//! The options that put a source on a network, which `plan` and `verify` share.

use crate::base::error::{Result, reject};
use crate::base::words::quoted;
use crate::input::network::Part;
use crate::input::options::ReadOptions;
use crate::model::network::{Network, Radio};
use crate::model::source::Source;
use std::path::{Path, PathBuf};
use std::sync::Arc;

#[derive(clap::Args)]
#[command(next_help_heading = "Network")]
pub(super) struct NetworkArgs {
    /// A gathering tree, in the columns terminal,parent; the plan then evens the loads, with all that is relayed
    #[arg(long, value_name = "FILE", conflicts_with_all = ["sink", "links"])]
    tree: Option<PathBuf>,
    /// A sink, at a place (latitude first for latitude and longitude) or by name; may be repeated
    #[arg(long, value_name = "X,Y|NAME", allow_hyphen_values = true)]
    sink: Vec<String>,
    /// The longest link; km for latitude and longitude
    #[arg(long, value_name = "D", requires = "sink", allow_negative_numbers = true)]
    reach: Option<f64>,
    /// In the place of --reach: links that go one way, in the columns from,to[,delivery]
    #[arg(long, value_name = "FILE", requires = "sink", conflicts_with = "reach")]
    links: Option<PathBuf>,
    /// Places for the terminals of a source that has none, as for --sites
    #[arg(long, value_name = "FILE")]
    positions: Option<PathBuf>,
    /// Nodes that measure nothing: a name, with any coordinates and weight
    #[arg(long, value_name = "FILE")]
    relays: Option<PathBuf>,
    /// Take these nodes for dead
    #[arg(long, value_name = "A,B", value_parser = super::lists::names)]
    without: Vec<super::lists::NameList>,
    /// Count energy and days, from JSON with the keys send, receive, idle, period and battery
    #[arg(long, value_name = "FILE")]
    radio: Option<PathBuf>,
    /// The most bits a sample that a terminal can send: one number for all, or the columns terminal,capacity
    #[arg(long, value_name = "BITS|FILE", allow_negative_numbers = true)]
    capacities: Option<PathBuf>,
}

impl NetworkArgs {
    pub(super) fn files(&self) -> Vec<&Path> {
        let Self { tree, links, positions, relays, radio, capacities, .. } = self;
        [tree, links, positions, relays, radio, capacities]
            .into_iter()
            .flatten()
            .map(PathBuf::as_path)
            .collect()
    }

    /// Whether the plan will have loads.
    pub(super) fn has_loads(&self) -> bool {
        !self.sink.is_empty()
            || [&self.tree, &self.radio, &self.capacities].iter().any(|own| own.is_some())
    }

    /// Numbers are a place, unless they are also a name in the links or the positions.
    fn with_sink(network: Network, text: &str, source: &mut Source) -> Result<Network> {
        let in_links = network.links.iter().flatten().any(|link| link.0 == text || link.1 == text);
        let is_named = in_links
            || network.positions.iter().any(|own| own.names.iter().any(|name| name == text));
        let place =
            text.split(',').map(|own| own.trim().parse::<f64>()).collect::<Result<Vec<f64>, _>>();
        let is_terminal = source.names.iter().any(|name| name == text);
        match place {
            Ok(place) if !is_named => {
                let warning = format!(
                    "--sink {text} is taken for a coordinate; for the site of that name, give its coordinates"
                );
                Arc::make_mut(&mut source.about).warnings.extend(is_terminal.then_some(warning));
                Ok(network.sink_at(&place))
            }
            _ if network.links.is_some() && !in_links => {
                reject!(
                    "no link goes to the sink {}; correct its name, or add those links",
                    quoted(text)
                )
            }
            _ => Ok(network.sink(text)),
        }
    }

    pub(super) fn apply(&self, mut source: Source, options: &ReadOptions) -> Result<Source> {
        if let Some(path) = &self.tree {
            source = source.read_tree_as(path.into(), options)?;
        }
        if let Some(path) = &self.capacities {
            source = match path
                .to_str()
                .and_then(|text| text.parse::<f64>().ok())
                .filter(|_| !path.exists())
            {
                Some(bits) => source.clone().with_capacities(vec![bits; source.names.len()])?,
                None => source.read_capacities_as(path.into(), options)?,
            };
        }
        let mut network =
            Network { reach: self.reach, ..Network::default() }.without(self.without.concat());
        network.radio = self.radio.as_ref().map(Radio::load).transpose()?;
        for (part, path) in [
            (Part::Links, &self.links),
            (Part::Positions, &self.positions),
            (Part::Relays, &self.relays),
        ] {
            if let Some(path) = path {
                network =
                    network.read(part, path.into(), options, Arc::make_mut(&mut source.about))?;
            }
        }
        for sink in &self.sink {
            network = Self::with_sink(network, sink, &mut source)?;
        }
        if network == Network::default() { Ok(source) } else { source.with_network(network) }
    }
}
