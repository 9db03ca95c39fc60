//! Batched, blocked Cholesky factorisation on planes of tiles. `shaders/shared/tiles.wgsl` has the layout.

use super::sites::Placed;
use crate::base::error::{Error, Result};
use crate::base::spelling::{ON_THE_CPU, message};
use crate::gpu::runtime::kernel::{
    GAUSSIAN_FORM, GAUSSIAN_GATHER, GAUSSIAN_PANEL, GAUSSIAN_SMALL, GAUSSIAN_STORE,
    GAUSSIAN_UPDATE, GROUP, Kernel,
};
use crate::gpu::runtime::{round::Round, stream::Stream};
use crate::model::covariance::matrix::Correlations;
use crate::model::{function::Model, gaussian::Gaussian, order::identity};
use rayon::prelude::*;
use std::ops::Range;
use wgpu::Buffer;

pub(crate) const TILE: usize = 64;
pub(crate) const TILE_AREA: usize = TILE * TILE;
/// Operations in the product of two tiles.
pub(crate) const TILE_WORK: f64 = (2 * TILE * TILE_AREA) as f64;

/// Tiles in a row of the panel; `panel_tile` in the shaders.
const PANEL_WIDTH: usize = 2;

/// Tiles in the lower triangle of a matrix with this many to a side.
pub(crate) fn triangle(side: usize) -> usize {
    side * (side + 1) / 2
}

/// Tiles, in as many buffers as the binding limit demands.
struct Plane {
    pages: Vec<Buffer>,
    page_tiles: usize,
    tiles: usize,
}

impl Plane {
    fn new(stream: &Stream, tiles: usize, page_tiles: usize) -> Result<Self> {
        let page = |first: usize| stream.buffer(page_tiles.min(tiles - first) * TILE_AREA);
        Ok(Self {
            pages: (0..tiles).step_by(page_tiles).map(page).collect::<Result<_>>()?,
            page_tiles,
            tiles,
        })
    }

    /// The pages that hold any of some tiles, each with its first tile.
    fn holding(&self, tiles: impl Iterator<Item = Range<usize>>) -> Vec<(u32, &Buffer)> {
        let mut held = vec![false; self.pages.len()];
        for tiles in tiles.filter(|tiles| !tiles.is_empty()) {
            held[tiles.start / self.page_tiles..=(tiles.end - 1) / self.page_tiles].fill(true);
        }
        (0..held.len())
            .filter(|&page| held[page])
            .map(|page| ((page * self.page_tiles) as u32, &self.pages[page]))
            .collect()
    }
}

/// One matrix to factor, wholly or in part.
#[derive(Clone)]
pub(crate) struct Task {
    /// The minor's tiles in the model plane.
    pub source: Range<usize>,
    /// The places of its order in the order buffer, and of its pivots.
    pub order: Range<usize>,
    /// For a Schur complement: how many terminals to eliminate, and the first tile for the rest.
    pub complement: Option<(usize, usize)>,
}

impl Task {
    fn pad(&self) -> usize {
        self.complement.map_or(0, |(eliminated, _)| eliminated.next_multiple_of(TILE) - eliminated)
    }

    fn side(&self) -> usize {
        (self.pad() + self.order.len()).div_ceil(TILE)
    }

    fn steps(&self) -> usize {
        self.complement.map_or(self.side(), |(eliminated, _)| eliminated.div_ceil(TILE))
    }

    fn destination(&self) -> Range<usize> {
        self.complement
            .map_or(0..0, |(_, first)| first..first + triangle(self.side() - self.steps()))
    }

    fn words(&self, work: usize, panel: usize) -> [u32; 8] {
        [
            self.source.start,
            self.order.start,
            self.order.len(),
            self.pad(),
            work,
            panel,
            self.steps(),
            self.destination().start,
        ]
        .map(|word| word as u32)
    }
}

/// A Gaussian model and its minors on the device, with the room to factor them.
pub(crate) struct Tiles {
    model: Plane,
    work: Plane,
    panel: Buffer,
    /// Rows of tiles that the panel has room for.
    panel_rows: usize,
    pub order: Buffer,
    pub pivots: Buffer,
}

