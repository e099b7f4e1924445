//! Which band holds what: from the user, from descriptions and colour tags, or by a stated guess.

use gdal::Metadata;
use gdal::raster::{ColorInterpretation, GdalDataType, RasterBand};
use stipple_engine::Band;

use crate::Error;

/// No canopy is higher, in metres.
const TALLEST_TREE: f32 = 120.0;

/// The user's roles, one to a band. Bands past the end of the list are left out.
pub(super) fn checked(given: &[Band], bands: &[RasterBand], path: &str) -> Result<Vec<Band>, Error> {
    if given.len() > bands.len() {
        let (named, held) = (given.len(), bands.len());
        return Err(Error::Input(format!(
            "{named} bands are named, but {path} has {held}; give --bands one role for each"
        )));
    }
    let repeated = |(index, role): &(usize, &Band)| **role != Band::Skip && given[..*index].contains(role);
    if let Some((_, role)) = given.iter().enumerate().find(repeated) {
        return Err(Error::Input(format!("--bands names {role} twice; use `skip` for a band to leave out")));
    }
    Ok((0..bands.len()).map(|index| given.get(index).copied().unwrap_or(Band::Skip)).collect())
}

pub(super) fn are_described(bands: &[RasterBand]) -> bool {
    bands.iter().any(|band| described(band).is_some())
}

/// The roles, and a sentence on them if any is a guess.
pub(super) fn guess(bands: &[RasterBand]) -> (Vec<Band>, Option<String>) {
    let by_name = are_described(bands);
    let mut known: Vec<Option<Band>> = bands.iter().map(described).collect();
    for (index, band) in bands.iter().enumerate() {
        let role = known[index].or_else(|| {
            tagged(band, bands.len()).filter(|role| !by_name || *role == Band::Alpha || !known.contains(&Some(*role)))
        });
        known[index] = role.map(|role| if known[..index].contains(&Some(role)) { Band::Skip } else { role });
    }
    let usual: &[Band] = match bands.len() {
        1 | 2 if known[0].is_none() && looks_like_heights(&bands[0]) => &[Band::Height],
        1 | 2 => &[Band::Grey],
        // WorldView's order: coastal, blue, green, yellow, red, red edge, two near infrareds.
        8 => &[Band::Skip, Band::Blue, Band::Green, Band::Skip, Band::Red, Band::Skip, Band::Nir],
        _ => &[Band::Red, Band::Green, Band::Blue, Band::Nir],
    };
    let fallback =
        |index: usize| usual.get(index).copied().filter(|role| !known.contains(&Some(*role))).unwrap_or(Band::Skip);
    let roles: Vec<Band> =
        known.iter().enumerate().map(|(index, role)| role.unwrap_or_else(|| fallback(index))).collect();
    let names: Vec<_> = roles.iter().map(Band::to_string).collect();
    let assumption =
        known.contains(&None).then(|| format!("the bands are taken to be {}; --bands says otherwise", names.join(",")));
    (roles, assumption)
}

fn described(band: &RasterBand) -> Option<Band> {
    let description = band.description().unwrap_or_default().to_lowercase();
    let has = |words: &[&str]| description.split(|c: char| !c.is_alphanumeric()).any(|word| words.contains(&word));
    if has(&["edge", "rededge", "swir", "coastal", "yellow"]) {
        Some(Band::Skip)
    } else if has(&["nir", "nir1", "nir08", "infrared", "nearinfrared"]) {
        Some(Band::Nir)
    } else if has(&["height", "heights", "chm", "ndsm"]) || metres_in(&band.unit()).is_some() {
        Some(Band::Height)
    } else {
        let colours = [("red", Band::Red), ("green", Band::Green), ("blue", Band::Blue), ("grey", Band::Grey)];
        colours.into_iter().find(|(word, _)| has(&[word])).map(|(_, role)| role)
    }
}

fn tagged(band: &RasterBand, count: usize) -> Option<Band> {
    match band.color_interpretation() {
        ColorInterpretation::RedBand => Some(Band::Red),
        ColorInterpretation::GreenBand => Some(Band::Green),
        ColorInterpretation::BlueBand => Some(Band::Blue),
        // Writers tag any fourth band as alpha. True opacity is nearly all one value, or 0.
        ColorInterpretation::AlphaBand => {
            let values = glimpse(band);
            let opaque = values.iter().copied().fold(0.0, f32::max);
            let between = values.iter().filter(|&&value| value > 0.0 && value < opaque).count();
            let at_top = values.iter().filter(|&&value| value > 0.0 && value == opaque).count();
            (count != 4 || between <= at_top).then_some(Band::Alpha)
        }
        _ => None,
    }
}

fn looks_like_heights(band: &RasterBand) -> bool {
    if !matches!(band.band_type(), GdalDataType::Float32 | GdalDataType::Float64) {
        return false;
    }
    let nodata = band.no_data_value().map(|value| value as f32);
    let values: Vec<_> =
        glimpse(band).into_iter().filter(|&value| Some(value) != nodata && value.abs() < 9000.0).collect();
    let highest = values.iter().copied().fold(0.0, f32::max);
    (2.0..TALLEST_TREE).contains(&highest) && values.iter().any(|value| value.abs() < 0.1 * highest)
}

/// Pixels from nine small windows across the band.
fn glimpse(band: &RasterBand) -> Vec<f32> {
    let (width, height) = band.size();
    let size = (width.min(64), height.min(64));
    let corner = |index: usize| {
        (((width - size.0) * (1 + index % 3) / 4) as isize, ((height - size.1) * (1 + index / 3) / 4) as isize)
    };
    let windows = (0..9).filter_map(|index| band.read_as::<f32>(corner(index), size, size, None).ok());
    windows.flat_map(|buffer| buffer.into_shape_and_vec().1).collect()
}

/// Metres in a unit of length, by its name.
pub(super) fn metres_in(unit: &str) -> Option<f64> {
    match unit.trim().to_lowercase().as_str() {
        "m" | "metre" | "metres" | "meter" | "meters" => Some(1.0),
        "dm" | "decimetre" | "decimetres" | "decimeter" | "decimeters" => Some(0.1),
        "cm" | "centimetre" | "centimetres" | "centimeter" | "centimeters" => Some(0.01),
        "mm" | "millimetre" | "millimetres" | "millimeter" | "millimeters" => Some(0.001),
        "ft" | "foot" | "feet" => Some(0.3048),
        "us survey foot" | "us survey feet" | "ftus" | "us-ft" | "foot_us" => Some(1200.0 / 3937.0),
        _ => None,
    }
}
