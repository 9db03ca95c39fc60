//! Internals for the benchmarks and the Python package. None of this is kept stable.

use crate::api::fit::{Fit, fit_at};
use crate::api::minimize::unnamed_minimum;
use crate::api::settings::Settings;
use crate::base::error::{Error, Result};
use crate::base::spelling::Spelling;
use crate::construct::arcs::{capacity, hashed};
use crate::construct::sites::{located, placed};
use crate::construct::{discrete::of_masses, quantiser::Quantiser};
use crate::input::options::{Input, Origin, ReadOptions, SourceKind};
use crate::input::sources::{discrete::masses_in, lists::Steps};
use crate::input::{pilot::Located, text::npy::Array};
use crate::model::decimal::Decimal;
use crate::model::network::Positions;
use crate::model::oracle::SetFunction;
use crate::model::order::{positions, sorted};
use crate::model::{
    about::About,
    source::{Source, distinct},
};
use crate::model::{function::Scratch, history::History, roster::Roster, stored::Stored};
use crate::proof::certificate::{self, Level};
use crate::proof::{minimum::Minimum, plan::Plan};
use crate::solve::wolfe::{atom::agreement, corral::Corral};
use std::{collections::BTreeMap, path::Path, sync::Arc};

pub use crate::api::subtrees::{Subtree, cut, join};

const VERSION: &str = env!("CARGO_PKG_VERSION");

type Packed<'a> = (Stored<'a>, Vec<String>, Vec<f64>, About, Option<u128>);

/// A source as bytes for another process with the same version; none for a user's function.
pub fn pack(source: &Source) -> Option<Vec<u8>> {
    let packed: Packed<'_> = (
        Stored::of(&*source.model)?,
        source.names.to_vec(),
        source.weights.to_vec(),
        (*source.about).clone(),
        source.origin,
    );
    match &source.history {
        Some(history) => postcard::to_stdvec(&(WITH_HISTORY, packed, &**history)).ok(),
        None => postcard::to_stdvec(&(TRANSPORT, packed)).ok(),
    }
}

/// The layout of `Packed`. Users store pickles, so a change needs a new number and a reader for the old.
const TRANSPORT: u32 = 1;
/// The same, followed by a [`History`].
const WITH_HISTORY: u32 = 2;