impl Tiles {
    /// A model plane of `room` tiles, for matrices of up to `longest` terminals. Orders may have `elements`
    /// terminals in all, and the work plane has room for the longest matrix and `extra` more tiles.
    pub fn new(
        stream: &Stream,
        longest: usize,
        room: usize,
        extra: usize,
        elements: usize,
    ) -> Result<Self> {
        let (side, page_tiles) = (longest.div_ceil(TILE), stream.binding_words / TILE_AREA);
        if page_tiles / PANEL_WIDTH <= side {
            return Err(Error::device(message!(
                "two columns of the model's tiles are larger than the adapter's largest binding; use {ON_THE_CPU}"
            )));
        }
        let panel_rows = (side + 1 + extra).min(page_tiles / PANEL_WIDTH);
        Ok(Self {
            model: Plane::new(stream, room, page_tiles)?,
            work: Plane::new(stream, triangle(side + 1) + extra, page_tiles)?,
            panel: stream.buffer(panel_rows * PANEL_WIDTH * TILE_AREA)?,
            panel_rows,
            order: stream.buffer(elements)?,
            pivots: stream.buffer(elements)?,
        })
    }

    /// Puts a model, scaled to a unit diagonal, in the first tiles of the model plane. It is there once
    /// the round that this begins has run.
    pub fn form(&self, stream: &Stream, model: &Gaussian) -> Result<Round> {
        let (order, mut round) = (identity(model.len()), Round::default());
        let matrix = model.matrix.correlations(&order);
        let Some(placed) = Placed::new(stream, &matrix)? else {
            return self.upload(stream, &matrix).map(|()| round);
        };
        let tiles = triangle(order.len().div_ceil(TILE));
        for (first, page) in self.model.holding(std::iter::once(0..tiles)) {
            let entries = self.model.page_tiles.min(tiles - first as usize) * TILE_AREA;
            placed.record(
                &mut round,
                GAUSSIAN_FORM,
                page,
                [entries, GROUP],
                &[0, 0, 0, 0, 0, first],
            );
        }
        Ok(round)
    }

    fn upload(&self, stream: &Stream, matrix: &Correlations<'_>) -> Result<()> {
        let (len, mut words) = (matrix.len(), Vec::new());
        for row in 0..len.div_ceil(TILE) {
            words.clear();
            words.resize((row + 1) * TILE_AREA, 0u32);
            words.par_chunks_mut(TILE_AREA).enumerate().for_each(|(across, tile)| {
                let entries = &mut [0.0; TILE][..TILE.min(len - row * TILE)];
                for (column, words) in (across * TILE..len).zip(tile.chunks_mut(TILE)) {
                    matrix.column(column, row * TILE, entries);
                    words
                        .iter_mut()
                        .zip(&*entries)
                        .for_each(|(word, &entry)| *word = (entry as f32).to_bits());
                }
            });
            let (mut first, mut rest, page_tiles) =
                (triangle(row), &words[..], self.model.page_tiles);
            while !rest.is_empty() {
                let (now, later) =
                    rest.split_at(rest.len().min((page_tiles - first % page_tiles) * TILE_AREA));
                stream.upload(
                    &self.model.pages[first / page_tiles],
                    first % page_tiles * TILE_AREA,
                    now,
                )?;
                (first, rest) = (first + now.len() / TILE_AREA, later);
            }
        }
        Ok(())
    }

    /// The page of the model plane that holds a tile, and the tile's place in it.
    pub fn locate(&self, tile: usize) -> (&Buffer, usize) {
        (&self.model.pages[tile / self.model.page_tiles], tile % self.model.page_tiles)
    }

    /// Tiles in the model plane.
    pub fn capacity(&self) -> usize {
        self.model.tiles
    }

    /// Records tasks, in as many waves as the work plane needs. Waves keep the tasks' order, and within
    /// one every minor is read before any is stored, so a task may overwrite the source of an earlier one.
    pub fn record(&self, round: &mut Round, tasks: &[Task]) {
        let page_tiles = self.model.page_tiles;
        let is_small = |task: &&Task| {
            task.complement.is_none()
                && task.side() == 1
                && task.source.start / page_tiles == (task.source.end - 1) / page_tiles
        };
        let (small, large): (Vec<&Task>, Vec<&Task>) =
            tasks.iter().filter(|task| !task.order.is_empty()).partition(is_small);
        let listed = round.send(small.iter().flat_map(|task| task.words(0, 0)));
        for (first, page) in self.model.holding(small.iter().map(|task| task.source.clone())) {
            let parameters = [listed, 0, 0, 0, 0, first, page_tiles as u32];
            round.dispatch_costing(
                GAUSSIAN_SMALL,
                &[page, &self.order, &self.pivots],
                small.len(),
                &parameters,
                TILE_WORK,
            );
        }
        self.record_waves(round, &large, GAUSSIAN_GATHER);
    }

