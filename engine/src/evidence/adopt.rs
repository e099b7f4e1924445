//! Estimation with evidence: little is left to fix but how the scene is stretched.

use crate::bounds::rounded;
use crate::options::{ObjectParameters, Size};
use crate::statistics::quantile;
use crate::terms::evidence::logistic::chance;
use crate::terms::evidence::{Evidence, EvidenceParameters, stretch};
use crate::terms::evidence::{chances, shade_cover};
use crate::{
    Band, DataTerm, Error, Estimate, Model, Optimizer, Parameters, Patch, Polarity, Preset, SizeRange, estimate,
};

/// The greatest values that maps of probability are stored with.
const CERTAINTIES: [f64; 6] = [1.0, 100.0, 255.0, 1000.0, 10_000.0, 65_535.0];

/// Around a centre, under a third of the pixels above a tenth of the top are above half of it. On a
/// map of cover, more than this share are.
const COVER_SHARE: f32 = 0.5;

/// A peak of a map of centres counts from this share of a strong one's height.
const LEAST_SHARE: f64 = 0.45;

impl Model {
    /// Fails if the options do not go with evidence.
    pub fn check_for_evidence(&self) -> Result<(), Error> {
        let refused = |message: &str| Err(Error::Combination(message.to_owned()));
        if self.preset.is_network() {
            return refused(
                "learned evidence finds compact objects; roads and rivers take neither training, --model nor --evidence",
            );
        }
        if self.model.is_some() && self.evidence.is_some() {
            return refused("the evidence is given twice; use either --model or --evidence");
        }
        if self.plain_data_term() != DataTerm::Contrast || self.optimizer != Optimizer::BirthDeath {
            return refused(
                "learned evidence is the data term, and its sites are sought by birth and death; leave out --data-term and --optimizer",
            );
        }
        Ok(())
    }
}

impl Parameters {
    /// The preset, shape and size of the objects, as a user would give them.
    pub fn model(&self) -> Model {
        let mut model = Model { preset: self.preset(), ..Model::default() };
        if let Some(ObjectParameters { shape, size, .. }) = self.compact().map(|compact| compact.objects) {
            model.shape = Some(shape);
            match size {
                Size::Diameter(diameter) => model.diameter = Some(diameter),
                Size::Axes { length, width } => (model.length, model.width) = (Some(length), Some(width)),
            }
        }
        model
    }

    /// The bands whose values set the stretch. Near infrared may be many times as bright as the rest, so it sets
    /// none for a model that can do without it.
    pub fn stretch_bands(&self) -> Vec<Band> {
        let (reads, alone) = (self.evidence_bands(), self.is_evidence_alone());
        reads.iter().copied().filter(|&band| band != Band::Nir || !alone || reads.len() == 1).collect()
    }

    /// The parameters of a model file, with what the user said of size and shape, and the file itself.
    pub fn adopted(&self, model: &Model) -> Result<Self, Error> {
        model.check_for_evidence()?;
        let (name, preset) = (model.model.as_deref().unwrap_or_default(), self.preset());
        let Some((compact, evidence)) = self.compact().and_then(|compact| Some((compact, compact.evidence.as_ref()?)))
        else {
            return Err(Error::Parameters(format!("the model {name} has no [evidence] table; train it again")));
        };
        // Trees are the default, and so may not have been asked for.
        if ![preset, Preset::Trees].contains(&model.preset) {
            return Err(Error::Combination(format!(
                "the model {name} finds {preset}, not {}; leave out --preset, or train a model with `stipple train`",
                model.preset
            )));
        }
        let model = Model { preset, shape: model.shape.or(Some(compact.objects.shape)), ..model.clone() };
        model.check()?;
        let mut compact = compact.clone();
        if model.has_size() {
            let longest = compact.objects.max_elongation;
            compact.objects = ObjectParameters::new(&model, model.span());
            if evidence.alone {
                compact.objects.max_elongation = compact.objects.max_elongation.max(longest);
            }
        }
        compact.objects.shape = model.shape.unwrap_or(compact.objects.shape);
        compact.bands = model.bands;
        compact.evidence = Some(EvidenceParameters {
            model: model.model,
            weights: model.weights,
            min_height_m: model.min_height,
            ..evidence.clone()
        });
        Ok(Self::of_compact(compact))
    }
}

