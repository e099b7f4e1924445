//! Which of an item's assets make its scene.

mod mask;
mod metadata;
#[cfg(test)]
mod tests;

use std::cmp::Reverse;

use serde_json::Value;
use stipple_coordinator::Error;
use stipple_engine::Band;
use stipple_gis::{CloudMask, StackFile};
use wildmatch::WildMatch;

use crate::location::Location;
use crate::scene::Files;
use metadata::Asset;

/// A user's choice of cloud mask, written `none` or `ASSET[:BAND][=VALUE,...]`.
#[derive(Debug, Clone, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub enum Mask {
    /// Every pixel is used.
    None,
    /// This asset, perhaps with `:BAND`, and the values to leave out if the item's are not to be used.
    Asset(String, Option<Vec<u16>>),
}

impl std::str::FromStr for Mask {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let Some((key, values)) = text.split_once('=') else {
            return Ok(if text == "none" { Self::None } else { Self::Asset(text.to_owned(), None) });
        };
        let values = values.split(',').map(|value| value.trim().parse()).collect::<Result<_, _>>();
        let values =
            values.map_err(|_| Error::Input("write none or ASSET[:BAND][=VALUE,...], such as scl=3,8,9".to_owned()))?;
        Ok(Self::Asset(key.to_owned(), Some(values)))
    }
}

/// What a user says in place of the metadata.
#[derive(Debug, Clone, Default, serde::Serialize)]
#[non_exhaustive]
pub struct Overrides {
    /// The keys of the assets to read, in order. `*` and `?` stand for any characters and any one.
    pub assets: Vec<String>,
    /// The cloud mask.
    pub mask: Option<Mask>,
    /// Value = stored x scale + offset, in every band.
    pub scale: Option<f64>,
    /// See `scale`.
    pub offset: Option<f64>,
    /// The stored value of a missing pixel.
    pub nodata: Option<f64>,
}

/// The asset of this key, or else the rasters whose keys fit it as a pattern.
fn matching<'a, 'b>(assets: &'a [Asset<'b>], key: &str, base: &Location) -> Vec<&'a Asset<'b>> {
    if let Some(asset) = assets.iter().find(|asset| asset.key == key) {
        return vec![asset];
    }
    let pattern = WildMatch::new(key);
    assets
        .iter()
        .filter(|asset| pattern.matches(asset.key) && (asset.is_raster(base) || asset.is_point_cloud(base)))
        .collect()
}

fn keys(assets: &[Asset]) -> String {
    assets.iter().map(|asset| asset.key).collect::<Vec<_>>().join(", ")
}

fn no_such_asset(assets: &[Asset], key: &str) -> Error {
    Error::Input(format!("the item has no asset `{key}`; choose among: {}", keys(assets)))
}

/// `base` is the item's address. `shows_objects` tells whether pixels of so many metres show the smallest object.
pub(crate) fn choose(
    item: &Value,
    base: &Location,
    overrides: &Overrides,
    shows_objects: &dyn Fn(f64) -> bool,
) -> Result<Files, Error> {
    let mut assets = Asset::all(item);
    let is_imagery = |asset: &Asset| asset.is_raster(base) && !asset.is_cloud_mask();
    if let [only] = &mut assets.iter_mut().filter(|asset| is_imagery(asset)).collect::<Vec<_>>()[..] {
        only.is_alone = true;
    }
    let mut imagery = Vec::new();
    for key in &overrides.assets {
        let fitting = matching(&assets, key, base);
        if fitting.is_empty() {
            return Err(no_such_asset(&assets, key));
        }
        imagery.extend(fitting);
    }
    if imagery.is_empty() {
        let choices = choices(assets.iter().filter(|asset| is_imagery(asset)).collect(), base);
        let cloud = || assets.iter().find(|asset| asset.is_point_cloud(base)).map(|asset| vec![asset]);
        imagery = fine_enough(choices, shows_objects).or_else(cloud).ok_or_else(|| {
            Error::Input(format!(
                "the item does not say which assets are imagery; give --assets and --bands, from: {}",
                keys(&assets)
            ))
        })?;
    }
    let path = |asset: &Asset| base.join(asset.href()).map(|place| place.path());
    let file =
        |asset: &Asset| Ok(StackFile { path: path(asset)?, bands: asset.bands(), other_bands: asset.band(usize::MAX) });
    let mut files = Files { imagery: imagery.into_iter().map(file).collect::<Result<_, Error>>()?, ..Files::default() };
    if let Some((asset, mask::Clouds { band, cloudy, others })) = mask::choose(&assets, overrides.mask.as_ref(), base)?
    {
        (files.mask, files.other_mask_bands) = (Some(CloudMask { path: path(asset)?, band, cloudy }), others);
    }
    Ok(files)
}

