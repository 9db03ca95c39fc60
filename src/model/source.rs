//! A set function with named, weighted terminals.

use super::about::About;
use super::function::{Flow, Minor};
use super::history::{History, Predictor};
use super::oracle::{Custom, Evaluate, Function, SetFunction};
use super::roster::{Roster, index_of};
use super::routing::Routing;
use super::{mesh::Mesh, network::Network};
use crate::base::error::{Result, reject};
use crate::base::spelling::{SOME_NEIGHBOURS, message};
use crate::base::{memory, words::counted};
use std::sync::Arc;

/// Weights outside this range would overflow or vanish in the squares that the solver forms.
const WEIGHTS: std::ops::RangeInclusive<f64> = 1e-100..=1e100;

/// Correlated sources, or any submodular function, with a name and a weight for each terminal.
/// A clone shares the model's memory.
#[derive(Clone)]
pub struct Source {
    pub(crate) model: Minor,
    pub(crate) names: Arc<Roster>,
    pub(crate) weights: Arc<[f64]>,
    /// Whether the weights are the caller's, rather than the default.
    pub(crate) is_weighted: bool,
    pub(crate) about: Arc<About>,
    /// A hash of the input and the options that shape the model. It is not of the model's numbers,
    /// whose last bits depend on the processor.
    pub(crate) origin: Option<u128>,
    /// The input's name, for messages.
    pub(crate) file: Option<String>,
    pub(crate) history: Option<Arc<History>>,
    pub(crate) earlier: Option<Earlier>,
    pub(crate) routing: Option<Arc<Routing>>,
    pub(crate) network: Option<Arc<Network>>,
    /// What a network has been [turned into](Self::connected), unless that is a routing.
    pub(crate) mesh: Option<Arc<Mesh>>,
}

/// The same readings under the fit that has no intercepts, which stored plans and checkpoints may belong to.
#[derive(Clone)]
pub(crate) struct Earlier {
    pub origin: Option<u128>,
    pub refit: Arc<dyn Fn() -> Result<Source> + Send + Sync>,
}

impl std::fmt::Debug for Source {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Source").field("terminals", &self.names.len()).finish_non_exhaustive()
    }
}

pub(crate) fn is_weight(weight: f64) -> bool {
    WEIGHTS.contains(&weight) || weight == f64::INFINITY
}

pub(crate) fn distinct(names: impl IntoIterator<Item = impl ToString>) -> Result<Vec<String>> {
    let names: Vec<String> = names.into_iter().map(|name| name.to_string()).collect();
    let index = index_of(&names);
    let is_repeated =
        |(name, k): &(&String, u32)| index.len() < names.len() && index[name.as_str()] != *k;
    if let Some((name, _)) = names.iter().zip(0..).find(is_repeated) {
        reject!("two terminals are named '{name}'; give each its own name");
    }
    if names.is_empty() {
        reject!("there are no terminals; give at least one");
    }
    Ok(names)
}

impl Source {
    pub(crate) fn new(model: Minor, names: Vec<String>, about: About) -> Self {
        Self::on(model, Roster::named(names), about)
    }

    pub(crate) fn on(model: Minor, names: Arc<Roster>, about: About) -> Self {
        Self {
            weights: std::iter::repeat_n(1.0, names.len()).collect(),
            model,
            names,
            is_weighted: false,
            about: Arc::new(about),
            origin: None,
            file: None,
            history: None,
            earlier: None,
            routing: None,
            network: None,
            mesh: None,
        }
    }

    /// Your own submodular function, on terminals numbered as `names` lists them.
    ///
    /// It is tried at once on a sample of nested sets, and watched while it is solved. A value that
    /// is not finite, or a breach of submodularity, is an error that names the sets. Plans and Shapley
    /// values are those of f − f(∅).
    ///
    /// ```
    /// # use fairsplit::*;
    /// let root = Source::function(0..4, |set: &[usize]| (set.len() as f64).sqrt())?;
    /// assert!((plan(&root, &Settings::default())?.rates()[0] - 0.5).abs() < 1e-6);
    /// # Ok::<(), Error>(())
    /// ```
    pub fn function(
        names: impl IntoIterator<Item = impl ToString>,
        function: impl SetFunction + 'static,
    ) -> Result<Self> {
        Self::function_on(Roster::named(distinct(names)?), function)
    }

    pub(crate) fn function_on(
        names: Arc<Roster>,
        function: impl SetFunction + 'static,
    ) -> Result<Self> {
        let is_batched = function.is_batched();
        let evaluate: Evaluate = Box::new(move |order, lengths, values| {
            function.batch_values(order, lengths, values);
            Ok(())
        });
        let model =
            Arc::new(Custom::new(Function::new(evaluate, names.clone(), is_batched, None))?);
        Ok(Self::on(model, names, About::default()))
    }

