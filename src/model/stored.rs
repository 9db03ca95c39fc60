//! A model as bytes, to send a source or a minor to another process.
//!
//! Python's pickles hold this form, so variants and fields keep their order.

use super::addends::{Ceilings, merged};
use super::arcs::{Cut, Link};
use super::bits::Coverage;
use super::covariance::matrix::{Entries, Matrix};
use super::covariance::sites::Sites;
use super::function::Kind;
use super::function::{Minor, Model};
use super::gaussian::Gaussian;
use super::linear::Linear;
use super::lists::Lists;
use super::samples::{Column, Samples};
use super::sum::{Addend, Sum};
use super::{similarity::Facility, summands::ComplementOf, terms::Terms};
use crate::base::error::Result;
use serde::{Deserialize, Serialize};
use std::{borrow::Cow, sync::Arc};

#[derive(Serialize, Deserialize)]
pub(crate) enum Stored<'a> {
    Dense {
        values: Cow<'a, [f64]>,
        offsets: Cow<'a, [f64]>,
        ceiling: f64,
    },
    Sites {
        sites: Cow<'a, Sites>,
        offsets: Cow<'a, [f64]>,
        ceiling: f64,
    },
    Coverage {
        terminals: usize,
        observers: [Cow<'a, [u32]>; 2],
        entropy: Cow<'a, [f64]>,
        origin: Cow<'a, [u32]>,
    },
    Samples {
        columns: Vec<Cow<'a, Column>>,
        masses: Option<Cow<'a, [f64]>>,
        total: f64,
        classes: [Cow<'a, [u32]>; 2],
    },
    Linear {
        starts: Cow<'a, [u32]>,
        rows: Cow<'a, [u64]>,
        rank: usize,
    },
    Cut {
        terminals: usize,
        links: Cow<'a, [Link]>,
    },
    Sum {
        terms: Cow<'a, Terms>,
        others: Vec<(f64, Stored<'a>)>,
        constant: f64,
    },
    Addends {
        terminals: usize,
        addends: Vec<StoredAddend<'a>>,
    },
    Facility(Cow<'a, Facility>),
    Complement(Box<Stored<'a>>),
}

/// Its factor, its model, and that model's terminals among the sum's.
type StoredAddend<'a> = (f64, Stored<'a>, Option<Cow<'a, [u32]>>);

fn borrow(lists: &Lists) -> [Cow<'_, [u32]>; 2] {
    [Cow::from(&lists.starts), Cow::from(&lists.items)]
}

fn own([starts, items]: [Cow<'_, [u32]>; 2]) -> Lists {
    Lists { starts: starts.into(), items: items.into() }
}

impl<'a> Stored<'a> {
    /// None for a user's function, which has no data to store.
    pub fn of(model: &'a dyn Model) -> Option<Self> {
        let terminals = model.len();
        Some(match model.kind() {
            Kind::Gaussian(Gaussian { matrix: Matrix { entries, offsets }, ceiling, .. }) => {
                match entries {
                    Entries::Dense(values) => Self::Dense {
                        values: values.into(),
                        offsets: offsets.into(),
                        ceiling: *ceiling,
                    },
                    Entries::Sites(sites) => Self::Sites {
                        sites: Cow::Borrowed(sites),
                        offsets: offsets.into(),
                        ceiling: *ceiling,
                    },
                }
            }
            Kind::Coverage(Coverage { observers, entropy, origin, .. }) => Self::Coverage {
                terminals,
                observers: borrow(observers),
                entropy: entropy.into(),
                origin: origin.into(),
            },
            Kind::Samples(Samples { columns, masses, total, classes }) => Self::Samples {
                columns: columns.iter().map(|column| Cow::Borrowed(&**column)).collect(),
                masses: masses.as_deref().map(Cow::from),
                total: *total,
                classes: borrow(classes),
            },
            Kind::Linear(Linear { starts, rows, rank }) => {
                Self::Linear { starts: starts.into(), rows: rows.into(), rank: *rank }
            }
            Kind::Cut(cut) => Self::Cut { terminals, links: Cow::from(&cut.links) },
            Kind::Sum(Sum { addends, .. }) if !addends.is_empty() => {
                let stored = |Addend { factor, model, numbers }: &'a Addend| {
                    Some((*factor, Self::of(&**model)?, numbers.as_deref().map(Cow::from)))
                };
                Self::Addends {
                    terminals,
                    addends: addends.iter().map(stored).collect::<Option<_>>()?,
                }
            }
            Kind::Sum(Sum { terms, others, constant, .. }) => {
                let stored =
                    |(factor, other): &'a (f64, Minor)| Some((*factor, Self::of(&**other)?));
                Self::Sum {
                    terms: Cow::Borrowed(terms),
                    others: others.iter().map(stored).collect::<Option<_>>()?,
                    constant: *constant,
                }
            }
            Kind::Facility(own) => Self::Facility(Cow::Borrowed(own)),
            Kind::Complement(own) => Self::Complement(Box::new(Self::of(&*own.0)?)),
            Kind::Custom(_) | Kind::Composed(_) | Kind::Opaque => return None,
        })
    }

    pub fn into_model(self) -> Result<Minor> {
        Ok(match self {
            Self::Addends { terminals, addends } => {
                let addend = |(factor, stored, numbers): (f64, Self, Option<Cow<'_, [u32]>>)| {
                    Ok(Addend {
                        factor,
                        model: stored.into_model()?,
                        numbers: numbers.map(Arc::from),
                    })
                };
                let addends = addends.into_iter().map(addend).collect::<Result<_>>()?;
                Arc::new(merged(terminals, addends, Ceilings::NONE)?)
            }
            Self::Facility(own) => Arc::new(own.into_owned()),
            Self::Complement(own) => Arc::new(ComplementOf(own.into_model()?)),
            Self::Dense { values, offsets, ceiling } => {
                Arc::new(Gaussian::new(Entries::Dense(values.into()), offsets.into(), ceiling))
            }
            Self::Sites { sites, offsets, ceiling } => {
                Arc::new(Gaussian::new(Entries::Sites(sites.into_owned()), offsets.into(), ceiling))
            }
            Self::Coverage { terminals, observers, entropy, origin } => Arc::new(
                Coverage::new(terminals, own(observers), entropy.into()).with_origin(origin.into()),
            ),
            Self::Samples { columns, masses, total, classes } => Arc::new(Samples {
                columns: columns.into_iter().map(|column| Arc::new(column.into_owned())).collect(),
                masses: masses.map(|masses| Arc::new(masses.into())),
                total,
                classes: own(classes),
            }),
            Self::Linear { starts, rows, rank } => {
                Arc::new(Linear { starts: starts.into(), rows: rows.into(), rank })
            }
            Self::Sum { terms, others, constant } => {
                let others = others
                    .into_iter()
                    .map(|(factor, other)| Ok((factor, other.into_model()?)))
                    .collect::<Result<_>>()?;
                Arc::new(Sum { others, constant, ..Sum::of(terms.into_owned()) })
            }
            Self::Cut { terminals, links } => Arc::new(Cut::new(terminals, links.into())),
        })
    }
}
