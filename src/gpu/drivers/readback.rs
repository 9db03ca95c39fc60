//! The host's use of a factor that stays on the device. It reads a few panels at a time and keeps only a
//! digest of each tile, by which it knows that every reading is of the same numbers.

use super::sliced::{SIDE, SlicedFactor, UNITS, WORDS};
use crate::base::simd::{vectorised, zeros};
use crate::base::{error::Result, run::lock};
use crate::gpu::runtime::{round::Round, stream::Stream};
use crate::model::covariance::cholesky::{add_square, mirror};
use crate::model::covariance::probe::{Direction, PROBES};
use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::{
    solve_lower_triangular_in_place, solve_upper_triangular_in_place,
};
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Accum, Mat, MatMut, MatRef, Par};
use rayon::prelude::*;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, OnceLock};
use xxhash_rust::xxh3::xxh3_128;

/// The most tiles in one reading, unless a panel has more.
const READ: usize = 1024;
/// Rows that a thread unpacks and multiplies at a time, in its nearest cache.
const BLOCK: usize = 4 * SIDE;

/// The first tiles of a column of tiles, from the diagonal down.
#[derive(Clone, Copy)]
struct Panel {
    column: usize,
    tiles: usize,
}

/// A panel as it has been read, with its number among those asked for.
#[derive(Clone, Copy)]
struct Packed<'a> {
    number: usize,
    column: usize,
    tiles: &'a [[u32; WORDS]],
}

pub(crate) struct ReadFactor {
    pub factor: SlicedFactor,
    /// What each row is multiplied by, for a factor of the matrix before it was scaled.
    deviations: Vec<f64>,
    /// The diagonal of that factor, once there has been a solve.
    pub pivots: Vec<f64>,
    digests: Vec<OnceLock<u128>>,
    changed: AtomicBool,
}

impl ReadFactor {
    pub fn new(factor: SlicedFactor, scales: &[f64]) -> Self {
        Self {
            digests: vec![OnceLock::new(); factor.start(factor.side)],
            factor,
            deviations: scales.iter().map(|scale| scale.recip()).collect(),
            pivots: vec![0.0; scales.len()],
            changed: AtomicBool::new(false),
        }
    }

    /// Whether some tile has differed from its first reading.
    pub fn has_changed(&self) -> bool {
        self.changed.load(Relaxed)
    }

