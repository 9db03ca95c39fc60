//! A checked factor that stays on the device, from which the host reads the blocks that it needs.

use super::drivers::readback::ReadFactor;
use super::shared::Shared;
use crate::base::{error::Result, run::lock};
use crate::model::covariance::kept::Lower;
use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

pub(super) struct Resident<'a, 'r> {
    shared: &'a Mutex<Shared<'r>>,
    panels: ReadFactor,
    lost: AtomicBool,
}

impl<'a, 'r> Resident<'a, 'r> {
    pub fn new(shared: &'a Mutex<Shared<'r>>, panels: ReadFactor) -> Self {
        Self { shared, panels, lost: AtomicBool::new(false) }
    }
}

impl Lower for Resident<'_, '_> {
    fn pivots(&self) -> Vec<f64> {
        self.panels.pivots.clone()
    }

    fn complements<T: Send>(
        &self,
        blocks: &[Range<usize>],
        each: impl Fn(usize, Vec<f64>) -> T + Sync,
    ) -> Result<Option<Vec<T>>> {
        let mut shared = lock(self.shared);
        let session = &mut shared.rounds.session;
        let found =
            session.attempt(|stream| self.panels.complements(stream, blocks, each).map(Ok))?;
        let found = found.filter(|_| shared.is_unchanged(&self.panels));
        self.lost.store(found.is_none(), Relaxed);
        Ok(found)
    }

    fn is_lost(&self) -> bool {
        self.lost.load(Relaxed)
    }

    fn into_storage(self) -> Vec<f64> {
        Vec::new()
    }
}
