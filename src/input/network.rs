//! A network's parts from their files.

use super::options::{Input, ReadOptions};
use super::read::parsed;
use super::sources::{nodes, sites};
use super::table::rows::Table;
use crate::base::error::Result;
use crate::model::about::About;
use crate::model::network::{Network, Radio};

/// Which part of a network a table holds.
#[derive(Clone, Copy)]
pub(crate) enum Part {
    Links,
    Positions,
    Relays,
}

impl Network {
    /// What there is to say of the file is added to `about`.
    pub(crate) fn read(
        mut self,
        part: Part,
        input: Input,
        options: &ReadOptions,
        about: &mut About,
    ) -> Result<Self> {
        let options = &ReadOptions { latlon: options.latlon, ..options.for_side_file() };
        let table = Table::open(input, options)?;
        match part {
            Part::Links => self.links = Some(table.read(about, nodes::links)?),
            Part::Relays => self.relays.extend(table.read(about, nodes::relays)?),
            Part::Positions => {
                self.positions = Some(table.read(about, |own| sites::locate(own, options))?)
            }
        }
        Ok(self)
    }

    /// With [links](Self::links) from a table of the columns `from,to[,delivery]`. It fails on a delivery outside 0 to 1.
    ///
    /// ```
    /// # use fairsplit::*;
    /// let network = Network::default().sink("base").read_links(Input::bytes("links", "from,to,delivery\na,base,0.5"))?;
    /// let source = Source::sets(["a"], [[0]])?.with_network(network)?;
    /// assert_eq!(plan(&source, &Settings::default())?.terminals[0].load, Some(2.0));
    /// # Ok::<(), Error>(())
    /// ```
    pub fn read_links(self, input: impl Into<Input>) -> Result<Self> {
        self.read(Part::Links, input.into(), &Default::default(), &mut Default::default())
    }

    /// With [positions](Self::positions) from a list of sites. It fails as reading sites does.
    pub fn read_positions(self, input: impl Into<Input>) -> Result<Self> {
        self.read(Part::Positions, input.into(), &Default::default(), &mut Default::default())
    }

    /// With [relays](Self::relay) from a table of their names, and any coordinates and weights. It fails on a weight that is
    /// not positive.
    pub fn read_relays(self, input: impl Into<Input>) -> Result<Self> {
        self.read(Part::Relays, input.into(), &Default::default(), &mut Default::default())
    }
}

impl Radio {
    /// Reads a radio's file, which `docs/routes.md` describes. It fails on a key that is unknown or missing, and on a number
    /// that is out of range.
    ///
    /// ```
    /// assert_eq!(fairsplit::Radio::load("examples/radio.json")?.battery, 25_920.0);
    /// # Ok::<(), fairsplit::Error>(())
    /// ```
    pub fn load(path: impl AsRef<std::path::Path>) -> Result<Self> {
        parsed(path.as_ref(), str::parse)
    }
}
