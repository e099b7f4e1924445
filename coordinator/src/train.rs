//! From rasters and their labels to a trained model.

use rayon::prelude::*;
use stipple_engine::evidence::{Example, Source, normalise};
use stipple_engine::{Band, Label, Model, Parameters, Patch, ShapeKind, Window};
use stipple_gis::{Reader, Scene};
use stipple_learn::{Budget, Curriculum, Learned, Progress};

use crate::sample::{box_around, sample};
use crate::separate::Separate;
use crate::start::Start;
use crate::{Error, default_model};

/// Labelled ground is read in squares of this side, in working pixels.
const SQUARE: usize = 512;

/// Past this many working pixels, 1 GiB in four bands, the squares with the fewest labels are left out.
const MOST_PIXELS: usize = 60_000_000;

/// Labels this far outside a square still shape what is taught within it. A raster's labelled box is as much wider.
const MARGIN: i64 = 16;

const NAMED_RASTERS: usize = 8;

/// What to train on, and how.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Training {
    /// Rasters of one kind, which need not touch or share a coordinate system.
    pub rasters: Vec<String>,
    /// The objects. Its `model`, if any, is the one to start from.
    pub model: Model,
    /// If `model` names none, start from the built-in model that suits the rasters, where one does.
    pub from_built_in: bool,
    /// When to stop.
    pub budget: Budget,
    /// The labels of all the rasters; without it, each has its own beside it.
    pub labels: Option<String>,
    /// The polygons in which every object is labelled.
    pub aoi: Option<String>,
    /// What the files do not say of themselves.
    pub reading: stipple_gis::ReadOptions,
    /// Whose imagery and labels they are.
    pub credit: Option<String>,
    /// The seed of all random draws.
    pub seed: u64,
}

/// A scene's labels, and the part of it in which they are complete.
struct Labelled {
    scene: Scene,
    path: String,
    labels: Vec<Label>,
    boxes: Vec<Window>,
}

impl Training {
    /// With the labels beside the rasters, and the seed 0.
    pub fn new(rasters: &[String], model: Model, budget: Budget) -> Self {
        Self {
            rasters: rasters.to_vec(),
            model,
            from_built_in: false,
            budget,
            labels: None,
            aoi: None,
            reading: Default::default(),
            credit: None,
            seed: 0,
        }
    }

