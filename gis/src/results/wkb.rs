//! Figures from and to well-known binary.

use super::{Figure, Kind};

const POINT: u32 = 1;
const LINE: u32 = 2;
const POLYGON: u32 = 3;

/// Added to a type for several of it.
const MULTI: u32 = 3;
const COLLECTION: u32 = 7;
const DEEPEST: usize = 8;

impl Kind {
    /// The type's number in well-known binary, and in GDAL.
    pub(super) fn code(self, multi: bool) -> u32 {
        let single = match self {
            Self::Points => POINT,
            Self::Lines => LINE,
            Self::Polygons => POLYGON,
        };
        if multi { single + MULTI } else { single }
    }
}

struct Cursor<'a> {
    bytes: &'a [u8],
    little_endian: bool,
}

impl<'a> Cursor<'a> {
    fn take(&mut self, length: usize) -> Option<&'a [u8]> {
        self.bytes.split_off(..length)
    }

    fn word(&mut self) -> Option<u32> {
        let bytes = self.take(4)?.try_into().ok()?;
        Some(if self.little_endian { u32::from_le_bytes(bytes) } else { u32::from_be_bytes(bytes) })
    }

    fn path(&mut self, count: u32, dimensions: usize, figure: &mut Figure) -> Option<()> {
        let numbers = self.take(count as usize * dimensions * 8)?.as_chunks().0;
        let little_endian = self.little_endian;
        let number = |bytes| if little_endian { f64::from_le_bytes(bytes) } else { f64::from_be_bytes(bytes) };
        figure.points.extend(numbers.chunks_exact(dimensions).map(|point| (number(point[0]), number(point[1]))));
        Some(())
    }

    fn geometry(&mut self, figure: &mut Figure, depth: usize) -> Option<()> {
        self.little_endian = self.take(1)? == [1];
        // Heights and measures are marked by thousands, or by the two highest bits.
        let word = self.word()?;
        let (code, extra) = ((word << 2 >> 2) % 1000, (word << 2 >> 2) / 1000);
        let dimensions = 2 + (extra.count_ones() + (word >> 30).count_ones()) as usize;
        let kind = match code {
            POINT => Kind::Points,
            LINE => Kind::Lines,
            POLYGON => Kind::Polygons,
            4..=COLLECTION if depth < DEEPEST => {
                return (0..self.word()?).try_for_each(|_| self.geometry(figure, depth + 1));
            }
            _ => return None,
        };
        if std::mem::replace(&mut figure.kind, kind) != kind && !figure.ends.is_empty() {
            return None;
        }
        for rank in 0..if kind == Kind::Polygons { self.word()? } else { 1 } {
            let count = if kind == Kind::Points { 1 } else { self.word()? };
            self.path(count, dimensions, figure)?;
            // An empty point is written as NaN.
            figure.points.pop_if(|point| kind == Kind::Points && point.0.is_nan());
            figure.end_path(rank > 0);
        }
        Some(())
    }
}

impl Figure {
    /// Becomes the geometry in `bytes`, or empty if there are none.
    pub(super) fn decode(&mut self, bytes: &[u8]) -> Result<(), String> {
        self.points.clear();
        self.ends.clear();
        let decoded = bytes.is_empty() || Cursor { bytes, little_endian: true }.geometry(self, 0).is_some();
        if decoded && self.points.iter().fold(true, |finite, (x, y)| finite & (x + y).is_finite()) {
            Ok(())
        } else {
            Err("a geometry is damaged, curved or of mixed kinds".to_owned())
        }
    }

    /// Without `multi` it must have one part.
    pub(super) fn encode(&self, multi: bool) -> Vec<u8> {
        const LITTLE_ENDIAN: u8 = 1;
        let (parts, mut bytes) = (self.parts(), Vec::with_capacity(32 + 16 * self.points.len()));
        if multi {
            bytes.push(LITTLE_ENDIAN);
            bytes.extend([self.kind.code(true), parts.len() as u32].map(u32::to_le_bytes).as_flattened());
        }
        for part in parts {
            bytes.push(LITTLE_ENDIAN);
            bytes.extend(self.kind.code(false).to_le_bytes());
            if self.kind == Kind::Polygons {
                bytes.extend((part.len() as u32).to_le_bytes());
            }
            for path in part {
                if self.kind != Kind::Points {
                    bytes.extend((path.len() as u32).to_le_bytes());
                }
                path.iter().for_each(|&(x, y)| bytes.extend([x, y].map(f64::to_le_bytes).as_flattened()));
            }
        }
        bytes
    }
}

#[cfg(test)]
mod tests {
    use gdal::vector::Geometry;

    use super::*;

    #[test]
    fn figures_agree_with_gdal_and_cut_bytes_are_refused() {
        for (given, written) in [
            ("POINT Z (1 2 3)", "MULTIPOINT (1 2)"),
            ("MULTILINESTRING ((0 0,1 1),(2 2,3 4))", "MULTILINESTRING ((0 0,1 1),(2 2,3 4))"),
            (
                "MULTIPOLYGON (((0 0,0 9,9 0,0 0),(1 1,2 1,1 2,1 1)),((9 9,10 9,9 10,9 9)))",
                "MULTIPOLYGON (((0 0,9 0,0 9,0 0),(1 1,1 2,2 1,1 1)),((9 9,10 9,9 10,9 9)))",
            ),
        ] {
            let (bytes, mut figure) = (Geometry::from_wkt(given).unwrap().wkb().unwrap(), Figure::default());
            figure.decode(&bytes).unwrap();
            assert_eq!(Geometry::from_wkb(&figure.encode(true)).unwrap().wkt().unwrap(), written);
            assert!((1..bytes.len()).all(|length| figure.decode(&bytes[..length]).is_err()));
        }
    }
}
