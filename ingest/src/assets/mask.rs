//! Which asset, bands and values mark an item's clouds.

use stipple_coordinator::Error;
use stipple_gis::{Cloudy, OtherMaskBands};

use super::metadata::Asset;
use super::{Mask, matching, no_such_asset};
use crate::location::Location;

const ANY_BUT_ZERO: Cloudy = Cloudy::Bits(u16::MAX);

/// The bands of Planet's UDM2, from 0. Its first band marks what is clear.
const UDM2_CLOUD: usize = 5;
const UDM2_SHADOW: usize = 2;

pub(super) struct Clouds {
    /// From 0.
    pub(super) band: usize,
    pub(super) cloudy: Cloudy,
    pub(super) others: OtherMaskBands,
}

/// As the item has it. A band that it does not name is taken only if the file has no other.
fn stated(asset: &Asset) -> Clouds {
    let (band, cloudy, others) = match (asset.classified_clouds(), asset.band_named("cloud")) {
        _ if asset.is_udm2() => (UDM2_CLOUD, ANY_BUT_ZERO, OtherMaskBands::Hiding(vec![UDM2_SHADOW])),
        (Some((band, cloudy)), _) => (band, cloudy, OtherMaskBands::Ignored),
        (None, Some(band)) => (band, ANY_BUT_ZERO, OtherMaskBands::Ignored),
        (None, None) => (0, ANY_BUT_ZERO, OtherMaskBands::Refused),
    };
    Clouds { band, cloudy, others }
}

/// `choice` is `KEY` or `KEY:BAND`. A key may hold a colon too.
fn chosen<'a, 'b>(assets: &'a [Asset<'b>], choice: &str, base: &Location) -> Result<(&'a Asset<'b>, Clouds), Error> {
    let (key, band) = match choice.rsplit_once(':') {
        Some((key, band)) if matching(assets, choice, base).is_empty() => (key, Some(band)),
        _ => (choice, None),
    };
    let asset = match matching(assets, key, base)[..] {
        [] => return Err(no_such_asset(assets, key)),
        [asset] => asset,
        [first, second, ..] => {
            return Err(Error::Input(format!(
                "--mask {key} fits both `{}` and `{}`; narrow it to one",
                first.key, second.key
            )));
        }
    };
    let Some(name) = band else { return Ok((asset, stated(asset))) };
    let by_number = name.parse::<usize>().ok().and_then(|number| number.checked_sub(1));
    let band = by_number.or_else(|| asset.band_named(name)).ok_or_else(|| {
        Error::Input(format!("the asset `{}` has no band `{name}`; give --mask its number, from 1", asset.key))
    })?;
    let cloudy = asset.classified_clouds().filter(|(own, _)| *own == band).map_or(ANY_BUT_ZERO, |(_, cloudy)| cloudy);
    Ok((asset, Clouds { band, cloudy, others: OtherMaskBands::Ignored }))
}

pub(super) fn choose<'a, 'b>(
    assets: &'a [Asset<'b>],
    given: Option<&Mask>,
    base: &Location,
) -> Result<Option<(&'a Asset<'b>, Clouds)>, Error> {
    match given {
        Some(Mask::None) => Ok(None),
        Some(Mask::Asset(choice, values)) => {
            let (asset, clouds) = chosen(assets, choice, base)?;
            Ok(Some((asset, Clouds { cloudy: values.clone().map_or(clouds.cloudy, Cloudy::Values), ..clouds })))
        }
        None => {
            let masks = assets.iter().filter(|asset| asset.is_raster(base) && asset.is_cloud_mask());
            let rank = |asset: &&Asset| (!asset.is_udm2() && asset.classified_clouds().is_none(), !asset.is_tiff(base));
            Ok(masks.min_by_key(rank).map(|asset| (asset, stated(asset))))
        }
    }
}