    /// Trains on the threads of the current rayon pool, and logs what it assumes.
    pub fn run(&self, progress: &dyn Fn(Progress)) -> Result<Learned, Error> {
        self.model.check_for_evidence()?;
        let teacher = self.model.adapt.then(|| crate::teacher::open(&self.model)).transpose()?;
        let rasters = Separate::open(&self.rasters, &self.model, &self.reading, self.aoi.as_deref())?;
        let mut notes = rasters.assumptions().to_vec();
        // With the teacher, trees start from the built-in model that suits them.
        let starts_trained = self.model.model.is_some() || self.model.adapt || self.from_built_in;
        let chosen = starts_trained
            .then(|| default_model::choose(&self.model, rasters.inputs(), None, &mut notes))
            .transpose()?;
        let (from, adopted) = chosen.flatten().unzip();
        notes.iter().for_each(|note| tracing::info!("{note}"));
        let mut model = adopted.as_ref().map_or_else(|| self.model.clone(), |adopted| adopted.model());
        model.polarity = self.model.polarity;
        let on_grid = |rasters: &Separate, model: &Model| match &adopted {
            Some(adopted) => {
                let start = Start::Known(adopted.clone());
                rasters.scenes_by(|inputs| start.scene(inputs))
            }
            None => rasters.scenes_alike(model),
        };
        let read = |model: &Model| self.labelled(on_grid(&rasters, model)?);
        let mut scenes = read(&model)?;
        let sized = |label: &Label| label.shape(ShapeKind::Ellipse).is_some();
        let all = || scenes.iter().flat_map(|scene| &scene.labels);
        if !model.has_size() && 2 * all().filter(|label| sized(label)).count() > all().count() {
            // Only the size of a patch's pixels is read here.
            let blank =
                |scene: &Labelled| Patch::new(Window::new(0, 0, 0, 0), scene.scene.pixel(), Vec::new(), Vec::new());
            let (patches, labels): (Vec<_>, Vec<_>) =
                scenes.iter().map(|scene| (blank(scene), scene.labels.clone())).unzip();
            model = stipple_engine::fit_sizes(&model, rasters.sizes(&model)?, &patches, &labels, self.seed)?;
            scenes = read(&model)?;
        }
        let sizes = match &adopted {
            Some(adopted) if adopted.is_evidence_alone() => adopted.size_range(),
            _ => rasters.sizes(&model)?,
        };
        let bands = match &adopted {
            Some(adopted) => {
                let extractor = stipple_engine::Extractor::new(adopted, scenes[0].scene.pixel())?;
                scenes.iter().try_for_each(|scene| extractor.bands(&scene.scene.bands()).map(drop))?;
                adopted.evidence_bands().to_vec()
            }
            None => shared_bands(&scenes)?,
        };
        if self.aoi.is_none() {
            tracing::info!(
                "every object on the rasters, or on a large one within the box around its labels, is taken to be labelled; --aoi says otherwise"
            );
        }
        let examples =
            Example::divide(read_squares(&scenes, &bands, &stretched_by(&bands, adopted.as_ref()))?, self.seed)?;
        let labels = examples.iter().flat_map(Example::taught_labels).count();
        tracing::info!(
            "learning {} of {sizes} from {labels} labels; others are held out to fit and judge the model",
            model.preset
        );

        let mut unlabelled = [Vec::new()];
        if teacher.is_some() {
            if !bands.iter().any(|band| Band::LIGHT.contains(band)) {
                return Err(Error::Input(
                    "the teacher reads imagery, and these rasters hold heights alone; leave out --adapt".to_owned(),
                ));
            }
            tracing::info!("the teacher learns from the labels, and labels a sample of all the rasters");
            let everywhere = Separate::open(&self.rasters, &self.model, &self.reading, None)?;
            unlabelled[0] = sample(&on_grid(&everywhere, &model)?, false)?;
            unlabelled[0].retain(|patch| bands.iter().all(|&band| patch.band(band).is_some()));
            normalise(&mut unlabelled, &stretched_by(&bands, adopted.as_ref()));
        }
        let mut curriculum = Curriculum::new(&model, sizes, &bands, self.budget);
        curriculum.teacher = teacher.as_ref().map(|teacher| (teacher, &unlabelled[0][..]));
        let name = |scene: &Labelled| {
            stipple_gis::without_secrets(&scene.path).rsplit('/').next().unwrap_or_default().to_owned()
        };
        (curriculum.seed, curriculum.from) = (self.seed, from.as_ref());
        (curriculum.card.rasters, curriculum.card.first_rasters) =
            (scenes.len(), scenes.iter().take(NAMED_RASTERS).map(name).collect());
        (curriculum.card.credit, curriculum.card.from) = (self.credit.clone(), adopted.as_ref().and_then(name_of));
        Ok(Learned::train(&examples, curriculum, progress)?)
    }

    /// At least one scene has labels.
    fn labelled(&self, mut scenes: Vec<Scene>) -> Result<Vec<Labelled>, Error> {
        let has_labels = |scene: &Scene| stipple_gis::labels_beside(scene.paths().next().unwrap_or_default()).is_ok();
        // A raster with no labels beside it is ground for the teacher.
        if self.model.adapt && self.labels.is_none() && scenes.iter().any(has_labels) {
            scenes.retain(has_labels);
        }
        let labels = crate::separate::labels_of(&scenes, self.labels.as_deref())?;
        let labelled = |(scene, labels): (Scene, Vec<Label>)| {
            let is_crop = scene.extent().area() <= SQUARE * SQUARE;
            // A crop with an empty file of its own shows what is no object. One that a shared file misses was never labelled.
            let boxes = scene.boxes_of_interest().unwrap_or_else(|| match box_around(&labels) {
                Some(_) if is_crop => vec![scene.extent()],
                None if is_crop && self.labels.is_none() => vec![scene.extent()],
                around => around.map(|around| around.grown(MARGIN).intersection(&scene.extent())).into_iter().collect(),
            });
            let path = scene.paths().next().unwrap_or_default().to_owned();
            (!boxes.is_empty()).then_some(Labelled { scene, path, labels, boxes })
        };
        Ok(scenes.into_iter().zip(labels).filter_map(labelled).collect())
    }
}

fn name_of(parameters: &Parameters) -> Option<String> {
    let Source::Model { name, .. } = parameters.evidence_source()? else { return None };
    Some(name.to_owned())
}

