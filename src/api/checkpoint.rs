//! A plan's chain in a file, tied to its input. `docs/plan-file.md` describes the format.

use crate::base::error::{Error, Result, reject};
use crate::base::{file, run::Run};
use crate::model::order::{identity, is_permutation};
use crate::model::source::Source;
use crate::solve::chain::{Chain, Part};
use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;
use std::path::{Path, PathBuf};
use xxhash_rust::xxh3::{Xxh3, xxh3_128};

const FORMAT: u32 = 1;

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

pub(crate) struct Checkpoint {
    path: PathBuf,
    input: String,
    tolerance: f64,
    terminals: usize,
}

fn checksum(text: &str) -> String {
    format!("{:032x}", xxh3_128(text.as_bytes()))
}

impl Checkpoint {
    pub fn new(path: &Path, source: &Source, tolerance: f64) -> Result<Self> {
        let Some(origin) = source.origin else {
            reject!(
                "a checkpoint is tied to its input's data, and a function has none; plan without one"
            );
        };
        let mut hash = Xxh3::new();
        hash.update(&origin.to_le_bytes());
        source.weights.iter().for_each(|weight| hash.update(&weight.to_le_bytes()));
        Ok(Self {
            path: path.into(),
            input: format!("{:032x}", hash.digest128()),
            tolerance,
            terminals: source.names.len(),
        })
    }

    pub fn save(&self, chain: &Chain, run: &Run) -> Result<()> {
        let mut parts: Vec<Part> = chain.parts().values().cloned().collect();
        // Shares of bits are found again faster than they could be read.
        if parts.iter().any(|part| part.portions.is_some()) {
            parts = vec![Part::open(identity(self.terminals))];
        }
        file::replace(&self.path, |out| {
            let parts = serde_json::value::to_raw_value(&parts)?;
            let (input, checksum) = (self.input.clone(), checksum(parts.get()));
            file::json(
                out,
                &Saved {
                    checkpoint: FORMAT,
                    input,
                    tolerance: self.tolerance,
                    allowance: Some(run.factor_error()).filter(|&error| error > 0.0),
                    checksum,
                    parts: &parts,
                },
            )
        })
    }

    /// The saved chain, or none if there is no file yet. Any other file is left as it is.
    pub fn load(&self, run: &Run) -> Result<Option<Vec<Part>>> {
        let text = match std::fs::read(&self.path) {
            Err(error) if error.kind() == std::io::ErrorKind::NotFound => return Ok(None),
            Ok(text) if text.is_empty() => return Ok(None),
            Ok(text) => self.parse(&text, run),
            Err(error) => Err(format!("it cannot be read ({error})")),
        };
        let cure = "give another --checkpoint path, or delete the file to start afresh";
        text.map(Some)
            .map_err(|why| Error::input(format!("{}: {why}; {cure}", self.path.display())))
    }

    fn parse(&self, text: &[u8], run: &Run) -> Result<Vec<Part>, String> {
        #[derive(Deserialize)]
        struct Versioned {
            checkpoint: u32,
        }
        let damaged =
            |error: serde_json::Error| format!("it is not a checkpoint, or is damaged ({error})");
        let Versioned { checkpoint } = serde_json::from_slice(text).map_err(damaged)?;
        if checkpoint != FORMAT {
            return Err(format!(
                "the checkpoint has format {checkpoint}, and this version reads format {FORMAT}"
            ));
        }
        let saved: Saved<'_> = serde_json::from_slice(text).map_err(damaged)?;
        if saved.input != self.input {
            return Err("the checkpoint belongs to other data, options or weights".into());
        }
        let mut parts: Vec<Part> = serde_json::from_str(saved.parts.get()).map_err(damaged)?;
        if saved.checksum != checksum(saved.parts.get()) || !self.is_whole(&parts) {
            return Err("the checkpoint is damaged".into());
        }
        if saved.tolerance > self.tolerance {
            parts.iter_mut().for_each(|part| part.settled = false);
        }
        match saved.allowance {
            // Vertices that were good enough for the old tolerance may not be for the new.
            Some(_) if saved.tolerance > self.tolerance => {
                parts.iter_mut().for_each(|part| part.atoms.clear())
            }
            allowance => run.admit_error(allowance.unwrap_or(0.0).abs()),
        }
        Ok(parts)
    }

    fn is_whole(&self, parts: &[Part]) -> bool {
        let sound = |part: &Part| {
            let len = part.terminals.len();
            len > 0
                && (part.has_point() || !part.settled)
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
