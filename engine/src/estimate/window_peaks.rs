//! What one sample window holds, whatever the threshold.

use super::mixture::Peak;
use super::weights::{Atom, Reference};
use crate::extract::CompactExtractor;
use crate::search::Site;
use crate::search::greedy;
use crate::terms::quality;
use crate::{Object, PixelSize, Window};

/// Sites weaker than this are flat ground.
pub(super) const LEAST_CONTRAST: f32 = 1e-6;

/// The same for outlines, which take too long to fit for every ripple to be surveyed.
pub(super) const LEAST_OUTLINE: f32 = 0.08;

pub(super) struct WindowPeaks {
    pub(super) extractor: CompactExtractor,
    pub(super) pixel: PixelSize,
    pub(super) window: Window,
    pub(super) sites: Vec<Site>,
    /// The sites that the hard core lets stand when every contrast counts, best first.
    pub(super) standing: Vec<Site>,
    /// How uneven each of those is, where the term can say.
    pub(super) deviations: Vec<f32>,
    /// The valid area, in objects of the smallest size.
    pub(super) area: f32,
}

impl WindowPeaks {
    pub(super) fn new(
        extractor: CompactExtractor,
        pixel: PixelSize,
        window: Window,
        planes: &[Vec<f32>],
        valid: &[bool],
    ) -> Self {
        let data = extractor.term.on((window, valid), planes, None);
        let sites = data.sites(window, if data.sites_are_fitted() { LEAST_OUTLINE } else { LEAST_CONTRAST });
        let standing = standing(&sites, &extractor);
        let deviations = standing.iter().filter_map(|site| data.deviation(&site.shape)).collect();
        let area = valid.iter().filter(|&&valid| valid).count() as f32 / extractor.marks.smallest_area();
        drop(data);
        Self { extractor, pixel, window, sites, standing, deviations, area }
    }

    /// With each site changed to what it is for another extractor.
    pub(super) fn reweighed(self, extractor: CompactExtractor, change: impl Fn(Site) -> Site) -> Self {
        let sites: Vec<_> = self.sites.into_iter().map(change).collect();
        Self { standing: standing(&sites, &extractor), extractor, sites, ..self }
    }

    /// The peaks of all windows, and their area.
    pub(super) fn pooled(windows: &[Self]) -> (Vec<Peak>, f32) {
        let peaks = windows.iter().flat_map(|own| {
            let smallest = own.extractor.marks.radius.0;
            own.standing.iter().map(move |site| Peak { contrast: site.contrast, size: site.shape.radius() / smallest })
        });
        (peaks.collect(), windows.iter().map(|own| own.area).sum())
    }

    /// The peaks above a threshold.
    pub(super) fn above(&self, threshold: f32) -> &[Site] {
        &self.standing[..self.standing.partition_point(|site| site.contrast > threshold)]
    }

    /// The process on these sites, each with its activity.
    pub(super) fn process<'a>(&self, sites: impl Iterator<Item = (&'a Site, f32)>, threshold: f32) -> Reference {
        let object = |site: &Site| Object::new(site.shape, quality(site.contrast, threshold));
        let atoms = sites.map(|(site, activity)| Atom { object: object(site), activity: activity.into() }).collect();
        let mooring = self.extractor.mooring(|| self.above(threshold).iter().map(object).collect());
        Reference { atoms, prior: self.extractor.prior, mooring }
    }
}

fn standing(sites: &[Site], extractor: &CompactExtractor) -> Vec<Site> {
    let mut candidates: Vec<_> = sites.iter().map(|site| Object::new(site.shape, -site.contrast)).collect();
    let site = |object: &Object| Site { shape: object.shape, contrast: -object.energy };
    greedy(&mut candidates, extractor.rivalry).iter().map(site).collect()
}
