//! A source whose function is a user's shader.

use super::settings::Settings;
use crate::base::error::{Result, reject};
use crate::model::oracle::{Custom, Function, Shader};
use crate::model::roster::Roster;
use crate::model::{
    about::About,
    source::{Source, distinct},
};
use std::sync::Arc;

impl Source {
    /// Your own submodular function in WGSL, which runs on the settings' adapter. `docs/functions.md` says what it may call,
    /// and what is proven of it. It is tried and watched as a [`function`](Self::function) is.
    ///
    /// ```
    /// # use fairsplit::*;
    /// let wgsl = "fn value(subset: Subset) -> f32 {
    ///     return select(0.0, data(0u), has(subset, 0u)) + select(0.0, data(1u), has(subset, 1u));
    /// }";
    /// let f = Source::shader(["a", "b"], wgsl, &[-2.0, 1.0], &Settings::default())?;
    /// assert_eq!(minimize(&f, 0.0, &Settings::default())?.minimal, ["a"]);
    /// # Ok::<(), Error>(())
    /// ```
    ///
    /// # Errors
    /// The text does not compile, a number is not finite, or there is no working adapter.
    pub fn shader(
        names: impl IntoIterator<Item = impl ToString>,
        wgsl: &str,
        data: &[f32],
        settings: &Settings,
    ) -> Result<Self> {
        if let Some(index) = data.iter().position(|own| !own.is_finite()) {
            reject!(
                "entry {index} of the shader's data is {} as an f32; give finite numbers, no larger than 3e38",
                data[index]
            );
        }
        let (names, shader) = (
            Roster::named(distinct(names)?),
            Arc::new(Shader { text: wgsl.into(), data: data.into() }),
        );
        let evaluate = crate::gpu::shader::oracle(&shader, names.len(), &settings.gpu)?;
        let model =
            Arc::new(Custom::new(Function::new(evaluate, names.clone(), true, Some(shader)))?);
        Ok(Self::on(model, names, About::default()))
    }
}