    /// The same for tasks whose orders are of noisy readings, as `gaussian_gather.wgsl` describes.
    pub fn record_noisy(&self, round: &mut Round, tasks: &[Task]) {
        self.record_waves(round, &tasks.iter().collect::<Vec<_>>(), GAUSSIAN_GATHER.variant(1));
    }

    fn record_waves(&self, round: &mut Round, mut rest: &[&Task], gather: Kernel) {
        while !rest.is_empty() {
            let (mut work, mut panel) = (0, 0);
            let fits = |task: &&&Task| {
                (work, panel) = (work + triangle(task.side()), panel + task.side());
                work <= self.work.tiles && panel <= self.panel_rows
            };
            let (wave, later) = rest.split_at(rest.iter().take_while(fits).count().max(1));
            self.record_wave(round, wave.to_vec(), gather);
            rest = later;
        }
    }

    fn record_wave(&self, round: &mut Round, mut tasks: Vec<&Task>, gather: Kernel) {
        // Most steps first, so that the tasks still running are a prefix.
        tasks.sort_by_key(|task| std::cmp::Reverse(task.steps()));
        let (mut works, mut work, mut panel) = (Vec::new(), 0, 0);
        let listed = round.send(tasks.iter().flat_map(|task| {
            works.push(work);
            (work, panel) = (work + triangle(task.side()), panel + task.side());
            task.words(work - triangle(task.side()), panel - task.side())
        }));
        // The pages that the first `count` tasks' rows of tiles lie in, from some row down.
        let pages = |count: usize, row: &dyn Fn(&Task) -> usize| {
            self.work.holding(
                tasks[..count]
                    .iter()
                    .zip(&works)
                    .map(|(task, work)| work + triangle(row(task))..work + triangle(task.side())),
            )
        };
        let (all, page_tiles) = (tasks.len(), self.work.page_tiles as u32);

        let (spans, groups) = round.spans(tasks.iter().map(|task| triangle(task.side())));
        for (work_page, work) in pages(all, &|_| 0) {
            for (model_page, model) in
                self.model.holding(tasks.iter().map(|task| task.source.clone()))
            {
                let parameters = [listed, spans, all as u32, 0, work_page, model_page, page_tiles];
                round.dispatch_costing(
                    gather,
                    &[model, &self.order, work],
                    groups,
                    &parameters,
                    TILE_WORK,
                );
            }
        }
        for step in 0..tasks[0].steps() {
            let count = tasks.partition_point(|task| task.steps() > step);
            let (running, lower) = (&tasks[..count], pages(count, &|_| step));
            let tiles = |task: &&Task| match task.side() - step - 1 {
                rows if step % 2 == 1 || step + 1 == task.steps() => triangle(rows),
                rows => rows,
            };
            let panels = round.spans(running.iter().map(|task| task.side() - step));
            let updates = round.spans(running.iter().map(tiles));
            let parameters = |spans: u32, page: u32, other: u32| {
                [listed, spans, count as u32, step as u32, page, other, page_tiles]
            };
            let diagonal = |work: &usize| work + triangle(step + 1) - 1..work + triangle(step + 1);
            for (other, diagonals) in self.work.holding(works[..count].iter().map(diagonal)) {
                for &(page, work) in &lower {
                    let buffers = [diagonals, work, &self.panel, &self.pivots];
                    round.dispatch_costing(
                        GAUSSIAN_PANEL,
                        &buffers,
                        panels.1,
                        &parameters(panels.0, page, other),
                        TILE_WORK,
                    );
                }
            }
            for &(page, work) in &lower {
                round.dispatch_costing(
                    GAUSSIAN_UPDATE,
                    &[&self.panel, work],
                    updates.1,
                    &parameters(updates.0, page, 0),
                    2.0 * TILE_WORK,
                );
            }
        }
        let (spans, groups) = round.spans(tasks.iter().map(|task| task.destination().len()));
        for (model_page, model) in self.model.holding(tasks.iter().map(|task| task.destination())) {
            for (work_page, work) in pages(all, &Task::steps) {
                round.dispatch(
                    GAUSSIAN_STORE,
                    &[work, model],
                    groups,
                    &[listed, spans, all as u32, 0, work_page, model_page, page_tiles],
                );
            }
        }
    }
}
