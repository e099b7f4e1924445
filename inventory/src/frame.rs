//! The plane that a task measures in.

use stipple_gis::geometry::{Figure, Mapping, Space};
use stipple_gis::table::Table;
use stipple_gis::without_secrets;

use crate::Error;

/// The plane that a task measures in, and its ties to one layer.
pub(crate) struct Frame {
    pub(crate) space: Space,
    pub(crate) in_metres: bool,
    /// The layer's own coordinates.
    pub(crate) own: Space,
    pub(crate) from_own: Mapping,
    pub(crate) to_own: Mapping,
}

impl Frame {
    pub(crate) fn new(own: Space, space: Space, in_metres: bool) -> Result<Self, Error> {
        Ok(Self { from_own: own.to(&space)?, to_own: space.to(&own)?, space, in_metres, own })
    }

    /// For an empty layer, which has no place of its own: the other's plane, and its system if this names none.
    pub(crate) fn following(&self, other: &Self) -> Result<Self, Error> {
        let own = if self.own.system().is_some() { &self.own } else { &other.own };
        Self::new(own.clone(), other.space.clone(), self.in_metres)
    }

    pub(crate) fn unit(&self) -> &'static str {
        if self.in_metres { "m" } else { "px" }
    }

    /// A user's file, in the layer's own coordinates. It is not empty.
    pub(crate) fn read(&self, path: &str) -> Result<Table, Error> {
        let table = Table::read(path, self.own.system())?;
        if table.rows.is_empty() {
            return Err(Error::Input(format!(
                "{} has no rows; check that it is the right file",
                without_secrets(path)
            )));
        }
        Ok(table)
    }

    /// From the layer's own coordinates. What lies too far away to have a place comes out empty.
    pub(crate) fn place(&self, mut figure: Figure) -> Figure {
        self.from_own.apply(&mut figure.points).map_or_else(|_| Figure::default(), |()| figure)
    }

    /// Back to the layer's own coordinates.
    pub(crate) fn restore(&self, mut figure: Figure) -> Result<Figure, Error> {
        self.to_own.apply(&mut figure.points).map(|()| figure)
    }
}
