//! The observed ground that is under a layer's objects.

use stipple_gis::geometry::{Figure, Kind};

use crate::Error;
use crate::dots::Dots;
use crate::layer::Layer;
use crate::observed::Observed;
use crate::plane::{self, Bounds};

/// Only polygons cover anything.
pub(crate) struct Cover(Option<Dots>);

impl Cover {
    /// With room for the layer's objects and the `others`, within `bounds`.
    pub(crate) fn over(layer: &Layer, bounds: Bounds, others: &[&Figure]) -> Result<Self, Error> {
        let (pixel, area) = (layer.observed.pixel, layer.observed.area(&bounds.figure())?);
        let sizes = others.iter().map(|other| plane::diameter(plane::area(other))).sum::<f64>();
        let count = layer.count + others.len() as u64;
        let typical = (layer.typical * layer.count as f64 + sizes) / count.max(1) as f64;
        let dots = Dots::new(count, typical / pixel, area / (pixel * pixel));
        Ok(Self((layer.kind.unwrap_or_default() == Kind::Polygons).then_some(dots)))
    }

    /// The same dots with nothing on them.
    pub(crate) fn blank(&self) -> Self {
        Self(self.0.as_ref().map(|dots| dots.blank(1.0)))
    }

    /// Coarser dots to start again with, if the objects were so unlike the first ones that they did not fit.
    pub(crate) fn successor(&self) -> Option<Self> {
        self.0.as_ref().filter(|dots| dots.is_full).map(|dots| Self(Some(dots.blank(4.0))))
    }

    /// Adds what was painted on a [`Cover::blank`] of this.
    pub(crate) fn absorb(&mut self, other: Self) {
        if let (Some(dots), Some(more)) = (&mut self.0, other.0) {
            dots.absorb(more);
        }
    }

    /// Leaves the figure in pixels.
    pub(crate) fn paint(&mut self, figure: &mut Figure, observed: &Observed) -> Result<(), Error> {
        self.0.as_mut().map_or(Ok(()), |dots| observed.to_pixels(figure).map(|()| dots.paint(figure)))
    }

    /// Within polygons of the frame.
    pub(crate) fn area(&self, mut figure: Figure, observed: &Observed) -> Result<f64, Error> {
        observed.to_pixels(&mut figure)?;
        Ok(self.0.as_ref().map_or(0.0, |dots| dots.covered(&figure, observed) * observed.pixel.powi(2)))
    }

    /// Of polygons whose observed part has this `area`.
    pub(crate) fn share(&self, figure: Figure, area: f64, observed: &Observed) -> Result<Option<f64>, Error> {
        let covered = (self.0.is_some() && area > 0.0).then(|| self.area(figure, observed)).transpose()?;
        Ok(covered.map(|covered| (covered / area).min(1.0)))
    }
}
