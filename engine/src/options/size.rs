//! The two ways to bound an object's size.

use crate::{Error, SizeRange};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Size {
    /// Of the disc of equal area.
    Diameter(SizeRange),
    Axes {
        length: SizeRange,
        width: SizeRange,
    },
}

impl Size {
    pub(super) fn axes(length: SizeRange, width: SizeRange) -> Result<Self, Error> {
        if !length.has_unit_of(width) {
            return Err(Error::Combination(format!("give the length {length} and the width {width} in the same unit")));
        }
        if width.ends().0 > length.ends().1 {
            return Err(Error::Combination(format!("the width {width} exceeds the length {length}; swap the two")));
        }
        Ok(Self::Axes { length, width })
    }

    pub(crate) fn is_diameter(self) -> bool {
        matches!(self, Self::Diameter(_))
    }

    /// From the finest detail to the largest extent: what the working grid has to show.
    pub(crate) fn span(self) -> SizeRange {
        match self {
            Self::Diameter(diameter) => diameter,
            Self::Axes { length, width } => width.with_ends(width.ends().0, length.ends().1),
        }
    }
}

impl std::fmt::Display for Size {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Diameter(diameter) => write!(f, "{diameter}"),
            Self::Axes { length, width } => write!(f, "{length} by {width}"),
        }
    }
}
