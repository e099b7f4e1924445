"""What the functions take."""

from collections.abc import Sequence
from os import PathLike
from typing import Any, Protocol, TypeAlias

from pandas import DataFrame, Series
from rasterio.io import DatasetReaderBase


class GeoreferencedArray(Protocol):
    """An array or a dataset of xarray, once rioxarray is imported."""

    @property
    def encoding(self) -> Any: ...


FilePath: TypeAlias = str | PathLike[str]
Raster: TypeAlias = FilePath | DatasetReaderBase | GeoreferencedArray
Rasters: TypeAlias = Raster | Sequence[Raster]

# A file, a GeoDataFrame, a GeoSeries, or a DataFrame with the columns of a CSV file.
Layer: TypeAlias = FilePath | DataFrame | Series

# Metres, or text with a unit such as "30cm" or "12px".
Distance: TypeAlias = float | str

# The least and the greatest in metres, or text such as "6..30px".
SizeRange: TypeAlias = tuple[float, float] | str

# What the command prints with --json, or writes with --summary.
Summary: TypeAlias = dict[str, Any]
