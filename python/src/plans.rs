//! Plans, and what is made from them.

use crate::{
    calling::{Settings, raise, to_json},
    sources::Source,
};
use fairsplit::{Sampling, unstable};
use pyo3::prelude::*;
use std::path::PathBuf;

#[pyclass(frozen)]
pub struct Plan(pub fairsplit::Plan);

#[pymethods]
impl Plan {
    #[staticmethod]
    fn solve(py: Python<'_>, source: &Source, routes: &str, settings: &Settings) -> PyResult<Self> {
        settings
            .run(py, |settings| {
                fairsplit::plan(&source.0, &settings.clone().routes(routes.parse()?))
            })
            .map(Self)
    }

    /// Joins the subtrees' plan files, each with its terminals.
    #[staticmethod]
    fn join(
        py: Python<'_>,
        source: &Source,
        plans: Vec<(Vec<u32>, String)>,
        settings: &Settings,
    ) -> PyResult<Plan> {
        let parsed = plans
            .into_iter()
            .map(|(terminals, text)| Ok((terminals, unstable::parse_plan(&text)?)));
        settings
            .run(py, |settings| {
                unstable::join(&source.0, parsed.collect::<fairsplit::Result<_>>()?, settings)
            })
            .map(Plan)
    }

    #[staticmethod]
    fn load(path: PathBuf) -> PyResult<Self> {
        fairsplit::Plan::load(path).map(Self).map_err(raise)
    }

    #[staticmethod]
    fn from_json(text: &str) -> PyResult<Self> {
        unstable::parse_plan(text).map(Self).map_err(raise)
    }

    fn to_json(&self) -> PyResult<String> {
        to_json(&self.0)
    }

    fn save(&self, py: Python<'_>, path: PathBuf) -> PyResult<()> {
        py.detach(|| self.0.save(path)).map_err(raise)
    }

    /// The status, the joint entropy, the bound, the statistics, the excess and the replay, as a JSON list.
    fn summary(&self) -> PyResult<String> {
        to_json(&(
            self.0.status,
            self.0.joint_entropy,
            self.0.error_bound,
            &self.0.stats,
            self.0.excess,
            &self.0.holdout,
        ))
    }

    fn names(&self) -> Vec<&str> {
        self.0.terminals.iter().map(|terminal| terminal.name.as_str()).collect()
    }

    fn rates(&self) -> Vec<f64> {
        self.0.rates()
    }

    fn needed(&self) -> Option<Vec<f64>> {
        self.0.terminals.iter().map(|terminal| terminal.needed).collect()
    }

    fn links(&self) -> Option<Vec<(&str, f64)>> {
        self.0
            .terminals
            .iter()
            .map(|terminal| terminal.parent.as_deref().zip(terminal.load))
            .collect()
    }

    /// Each link's sender, receiver and bits.
    fn routes(&self) -> Vec<(&str, &str, f64)> {
        let terminals = self.0.terminals.iter();
        terminals
            .flat_map(|from| from.routes.iter().map(|own| (&from.name[..], &own.to[..], own.bits)))
            .collect()
    }

    /// The peak, the floor and the days.
    fn figures(&self) -> (Option<f64>, Option<f64>, Option<f64>) {
        (self.0.peak, self.0.floor, self.0.lifetime_days)
    }

    /// Whether its terminals may be other than the source's.
    fn has_network(&self) -> bool {
        unstable::has_network(&self.0)
    }

    fn bottleneck(&self) -> &[usize] {
        &self.0.bottleneck
    }

    fn weights(&self) -> Vec<f64> {
        self.0.terminals.iter().map(|terminal| terminal.weight).collect()
    }

    fn levels(&self) -> Vec<Vec<usize>> {
        self.0.levels.iter().map(|level| level.terminals.clone()).collect()
    }

    fn proves(&self) -> String {
        self.0.proves().to_string()
    }

    fn verify(
        &self,
        py: Python<'_>,
        source: &Source,
        proves: Option<&str>,
        settings: &Settings,
    ) -> PyResult<String> {
        to_json(&settings.run(py, |settings| {
            let claim = proves.map(str::parse).transpose()?;
            fairsplit::verify(
                &self.0,
                &source.0,
                &claim.into_iter().fold(settings.clone(), fairsplit::Settings::proves),
            )
        })?)
    }

    fn report(
        &self,
        py: Python<'_>,
        source: Option<&Source>,
        compare: bool,
        path: Option<PathBuf>,
        settings: &Settings,
    ) -> PyResult<String> {
        let source = source.map(|source| &source.0);
        settings.run(py, |settings| {
            let schemes = source
                .filter(|_| compare)
                .map(|source| fairsplit::compare(&self.0, source, Sampling::default(), settings));
            let page =
                fairsplit::report(&self.0, source, &schemes.transpose()?.unwrap_or_default())?;
            path.map_or(Ok(()), |path| unstable::save_text(&path, &page)).map(|()| page)
        })
    }

    fn schedule(
        &self,
        py: Python<'_>,
        source: &Source,
        path: PathBuf,
        settings: &Settings,
    ) -> PyResult<()> {
        settings.run(py, |settings| fairsplit::schedule(&self.0, &source.0, settings)?.save(path))
    }
}
