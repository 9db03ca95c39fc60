//! Plans to and from their file.

use crate::base::error::{Error, Result, reject};
use crate::base::file;
use crate::proof::plan::{EXCHANGES_FORMAT, FORMAT, Plan};
use serde::Deserialize;
use std::path::Path;

impl Plan {
    /// Writes the plan file, replacing any file there atomically.
    ///
    /// ```
    /// # use fairsplit::*;
    /// # let (source, settings) = (Source::edges(["a", "b", "c"], [(0, 1, 1.0), (1, 2, 3.0)])?, Settings::default());
    /// # let folder = tempfile::tempdir().unwrap();
    /// plan(&source, &settings)?.save(folder.path().join("plan.json"))?;
    /// # Ok::<(), Error>(())
    /// ```
    ///
    /// # Errors
    /// The file cannot be written.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<()> {
        file::replace(path.as_ref(), |out| file::json(out, self))
    }

    /// Reads a plan file. Nothing in it is checked until [`verify`](crate::verify).
    ///
    /// ```
    /// # use fairsplit::*;
    /// # let (source, settings) = (Source::edges(["a", "b", "c"], [(0, 1, 1.0), (1, 2, 3.0)])?, Settings::default());
    /// # let folder = tempfile::tempdir().unwrap();
    /// # let path = folder.path().join("plan.json");
    /// # plan(&source, &settings)?.save(&path)?;
    /// assert!(verify(&Plan::load(&path)?, &source, &settings)?.valid);
    /// # Ok::<(), Error>(())
    /// ```
    ///
    /// # Errors
    /// The file cannot be read, or is no plan of a known format.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        crate::input::read::parsed(path.as_ref(), Self::parse)
    }

    pub(crate) fn parse(text: &str) -> Result<Self> {
        #[derive(Deserialize)]
        struct Versioned {
            format: u32,
        }
        let parsed = serde_json::from_str::<Self>(text);
        let format = parsed
            .as_ref()
            .map(|plan| plan.format)
            .or_else(|_| serde_json::from_str(text).map(|v: Versioned| v.format));
        let format = format.ok();
        if let Some(format) = format
            && !(FORMAT..=EXCHANGES_FORMAT).contains(&format)
        {
            reject!(
                "the plan has format {format}, and this version reads formats 1 to {EXCHANGES_FORMAT}; use a newer fairsplit"
            );
        }
        let kind = format.map_or(String::new(), |format| format!(" of format {format}"));
        parsed.map_err(|error| {
            Error::input(format!(
                "not a plan file{kind} ({error}); give a plan that was saved as JSON"
            ))
        })
    }
}
