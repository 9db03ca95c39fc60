//! A plan's progress in a file, tied to its input. `docs/plan-file.md` describes the format.

use super::settings::{Settings, Witness};
use crate::base::error::{Error, Result, reject};
use crate::base::spelling::{CHECKPOINT, message};
use crate::base::{file, run::Run};
use crate::model::order::{identity, is_permutation};
use crate::model::source::Source;
use crate::solve::chain::{Chain, Layered, Part};
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_json::value::RawValue;
use std::path::{Path, PathBuf};
use xxhash_rust::xxh3::{Xxh3, xxh3_128};

/// The formats: a chain, a search that decodes from neighbours, a chain with layers, the pieces of a tree, the
/// vertices of a search for routes, and a chain with exchanges.
const CHAIN: u32 = 1;
const NEIGHBOURS: u32 = 2;
const LAYERS: u32 = 3;
const TREE: u32 = 4;
const ROUTES: u32 = 5;
const EXCHANGES: u32 = 6;

#[derive(Serialize, Deserialize)]
struct Saved<'a> {
    checkpoint: u32,
    input: String,
    tolerance: f64,
    /// The error in the parts' gains, where a device's factor has brought any.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    allowance: Option<f64>,
    checksum: String,
    #[serde(borrow)]
    parts: &'a RawValue,
}

/// What was saved.
pub(crate) struct Resumed<T> {
    pub state: T,
    pub tolerance: f64,
    /// The error in a device's factor, if the state owes anything to one.
    pub allowance: Option<f64>,
}

pub(crate) struct Checkpoint {
    path: PathBuf,
    input: String,
    /// The same for the fit without intercepts, whose chain is then a first guess.
    earlier: Option<String>,
    tolerance: f64,
    terminals: usize,
    format: u32,
    /// What the plan may be proven by.
    witness: Witness,
}

fn checksum(text: &str) -> String {
    format!("{:032x}", xxh3_128(text.as_bytes()))
}

impl Checkpoint {
    pub fn new(path: &Path, source: &Source, settings: &Settings) -> Result<Self> {
        let Some(origin) = source.origin else {
            reject!(
                "a checkpoint is tied to its input's data, and a function has none; plan without one"
            );
        };
        let routing =
            source.routing.as_ref().filter(|own| !own.is_plain() && settings.neighbours.is_none());
        let input = |origin: u128| {
            let mut hash = Xxh3::new();
            hash.update(&origin.to_le_bytes());
            source.weights.iter().for_each(|weight| hash.update(&weight.to_le_bytes()));
            settings
                .neighbours
                .inspect(|&neighbours| hash.update(&(neighbours as u64).to_le_bytes()));
            for routing in routing.iter() {
                routing.parents.iter().for_each(|parent| hash.update(&parent.to_le_bytes()));
                routing.capacities.iter().for_each(|capacity| hash.update(&capacity.to_le_bytes()));
            }
            format!("{:032x}", hash.digest128())
        };
        Ok(Self {
            format: if settings.neighbours.is_some() {
                NEIGHBOURS
            } else if source.mesh.is_some() {
                ROUTES
            } else if routing.is_some() {
                TREE
            } else {
                CHAIN
            },
            witness: settings.witness,
            path: path.into(),
            input: input(origin),
            earlier: source.earlier.as_ref().and_then(|earlier| earlier.origin).map(input),
            tolerance: settings.tolerance,
            terminals: source.names.len(),
        })
    }

    pub fn save(&self, chain: &Chain, run: &Run) -> Result<()> {
        let mut parts: Vec<Part> = chain.parts().values().cloned().collect();
        // Flows are found again faster than they could be read.
        if parts.iter().any(|part| part.flowed.is_some()) {
            parts = vec![Part::open(identity(self.terminals))];
        }
        let format =
            |own: &Layered| if own.path.potentials.is_empty() { LAYERS } else { EXCHANGES };
        let formats = parts.iter().flat_map(|part| &part.layered).map(format);
        self.write_as(formats.max().unwrap_or(CHAIN), &parts, run)
    }

    pub fn write(&self, state: &impl Serialize, run: &Run) -> Result<()> {
        self.write_as(self.format, state, run)
    }

