//! Polygons scored by the ground that they cover, for objects that labels join or split at will.

use stipple_gis::geometry::Figure;

use super::{Accuracy, Trial};
use crate::Error;
use crate::cover::Cover;
use crate::division::Regions;
use crate::plane::Bounds;

impl Trial<'_> {
    pub(super) fn score_area(mut self) -> Result<Accuracy, Error> {
        if self.aoi.as_ref().is_some_and(Regions::overlap) {
            return Err(Error::Input(
                "the polygons of --aoi overlap, so ground would count twice; dissolve them".to_owned(),
            ));
        }
        let labels: Vec<_> = self.labels.iter().map(|(_, figure)| figure).collect();
        let bounds = labels.iter().fold(self.layer.bounds, |bounds, label| bounds.union(&Bounds::of(&label.points)));
        let bounds = self.layer.observed.scene.unwrap_or(bounds);
        let whole = [bounds.figure()];
        let areas: Vec<_> =
            self.aoi.as_ref().map_or(vec![&whole[0]], |aoi| aoi.all.iter().map(|area| &area.figure).collect());
        let mut cover = Cover::over(&self.layer, bounds, &labels)?;
        // The same dots measure the layer, the labels, and the two together.
        let [found, labelled, either] = loop {
            let mut covers = [cover.blank(), cover.blank(), cover.blank()];
            let observed = &self.layer.observed;
            let mut paint = |figure: &Figure, side: usize| {
                [side, 2].into_iter().try_for_each(|rank| covers[rank].paint(&mut figure.clone(), observed))
            };
            self.layer.objects.for_each(&[], |object| paint(object.figure, 0))?;
            labels.iter().try_for_each(|label| paint(&bounds.clip(label), 1))?;
            match covers[2].successor() {
                Some(coarser) => cover = coarser,
                None => {
                    break covers.map(|cover| {
                        areas.iter().map(|&area| cover.area(area.clone(), observed)).sum::<Result<f64, _>>()
                    });
                }
            }
        };
        let (found, labelled) = (found?, labelled?);
        let both = (found + labelled - either?).max(0.0);
        if labelled == 0.0 && !labels.is_empty() {
            return Err(self.nothing_to_score());
        }
        let unit = if self.layer.frame.in_metres { "m2" } else { "px2" };
        Ok(Accuracy {
            rule: format!("by area, in {unit}"),
            unit,
            notes: self.layer.notes,
            ..Accuracy::new(both, found, both, labelled)
        })
    }
}
