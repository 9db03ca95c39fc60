//! Finite linear sources: H(X) is the rank over GF(2) of the vectors that X holds.

pub(crate) struct Linear {
    /// Terminal i holds the rows `starts[i]..starts[i + 1]`, which are independent.
    pub starts: Vec<u32>,
    /// The rows, `words()` words each, the first coordinate in the lowest bit.
    pub rows: Vec<u64>,
    /// The number of coordinates, which is the rank of all the rows.
    pub rank: usize,
}

/// Independent rows, each zero in the leading coordinates of those before it.
pub(super) struct Echelon<'a> {
    words: usize,
    pub rows: &'a mut Vec<u64>,
    pub leads: Vec<u32>,
}

fn has(row: &[u64], coordinate: u32) -> bool {
    row[coordinate as usize / 64] >> (coordinate % 64) & 1 == 1
}

impl<'a> Echelon<'a> {
    pub(super) fn new(words: usize, rows: &'a mut Vec<u64>) -> Self {
        rows.clear();
        Self { words, rows, leads: Vec::new() }
    }

    /// Clears from `row` the leading coordinates of the rows in `basis`.
    pub(super) fn reduce(basis: &[u64], leads: &[u32], row: &mut [u64]) {
        for (kept, &lead) in basis.chunks_exact(row.len()).zip(leads) {
            if has(row, lead) {
                let from = lead as usize / 64;
                row[from..].iter_mut().zip(&kept[from..]).for_each(|(a, b)| *a ^= b);
            }
        }
    }

    /// Adds a row, and says whether the rank grew.
    fn insert(&mut self, row: &[u64]) -> bool {
        let end = self.rows.len();
        self.rows.extend_from_slice(row);
        let (basis, row) = self.rows.split_at_mut(end);
        Self::reduce(basis, &self.leads, row);
        match row.iter().position(|&word| word != 0) {
            Some(word) => self.leads.push(word as u32 * 64 + row[word].trailing_zeros()),
            None => self.rows.truncate(end),
        }
        self.rows.len() == end + self.words
    }
}

impl Linear {
    /// Takes each terminal's rows, `words` words each. Only the leading coordinates of an echelon
    /// form are kept: they tell the span's vectors apart, so long vectors cost no more than short ones.
    pub fn new(held: &[Vec<u64>], words: usize) -> Self {
        let mut storage = Vec::new();
        let mut all = Echelon::new(words, &mut storage);
        for row in held.iter().flat_map(|rows| rows.chunks_exact(words)) {
            all.insert(row);
        }
        let leads = all.leads;
        let mut model = Self { starts: vec![0], rows: Vec::new(), rank: leads.len() };
        let mut short = vec![0u64; model.words()];
        for rows in held {
            let mut own = Echelon::new(short.len(), &mut storage);
            for row in rows.chunks_exact(words) {
                short.fill(0);
                for (k, &lead) in leads.iter().enumerate() {
                    short[k / 64] |= u64::from(has(row, lead)) << (k % 64);
                }
                own.insert(&short);
            }
            model.rows.extend_from_slice(own.rows);
            model.starts.push((model.rows.len() / short.len()) as u32);
        }
        model
    }

    pub fn words(&self) -> usize {
        self.rank.div_ceil(64).max(1)
    }

    /// One terminal's rows, end to end.
    pub fn held_by(&self, terminal: u32) -> &[u64] {
        let [start, end] =
            [0, 1].map(|k| self.starts[terminal as usize + k] as usize * self.words());
        &self.rows[start..end]
    }

    /// Adds a terminal's rows, and returns the rank that they bring.
    pub(super) fn absorb(&self, echelon: &mut Echelon<'_>, terminal: u32) -> usize {
        let rows = self.held_by(terminal).chunks_exact(self.words());
        rows.filter(|row| echelon.leads.len() < self.rank && echelon.insert(row)).count()
    }
}