    fn write_as(&self, format: u32, state: &impl Serialize, run: &Run) -> Result<()> {
        file::replace(&self.path, |out| {
            let parts = serde_json::value::to_raw_value(state)?;
            let (input, checksum) = (self.input.clone(), checksum(parts.get()));
            file::json(
                out,
                &Saved {
                    checkpoint: format,
                    input,
                    tolerance: self.tolerance,
                    allowance: Some(run.factor_error()).filter(|&error| error > 0.0),
                    checksum,
                    parts: &parts,
                },
            )
        })
    }

    /// The saved chain, if there is one.
    pub fn load(&self, run: &Run) -> Result<Option<Vec<Part>>> {
        let Some(Resumed { state: mut parts, tolerance, allowance }) =
            self.read(|parts: &Vec<Part>| self.is_whole(parts))?
        else {
            return Ok(None);
        };
        match self.witness {
            Witness::Orders => parts.iter_mut().for_each(Part::drop_layers),
            Witness::Layers => parts.iter_mut().for_each(Part::drop_exchanges),
            Witness::Exchanges => {}
        }
        if tolerance > self.tolerance {
            parts.iter_mut().for_each(|part| part.settled = false);
        }
        match allowance {
            // Vertices that were good enough for the old tolerance may not be for the new.
            Some(_) if tolerance > self.tolerance => {
                for part in &mut parts {
                    part.atoms.clear();
                    part.drop_layers();
                }
            }
            allowance => run.admit_error(allowance.unwrap_or(0.0).abs()),
        }
        Ok(Some(parts))
    }

    /// None if there is no file yet. Any other file is left as it is.
    pub fn read<T: DeserializeOwned>(
        &self,
        is_whole: impl Fn(&T) -> bool,
    ) -> Result<Option<Resumed<T>>> {
        let text = match std::fs::read(&self.path) {
            Err(error) if error.kind() == std::io::ErrorKind::NotFound => return Ok(None),
            Ok(text) if text.is_empty() => return Ok(None),
            Ok(text) => self.parse(&text, is_whole),
            Err(error) => Err(format!("it cannot be read ({error})")),
        };
        let cure = message!("give another {CHECKPOINT} path, or delete the file to start afresh");
        text.map(Some)
            .map_err(|why| Error::input(format!("{}: {why}; {cure}", self.path.display())))
    }

    fn parse<T: DeserializeOwned>(
        &self,
        text: &[u8],
        is_whole: impl Fn(&T) -> bool,
    ) -> Result<Resumed<T>, String> {
        #[derive(Deserialize)]
        struct Versioned {
            checkpoint: u32,
        }
        let damaged =
            |error: serde_json::Error| format!("it is not a checkpoint, or is damaged ({error})");
        let Versioned { checkpoint } = serde_json::from_slice(text).map_err(damaged)?;
        if !(CHAIN..=EXCHANGES).contains(&checkpoint) {
            return Err(format!(
                "the checkpoint has format {checkpoint}, and this version reads formats 1 to {EXCHANGES}"
            ));
        }
        let saved: Saved<'_> = serde_json::from_slice(text).map_err(damaged)?;
        let is_earlier = self.earlier.as_ref() == Some(&saved.input);
        if saved.input != self.input && !is_earlier
            || self.format
                != if matches!(checkpoint, LAYERS | EXCHANGES) { CHAIN } else { checkpoint }
        {
            return Err("the checkpoint belongs to other data, options or weights".into());
        }
        let parts: T = serde_json::from_str(saved.parts.get()).map_err(damaged)?;
        if saved.checksum != checksum(saved.parts.get()) || !is_whole(&parts) {
            return Err("the checkpoint is damaged".into());
        }
        // Vertices of another fit are as wrong as can be.
        Ok(if is_earlier {
            Resumed { state: parts, tolerance: f64::INFINITY, allowance: Some(f64::INFINITY) }
        } else {
            Resumed { state: parts, tolerance: saved.tolerance, allowance: saved.allowance }
        })
    }

    fn is_whole(&self, parts: &[Part]) -> bool {
        let sound = |part: &Part| {
            let len = part.terminals.len();
            len > 0
                && (part.has_point() || !part.settled)
                && part.layered.iter().all(|Layered { path, point }| {
                    path.terminals == part.terminals && point.len() == len && path.check().is_ok()
                })
                && part.atoms.iter().all(|a| {
                    a.vertex.len() == len && a.share >= 0.0 && is_permutation(&a.order, len)
                })
        };
        parts.iter().all(sound)
            && is_permutation(
                &parts.iter().flat_map(|part| part.terminals.clone()).collect::<Vec<u32>>(),
                self.terminals,
            )
    }
}