/// The bands that set the stretch, as they will in extraction.
fn stretched_by(bands: &[Band], adopted: Option<&Parameters>) -> Vec<Band> {
    adopted.map_or_else(|| bands.to_vec(), Parameters::stretch_bands)
}

fn shared_bands(scenes: &[Labelled]) -> Result<Vec<Band>, Error> {
    let order = [Band::Red, Band::Green, Band::Blue, Band::Nir, Band::Grey, Band::Height];
    let held_by = |role: &Band| scenes.iter().filter(|scene| scene.scene.bands().contains(role)).count();
    for role in order.iter().filter(|role| (1..scenes.len()).contains(&held_by(role))) {
        tracing::warn!("only {} of the {} rasters have a {role} band, so it is left out", held_by(role), scenes.len());
    }
    let shared: Vec<_> = order.into_iter().filter(|role| held_by(role) == scenes.len()).collect();
    if shared.is_empty() {
        return Err(Error::Input(
            "the rasters have no band in common; name their bands with --bands, or train on one kind".to_owned(),
        ));
    }
    Ok(shared)
}

impl Labelled {
    /// The labelled part of each square that has one, with the labels in and near it.
    fn squares(&self) -> Vec<(Window, Vec<Label>)> {
        let mut squares = std::collections::BTreeMap::<_, (Window, Vec<Label>)>::new();
        let touched = |window: Window| {
            let ranks = |from: i64, to: i64| from.div_euclid(SQUARE as i64)..=(to - 1).div_euclid(SQUARE as i64);
            ranks(window.y, window.bottom())
                .flat_map(move |row| ranks(window.x, window.right()).map(move |column| (row, column)))
        };
        // The pixels around an area of interest are its context.
        let context = if self.scene.boxes_of_interest().is_some() { 2 * MARGIN } else { 0 };
        for around in self.boxes.iter().map(|around| around.grown(context).intersection(&self.scene.extent())) {
            for (row, column) in touched(around).take(MOST_PIXELS / SQUARE) {
                let part =
                    Window::new(column * SQUARE as i64, row * SQUARE as i64, SQUARE, SQUARE).intersection(&around);
                squares
                    .entry((row, column))
                    .and_modify(|(held, _)| *held = held.union(&part))
                    .or_insert((part, Vec::new()));
            }
        }
        for label in &self.labels {
            for place in touched(Window::new(label.centre().0 as i64, label.centre().1 as i64, 1, 1).grown(MARGIN)) {
                squares.entry(place).and_modify(|(_, labels)| labels.push(*label));
            }
        }
        squares.into_values().collect()
    }
}

/// The labelled ground, normalised.
fn read_squares(scenes: &[Labelled], bands: &[Band], stretched_by: &[Band]) -> Result<Vec<(Patch, Vec<Label>)>, Error> {
    let of_scene = |(rank, scene)| Labelled::squares(scene).into_iter().map(move |square| (rank, square));
    let mut all: Vec<_> = scenes.iter().enumerate().flat_map(of_scene).collect();
    all.sort_by_key(|(_, (_, labels))| std::cmp::Reverse(labels.len()));
    let (mut squares, mut pixels) = (vec![Vec::new(); scenes.len()], 0);
    for (rank, square) in all {
        pixels += square.0.area();
        squares[rank].extend((pixels <= MOST_PIXELS).then_some(square));
    }
    if pixels > MOST_PIXELS {
        tracing::warn!(
            "the labelled ground is over {MOST_PIXELS} working pixels; the parts with the fewest labels are left out"
        );
    }
    let read = |(labelled, squares): (&Labelled, Vec<(Window, Vec<Label>)>)| {
        let (reader, mut patches, mut labels) = (Reader::new(labelled.scene.clone(), 1), Vec::new(), Vec::new());
        for (window, own) in squares {
            if let Some(patch) = reader.read(window, bands)?.filter(|patch| patch.valid_pixels() > 0) {
                patches.push(patch);
                labels.push(own);
            }
        }
        Ok((patches, labels))
    };
    let (mut patches, labels): (Vec<_>, Vec<_>) =
        scenes.par_iter().zip(squares).map(read).collect::<Result<_, Error>>()?;
    normalise(&mut patches, stretched_by);
    Ok(patches.into_iter().flatten().zip(labels.into_iter().flatten()).collect())
}
