//! What a document says of its regions.

use super::{CompactParameters, Parameters};
use crate::regions::{Flights, Ground, Region, Regions};

impl Parameters {
    fn with_table(&self, regions: Option<Regions>) -> Self {
        let with = |compact: &CompactParameters| Self::of_compact(CompactParameters { regions, ..compact.clone() });
        self.compact().map_or_else(|| self.clone(), with)
    }

    /// The parameters with what these surveys say of each region of the `ground`.
    pub fn with_regions(&self, ground: Ground, flights: Flights, surveys: &[Region]) -> Self {
        self.with_table(Some(Regions::new(ground, flights, surveys)))
    }

    /// The scene that they vary over, if they do.
    pub fn ground(&self) -> Option<&Ground> {
        Some(&self.compact()?.regions.as_ref()?.ground)
    }

    /// The parameters without their regions, for any other scene.
    pub fn scene_wide(&self) -> Self {
        self.with_table(None)
    }
}
