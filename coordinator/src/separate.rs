//! Rasters that are each a scene of their own, as estimation and training take them.

use rayon::prelude::*;
use stipple_engine::{Label, Model, SizeRange};
use stipple_gis::{Inputs, ReadOptions, Scene};

use crate::Error;
use crate::request::for_preset;

/// There is at least one.
pub(crate) struct Separate {
    inputs: Vec<Inputs>,
    aoi: Option<String>,
}

impl Separate {
    pub(crate) fn open(
        rasters: &[String],
        model: &Model,
        reading: &ReadOptions,
        aoi: Option<&str>,
    ) -> Result<Self, Error> {
        let inputs = Inputs::open_each_with(rasters, model.bands.as_deref(), &for_preset(reading, model.preset))?;
        Ok(Self { inputs, aoi: aoi.map(stipple_gis::absolute).transpose()? })
    }

    fn coarsest(&self) -> &Inputs {
        let side = |inputs: &&Inputs| inputs.pixel().metres.unwrap_or(f64::INFINITY);
        self.inputs.iter().max_by(|a, b| side(a).total_cmp(&side(b))).unwrap_or(&self.inputs[0])
    }

    pub(crate) fn inputs(&self) -> &[Inputs] {
        &self.inputs
    }

    pub(crate) fn assumptions(&self) -> &[String] {
        self.coarsest().assumptions()
    }

    /// The sizes that all can show.
    pub(crate) fn sizes(&self, model: &Model) -> Result<SizeRange, Error> {
        Ok(model.size_range(self.coarsest().pixel())?)
    }

    /// Each on its own working grid for those sizes.
    pub(crate) fn scenes(&self, model: &Model) -> Result<Vec<Scene>, Error> {
        let sizes = self.sizes(model)?;
        self.scenes_by(|inputs| Ok(inputs.scene(sizes)?))
    }

    /// All north up, on pixels of one size: those of the coarsest one's working grid.
    pub(crate) fn scenes_alike(&self, model: &Model) -> Result<Vec<Scene>, Error> {
        let (pixel, ratio) = (self.coarsest().pixel(), self.coarsest().pixel_ratio(self.sizes(model)?)?);
        self.scenes_by(|inputs| {
            let finer = pixel.metres.zip(inputs.pixel().metres).map_or(1.0, |(coarsest, own)| coarsest / own);
            Ok(inputs.scene_at(ratio * finer)?.north_up()?)
        })
    }

    /// Those that the area of interest touches, at least one, each on the grid that `scene` gives it.
    pub(crate) fn scenes_by(&self, scene: impl Fn(&Inputs) -> Result<Scene, Error>) -> Result<Vec<Scene>, Error> {
        let scenes = self.inputs.iter().map(scene).collect::<Result<Vec<_>, _>>()?;
        let Some(aoi) = &self.aoi else { return Ok(scenes) };
        let touched = scenes.par_iter().filter_map(|scene| scene.clone().within_if_touched(aoi).transpose());
        match touched.collect::<Result<Vec<_>, _>>()? {
            // It fails, and says why.
            none if none.is_empty() => Ok(vec![scenes[0].clone().within(aoi)?]),
            touched => Ok(touched),
        }
    }
}

/// The labels on each scene: those of `file`, or else of the vector file beside its raster. Some scene has one.
pub(crate) fn labels_of(scenes: &[Scene], file: Option<&str>) -> Result<Vec<Vec<Label>>, Error> {
    let beside = |scene: &Scene| stipple_gis::labels_beside(scene.paths().next().unwrap_or_default());
    let files = scenes.iter().map(|scene| file.map_or_else(|| beside(scene), stipple_gis::absolute));
    let files = files.collect::<Result<Vec<_>, _>>()?;
    let labels = scenes.par_iter().zip(&files).map(|(scene, file)| stipple_gis::read_labels(file, scene));
    let labels = labels.collect::<Result<Vec<_>, _>>()?;
    if labels.iter().all(Vec::is_empty) {
        if stipple_gis::table::Table::read(&files[0], None).is_ok_and(|file| file.rows.is_empty()) {
            let name = stipple_gis::without_secrets(&files[0]);
            return Err(Error::Input(format!(
                "{name} has no rows, so it holds no label; check that it is the right file"
            )));
        }
        return Err(Error::Input(format!(
            "no label in {} lies on a raster; check that the labels are those of these rasters, and their coordinate system",
            stipple_gis::without_secrets(&files[0])
        )));
    }
    Ok(labels)
}