    /// Its value on a set of terminals, which are given by their indices.
    ///
    /// ```
    /// assert_eq!(fairsplit::modular([1.0, 2.0, 4.0])?.value(&[0, 2])?, 5.0);
    /// # Ok::<(), fairsplit::Error>(())
    /// ```
    ///
    /// # Errors
    /// An index is no terminal's, or a function of your own fails.
    pub fn value(&self, set: &[usize]) -> Result<f64> {
        let mut chosen = vec![false; self.names.len()];
        for &index in set {
            let Some(own) = chosen.get_mut(index) else {
                reject!("there is no terminal {index} among {}; count from 0", self.names.len());
            };
            *own = true;
        }
        self.model.value(&super::order::members(&chosen), &mut Default::default())
    }

    /// The same source with a positive weight for each terminal, in the order of [`names`](Self::names). In a
    /// plan, an infinite one is a node on mains power.
    ///
    /// ```
    /// # use fairsplit::*;
    /// let source = Source::sets(["a", "b"], [[0, 1]])?.with_weights([3.0, 1.0])?;
    /// assert_eq!(plan(&source, &Settings::default())?.rates(), [0.75, 0.25]);
    /// # Ok::<(), Error>(())
    /// ```
    ///
    /// # Errors
    /// There is not one for each terminal, or one is outside 1e-100 to 1e100.
    pub fn with_weights(self, weights: impl Into<Vec<f64>>) -> Result<Self> {
        let weights = weights.into();
        if weights.len() != self.names.len() {
            reject!(
                "there are {} weights for {} terminals; give one for each",
                weights.len(),
                self.names.len()
            );
        }
        if let Some((name, weight)) =
            self.names.iter().zip(&weights).find(|(_, weight)| !is_weight(**weight))
        {
            reject!(
                "the weight of '{name}' is {weight}; a weight must be positive, from 1e-100 to 1e100"
            );
        }
        Ok(Self { weights: weights.into(), is_weighted: true, ..self })
    }

    /// The same source with other names for its terminals.
    ///
    /// ```
    /// # use fairsplit::*;
    /// assert_eq!(modular([1.0, 2.0])?.with_names(["x", "y"])?.names(), ["x", "y"]);
    /// # Ok::<(), Error>(())
    /// ```
    ///
    /// # Errors
    /// There is not one for each terminal, or one is repeated.
    pub fn with_names(self, names: impl IntoIterator<Item = impl ToString>) -> Result<Self> {
        let names = Roster::named(distinct(names)?);
        if names.len() != self.names.len() {
            reject!(
                "there are {} names for {} terminals; give one for each",
                names.len(),
                self.names.len()
            );
        }
        Ok(Self { names, ..self })
    }

    /// The terminals, in the input's order.
    ///
    /// ```
    /// # use fairsplit::*;
    /// assert_eq!(modular([1.0, 2.0])?.names(), ["0", "1"]);
    /// # Ok::<(), Error>(())
    /// ```
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// The terminals' weights; 1 unless set.
    ///
    /// ```
    /// # use fairsplit::*;
    /// assert_eq!(modular([5.0, 7.0])?.weights(), [1.0, 1.0]);
    /// # Ok::<(), Error>(())
    /// ```
    pub fn weights(&self) -> &[f64] {
        &self.weights
    }

    /// How the input was read, a line at a time.
    ///
    /// ```
    /// # use fairsplit::*;
    /// assert_eq!(Source::sets(["a", "b"], [[0, 1]])?.notes(), ["2 terminals, 1 bit"]);
    /// # Ok::<(), Error>(())
    /// ```
    pub fn notes(&self) -> &[String] {
        &self.about.notes
    }

    /// Reasons to doubt that the model describes the real sources.
    ///
    /// ```
    /// # use fairsplit::*;
    /// let few = Source::readings(["a", "b"], &[1.0, 2.0, 4.0, 1.0, 2.0, 7.0], 0.1, &Fitting::default())?;
    /// assert!(few.warnings()[0].starts_with("too few rows"));
    /// # Ok::<(), Error>(())
    /// ```
    pub fn warnings(&self) -> &[String] {
        &self.about.warnings
    }

