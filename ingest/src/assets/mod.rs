//! Which of an item's assets make its scene.

mod metadata;
#[cfg(test)]
mod tests;

use std::cmp::Reverse;

use serde_json::Value;
use stipple_coordinator::Error;
use stipple_engine::Band;
use stipple_gis::{CloudMask, Cloudy, StackFile};

use crate::location::Location;
use crate::scene::Files;
use metadata::Asset;

/// A user's choice of cloud mask, written `none`, `ASSET` or `ASSET=VALUE,...`.
#[derive(Debug, Clone, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub enum Mask {
    /// Every pixel is used.
    None,
    /// This asset, and the values to leave out if the item's are not to be used.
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
            values.map_err(|_| Error::Input("write none, ASSET or ASSET=VALUE,..., such as scl=3,8,9".to_owned()))?;
        Ok(Self::Asset(key.to_owned(), Some(values)))
    }
}

/// What a user says in place of the metadata.
#[derive(Debug, Clone, Default, serde::Serialize)]
#[non_exhaustive]
pub struct Overrides {
    /// The keys of the assets to read, in order.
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

/// `base` is the item's address.
pub(crate) fn choose(item: &Value, base: &Location, overrides: &Overrides) -> Result<Files, Error> {
    let mut assets = Asset::all(item);
    let is_imagery = |asset: &Asset| {
        asset.is_raster(base)
            && (!asset.roles().is_empty() || !(asset.has_role("cloud") || asset.classified_clouds().is_some()))
    };
    if let [only] = &mut assets.iter_mut().filter(|asset| is_imagery(asset)).collect::<Vec<_>>()[..] {
        only.is_alone = true;
    }
    let keys = || assets.iter().map(|asset| asset.key).collect::<Vec<_>>().join(", ");
    let named = |key: &String| {
        let asset = assets.iter().find(|asset| asset.key == key);
        asset.ok_or_else(|| Error::Input(format!("the item has no asset `{key}`; choose among: {}", keys())))
    };
    let cloud = || assets.iter().find(|asset| asset.is_point_cloud(base)).map(|asset| vec![asset]);
    let imagery = match &overrides.assets[..] {
        [] => best_imagery(assets.iter().filter(|asset| is_imagery(asset)).collect(), base).or_else(cloud).ok_or_else(
            || {
                Error::Input(format!(
                    "the item does not say which assets are imagery; give --assets and --bands, from: {}",
                    keys()
                ))
            },
        )?,
        keys => keys.iter().map(named).collect::<Result<_, _>>()?,
    };
    let any_value = |asset: &Asset| Some((asset.cloud_band()?, Cloudy::Bits(u16::MAX)));
    let mask = match &overrides.mask {
        Some(Mask::None) => None,
        Some(Mask::Asset(key, values)) => {
            let asset = named(key)?;
            let (band, stated) =
                asset.classified_clouds().or_else(|| any_value(asset)).unwrap_or((0, Cloudy::Bits(u16::MAX)));
            Some((asset, (band, values.clone().map_or(stated, Cloudy::Values))))
        }
        None => {
            let mut others: Vec<_> =
                assets.iter().filter(|asset| asset.is_raster(base) && asset.roles().is_empty()).collect();
            others.sort_by_key(|asset| !asset.is_tiff(base));
            let classified = others.iter().find_map(|&asset| Some((asset, asset.classified_clouds()?)));
            classified.or_else(|| {
                others
                    .iter()
                    .filter(|asset| asset.has_role("cloud"))
                    .find_map(|&asset| Some((asset, any_value(asset)?)))
            })
        }
    };
    let path = |asset: &Asset| base.join(asset.href()).map(|place| place.path());
    let file =
        |asset: &Asset| Ok(StackFile { path: path(asset)?, bands: asset.bands(), other_bands: asset.band(usize::MAX) });
    Ok(Files {
        imagery: imagery.into_iter().map(file).collect::<Result<_, Error>>()?,
        mask: mask
            .map(|(asset, (band, cloudy))| path(asset).map(|path| CloudMask { path, band, cloudy }))
            .transpose()?,
    })
}

/// Colours that give a vegetation index; or else a picture, heights, or any one band.
fn best_imagery<'a, 'b>(mut assets: Vec<&'a Asset<'b>>, base: &Location) -> Option<Vec<&'a Asset<'b>>> {
    use Band::{Blue, Green, Grey, Height, Nir, Red};
    assets.sort_by(|a, b| a.resolution().total_cmp(&b.resolution()));
    assets.sort_by_cached_key(|asset| (Reverse(asset.roles().len()), !asset.is_tiff(base)));
    let is_picture = |asset: &Asset| asset.has_role("visual") && asset.roles().len() < 4;
    let (mut colours, mut held) = (Vec::new(), Vec::new());
    for asset in assets.iter().filter(|asset| !is_picture(asset)) {
        if asset.roles().iter().any(|role| [Red, Green, Blue, Nir].contains(role) && !held.contains(role)) {
            held.extend(asset.roles());
            colours.push(*asset);
        }
    }
    if [&[Red, Nir][..], &[Red, Green, Blue]].iter().any(|needed| needed.iter().all(|role| held.contains(role))) {
        return Some(colours);
    }
    let with = |role: Band| assets.iter().find(|asset| asset.roles().contains(&role));
    let data: Vec<_> = assets.iter().filter(|asset| assets.len() == 1 || asset.has_role("data")).collect();
    let single = assets.iter().find(|asset| is_picture(asset)).or_else(|| with(Height)).or_else(|| with(Grey));
    single.or(colours.first()).or(data.first().copied().filter(|_| data.len() == 1)).map(|asset| vec![*asset])
}
