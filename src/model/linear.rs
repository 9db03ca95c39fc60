//! Finite linear sources: H(X) is the rank over GF(2) of the vectors that X holds.

pub(crate) struct Linear {
    /// Terminal i holds the rows `starts[i]..starts[i + 1]`, which are independent.
    pub starts: Vec<u32>,
    /// The rows, `words()` words each, the first coordinate in the lowest bit.
    pub rows: Vec<u64>,
    /// The number of coordinates, which is the rank of all the rows.
    pub rank: usize,
}

/// Independent rows, each with its own lead: its first coordinate that is 1.
pub(super) struct Echelon<'a> {
    words: usize,
    rows: &'a mut Vec<u64>,
    /// For each coordinate, where the row that it leads starts.
    led: Vec<Option<usize>>,
    rank: usize,
}

/// The coordinates at which a row is 1.
fn ones(row: &[u64]) -> impl Iterator<Item = usize> {
    row.iter().enumerate().flat_map(|(k, &word)| {
        let rest = std::iter::successors(Some(word), |word| Some(word & word.wrapping_sub(1)));
        rest.take_while(|&word| word != 0).map(move |word| 64 * k + word.trailing_zeros() as usize)
    })
}

impl<'a> Echelon<'a> {
    pub(super) fn new(words: usize, rows: &'a mut Vec<u64>) -> Self {
        rows.clear();
        Self { words, rows, led: vec![None; 64 * words], rank: 0 }
    }

    /// Clears the leads from a row: all of them, or those before its first 1 that is no lead, which is returned.
    #[inline(always)]
    fn clear(rows: &[u64], led: &[Option<usize>], row: &mut [u64], all: bool) -> Option<usize> {
        for word in 0..row.len() {
            let mut ahead = u64::MAX;
            while row[word] & ahead != 0 {
                let bit = (row[word] & ahead).trailing_zeros() as usize;
                match led[64 * word + bit] {
                    Some(start) => {
                        row[word..].iter_mut().zip(&rows[start + word..]).for_each(|(a, b)| *a ^= b)
                    }
                    None if all => ahead = u64::MAX << bit << 1,
                    None => return Some(64 * word + bit),
                }
            }
        }
        None
    }

    /// Makes a row 0 at every lead.
    pub(super) fn reduce(&self, row: &mut [u64]) {
        Self::clear(self.rows, &self.led, row, true);
    }

    /// Adds a row, unless the others span it.
    #[inline(always)]
    fn insert(&mut self, row: &[u64]) {
        let end = self.rows.len();
        self.rows.extend_from_slice(row);
        let (basis, row) = self.rows.split_at_mut(end);
        match Self::clear(basis, &self.led, row, false) {
            Some(lead) => (self.led[lead], self.rank) = (Some(end), self.rank + 1),
            None => self.rows.truncate(end),
        }
    }

    /// Takes the rows out.
    fn drain_into(&mut self, all: &mut Vec<u64>) {
        for lead in self.rows.chunks_exact(self.words).filter_map(|row| ones(row).next()) {
            self.led[lead] = None;
        }
        all.append(self.rows);
        self.rank = 0;
    }
}

impl Linear {
    /// Takes each terminal's rows, `words` words each. Only the leading coordinates of an echelon
    /// form are kept: they tell the span's vectors apart, so long vectors cost no more than short ones.
    /// The rarest go first, since eliminating those fills sparse rows least.
    pub fn new(held: &[Vec<u64>], words: usize) -> Self {
        let (mut storage, mut counts) = (Vec::new(), vec![0u32; 64 * words]);
        let mut all = Echelon::new(words, &mut storage);
        for row in held.iter().flat_map(|rows| rows.chunks_exact(words)) {
            all.insert(row);
            ones(row).for_each(|coordinate| counts[coordinate] += 1);
        }
        let mut leads: Vec<usize> = (0..64 * words).filter(|&own| all.led[own].is_some()).collect();
        leads.sort_by_key(|&lead| counts[lead]);
        let mut places = vec![None; 64 * words];
        leads.iter().enumerate().for_each(|(place, &lead)| places[lead] = Some(place));
        let mut model = Self { starts: vec![0], rows: Vec::new(), rank: leads.len() };
        let (mut short, mut own) =
            (vec![0u64; model.words()], Echelon::new(model.words(), &mut storage));
        for rows in held {
            for row in rows.chunks_exact(words) {
                short.fill(0);
                ones(row)
                    .filter_map(|own| places[own])
                    .for_each(|k| short[k / 64] |= 1 << (k % 64));
                own.insert(&short);
            }
            own.drain_into(&mut model.rows);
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
    #[inline(always)]
    pub(super) fn absorb(&self, echelon: &mut Echelon<'_>, terminal: u32) -> usize {
        let before = echelon.rank;
        for row in self.held_by(terminal).chunks_exact(self.words()) {
            if echelon.rank < self.rank {
                echelon.insert(row);
            }
        }
        echelon.rank - before
    }
}