/// The source that [`pack`] was given.
pub fn unpack(bytes: &[u8]) -> Result<Source> {
    let damaged = |why: String| {
        Error::input(format!(
            "fairsplit {VERSION} cannot read this pickled source ({why}); make it again from its data"
        ))
    };
    let (transport, rest) =
        postcard::take_from_bytes::<u32>(bytes).map_err(|error| damaged(error.to_string()))?;
    if ![TRANSPORT, WITH_HISTORY].contains(&transport) {
        return Err(damaged(format!("it has format {transport}")));
    }
    let ((model, names, weights, about, origin), rest): (Packed<'_>, _) =
        postcard::take_from_bytes(rest).map_err(|error| damaged(error.to_string()))?;
    let history =
        (transport == WITH_HISTORY).then(|| postcard::from_bytes::<History>(rest)).transpose();
    Ok(Source {
        model: model.into_model()?,
        names: Roster::named(names),
        weights: weights.into(),
        is_weighted: false,
        about: Arc::new(about),
        file: None,
        earlier: None,
        routing: None,
        network: None,
        mesh: None,
        history: history.map_err(|error| damaged(error.to_string()))?.map(Arc::new),
        origin,
    })
}

/// A plan from the text of a plan file.
pub fn parse_plan(text: &str) -> Result<Plan> {
    Plan::parse(text)
}

/// From now on, messages spell their options as Python's keywords.
pub fn adopt_keywords() {
    Spelling::Keywords.adopt();
}

/// As [`Input::array`], for numbers that were stored to a relative precision.
pub fn array(name: &str, columns: Vec<String>, values: Vec<f64>, epsilon: f64) -> Input {
    let array = Array { width: columns.len(), names: Some(columns), values, epsilon };
    Input(Origin::Array(name.into(), array))
}

/// Options for readings whose times are apart from their table.
pub fn with_times(options: ReadOptions, times: Option<Vec<f64>>) -> ReadOptions {
    ReadOptions { times, ..options }
}

/// As [`Source::sites`], with the field and the steps as a reader's options give them.
pub fn sites(
    names: Vec<String>,
    coordinates: &[f64],
    axes: usize,
    options: &ReadOptions,
) -> Result<Source> {
    options.check(SourceKind::Sites)?;
    let names = distinct(names)?;
    let steps = Steps::new(options)?.of(&names, &mut About::default())?;
    let quantiser = steps.map_or(Quantiser::Differential, Quantiser::Steps);
    placed(names, coordinates, axes, options.latlon, &options.chosen_field(), quantiser)
}

/// As [`fit`](crate::fit), with the sites as numbers.
pub fn fit(
    readings: Input,
    names: Vec<String>,
    coordinates: &[f64],
    options: &ReadOptions,
    settings: &Settings,
) -> Result<Fit> {
    let sites = || {
        let names = distinct(names)?;
        let (places, about) =
            located(&names, coordinates, coordinates.len() / names.len(), options.latlon)?;
        Ok(Located { positions: Positions { names, places }, about, file: "sites".into() })
    };
    fit_at(readings, sites, options, settings)
}

/// As [`Source::pmf`], for masses that may be rounded, percentages or counts. The last name is the masses'.
pub fn pmf(mut header: Vec<String>, outcomes: &[u32], masses: &[f64]) -> Result<Source> {
    let named = masses_in(&header).is_some();
    header.pop();
    of_masses(distinct(header)?, outcomes, masses, named)
}

/// Whether a distribution's table with this header has its masses last.
pub fn has_masses_last(header: &[String]) -> bool {
    masses_in(header).is_none_or(|column| column + 1 == header.len())
}

/// As [`Source::arcs`]. `written` has the capacities that an f64 would round, as decimals, by arc.
pub fn arcs(
    nodes: Vec<String>,
    ends: [usize; 2],
    arcs: impl Iterator<Item = (usize, usize, f64)>,
    written: &BTreeMap<usize, String>,
) -> Result<Source> {
    let arcs = arcs.enumerate().map(|(arc, (from, to, own))| {
        let rounded = capacity(arc, own)?;
        Ok((from, to, written.get(&arc).and_then(|text| Decimal::parse(text)).unwrap_or(rounded)))
    });
    hashed(distinct(nodes)?, ends, arcs)
}

/// Replaces a file atomically.
pub fn save_text(path: &Path, text: &str) -> Result<()> {
    crate::base::file::replace(path, |out| out.write_all(text.as_bytes()))
}

/// The subsets that a file lists, one a line.
pub fn read_subsets(input: Input, source: &Source) -> Result<Vec<Vec<usize>>> {
    crate::input::sources::lists::subsets(input, &source.names, &ReadOptions::default())
}

/// Settings under which bindings are small, or `auto` takes a software adapter for hardware and the host
/// for `handicap` times slower than it is.
pub fn with_device_limits(
    mut settings: Settings,
    largest_binding: Option<u64>,
    handicap: Option<f64>,
) -> Settings {
    (settings.gpu.largest_binding, settings.gpu.handicap) = (largest_binding, handicap);
    settings
}

/// Settings under which the solver makes a mistake, such as `dropped-arc`. None if there is no such mistake.
pub fn with_mistake(mut settings: Settings, name: &str) -> Option<Settings> {
    settings.mistake = Some(serde_json::from_value(name.into()).ok()?);
    Some(settings)
}

/// Lends a pool of so many threads, or of rayon's default for 0, and joins them afterwards.
pub fn with_pool<T>(threads: usize, work: impl FnOnce(&rayon::ThreadPool) -> T) -> Result<T> {
    crate::base::threads::with_pool(threads, work)
}

/// Wolfe's algorithm alone, on the solver's own oracle and corral, until the same certificate proves
/// the tolerance or `most` steps are taken. Returns the steps and the bound.
pub fn plain_wolfe(source: &Source, tolerance: f64, most: usize) -> Result<(usize, f64)> {
    let (weights, rounding, mut bound) = (&source.weights, source.model.rounding(), f64::INFINITY);
    let (mut corral, mut scratch) = (Corral::new(weights.to_vec(), Vec::new()), Scratch::default());
    for step in 1..=most {
        let (order, mut gains) = (sorted(corral.keys()), vec![0.0; weights.len()]);
        source.model.gains(&order, &mut gains, &mut scratch)?;
        let moved = corral.step(&order, &gains);
        if step % 16 == 0 || !moved {
            // The levels are the blocks at which every atom is tight.
            let places = positions(&order, order.len());
            let tight: Vec<_> = corral.atoms.iter().map(|a| agreement(&a.order, &places)).collect();
            let joined = |_: &u32, b: &u32| tight.iter().any(|t| !t[places[*b as usize] as usize]);
            let level = |terminals: &[u32]| Level {
                rate_per_weight: 0.0,
                terminals: terminals.iter().map(|&t| t as usize).collect(),
                witness: Default::default(),
            };
            let levels: Vec<Level> = order.chunk_by(joined).map(level).collect();
            bound = certificate::bound(&levels, &corral.point, &corral.point, weights, rounding);
        }
        if bound <= tolerance || !moved {
            return Ok((step, bound));
        }
    }
    Ok((most, bound))
}

/// As [`minimize`](crate::minimize) without the names, and with the maximal minimiser's mask.
pub fn minimize_masks(
    source: &Source,
    lambda: f64,
    settings: &Settings,
) -> Result<(Minimum, Vec<bool>)> {
    unnamed_minimum(source, lambda, settings)
}

/// The shape of the array whose entries are the terminals, if there is one, and whether more may follow.
pub fn shape(source: &Source) -> (Option<Vec<usize>>, bool) {
    (source.names.shape.clone(), source.names.open)
}

/// The same function on the entries of an array of that size.
pub fn reshaped(source: &Source, shape: Vec<usize>, open: bool) -> Source {
    Source { names: Roster::array(shape, open), ..source.clone() }
}

/// [`Source::function`] on another source's terminals, whose names it shares.
pub fn function(like: &Source, function: impl SetFunction + 'static) -> Result<Source> {
    Source::function_on(like.names.clone(), function)
}

/// A number for each terminal, from a table of the columns `terminal,value`.
pub fn read_values(source: &Source, input: Input) -> Result<Vec<f64>> {
    source.read_values(input, &ReadOptions::default())
}

/// The HTML report of a fit.
pub fn fit_report(fit: &Fit) -> String {
    crate::output::report::field::page(fit)
}

/// Whether a plan was made on a [`Network`](crate::Network).
pub fn has_network(plan: &Plan) -> bool {
    plan.network.is_some()
}
