//! The labelled imagery, and how much each set counts.

use std::path::Path;

use stipple_engine::evidence::Example;
use stipple_engine::{Band, Patch};
use stipple_gis::{Inputs, Reader, Scene};
use stipple_learn::Teacher;

use crate::simulated::{discs, drawn, empty, normalised};
use crate::{Name, Result, Weighted, collage};

/// A folder of rasters with their labels beside them.
struct Folder {
    name: &'static str,
    /// Its share of the views for fine imagery, and for coarse.
    shares: (f32, f32),
    /// The last of every so many rasters, by name, is held out.
    held_out: usize,
    bands: Option<&'static [Band]>,
}

impl Folder {
    /// Only such imagery calibrates the model for coarse imagery, since fine imagery that is averaged down is sharper.
    fn is_coarse(&self) -> bool {
        self.shares.1 > self.shares.0
    }
}

const FOLDERS: [Folder; 7] = [
    Folder { name: "conifer-rgb", shares: (0.12, 0.04), held_out: 4, bands: None },
    Folder { name: "woodland-rgb", shares: (0.13, 0.03), held_out: 5, bands: None },
    Folder { name: "broadleaf-rgb", shares: (0.19, 0.06), held_out: 5, bands: None },
    Folder { name: "mountain-rgb", shares: (0.15, 0.04), held_out: usize::MAX, bands: None },
    Folder { name: "europe-rgb", shares: (0.17, 0.08), held_out: 8, bands: None },
    Folder {
        name: "latvia-cir",
        shares: (0.03, 0.01),
        held_out: usize::MAX,
        bands: Some(&[Band::Nir, Band::Red, Band::Green]),
    },
    Folder { name: "urban-train", shares: (0.1, 0.65), held_out: 16, bands: None },
];

/// The pixels of the models, in metres.
const FINE: f64 = 0.2;
const COARSE: f64 = 0.6;

/// All of a raster, on pixels of this side or on its own if those are larger.
pub(crate) fn read(path: &Path, bands: Option<&[Band]>, side: f64) -> Result<(Scene, Patch)> {
    let inputs = Inputs::open(&[path.to_string_lossy().into_owned()], bands)?;
    let scene = inputs.scene_at(inputs.pixel().metres.map_or(1.0, |own| (side / own).max(1.0)))?;
    let patch = Reader::new(scene.clone(), 1).read(scene.extent(), &scene.bands())?;
    Ok((scene, patch.ok_or_else(|| format!("{} holds no data", path.display()))?))
}

/// The files of a folder with this extension, by name.
pub(crate) fn files(folder: &Path, extension: &str) -> Result<Vec<std::path::PathBuf>> {
    let entries = std::fs::read_dir(folder).map_err(|error| format!("{}: {error}; check --data", folder.display()))?;
    let mut paths = entries.map(|entry| Ok(entry?.path())).collect::<Result<Vec<_>>>()?;
    paths.retain(|path| path.extension().is_some_and(|own| own == extension));
    paths.sort();
    Ok(paths)
}

/// The sets to train on, and the examples that are held out.
pub(crate) fn imagery(data: &Path, model: Name, teacher: &Teacher) -> Result<(Vec<Weighted>, Vec<Example>)> {
    let pixel = if model == Name::CoarseImagery { COARSE } else { FINE };
    let share = |(fine, coarse): (f32, f32)| if model == Name::CoarseImagery { coarse } else { fine };
    let (mut sets, mut held_out) = (Vec::new(), Vec::new());
    for folder in FOLDERS {
        let (mut taught, mut side) = (Vec::new(), pixel);
        for (rank, path) in (1..).zip(files(&data.join(folder.name), "tif")?) {
            let is_held_out = rank % folder.held_out == 0;
            // Views that are enlarged then stay sharp.
            let (scene, patch) = read(&path, folder.bands, if is_held_out { pixel } else { pixel / 2.0 })?;
            let labels = stipple_gis::read_labels(&stipple_gis::labels_beside(&path.to_string_lossy())?, &scene)?;
            let own = patch.pixel().metres.unwrap_or(pixel);
            // Imagery is enlarged to about twice its size at most.
            side = side.max(own / 1.8);
            let example = Example::whole(normalised(patch), labels, is_held_out);
            if !is_held_out {
                taught.push(example);
            } else if own < 1.05 * pixel && (model != Name::CoarseImagery || folder.is_coarse()) {
                held_out.push(example);
            }
        }
        sets.push((taught, share(folder.shares), Some(side)));
    }
    sets.push((collage::of_crowns(&data.join("crowns/alive"))?, share((0.08, 0.02)), Some(pixel)));
    if model != Name::TeacherHead {
        let forest = normalised(read(&data.join("unlabelled/bartlett-rgb.tif"), None, FINE)?.1);
        let labels = teacher.label(&forest)?;
        sets.push((vec![Example::whole(forest, labels, false)], share((0.07, 0.02)), Some(pixel)));
        sets.push((drawn()?, share((0.02, 0.05)), Some(pixel.clamp(0.25, 0.55))));
        sets.push((discs(pixel), share((0.012, 0.025)), None));
    }
    sets.push((empty(pixel), 0.015, None));
    Ok((sets, held_out))
}