    /// Checks that `len` of its terminals can be worked on together, with the exact model.
    pub(crate) fn require_room(&self, len: usize) -> Result<()> {
        let cure = match self.about.map {
            Some(_) => {
                message!(
                    "plan with {SOME_NEIGHBOURS}, which decodes each site from a few others and needs no matrix"
                )
            }
            None => {
                message!(
                    "plan the network in regions that are far apart, or use a machine with more memory"
                )
            }
        };
        let outcome = memory::reserve(
            self.model.memory(len),
            format!("the exact model of {}", counted(len, "terminal")),
            cure,
        );
        outcome.map_err(|error| self.file.iter().fold(error, |error, file| error.within(file)))
    }

    /// Only a plan knows what mains power means.
    pub(crate) fn require_batteries(&self) -> Result<()> {
        if crate::base::simd::heaviest(&self.weights).is_infinite() {
            reject!(
                "a weight of inf is a node on mains power, which only a plan has; give finite weights"
            );
        }
        Ok(())
    }

    /// The same function and weights, over one hop.
    pub(crate) fn unconnected(&self) -> Self {
        Self { routing: None, network: None, mesh: None, ..self.clone() }
    }

    /// The predictor, where the source is its innovations.
    pub(crate) fn predictor(&self) -> Option<&Predictor> {
        self.history.as_ref()?.predictor.as_ref()
    }

    /// Each terminal's rate if it codes alone: from its own past, if the sink has the past too.
    pub(crate) fn alone(&self) -> Result<Vec<f64>> {
        let own = self.history.as_ref().filter(|history| history.predictor.is_some());
        own.map_or_else(|| self.model.alone(), |history| Ok(history.alone.clone()))
    }

    /// A cut has no rates: its value on the empty set is not zero, and it is not monotone.
    pub(crate) fn require_entropy(&self, command: &str) -> Result<()> {
        if let Some(Flow::Arcs(_)) = self.model.flow() {
            reject!(
                "a cut is not an entropy, so `{command}` has no meaning for it; use `minimize` or `entropy`"
            );
        }
        Ok(())
    }
}

impl Source {
    /// The same function, with terminal `numbers[k]` as terminal k.
    pub(crate) fn renumbered(&self, numbers: &[u32]) -> Result<Self> {
        if numbers.is_sorted() {
            return Ok(self.clone());
        }
        let model =
            self.model.minors(numbers, std::slice::from_ref(&(0..numbers.len())))?.swap_remove(0);
        let names = numbers.iter().map(|&t| self.names[t as usize].clone()).collect();
        Ok(Self::new(model, names, About::default()))
    }
}

impl Source {
    /// On a tree that the caller gives, in the place of any sinks and links.
    pub(crate) fn on_tree(mut self, routing: Routing) -> Self {
        let rest = |own: &Network| Network {
            radio: own.radio,
            without: own.without.clone(),
            ..Network::default()
        };
        self.network = self.network.as_deref().map(rest).map(Arc::new);
        self.routed(routing)
    }

    /// On another tree, with the capacities that it has.
    pub(crate) fn routed(self, mut routing: Routing) -> Self {
        if let Some(known) = &self.routing {
            (routing.capacities, routing.has_capacities) =
                (known.capacities.clone(), known.has_capacities);
        }
        Self { routing: Some(Arc::new(routing)), ..self }
    }

    /// The same source with the most bits a sample that each terminal can send, its own and those that it relays.
    /// An infinite capacity is no limit. It fails unless there is one for each terminal, and none is negative.
    ///
    /// ```
    /// # use fairsplit::*;
    /// # let (source, settings) = (Source::edges(["a", "b", "c"], [(0, 1, 1.0), (1, 2, 3.0)])?, Settings::default());
    /// let limited = source.with_capacities([f64::INFINITY, f64::INFINITY, 1.0])?;
    /// assert!(plan(&limited, &settings)?.rates()[2] <= 1.0 + 1e-6);
    /// # Ok::<(), Error>(())
    /// ```
    pub fn with_capacities(self, capacities: impl Into<Vec<f64>>) -> Result<Self> {
        let capacities = capacities.into();
        if capacities.len() != self.names.len() {
            reject!(
                "there are {} capacities for {} terminals; give one for each",
                capacities.len(),
                self.names.len()
            );
        }
        if let Some((name, capacity)) =
            self.names.iter().zip(&capacities).find(|own| own.1.is_nan() || *own.1 < 0.0)
        {
            reject!(
                "the capacity of '{name}' is {capacity}; give a number of bits a sample, 0 or more"
            );
        }
        let routing =
            self.routing.as_deref().cloned().map_or_else(|| Routing::star(&self.names), Ok)?;
        Ok(Self {
            routing: Some(Arc::new(Routing { capacities, has_capacities: true, ..routing })),
            ..self
        })
    }
}
