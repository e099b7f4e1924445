//! Roles from the light that bands hold: their wavelengths, or the look of colour infrared.

use std::ops::Range;

use gdal::Metadata;
use gdal::raster::RasterBand;
use stipple_engine::Band;

/// In nanometres: each role's range, and the wavelength that suits it best.
const COLOURS: [(Band, Range<f64>, f64); 4] = [
    (Band::Blue, 430.0..510.0, 475.0),
    (Band::Green, 510.0..590.0, 555.0),
    (Band::Red, 620.0..695.0, 660.0),
    (Band::Nir, 760.0..1000.0, 840.0),
];

/// In nanometres, from ultraviolet to thermal infrared.
const LIGHT: Range<f64> = 300.0..15_000.0;

/// Nanometres from text such as `842 nm`, `B4 (0.665 µm)` or `630-690nm`, and whether it names its unit.
fn wavelength_in(text: &str) -> Option<(f64, bool)> {
    let text = text.to_lowercase().replace(',', ".");
    let has_unit = |names: &[&str]| {
        text.split(|c: char| !c.is_alphabetic()).any(|word| names.iter().any(|name| word.starts_with(name)))
    };
    let (in_nanometres, in_micrometres) = (has_unit(&["nm", "nano"]), has_unit(&["um", "µm", "μm", "micro"]));
    let nanometres = |word: &str| {
        let number: f64 = word.parse().ok()?;
        // A small whole number is the band's rank.
        let is_micrometres = !in_nanometres && word.contains('.') && number < LIGHT.end / 1000.0;
        Some(if is_micrometres { 1000.0 * number } else { number }).filter(|length| LIGHT.contains(length))
    };
    let words = text.split(|c: char| !c.is_ascii_digit() && c != '.').map(|word| word.trim_matches('.'));
    let length = match words.filter_map(nanometres).collect::<Vec<_>>()[..] {
        [centre] => centre,
        [from, to] => 0.5 * (from + to),
        _ => return None,
    };
    Some((length, in_nanometres || in_micrometres))
}

fn wavelength(band: &RasterBand) -> Option<(f64, bool)> {
    let tags = [("CENTRAL_WAVELENGTH_UM", "IMAGERY"), ("wavelength", ""), ("CentralWavelength", "")];
    let tagged = tags.iter().find_map(|(key, domain)| wavelength_in(&band.metadata_item(key, domain)?));
    tagged.map(|(length, _)| (length, true)).or_else(|| wavelength_in(&band.description().ok()?))
}

/// The role of each band with a wavelength. Of several of one colour, all but the best are left out.
pub(super) fn by_wavelength(bands: &[RasterBand]) -> Vec<Option<Band>> {
    let stated: Vec<_> = bands.iter().map(wavelength).collect();
    // A number with no unit may be anything, unless every band has one.
    let all_have_one = bands.len() > 1 && stated.iter().all(Option::is_some);
    let lengths: Vec<_> = stated
        .iter()
        .map(|stated| stated.filter(|&(_, is_sure)| is_sure || all_have_one).map(|(length, _)| length))
        .collect();
    let mut roles: Vec<_> = lengths.iter().map(|length| length.map(|_| Band::Skip)).collect();
    for (role, range, best) in COLOURS {
        let within = lengths
            .iter()
            .enumerate()
            .filter_map(|(index, length)| Some((index, length.filter(|length| range.contains(length))?)));
        if let Some((index, _)) = within.min_by(|a, b| (a.1 - best).abs().total_cmp(&(b.1 - best).abs())) {
            roles[index] = Some(role);
        }
    }
    // Years, for example, or a thermal picture.
    if roles.iter().flatten().all(|role| *role == Band::Skip) { vec![None; bands.len()] } else { roles }
}

/// Whether the same pixels of three bands look like near infrared, red and green.
///
/// Leaves are then bright in the first band and darkest in the second, which red soil, roofs and autumn
/// leaves are not. And the two visible bands follow each other far more closely than the first follows them.
pub(super) fn is_colour_infrared([first, second, third]: &[Vec<f32>; 3]) -> bool {
    const LEAF_RATIO: f64 = 1.25;
    /// Shares of the pixels.
    const SOME_LEAVES: f64 = 0.05;
    const MOSTLY_LEAVES: f64 = 0.4;
    /// Red and green are correlated more than this in nearly every photograph.
    const VISIBLE_CORRELATION: f64 = 0.9;
    let pixels = first.iter().zip(second).zip(third).map(|((&a, &b), &c)| [a, b, c].map(f64::from));
    // A collar has one value in all bands.
    let is_data = |pixel: &[f64; 3]| pixel.iter().all(|value| (0.0..1e30).contains(value)) && *pixel != [pixel[0]; 3];
    let pixels: Vec<_> = pixels.filter(is_data).collect();
    let mean = |value: &dyn Fn(&[f64; 3]) -> f64| pixels.iter().map(value).sum::<f64>() / pixels.len() as f64;
    let leaves = mean(&|&[a, b, c]| f64::from(a > LEAF_RATIO * c && c >= b));
    let covariance = |i: usize, j: usize| mean(&|p| p[i] * p[j]) - mean(&|p| p[i]) * mean(&|p| p[j]);
    let correlation = |i: usize, j: usize| covariance(i, j) / (covariance(i, i) * covariance(j, j)).sqrt();
    let (across, visible) = (correlation(0, 1), correlation(1, 2));
    leaves >= MOSTLY_LEAVES
        || (leaves >= SOME_LEAVES && across < VISIBLE_CORRELATION && 1.0 - across > 2.0 * (1.0 - visible))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wavelengths_are_read_in_either_unit() {
        for text in ["660.000000 Nanometers", "B4 (660nm)", "Band 3: 0,66 µm", "630-690 nm", "0.63 - 0.69 micrometers"]
        {
            assert_eq!(wavelength_in(text), Some((660.0, true)), "{text}");
        }
        assert_eq!(wavelength_in("band_660"), Some((660.0, false)));
        assert_eq!(["Band 4", "red", ""].map(wavelength_in), [None; 3]);
    }
}
