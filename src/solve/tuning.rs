//! The constants that shape the whole solve. Those of one algorithm stand in its own file, each with its reason. None
//! bears on correctness. `cargo bench --bench layouts` times the
//! suite with each heuristic switched off in turn.

use serde::Deserialize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Heuristic {
    Sketch,
    Correction,
    GuessedSplits,
    Trimming,
    AdaptiveNorm,
    Faces,
    Paths,
    Fringes,
    Evenness,
    FormerPaths,
    Scouting,
    Guides,
}

// Order and divide

/// Smaller models are solved sooner without a sketch.
pub(crate) const SKETCH_FROM: usize = 300;
/// The longest first window. Shorter ones leave more to mend than they save, and longer ones cost more
/// in Wolfe steps than they save in mending.
pub(crate) const WINDOW: usize = 48;
/// One vertex is noisy, so its pool is taken for a large level only with one terminal in this many. A
/// smaller pool is divided like any other stretch.
pub(crate) const LARGE_POOL: usize = 10;

// Split

/// Smaller nodes stay with the thread that made them, and report to the chain only when they end.
pub(crate) const SHARED: usize = 32;
/// A round's steps on fewer terminals than this take less time than waking another thread for them.
pub(crate) const WAKING: usize = 2048;
/// Steps without a better set after which a node splits unproven, in the first pass. Fewer make more
/// mending than they save. The number doubles with each pass, and after a few every split is proven.
pub(crate) const GUESS_AFTER: usize = 48;
pub(crate) const GUESSING_PASSES: usize = 4;
/// The core's minor costs a vertex and loses the corral, so it waits until one terminal in this many is decided.
pub(crate) const NARROW_AT: usize = 5;

// One large level

/// Wolfe solves a smaller node sooner than Newton does, without exchanges and with them.
pub(crate) const PATH_FROM: [usize; 2] = [200, 130];
/// A path's splits are guesses too, but a large level is all but hopeless without one, so they are taken for longer.
pub(crate) const PATH_PASSES: usize = 12;
/// A shorter window's levels are found as soon by Wolfe alone.
pub(crate) const SCOUTED_FROM: usize = 256;
/// A search for a path takes up to this many times the memory that its model reserves.
pub(crate) const PATH_MEMORY: f64 = 3.0;
/// From this tolerance up, a path's own Jacobian is the norm in the search for orders. At a finer one that takes longer than faces do.
pub(crate) const GUIDED_FROM: f64 = 5e-3;
/// At such a tolerance, a part with more orders than this keeps only those that it needs.
pub(crate) const FEW_ORDERS: usize = 24;
/// A guiding path is this many times as flat as its orders must be.
pub(crate) const GUIDE_FLATNESS: f64 = 8.0;
/// Where the sketch puts this share of a model in one pool, Newton takes the whole model. The first share is for a quarter
/// of the sketch's steps, after which the pools are still too large.
pub(crate) const DOMINANT: [f64; 2] = [0.98, 0.85];
/// A narrow window of a chain may hide its splits for this many steps, so a node that is a small part of
/// its source is left alone so long.
pub(crate) const HIDDEN: usize = 64;
/// Steps before a node is trimmed, and between trims. One with many levels shows an even split sooner.
pub(crate) const TRIMMED_EVERY: usize = 8;
/// The least sizes at which the remedies pay.
pub(crate) const NORM_FROM: usize = 64;
pub(crate) const TRIM_FROM: usize = 256;
/// A node keeps the weighted norm while every so many steps lower its distance from flat by this factor.
pub(crate) const FAST_STEPS: usize = 4;
pub(crate) const FAST_GAIN: f64 = 3.0;
/// After a change, it keeps a norm while each trial halves that distance. A trial has a step for so many
/// terminals, between a least and a most, and twice the steps for each further change.
pub(crate) const NORM_TRIAL: [usize; 3] = [6, 64, 256];
/// A split is lopsided if its smaller side has no more than one terminal in this many.
pub(crate) const LOPSIDED: usize = 12;
/// Each end that is trimmed holds one terminal in this many.
pub(crate) const END: usize = 8;
/// The most levels at which the ends are screened.
pub(crate) const TRIMS: usize = 5;
/// In a smaller model, a whole vertex costs little more than the Wolfe step that follows it, and gains more.
pub(crate) const FACES_FROM: usize = 384;
/// A face's blocks, in the weighted norm and in the adaptive one, each for a small node and a large one. A vertex of b
/// blocks costs 1/b² of a whole one, and leaves fewer pairs free.
pub(crate) const FACE_BLOCKS: [[usize; 2]; 2] = [[4, 6], [8, 12]];
/// Vertices from one new face to the next. In the adaptive norm the orders settle, so the interval
/// also grows by one for each `FACES_SLOWING` vertices.
pub(crate) const FACE_VERTICES: usize = 8;
pub(crate) const FACES_SLOWING: usize = 5;
/// While steps are slow, a new face is made after so many vertices. Each then has fewer blocks by the first number, and
/// otherwise more by the second, and no fewer than these in a small node and in a large one.
pub(crate) const SLOW_VERTICES: usize = 3;
pub(crate) const BLOCKS_CHANGE: [usize; 2] = [3, 2];
pub(crate) const FEWEST_BLOCKS: [usize; 2] = [3, 6];
/// More faces than this save no steps.
pub(crate) const FACES_KEPT: usize = 12;
/// A smaller node's faces take too little memory to matter.
pub(crate) const LARGE_FACES: usize = 2300;
/// An order counts for this much of the one after it.
pub(crate) const MEMORY: f64 = 0.93;
/// The freedom of a pair that no recent order has turned round, where an even split has 1. A set that
/// is nearly tight makes Wolfe crawl unless this is small.
pub(crate) const LEAST_FREEDOM: f64 = 1e-5;
/// Nor is a pair more than this much freer than the mixture shows it, since an order may get no share.
pub(crate) const HEADROOM: f64 = 1.5;
/// Renewing the norm costs a step for every few atoms. So it waits for the greater of so many steps, and one
/// step for so many atoms.
pub(crate) const RENEWAL_STEPS: usize = 12;
pub(crate) const RENEWAL_ATOMS: usize = 4;
