//! A Gaussian model's numbers: its matrix, stored or computed from sites, and its offsets.

use super::sites::Sites;

/// A matrix with a longer side than this does not stay in a core's own cache.
const CACHED: usize = 300;

#[derive(Clone)]
pub(crate) enum Entries {
    /// Both triangles, so that any column is contiguous.
    Dense(Vec<f64>),
    Sites(Sites),
}

pub(crate) struct Matrix {
    pub entries: Entries,
    /// What each terminal's gain has besides the logarithm of its pivot.
    pub offsets: Vec<f64>,
}

impl Matrix {
    pub fn len(&self) -> usize {
        self.offsets.len()
    }

    /// The allowance for rounding in one gain among `len` terminals, at a condition number.
    pub fn rounding(&self, len: usize, condition: f64) -> f64 {
        let largest = self.offsets.iter().fold(1.0f64, |most, offset| most.max(offset.abs()));
        // Errors in the n updates of an entry add in squares. The factor is above the worst seen
        // against extended precision; `docs/method.md` has the figures.
        let growth = 0.5 + 0.25 * (len as f64).sqrt();
        f64::EPSILON * (growth * condition + 8.0 * largest)
    }

    pub fn arranged<'a>(&'a self, order: &'a [u32]) -> Arranged<'a> {
        match &self.entries {
            Entries::Dense(values) => Arranged::Dense { values, stride: self.len(), order },
            Entries::Sites(sites) => Arranged::Sites(sites.pick(order)),
        }
    }

    /// Writes the lower triangle of a few terminals' matrix, column by column.
    pub fn lower(&self, terminals: &[u32], values: &mut [f64]) {
        let arranged = self.arranged(terminals);
        for (k, column) in values.chunks_mut(terminals.len()).enumerate() {
            arranged.column(k, k, &mut column[k..]);
        }
    }

    pub fn correlations<'a>(&'a self, order: &'a [u32]) -> Correlations<'a> {
        let scales = order.iter().map(|&t| self.diagonal(t as usize).sqrt().recip()).collect();
        Correlations { arranged: self.arranged(order), scales }
    }

    pub fn diagonal(&self, terminal: usize) -> f64 {
        match &self.entries {
            Entries::Dense(values) => values[terminal * (self.len() + 1)],
            Entries::Sites(sites) => sites.diagonal[terminal],
        }
    }

    /// The gain of a terminal whose Cholesky pivot, a conditional standard deviation, is `pivot`.
    pub fn gain(&self, terminal: u32, pivot: f64) -> f64 {
        self.offsets[terminal as usize] + pivot.log2()
    }
}

/// The matrix A with its terminals in an order.
pub(crate) enum Arranged<'a> {
    Dense { values: &'a [f64], stride: usize, order: &'a [u32] },
    Sites(Sites),
}

impl Arranged<'_> {
    /// Writes the entries of a column, from row `from` on.
    #[inline]
    pub fn column(&self, column: usize, from: usize, out: &mut [f64]) {
        match self {
            Self::Dense { values, stride, order } => {
                let source = &values[order[column] as usize * stride..][..*stride];
                // Reading a cold column straight through fetches it far sooner than scattered reads would.
                if *stride > CACHED && 16 * out.len() > *stride {
                    std::hint::black_box(
                        source.iter().step_by(8).fold(0, |bits, entry| bits | entry.to_bits()),
                    );
                }
                // The compiler does not unroll a loop with a bounds check.
                let (rows, last_rows) = order[from..][..out.len()].as_chunks::<4>();
                let (fours, last) = out.as_chunks_mut::<4>();
                let entry = |row: u32| source[row as usize];
                fours.iter_mut().zip(rows).for_each(|(out, rows)| *out = rows.map(entry));
                last.iter_mut().zip(last_rows).for_each(|(out, &row)| *out = entry(row));
            }
            Self::Sites(sites) => sites.column(column, from, out),
        }
    }
}

/// The same, scaled to a unit diagonal.
pub(crate) struct Correlations<'a> {
    pub arranged: Arranged<'a>,
    /// By position.
    pub scales: Vec<f64>,
}

impl Correlations<'_> {
    pub fn len(&self) -> usize {
        self.scales.len()
    }

    /// As [`Arranged::column`].
    pub fn column(&self, column: usize, from: usize, out: &mut [f64]) {
        self.arranged.column(column, from, out);
        let own = self.scales[column];
        out.iter_mut().zip(&self.scales[from..]).for_each(|(entry, scale)| *entry *= scale * own);
    }
}
