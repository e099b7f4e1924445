"""Open rasterio datasets and rioxarray arrays as files."""

import os
from pathlib import Path
from typing import Any

import rasterio.shutil
from rasterio.io import DatasetReader, DatasetReaderBase

from ._driver import InputError

GEOTIFF = {"driver": "GTiff", "tiled": True, "bigtiff": "if_safer"}


def is_open_raster(value: object) -> bool:
    return isinstance(value, DatasetReaderBase) or type(value).__module__.startswith("xarray.")


def own_file(raster: Any) -> str | None:
    """The file or the address that holds just what the dataset shows, if there is one.

    An array has none, since it may have been cut or changed since it was read.
    """
    if not isinstance(raster, DatasetReader) or raster.options:
        return None
    name: str = raster.name
    return name if os.path.isfile(name) or name.startswith(("s3://", "http://", "https://")) else None


def write_raster(raster: Any, folder: Path) -> Path:
    """Writes a GeoTIFF under the raster's own name, since a word such as `chm` in it says that it holds heights."""
    if isinstance(raster, DatasetReaderBase):
        if raster.closed:
            raise InputError(f"{raster.name} is closed; call Stipple while the dataset is open, or give its path")
        path = _named(raster.name, folder)
        rasterio.shutil.copy(raster, path, **GEOTIFF)
        return path
    if not hasattr(raster, "rio"):
        raise InputError("the array has no place on the map; import rioxarray, or open it with rioxarray.open_rasterio")
    path = _named(raster.encoding.get("source") or getattr(raster, "name", None), folder)
    raster.transpose(..., raster.rio.y_dim, raster.rio.x_dim).rio.to_raster(path, windowed=True, **GEOTIFF)
    return path


def _named(source: object, folder: Path) -> Path:
    stem = Path(str(source or "").partition("?")[0]).stem[:100]
    return folder / f"{stem or 'array'}.tif"
