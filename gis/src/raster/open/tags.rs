//! What a band's tags say of its values.

use gdal::raster::{GdalDataType, RasterBand};
use stipple_engine::Band;

use super::words::metres_in;
use crate::raster::file::BandInfo;

pub(super) fn tags(band: &RasterBand, role: Band) -> BandInfo {
    let stated = metres_in(&band.unit()).filter(|_| role == Band::Height);
    let unit = stated.unwrap_or(1.0);
    BandInfo {
        role,
        unit: stated,
        scale: band.scale().filter(|scale| scale.is_normal()).unwrap_or(1.0) * unit,
        offset: band.offset().filter(|offset| offset.is_finite()).unwrap_or(0.0) * unit,
        nodata: band.no_data_value().map(|value| value as f32).filter(|value| value.is_finite()),
        signed: !matches!(band.band_type(), GdalDataType::UInt8 | GdalDataType::UInt16),
    }
}
