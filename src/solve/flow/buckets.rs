//! Nodes that wait by level, for a search that takes the lowest or the highest next.

#[derive(Default)]
pub(super) struct Buckets {
    lists: Vec<Vec<u32>>,
    count: usize,
    /// No node waits outside these levels.
    low: usize,
    high: usize,
}

impl Buckets {
    pub fn is_empty(&self) -> bool {
        self.count == 0
    }

    #[inline(always)]
    pub fn push(&mut self, level: i32, node: usize) {
        let level = level as usize;
        if level >= self.lists.len() {
            self.lists.resize(2 * level + 1, Vec::new());
        }
        self.lists[level].push(node as u32);
        (self.low, self.high) = if self.count > 0 {
            (self.low.min(level), self.high.max(level))
        } else {
            (level, level)
        };
        self.count += 1;
    }

    #[inline(always)]
    pub fn pop_lowest(&mut self) -> Option<(i32, usize)> {
        self.count = self.count.checked_sub(1)?;
        loop {
            match self.lists[self.low].pop() {
                Some(node) => return Some((self.low as i32, node as usize)),
                None => self.low += 1,
            }
        }
    }

    #[inline(always)]
    pub fn pop_highest(&mut self) -> Option<usize> {
        self.count = self.count.checked_sub(1)?;
        loop {
            match self.lists[self.high].pop() {
                Some(node) => return Some(node as usize),
                None => self.high -= 1,
            }
        }
    }
}
