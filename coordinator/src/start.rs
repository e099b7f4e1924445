//! What an estimation starts from.

use stipple_engine::{Band, Model, Parameters, SizeRange};
use stipple_gis::{Inputs, Scene};
use stipple_learn::Teacher;

use crate::regions::Surveyor;
use crate::{Error, default_model};

/// What an estimation is given.
#[derive(Clone, Copy)]
pub(crate) struct Context<'a> {
    pub(crate) model: &'a Model,
    pub(crate) inputs: &'a [Inputs],
    pub(crate) seed: u64,
    /// The inputs as scenes, on the working grid of a start.
    pub(crate) on_grid: &'a dyn Fn(&Start) -> Result<Vec<Scene>, Error>,
    pub(crate) surveyor: Surveyor<'a>,
}

/// What is known of the parameters before any pixel is read.
pub(crate) enum Start {
    Sizes(SizeRange),
    /// The user's, or a trained model's, which lack only the scene's stretch.
    Known(Parameters),
}

impl Start {
    pub(crate) fn new(
        model: &Model,
        scenes: &[Inputs],
        sizes: impl FnOnce() -> Result<SizeRange, Error>,
        notes: &mut Vec<String>,
    ) -> Result<Self, Error> {
        if model.evidence.is_some() {
            model.check_for_evidence()?;
        }
        let chosen = default_model::choose(model, scenes, None, notes)?;
        if model.adapt {
            Teacher::check(chosen.as_ref().map(|(_, parameters)| parameters))?;
        }
        if model.min_height.is_some()
            && (chosen.is_none() || !scenes.iter().all(|scene| scene.bands().contains(&Band::Height)))
        {
            return Err(Error::Input(
                "--min-height is for trees that a model finds in a scene with heights; leave it out, or give heights too".to_owned(),
            ));
        }
        let Some((learned, parameters)) = chosen else { return sizes().map(Self::Sizes) };
        notes.extend(model.model.is_some().then(|| format!("the model knows {learned}")));
        Ok(Self::Known(parameters))
    }

    /// The rasters on their working grid.
    pub(crate) fn scene(&self, inputs: &Inputs) -> Result<Scene, Error> {
        Ok(match self {
            Self::Sizes(sizes) => inputs.scene(*sizes)?,
            Self::Known(parameters) => match parameters.model_pixel_ratio(inputs.pixel()) {
                Some(ratio) => inputs.scene_at(ratio?)?.north_up()?,
                None => inputs.scene(parameters.size_range())?,
            },
        })
    }
}
