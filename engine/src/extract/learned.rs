//! The objects of one tile, where the data term is learned evidence.

use super::compact::CompactExtractor;
use crate::keyed::Key;
use crate::sampler::refine;
use crate::terms::Term;
use crate::terms::evidence::{
    Evidence, EvidenceParameters, EvidenceSource, LearnedTerm, chances, shade_cover, stretch,
};
use crate::{Error, Patch, Shape, TileResult, Window};

impl CompactExtractor {
    /// The evidence over a normalised patch, heard alone and with the scene-wide values.
    pub(crate) fn learned<'a>(
        &'a self,
        parameters: &'a EvidenceParameters,
        patch: &'a Patch,
        evidence: &'a Evidence,
    ) -> LearnedTerm<'a> {
        let sizes = (self.parameters.size_range().ends().0, self.parameters.sizes);
        LearnedTerm { parameters, marks: &self.marks, sizes, field: None, patch, evidence, contrast: None }
    }

    /// Finds the objects of `core`. The patch is normalised on the way.
    pub(crate) fn extract_with(
        &self,
        parameters: &EvidenceParameters,
        (patch, source): (&mut Patch, EvidenceSource),
        core: Window,
        seed: u64,
    ) -> Result<TileResult, Error> {
        let field = self.parameters.regions.as_ref().map(|regions| regions.over(patch.window));
        match &field {
            Some(field) => stretch::apply_by_region(patch, (parameters.low, parameters.high), field),
            None => stretch::apply(patch, (parameters.low, parameters.high)),
        }
        let evidence = match source {
            EvidenceSource::Network(network) => network(patch, self.near(core)),
            EvidenceSource::Map(map) => {
                let chances = chances(map, patch.window, parameters.certain.unwrap_or(1.0));
                if parameters.cover {
                    shade_cover(patch, &chances)?;
                    return self.extract(patch, core, seed);
                }
                Evidence::of_chances(patch.window, &chances)
            }
        };
        let contrast = (!parameters.alone).then(|| self.data(patch)).transpose()?;
        let term = LearnedTerm {
            field: field.as_ref(),
            contrast: contrast.as_deref(),
            ..self.learned(parameters, patch, &evidence)
        };
        let near = self.near(core);
        let mut objects = self.choose(term.candidates(near, 1.0), &term, Key::new(seed));
        let energies: Vec<_> = objects.iter().map(|object| term.reported_energy(object)).collect();
        if !term.sites_are_fitted() {
            objects.iter_mut().for_each(|object| object.energy = -f32::MIN_POSITIVE);
            let wanted = |shape: &Shape| near.contains(shape.x, shape.y);
            refine(&mut objects, &self.marks, self.rivalry, wanted, |disc| term.around(disc), |fit| -fit);
        }
        for (object, energy) in objects.iter_mut().zip(energies) {
            (object.shape.kind, object.energy) = (self.marks.kind, energy);
        }
        Ok(self.report(patch, core, objects))
    }
}
