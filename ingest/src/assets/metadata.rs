//! What an item says of one asset, in the words of STAC 1.0 or 1.1.

use serde_json::Value;
use stipple_engine::Band;
use stipple_gis::{Cloudy, StackBand};

use crate::json::elements;
use crate::location::Location;

/// Sentinel-2's scene classes: cloud shadow, cloud of medium and high probability, and cirrus.
const SENTINEL_2_CLOUDS: [u16; 4] = [3, 8, 9, 10];

pub(super) struct Asset<'a> {
    pub(super) key: &'a str,
    fields: &'a Value,
    properties: &'a Value,
    /// Whether the item's own list of bands can only mean this asset.
    pub(super) is_alone: bool,
}

fn role_named(name: &str) -> Option<Band> {
    match name.to_lowercase().as_str() {
        "red" => Some(Band::Red),
        "green" => Some(Band::Green),
        "blue" => Some(Band::Blue),
        "nir" | "nir08" | "near-infrared" => Some(Band::Nir),
        "pan" | "panchromatic" | "grey" | "gray" => Some(Band::Grey),
        "height" | "chm" | "ndsm" => Some(Band::Height),
        "alpha" => Some(Band::Alpha),
        _ => None,
    }
}

impl<'a> Asset<'a> {
    pub(super) fn all(item: &'a Value) -> Vec<Self> {
        let assets = item["assets"].as_object().into_iter().flatten();
        assets.map(|(key, fields)| Self { key, fields, properties: &item["properties"], is_alone: false }).collect()
    }

    pub(super) fn href(&self) -> &str {
        self.fields["href"].as_str().unwrap_or_default()
    }

    pub(super) fn has_role(&self, role: &str) -> bool {
        self.key.eq_ignore_ascii_case(role) || elements(&self.fields["roles"]).iter().any(|held| held == role)
    }

    fn is_format(&self, base: &Location, words: &[&str]) -> bool {
        match self.fields["type"].as_str() {
            Some(kind) if kind.starts_with("image/") => words.iter().any(|word| kind.contains(word)),
            _ => base.join(self.href()).is_ok_and(|place| words.contains(&place.ending().as_str())),
        }
    }

    pub(super) fn is_tiff(&self, base: &Location) -> bool {
        self.is_format(base, &["tif", "tiff"])
    }

    pub(super) fn is_point_cloud(&self, base: &Location) -> bool {
        self.is_format(base, &stipple_gis::CLOUD_ENDINGS)
    }

    /// Whether it is a raster, and more than a preview.
    pub(super) fn is_raster(&self, base: &Location) -> bool {
        self.is_format(base, &stipple_gis::RASTER_ENDINGS)
            && (self.has_role("data")
                || self.has_role("visual")
                || !["thumbnail", "overview"].iter().any(|role| self.has_role(role)))
    }

    /// The side of its pixels in metres; infinite if that is not said.
    pub(super) fn resolution(&self) -> f64 {
        const NAMES: [&str; 4] = ["gsd", "eo:gsd", "raster:spatial_resolution", "spatial_resolution"];
        let of =
            |holder: &Value| pixel_of_transform(holder).or_else(|| NAMES.iter().find_map(|name| holder[name].as_f64()));
        let bands = self.lists().into_iter().filter_map(<[Value]>::first);
        // An item's own figure is that of only one of its assets.
        let said = [self.fields].into_iter().chain(bands).find_map(of);
        let said = said.or_else(|| self.field(0, &NAMES).as_f64()).or_else(|| of(self.properties));
        said.filter(|side| *side > 0.0).unwrap_or(f64::INFINITY)
    }

    fn lists(&self) -> [&'a [Value]; 3] {
        let list = |holder: &'a Value| ["bands", "eo:bands", "raster:bands"].map(|name| elements(&holder[name]));
        let own = list(self.fields);
        if self.is_alone && own.iter().all(|bands| bands.is_empty()) { list(self.properties) } else { own }
    }

    /// A single band need not be listed.
    fn band_count(&self) -> usize {
        self.lists().iter().map(|bands| bands.len()).fold(1, usize::max)
    }