/// Each way to make a scene, the best first: colours that give a vegetation index, a picture, heights, any one band.
fn choices<'a, 'b>(mut assets: Vec<&'a Asset<'b>>, base: &Location) -> Vec<Vec<&'a Asset<'b>>> {
    use Band::{Blue, Green, Grey, Height, Nir, Red};
    assets.sort_by(|a, b| a.resolution().total_cmp(&b.resolution()));
    let data: Vec<_> = assets.iter().copied().filter(|asset| asset.has_role("data")).collect();
    // Where nothing else tells them apart, they are the same picture at several resolutions.
    let undescribed = match if data.is_empty() { &assets[..] } else { &data[..] } {
        [only] => Some(*only),
        [finest, others @ ..] => {
            let is_coarser =
                |other: &&Asset| other.resolution().is_finite() && other.resolution() > finest.resolution();
            others.iter().all(is_coarser).then_some(*finest)
        }
        [] => None,
    };
    let is_picture = |asset: &Asset| asset.has_role("visual") && asset.roles().len() < 4;
    let finest_first = assets.clone();
    assets.sort_by_cached_key(|asset| (Reverse(asset.roles().len()), !asset.is_tiff(base)));
    let (mut colours, mut held) = (Vec::new(), Vec::new());
    for asset in assets.iter().filter(|asset| !is_picture(asset)) {
        if asset.roles().iter().any(|role| [Red, Green, Blue, Nir].contains(role) && !held.contains(role)) {
            held.extend(asset.roles());
            colours.push(*asset);
        }
    }
    let is_whole = |held: &[Band]| {
        [&[Red, Nir][..], &[Red, Green, Blue]].iter().any(|needed| needed.iter().all(|role| held.contains(role)))
    };
    let with = |role: Band| assets.iter().copied().filter(move |asset| asset.roles().contains(&role));
    let pictures = assets.iter().copied().filter(|asset| is_picture(asset));
    let pictures = pictures.chain(finest_first.iter().copied().filter(|asset| is_whole(&asset.roles())));
    let singles = pictures.chain(with(Height)).chain(with(Grey)).map(|asset| vec![asset]);
    let mut choices: Vec<_> = is_whole(&held).then(|| colours.clone()).into_iter().chain(singles).collect();
    if choices.is_empty() {
        choices.extend(colours.first().copied().or(undescribed).map(|asset| vec![asset]));
    }
    choices
}

/// The first choice that shows the objects, or whose pixels are not known; else the first that is about the finest.
fn fine_enough<'a, 'b>(
    choices: Vec<Vec<&'a Asset<'b>>>,
    shows_objects: &dyn Fn(f64) -> bool,
) -> Option<Vec<&'a Asset<'b>>> {
    const ABOUT_AS_FINE: f64 = 1.5;
    let side = |choice: &Vec<&Asset>| choice.iter().map(|asset| asset.resolution()).fold(f64::INFINITY, f64::min);
    let finest = choices.iter().map(side).fold(f64::INFINITY, f64::min);
    let suits = |side: f64| side.is_infinite() || shows_objects(side) || side <= ABOUT_AS_FINE * finest;
    choices.into_iter().find(|choice| suits(side(choice)))
}
