//! Which band holds what: from the user, from descriptions and colour tags, or by a stated guess.

use gdal::Metadata;
use gdal::raster::RasterBand;
use stipple_engine::Band;

use super::height_signs::looks_like_heights;
use super::hints::Hints;
use super::probe::Probe;
use super::words::{metres_in, words};
use super::{colour_tag, spectrum};
use crate::Error;
use crate::raster::stored::Encoding;

const COLOUR_INFRARED: [Band; 3] = [Band::Nir, Band::Red, Band::Green];

/// One role for each band. A guess adds a sentence to the assumptions.
pub(super) fn settle(
    bands: &[RasterBand],
    probe: &Probe,
    hints: Hints,
    assumptions: &mut Vec<String>,
) -> Result<Vec<Band>, Error> {
    let colours: &[Band] = match probe.stored.encoding {
        Encoding::Palette => &[Band::Red, Band::Green, Band::Blue],
        Encoding::GreyPalette => &[Band::Grey],
        _ => {
            return hints
                .given
                .map_or_else(|| Ok(guess(bands, probe, hints, assumptions)), |given| checked(given, bands.len()));
        }
    };
    let mut roles = checked(hints.given.unwrap_or(colours), colours.len())?;
    roles.push(Band::Alpha);
    Ok(roles)
}

/// The user's roles, one to a band. Bands past the end of the list are left out.
fn checked(given: &[Band], count: usize) -> Result<Vec<Band>, Error> {
    let repeated = |(index, role): &(usize, &Band)| **role != Band::Skip && given[..*index].contains(role);
    if let Some((_, role)) = given.iter().enumerate().find(repeated) {
        return Err(Error::Input(format!("--bands names {role} twice; use `skip` for a band to leave out")));
    }
    Ok((0..count).map(|index| given.get(index).copied().unwrap_or(Band::Skip)).collect())
}

fn guess(bands: &[RasterBand], probe: &Probe, hints: Hints, assumptions: &mut Vec<String>) -> Vec<Band> {
    let first = hints.first.filter(|first| first.bands.len() == bands.len());
    let inherited: Option<Vec<_>> = first.map(|first| first.bands.iter().map(|band| band.role).collect());
    // GDAL gives every band the unit of a vertical coordinate system, as a drone's orthomosaic may have.
    let units_tell = bands.len() < 3 || bands.iter().any(|band| by_unit(band).is_none());
    let said = |(band, by_wavelength): (&RasterBand, Option<Band>)| {
        // Of `Blue 444` and `Blue 475`, the wavelengths say which to read.
        let named = described(band).filter(|role| by_wavelength.is_none() || [Band::Grey, Band::Height].contains(role));
        named.or(by_wavelength).or(by_unit(band).filter(|_| units_tell))
    };
    let mut known: Vec<_> = bands.iter().zip(spectrum::by_wavelength(bands)).map(said).collect();
    let is_undescribed = known.iter().all(Option::is_none);
    for (index, band) in bands.iter().enumerate() {
        let role = known[index].or_else(|| {
            if colour_tag::is_alpha(band) {
                let as_first = inherited.as_ref().map(|roles| roles[index] == Band::Alpha);
                return (bands.len() < 4 || as_first.unwrap_or_else(|| is_opacity(probe, index)))
                    .then_some(Band::Alpha);
            }
            // A lone band is read, whatever light it holds.
            let is_free =
                |role: &Band| if *role == Band::Skip { bands.len() > 1 } else { !known.contains(&Some(*role)) };
            colour_tag::role(band).filter(is_free)
        });
        known[index] = role.map(|role| if known[..index].contains(&Some(role)) { Band::Skip } else { role });
    }
    let usual: &[Band] = match bands.len() {
        _ if let Some(inherited) = &inherited => inherited,
        1 | 2 if known[0].is_none() && looks_like_heights(&bands[0], probe) => &[Band::Height],
        1 | 2 => &[Band::Grey],
        // WorldView's order: coastal, blue, green, yellow, red, red edge, two near infrareds.
        8 if known[0].is_none_or(|role| role == Band::Skip) => {
            &[Band::Skip, Band::Blue, Band::Green, Band::Skip, Band::Red, Band::Skip, Band::Nir]
        }
        _ => &[Band::Red, Band::Green, Band::Blue, Band::Nir],
    };
    let fallback =
        |index: usize| usual.get(index).copied().filter(|role| !known.contains(&Some(*role))).unwrap_or(Band::Skip);
    let mut roles: Vec<Band> =
        known.iter().enumerate().map(|(index, role)| role.unwrap_or_else(|| fallback(index))).collect();
    // Writers tag any three bands as red, green and blue, so those tags do not rule it out.
    let may_be_infrared = is_undescribed
        && bands.len() <= 4
        && !known.contains(&Some(Band::Nir))
        && (roles.starts_with(&[Band::Red, Band::Green, Band::Blue]) || roles.starts_with(&COLOUR_INFRARED));
    let is_infrared = may_be_infrared
        && match &inherited {
            Some(inherited) => inherited.starts_with(&COLOUR_INFRARED),
            None => spectrum::is_colour_infrared(&[0, 1, 2].map(|band| probe.sample(band))),
        };
    if is_infrared {
        let fourth = roles.get(3).map(|&role| if role == Band::Alpha { role } else { Band::Blue });
        roles = COLOUR_INFRARED.into_iter().chain(fourth).collect();
    }
    if is_infrared || known.contains(&None) {
        let names: Vec<_> = roles.iter().map(Band::to_string).collect();
        let reason = match bands.len() {
            _ if is_infrared => ", a guess from pixels that look like colour infrared",
            1 | 2 => "",
            _ => ", a guess from their order",
        };
        assumptions.push(format!("the bands are taken to be {}{reason}; --bands says otherwise", names.join(",")));
    }
    roles
}