    /// Gives `visit` some panels at a time, in order.
    fn read(
        &self,
        stream: &mut Stream,
        panels: &[Panel],
        mut visit: impl FnMut(Vec<Packed<'_>>),
    ) -> Result<()> {
        let (mut readings, mut tiles) = (Vec::<Range<usize>>::new(), 0);
        let room = READ.min(stream.binding_words / WORDS);
        for (k, panel) in panels.iter().enumerate() {
            match readings.last_mut().filter(|_| tiles + panel.tiles <= room) {
                Some(last) => (last.end, tiles) = (k + 1, tiles + panel.tiles),
                None => {
                    readings.push(k..k + 1);
                    tiles = panel.tiles;
                }
            }
        }
        let ask = |stream: &mut Stream, reading: &Range<usize>| {
            let mut round = Round::default();
            for &Panel { column, tiles } in &panels[reading.clone()] {
                self.factor.read(&mut round, column, tiles);
            }
            stream.submit(round)
        };
        // The next reading is copied while the host works on this one.
        readings.first().map_or(Ok(()), |first| ask(stream, first))?;
        for (k, reading) in readings.iter().cloned().enumerate() {
            readings.get(k + 1).map_or(Ok(()), |next| ask(stream, next))?;
            stream.collect_with(|words| {
                let mut rest = words.as_chunks().0;
                let packed = |number: usize| {
                    let Panel { column, tiles } = panels[number];
                    Packed { number, column, tiles: rest.split_off(..tiles).unwrap_or_default() }
                };
                visit(reading.map(packed).collect())
            })?;
        }
        Ok(())
    }

    /// Unpacks rows of a panel, which start at a tile's edge, into `room`.
    fn unpack<'a>(
        &self,
        Packed { column, tiles, .. }: Packed<'_>,
        rows: Range<usize>,
        room: &'a mut [f64],
    ) -> MatRef<'a, f64> {
        let (first, height) = (rows.start / SIDE - column, rows.len().next_multiple_of(SIDE));
        let digests = &self.digests[self.factor.start(column) + first..];
        let tiles = tiles[first..].iter().zip(digests);
        for (top, (tile, known)) in (0..height).step_by(SIDE).zip(tiles) {
            let digest = xxh3_128(bytemuck::cast_slice(tile));
            if *known.get_or_init(|| digest) != digest {
                self.changed.store(true, Relaxed);
            }
            vectorised!({
                for (k, words) in tile.as_chunks::<{ 2 * SIDE }>().0.iter().enumerate() {
                    room[k * height + top..][..SIDE].copy_from_slice(&joined(words));
                }
            });
        }
        let width = SIDE.min(self.deviations.len() - column * SIDE);
        MatRef::from_column_major_slice(&room[..height * SIDE], height, SIDE).submatrix(
            0,
            0,
            rows.len(),
            width,
        )
    }

    /// Solves with the scaled factor in place, for right sides that are the rows of `sides`.
    pub fn solve(
        &mut self,
        stream: &mut Stream,
        direction: Direction,
        mut sides: MatMut<'_, f64>,
    ) -> Result<()> {
        let side = self.factor.side;
        let mut panels: Vec<Panel> =
            (0..side).map(|column| Panel { column, tiles: side - column }).collect();
        if direction == Direction::Backward {
            panels.reverse();
        }
        let mut pivots = std::mem::take(&mut self.pivots);
        self.read(stream, &panels, |reading| {
            for panel in reading {
                self.eliminate(panel, direction, sides.rb_mut(), &mut pivots);
            }
        })?;
        self.pivots = pivots;
        Ok(())
    }

    /// One panel's part of a solve.
    fn eliminate(
        &self,
        panel: Packed<'_>,
        direction: Direction,
        sides: MatMut<'_, f64>,
        pivots: &mut [f64],
    ) {
        let (start, len) = (panel.column * SIDE, sides.ncols());
        let (end, mut room) = (len.min(start + SIDE), [0.0; SIDE * SIDE]);
        let square = self.unpack(panel, start..end, &mut room);
        for k in start..end {
            pivots[k] = square[(k - start, k - start)].abs() * self.deviations[k];
        }
        let (mut own, later) = sides.split_at_col_mut(start).1.split_at_col_mut(end - start);
        let blocks = later.par_col_chunks_mut(BLOCK).enumerate().with_min_len(2);
        let rows = |block: usize| end + block * BLOCK..len.min(end + (block + 1) * BLOCK);
        let room = || [0.0; BLOCK * SIDE];
        if direction == Direction::Forward {
            solve_lower_triangular_in_place(square, own.rb_mut().transpose_mut(), Par::Seq);
            blocks.for_each_init(room, |room, (block, later)| {
                let below = self.unpack(panel, rows(block), room).transpose();
                matmul(later, Accum::Add, own.rb(), below, -1.0, Par::Seq);
            });
            return;
        }
        let total = Mutex::new(own.rb_mut());
        blocks.for_each_init(room, |room, (block, later)| {
            let (below, mut sum) = (self.unpack(panel, rows(block), room), [0.0; PROBES * SIDE]);
            let mut sum = MatMut::from_column_major_slice_mut(&mut sum, PROBES, SIDE);
            matmul(sum.rb_mut(), Accum::Replace, later.rb(), below, 1.0, Par::Seq);
            *lock(&total) -= sum.rb();
        });
        solve_upper_triangular_in_place(square.transpose(), own.transpose_mut(), Par::Seq);
    }

    /// Gives `each` the number of every block of positions, and its covariance given all before it.
    pub fn complements<T: Send>(
        &self,
        stream: &mut Stream,
        blocks: &[Range<usize>],
        each: impl Fn(usize, Vec<f64>) -> T + Sync,
    ) -> Result<Vec<T>> {
        let (mut panels, mut owners) = (Vec::new(), Vec::new());
        for (owner, block) in blocks.iter().enumerate() {
            let end = block.end.div_ceil(SIDE);
            panels.extend(
                (block.start / SIDE..end).map(|column| Panel { column, tiles: end - column }),
            );
            owners.resize(panels.len(), owner);
        }
        // A block may be left unfinished by one reading, for the next.
        let (mut found, mut unfinished) = (Vec::new(), None);
        self.read(stream, &panels, |reading| {
            let shares = reading.chunk_by(|a, b| owners[a.number] == owners[b.number]);
            let shares: Vec<_> = shares.map(|share| (share, unfinished.take())).collect();
            let add = |(share, begun): (&[Packed<'_>], Option<Vec<f64>>)| {
                let owner = owners[share[0].number];
                let block = &blocks[owner];
                let mut values = begun.unwrap_or_else(|| zeros(block.len().pow(2)));
                share.iter().for_each(|&panel| self.add_panel(panel, block, &mut values));
                // A block's last panel is a single tile.
                if share[share.len() - 1].tiles.len() > 1 {
                    return Err(values);
                }
                mirror(&mut values, block.len());
                Ok(each(owner, values))
            };
            for outcome in shares.into_par_iter().with_max_len(1).map(add).collect::<Vec<_>>() {
                match outcome {
                    Ok(done) => found.push(done),
                    Err(values) => unfinished = Some(values),
                }
            }
        })?;
        Ok(found)
    }

    /// Adds what a panel's columns give to the lower triangle of a block's covariance.
    fn add_panel(&self, panel: Packed<'_>, block: &Range<usize>, values: &mut [f64]) {
        let (top, len) = (panel.column * SIDE, block.len());
        let mut room = vec![0.0; (block.end - top).next_multiple_of(SIDE) * SIDE];
        let (all, skipped) =
            (self.unpack(panel, top..block.end, &mut room), block.start.saturating_sub(top));
        let (rows, columns) = (all.nrows() - skipped, all.nrows().min(SIDE) - skipped);
        let mut lower = Mat::<f64>::zeros(rows, columns);
        lower.copy_from_triangular_lower(all.submatrix(skipped, skipped, rows, columns));
        for column in 0..columns {
            let entries = lower.col_as_slice_mut(column).iter_mut();
            entries.zip(&self.deviations[top + skipped..]).for_each(|(entry, by)| *entry *= by);
        }
        let out = MatMut::from_column_major_slice_mut(values, len, len);
        add_square(out.submatrix_mut(len - rows, len - rows, rows, rows), lower.as_ref());
    }
}

/// The entries of one column of a tile, which holds four entries' units and then their rests.
#[inline(always)]
fn joined(words: &[u32; 2 * SIDE]) -> [f64; SIDE] {
    let mut entries = [0.0; SIDE];
    for (out, eight) in entries.as_chunks_mut::<4>().0.iter_mut().zip(words.as_chunks::<8>().0) {
        for k in 0..4 {
            out[k] = f64::from(eight[k] as i32) / UNITS + f64::from(f32::from_bits(eight[k + 4]));
        }
    }
    entries
}
