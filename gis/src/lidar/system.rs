//! A point cloud's coordinate system and unit of height, from WKT or from GeoTIFF keys.

use std::sync::atomic::{AtomicU64, Ordering};

use gdal::spatial_ref::SpatialRef;

use crate::geometry::crs;

const WKT: u16 = 2112;

/// The records of GeoTIFF keys have the numbers of TIFF's tags.
const KEYS: u16 = 34735;
const DOUBLES: u16 = 34736;
const TEXT: u16 = 34737;

const PROJECTED_KEY: u16 = 3072;
const VERTICAL_KEY: u16 = 4096;
const VERTICAL_UNIT_KEY: u16 = 4099;

/// A file's variable-length records.
#[derive(Default)]
pub(super) struct Records(pub(super) Vec<las::Vlr>);

impl Records {
    pub(super) const PROJECTION: &str = "LASF_Projection";

    pub(super) fn get(&self, user: &str, id: u16) -> Option<&[u8]> {
        self.0.iter().find(|record| record.user_id == user && record.record_id == id).map(|record| &record.data[..])
    }
}

#[derive(Debug, Clone, Default)]
pub(crate) struct System {
    /// The horizontal part, in WKT.
    pub(crate) wkt: Option<String>,
    /// The metres in a unit of height.
    pub(crate) height_unit: Option<f64>,
}

impl System {
    pub(super) fn of(records: &Records, global_encoding: u16) -> Self {
        crate::setup::ensure();
        let (mut first, mut second) = (from_keys(records).unwrap_or_default(), from_wkt(records).unwrap_or_default());
        // This bit says that the WKT holds.
        if global_encoding & 16 != 0 {
            std::mem::swap(&mut first, &mut second);
        }
        Self { wkt: first.wkt.or(second.wkt), height_unit: first.height_unit.or(second.height_unit) }
    }
}

fn from_wkt(records: &Records) -> Option<System> {
    let text = String::from_utf8_lossy(records.get(Records::PROJECTION, WKT)?);
    // Some writers give the code 0 to all that has none, and layers would be filed under it.
    let text = text.split('\0').next()?.trim().replace(r#",AUTHORITY["EPSG","0"]"#, "");
    let system = crs::parse(&text).ok()?;
    let height_unit = system.get_attr_value("VERT_CS|UNIT", 1).ok().flatten().and_then(|metres| metres.parse().ok());
    Some(System { wkt: horizontal(&system), height_unit: height_unit.filter(|metres| (1e-4..10.0).contains(metres)) })
}

fn horizontal(system: &SpatialRef) -> Option<String> {
    let wkt = system.to_wkt().ok().filter(|_| system.is_projected() || system.is_geographic())?;
    let start = wkt.find("PROJCS[").or_else(|| wkt.find("GEOGCS["));
    let part = start.zip(wkt.find(",VERT_CS[")).and_then(|(start, end)| wkt.get(start..end));
    Some(part.filter(|part| crs::parse(part).is_ok()).unwrap_or(&wkt).to_owned())
}

fn from_keys(records: &Records) -> Option<System> {
    let numbers = records.get(Records::PROJECTION, KEYS)?.as_chunks().0.iter().map(|pair| u16::from_le_bytes(*pair));
    let numbers: Vec<_> = numbers.collect();
    // After a header, each key has a number, a tag, a count and a value. Some writers pad them with zeros.
    let keys: Vec<[u16; 4]> = numbers.as_chunks().0.iter().skip(1).filter(|key| key[0] != 0).copied().collect();
    let value = |id: u16| keys.iter().find(|key| key[..2] == [id, 0]).map(|key| u32::from(key[3]));
    let coded = |id: u16| crs::from_epsg(value(id)?).ok();
    let height_unit = match value(VERTICAL_UNIT_KEY) {
        Some(9001) => Some(1.0),
        Some(9002) => Some(0.3048),
        Some(9003) => Some(1200.0 / 3937.0),
        _ => coded(VERTICAL_KEY).filter(SpatialRef::is_vertical).map(|system| system.linear_units()),
    };
    let flat: Vec<_> = keys.iter().filter(|key| key[0] < VERTICAL_KEY).copied().collect();
    let read = read_by_gdal(&flat, records).filter(|system| system.is_projected() || value(PROJECTED_KEY).is_none());
    Some(System { wkt: read.or_else(|| coded(PROJECTED_KEY)).as_ref().and_then(horizontal), height_unit })
}

/// Keys can spell out any projection, and GDAL reads them only in a TIFF. So they are put in one of a single pixel.
fn read_by_gdal(keys: &[[u16; 4]], records: &Records) -> Option<SpatialRef> {
    static FILES: AtomicU64 = AtomicU64::new(0);
    const ASCII: u16 = 2;
    const SHORT: u16 = 3;
    const DOUBLE: u16 = 12;
    let directory = [&[[1, 1, 0, keys.len() as u16]], keys].concat().into_iter().flatten().flat_map(u16::to_le_bytes);
    let directory: Vec<_> = directory.collect();
    let record = |id: u16| records.get(Records::PROJECTION, id).unwrap_or_default();
    // Padded, since a value of four bytes or less would have to lie in its entry.
    let text = [record(TEXT), &[0; 6]].concat();
    let arrays = [(KEYS, SHORT, 2, &directory[..]), (DOUBLES, DOUBLE, 8, record(DOUBLES)), (TEXT, ASCII, 1, &text[..])];
    // Width, height, bits, colour, the pixel's offset and its length.
    let mut entries: Vec<_> =
        [(256, 1), (257, 1), (258, 8), (262, 1), (273, 8), (279, 1)].map(|(tag, value)| (tag, SHORT, 1, value)).into();
    let mut tiff = b"II*\0\0\0\0\0\0\0".to_vec();
    for (tag, kind, size, bytes) in arrays.into_iter().filter(|array| array.3.len() >= array.2) {
        entries.push((tag, kind, (bytes.len() / size) as u32, tiff.len() as u32));
        tiff.extend(bytes);
    }
    let start = tiff.len() as u32;
    tiff[4..8].copy_from_slice(&start.to_le_bytes());
    tiff.extend((entries.len() as u16).to_le_bytes());
    for (tag, kind, count, value) in entries {
        tiff.extend([tag, kind].into_iter().flat_map(u16::to_le_bytes));
        tiff.extend([count, value].into_iter().flat_map(u32::to_le_bytes));
    }
    tiff.extend([0; 4]);
    let name = format!("/vsimem/keys-{}.tif", FILES.fetch_add(1, Ordering::Relaxed));
    gdal::vsi::create_mem_file(&name, tiff).ok()?;
    let system = gdal::Dataset::open(&name).and_then(|dataset| dataset.spatial_ref()).ok();
    let _ = gdal::vsi::unlink_mem_file(&name);
    system
}