/// Completes [`Parameters::adopted`] with the stretch of a scene.
pub fn estimate_with_model(parameters: &Parameters, sample: &[Patch]) -> Result<Estimate, Error> {
    let missing = || Error::Parameters("these parameters are not those of a model".to_owned());
    let mut compact = parameters.compact().ok_or_else(missing)?.clone();
    let evidence = compact.evidence.as_mut().ok_or_else(missing)?;
    sample.iter().try_for_each(|patch| evidence.bands(&patch.roles()).map(drop))?;
    let bands = parameters.stretch_bands();
    (evidence.low, evidence.high) = stretch::fit(sample, &bands);
    let trace = match bands[..] {
        [Band::Height] => "the model reads heights as they are\n".to_owned(),
        _ => format!("band values from {} to {} are stretched to the model's range\n", evidence.low, evidence.high),
    };
    Ok(Estimate::told(Parameters::of_compact(compact), trace, true))
}

/// Parameters for the map that `model` names, given the same windows of it as `sample` holds of the scene.
pub fn estimate_with_map(
    model: &Model,
    sizes: SizeRange,
    mut sample: Vec<Patch>,
    maps: &[Option<Patch>],
    seed: u64,
) -> Result<Estimate, Error> {
    model.check_for_evidence()?;
    let certain = certainty(maps)?;
    let chances: Vec<_> =
        sample.iter().zip(maps).map(|(patch, map)| chances(map.as_ref(), patch.window, certain)).collect();
    let top = chances.iter().flatten().fold(0.0, |top: f32, chance| top.max(*chance));
    let marks = sample.first().map(|patch| ObjectParameters::new(model, sizes).marks(patch.pixel)).transpose()?;
    let cover = marks.is_some_and(|marks| is_cover(&chances, top, marks.radius.0));
    let reads = sample.first().map(Patch::roles).unwrap_or_default();
    let (low, high) = stretch::fit(&sample, &reads);
    sample.iter_mut().for_each(|patch| stretch::apply(patch, (low, high)));

    let (mut model, mut least_chance) = (model.clone(), 0.5);
    if cover {
        for (patch, chances) in sample.iter_mut().zip(&chances) {
            shade_cover(patch, chances)?;
            patch.bands.retain(|(role, _)| *role == Band::Grey);
        }
        model.polarity = Some(Polarity::Bright);
    } else {
        let peaks =
            sample.iter().zip(&chances).flat_map(|(patch, map)| Evidence::of_chances(patch.window, map).peaks(0.1));
        let strong = quantile(&mut peaks.map(|peak| chance(peak.log_odds)).collect::<Vec<_>>(), 0.9);
        least_chance = strong.map_or(least_chance, |strong| rounded((LEAST_SHARE * f64::from(strong)).max(0.15)));
    }
    let plain = estimate(&model, sizes, &sample, seed)?;
    let Some(mut compact) = plain.parameters.compact().cloned() else { return Ok(plain) };
    let (map, certain, mix) = (model.evidence, Some(certain), EvidenceParameters::PEAK_ALONE);
    compact.evidence =
        Some(EvidenceParameters { map, certain, cover, reads, low, high, mix, least_chance, ..Default::default() });
    Ok(Estimate::told(
        Parameters::of_compact(compact),
        plain.to_string(),
        if cover { plain.found_objects() } else { top > 0.0 },
    ))
}

/// Whether the blobs of maps have hard edges, and are wide enough to be objects. Narrower ones are dots at centres.
fn is_cover(maps: &[Vec<f32>], top: f32, least_radius: f32) -> bool {
    let above = |share: f32| maps.iter().flatten().filter(|&&chance| chance > share * top).count() as f32;
    let pairs = maps.iter().flat_map(|map| map.windows(2));
    let runs = pairs.filter(|pair| pair[0] <= 0.5 * top && pair[1] > 0.5 * top).count() as f32;
    let area = above(0.5);
    // The mean chord of a disc is 1.57 times its radius.
    area > COVER_SHARE * above(0.1) && area > least_radius * runs
}

/// The value that stands for a probability of 1.
fn certainty(maps: &[Option<Patch>]) -> Result<f64, Error> {
    let values = maps.iter().flatten().flat_map(|map| map.band(Band::Grey).into_iter().flatten().zip(&map.valid));
    let range = |(least, most): (f32, f32), (value, _): (&f32, _)| (least.min(*value), most.max(*value));
    let (least, most) = values.filter(|(_, valid)| **valid).fold((0.0, 0.0), range);
    // Resampling overshoots at a hard edge, by up to twice what it undershoots.
    let certain = CERTAINTIES.into_iter().find(|certain| f64::from(most + 2.0 * least) <= 1.2 * certain);
    certain.filter(|_| least >= -0.3 * most).ok_or_else(|| {
        Error::Bands(format!(
            "the map of evidence holds values from {least} to {most}, which are no probabilities; \
             store them from 0 to 1, 100 or 255, and tag its nodata value"
        ))
    })
}
