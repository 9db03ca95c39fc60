//! How well each terminal serves each row.

/// No entry is negative.
#[derive(Clone, serde::Serialize, serde::Deserialize)]
pub(crate) struct Facility {
    pub terminals: usize,
    pub rows: usize,
    /// A terminal's column after another's.
    pub entries: Vec<f64>,
}

impl Facility {
    pub fn column(&self, terminal: u32) -> &[f64] {
        &self.entries[terminal as usize * self.rows..][..self.rows]
    }
}