    /// The first of these fields that a band has, or inherits from the item's band of its name, its asset or its item.
    fn field(&self, band: usize, names: &[&str]) -> &'a Value {
        let own: Vec<&Value> = self.lists().iter().filter_map(|bands| bands.get(band)).collect();
        let namesakes = ["bands", "eo:bands"].iter().flat_map(|list| elements(&self.properties[list]));
        let namesakes =
            namesakes.filter(|other| other["name"].is_string() && own.iter().any(|band| band["name"] == other["name"]));
        let holders = own.iter().copied().chain(namesakes).chain([self.fields, self.properties]);
        holders
            .flat_map(|holder| names.iter().map(|name| &holder[*name]))
            .find(|value| !value.is_null())
            .unwrap_or(&Value::Null)
    }

    pub(super) fn band(&self, index: usize) -> StackBand {
        let text = |names: &[&str]| self.field(index, names).as_str();
        let role = match text(&["eo:common_name", "common_name"]) {
            Some(common) => role_named(common),
            None => text(&["name"]).and_then(role_named).or(role_named(self.key).filter(|_| self.band_count() == 1)),
        };
        StackBand {
            role: role.filter(|_| index < self.band_count()),
            scale: self.field(index, &["raster:scale", "scale"]).as_f64().filter(|scale| scale.is_normal()),
            offset: self.field(index, &["raster:offset", "offset"]).as_f64(),
            // "nan" and "inf" are missing whether they are said to be or not.
            nodata: self.field(index, &["nodata"]).as_f64(),
            unit: text(&["unit"]).map(str::to_owned),
        }
    }

    pub(super) fn bands(&self) -> Vec<StackBand> {
        (0..self.band_count()).map(|index| self.band(index)).collect()
    }

    pub(super) fn roles(&self) -> Vec<Band> {
        self.bands().iter().filter_map(|band| band.role).filter(|role| *role != Band::Alpha).collect()
    }

    /// The band that marks clouds and the values that do, where the item says which they are.
    pub(super) fn classified_clouds(&self) -> Option<(usize, Cloudy)> {
        let in_band = |band: usize| {
            let cloudy = |field: &str| elements(self.field(band, &[field])).iter().filter(|class| names_cloud(class));
            let values: Vec<u16> =
                cloudy("classification:classes").filter_map(|class| class["value"].as_u64()?.try_into().ok()).collect();
            let flags = cloudy("classification:bitfields").filter(|field| field["length"] == 1);
            let bits = flags
                .filter_map(|field| field["offset"].as_u64().filter(|bit| *bit < 16))
                .fold(0, |bits, bit| bits | 1 << bit);
            (!values.is_empty()).then_some(Cloudy::Values(values)).or((bits != 0).then_some(Cloudy::Bits(bits)))
        };
        let is_scl = self.key.to_lowercase().split(['_', '-']).next() == Some("scl");
        let stated = (0..self.band_count()).find_map(|band| Some((band, in_band(band)?)));
        stated.or_else(|| is_scl.then(|| (0, Cloudy::Values(SENTINEL_2_CLOUDS.to_vec()))))
    }

    /// The band with this name, in any letter case.
    pub(super) fn band_named(&self, wanted: &str) -> Option<usize> {
        let is_named =
            |band: &usize| self.field(*band, &["name"]).as_str().is_some_and(|name| name.eq_ignore_ascii_case(wanted));
        (0..self.band_count()).find(is_named)
    }

    /// Whether it is Planet's usable data mask, whose key holds the item's id.
    pub(super) fn is_udm2(&self) -> bool {
        let file = self.href().split('?').next().and_then(|path| path.rsplit('/').next());
        let mut names = [Some(self.key), self.fields["pl:asset_type"].as_str(), file].into_iter().flatten();
        names.any(|name| name.split(['_', '-', '.']).any(|word| word.eq_ignore_ascii_case("udm2")))
    }

    pub(super) fn is_cloud_mask(&self) -> bool {
        self.roles().is_empty() && (self.is_udm2() || self.has_role("cloud") || self.classified_clouds().is_some())
    }
}

fn pixel_of_transform(holder: &Value) -> Option<f64> {
    /// No imagery in a catalogue is as fine as this in metres, so it is in degrees.
    const FINEST_METRES: f64 = 0.002;
    const METRES_PER_DEGREE: f64 = 111_000.0;
    let term = |rank: usize| holder["proj:transform"][rank].as_f64();
    // Down a column, where a degree has the same length everywhere.
    let side = term(1)?.hypot(term(4)?);
    Some(if side < FINEST_METRES { side * METRES_PER_DEGREE } else { side })
}

fn names_cloud(class: &Value) -> bool {
    let label = ["name", "title", "description"]
        .iter()
        .find_map(|field| class[field].as_str())
        .unwrap_or_default()
        .to_lowercase();
    let has = |words: &[&str]| label.split(|c: char| !c.is_alphanumeric()).any(|word| words.contains(&word));
    has(&["cloud", "clouds", "cloudy", "cirrus"]) && !has(&["no", "not", "non", "free", "clear"])
}