/// The role that a band's description, wavelength, unit or colour tag gives it.
pub(super) fn stated(band: &RasterBand) -> Option<Band> {
    let by_wavelength = || spectrum::by_wavelength(std::slice::from_ref(band))[0];
    described(band).or_else(by_wavelength).or_else(|| colour_tag::role(band)).or_else(|| by_unit(band))
}

fn described(band: &RasterBand) -> Option<Band> {
    named(&words(&band.description().unwrap_or_default()))
}

fn by_unit(band: &RasterBand) -> Option<Band> {
    metres_in(&band.unit()).map(|_| Band::Height)
}

/// The role that the words of a description or a file's name speak of.
pub(super) fn named(words: &[String]) -> Option<Band> {
    const NAMES: [(Band, &[&str]); 8] = [
        (Band::Skip, &["edge", "rededge", "swir", "swir1", "swir2", "coastal", "yellow", "thermal", "lwir"]),
        (Band::Nir, &["nir", "nir1", "nir08", "ir", "infrared", "infra", "nearinfrared", "nearir", "pir"]),
        (Band::Height, &["height", "heights", "chm", "ndsm"]),
        (Band::Red, &["red", "rouge"]),
        (Band::Green, &["green", "vert"]),
        (Band::Blue, &["blue", "bleu"]),
        (Band::Grey, &["grey", "gray", "pan", "panchromatic"]),
        (Band::Skip, &["nir2", "nir09"]),
    ];
    let by_word = NAMES.iter().find(|(_, names)| words.iter().any(|word| names.contains(&word.as_str())));
    by_word.map(|(role, _)| *role).or_else(|| abbreviated(words))
}

/// A short name such as `G` or `RE` counts only if nothing but numbers stands beside it.
fn abbreviated(words: &[String]) -> Option<Band> {
    let is_filler = |word: &&String| *word == "band" || *word == "nm" || word.starts_with(|c: char| c.is_ascii_digit());
    let [word] = words.iter().filter(|word| !is_filler(word)).collect::<Vec<_>>()[..] else { return None };
    match word.trim_end_matches(|c: char| c.is_ascii_digit()) {
        "re" | "reg" | "rededge" | "cb" | "tir" => Some(Band::Skip),
        "gre" | "grn" => Some(Band::Green),
        "blu" => Some(Band::Blue),
        // `B 4` is the fourth band, and not blue.
        _ if word.len() == 1 && (words.len() == 1 || word != "b") => word.parse().ok(),
        _ => None,
    }
}

/// Writers tag any fourth band as alpha. True opacity is nearly all one value, or 0.
fn is_opacity(probe: &Probe, band: usize) -> bool {
    let (first, values) = (probe.sample(0), probe.sample(band));
    let greatest = |values: &[f32]| values.iter().copied().fold(0.0, f32::max);
    let (white, opaque) = (greatest(&first), greatest(&values));
    // A white collar is at the top of every band.
    let seen = || values.iter().zip(&first).filter(|&(&value, &first)| value > 0.0 && first < white);
    2 * seen().filter(|&(&value, _)| value < opaque).count() <= seen().count()
}
