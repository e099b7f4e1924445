"""Outlines over the imagery."""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

import geopandas
import numpy
import rasterio
from rasterio.enums import ColorInterp
from rasterio.errors import NotGeoreferencedWarning, RasterioIOError
from rasterio.io import DatasetReaderBase
from rasterio.vrt import WarpedVRT
from rasterio.windows import Window

from ._call import Call
from ._driver import InputError
from ._layers import PROVENANCE
from ._rasters import is_open_raster, write_raster
from ._types import FilePath, Rasters

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Bounds = tuple[float, float, float, float]

# Yellow stands out on vegetation, soil and water. The statuses are told apart without red against green.
PLAIN = "#ffe628"
STATUS_COLOURS = {
    "kept": PLAIN,
    "hit": PLAIN,
    "lost": "#ff288c",
    "false": "#ff288c",
    "new": "#00d2ff",
    "miss": "#00d2ff",
    "unsure": "#ff9600",
    "unseen": "#aaaaaa",
}

# Across the picture. A larger scene is read at a coarser pixel.
MOST_PIXELS = 2000
# Of the width of all objects, shown around them.
MARGIN = 0.25
STRETCH_PERCENTILES = (1, 99)
COLOURS = (ColorInterp.red, ColorInterp.green, ColorInterp.blue)


def plot(
    layer: geopandas.GeoDataFrame | FilePath,
    scene: Rasters | None = None,
    *,
    bounds: Bounds | None = None,
    bands: Sequence[int] | None = None,
    ax: Axes | None = None,
    **style: Any,
) -> Axes:
    """Draws a layer's outlines over its imagery or canopy heights.

    Args:
        layer: What `extract`, `measure` or `change` returned, or a vector file. A column `status` gives the colours.
        scene: The rasters or point clouds to show. By default, the files that the layer was found in.
        bounds: The part to show, as west, south, east and north in the layer's coordinates. By default, all objects.
        bands: One band or three to show, counting from 1. By default, red, green and blue.
        ax: The axes to draw in. By default, those of a new figure.
        **style: Passed to `GeoSeries.plot`, such as `color` or `linewidth`.

    Returns:
        The axes. `.figure.savefig("trees.png")` saves the picture.
    """
    if not isinstance(layer, geopandas.GeoDataFrame):
        layer = _read(layer)
    if bands is not None and len(bands) not in (1, 3):
        raise InputError(f"{len(bands)} bands cannot be shown; give one or three")
    with ExitStack() as stack:
        datasets = list(_open(_rasters_of(layer) if scene is None else scene, layer, stack))
        view = _view(layer, datasets) if bounds is None else bounds
        if ax is None:
            # Importing it takes a while, and chooses a back end.
            from matplotlib import pyplot

            ax = pyplot.figure(figsize=(8, 8), layout="constrained").add_subplot()
        _draw_scene(ax, datasets, view, bands)
    west, south, east, north = view
    _draw_outlines(ax, layer.cx[west:east, south:north], style)
    ax.set(xlim=(west, east), ylim=(south, north), xlabel="", ylabel="")
    ax.set_aspect(1 / math.cos(math.radians(north)) if layer.crs and layer.crs.is_geographic else 1)
    ax.ticklabel_format(useOffset=False, style="plain")
    return ax


def _read(path: FilePath) -> geopandas.GeoDataFrame:
    if os.fspath(path).endswith(".parquet") or os.path.isdir(path):
        return geopandas.read_parquet(path)
    return geopandas.read_file(path, layer=0)


def _rasters_of(layer: geopandas.GeoDataFrame) -> list[str]:
    paths: list[str] = layer.attrs.get(PROVENANCE, {}).get("STIPPLE_INPUTS", "").splitlines()
    if not paths or not all(map(os.path.isfile, paths)):
        raise InputError("the layer does not name rasters that are on this machine; give them: plot(layer, scene)")
    return paths


def _open(scene: Any, layer: geopandas.GeoDataFrame, stack: ExitStack) -> Iterator[Any]:
    """The datasets to show, in the layer's coordinate system."""
    sources = [scene] if isinstance(scene, str | os.PathLike) or is_open_raster(scene) else list(scene)
    rasters = [source for source in sources if not _is_point_cloud(source)]
    call = stack.enter_context(Call("heights", {} if rasters else {"scene": sources}, {}))
    if not rasters:
        call.run(heights := call.folder / "heights.tif")
        rasters = [heights]
    for rank, raster in enumerate(rasters):
        if not isinstance(raster, DatasetReaderBase):
            (folder := call.folder / f"array-{rank}").mkdir()
            raster = stack.enter_context(_open_file(write_raster(raster, folder) if is_open_raster(raster) else raster))
        if raster.crs and layer.crs and not layer.crs.equals(raster.crs.to_wkt(), ignore_axis_order=True):
            raster = stack.enter_context(WarpedVRT(raster, crs=layer.crs.to_wkt()))
        yield raster


def _is_point_cloud(source: object) -> bool:
    return isinstance(source, str | os.PathLike) and Path(source).suffix.lower() in (".las", ".laz")


def _open_file(path: FilePath) -> Any:
    try:
        with warnings.catch_warnings(action="ignore", category=NotGeoreferencedWarning):
            return rasterio.open(path)
    except RasterioIOError as error:
        raise InputError(f"cannot show the scene: {error}; give a raster, or a list of rasters") from error


def _placement(dataset: Any) -> Any:
    """The matrix from pixels to the map. As in QGIS, a picture with no georeference hangs below the origin."""
    return numpy.diag([1, -1, 1]) if dataset.transform.is_identity else numpy.reshape(tuple(dataset.transform), (3, 3))


def _mapped(matrix: Any, bounds: Bounds) -> Bounds:
    west, south, east, north = bounds
    xs, ys, _ = matrix @ [[west, west, east, east], [south, north, south, north], [1, 1, 1, 1]]
    return xs.min(), ys.min(), xs.max(), ys.max()


def _view(layer: geopandas.GeoDataFrame, datasets: Sequence[Any]) -> Bounds:
    """The scene, or the part of it around the objects."""
    boxes = numpy.array([_mapped(_placement(dataset), (0, 0, dataset.width, dataset.height)) for dataset in datasets])
    low, high = boxes[:, :2].min(axis=0), boxes[:, 2:].max(axis=0)
    if not layer.empty:
        first, last = layer.total_bounds.reshape(2, 2)
        margin = MARGIN * (last - first).max()
        low, high = numpy.maximum(low, first - margin), numpy.minimum(high, last + margin)
    if (low >= high).any():
        raise InputError("the objects lie outside the scene; check that it is the layer's own")
    return low[0], low[1], high[0], high[1]


def _draw_scene(ax: Axes, datasets: Sequence[Any], view: Bounds, bands: Sequence[int] | None) -> None:
    from matplotlib.transforms import Affine2D

    # Heights that came with a photograph are not shown beside it.
    alike = [dataset for dataset in datasets if dataset.count == max(other.count for other in datasets)]
    pieces = [piece for dataset in alike if (piece := _piece(dataset, view, bands or _usual_bands(dataset)))]
    values = numpy.concatenate([[], *(pixels.compressed() for pixels, _ in pieces)])
    if not values.size:
        raise InputError("the scene has no pixels there; check that it is the layer's own, and check `bounds`")
    # One stretch for all, so that a mosaic shows no seams.
    dark, bright = numpy.percentile(values, STRETCH_PERCENTILES)
    for pixels, place in reversed(pieces):
        shades = ((pixels.filled(dark) - dark) / (bright - dark or 1)).clip(0, 1)
        opacity = ~numpy.ma.getmaskarray(pixels).all(axis=0)
        picture = numpy.dstack([*numpy.broadcast_to(shades, (3, *opacity.shape)), opacity])
        ax.imshow(picture, extent=(0, 1, 1, 0), transform=Affine2D(place) + ax.transData)


def _usual_bands(dataset: Any) -> list[int]:
    if all(colour in dataset.colorinterp for colour in COLOURS):
        return [dataset.colorinterp.index(colour) + 1 for colour in COLOURS]
    return [1, 2, 3] if dataset.count >= 3 else [1]


def _piece(dataset: Any, view: Bounds, bands: Sequence[int]) -> tuple[Any, Any] | None:
    """The dataset's pixels in the view, and the matrix from the unit square to their place."""
    left, top, right, bottom = _mapped(numpy.linalg.inv(_placement(dataset)), view)
    step = max(1, max(right - left, bottom - top) / MOST_PIXELS)
    left, top = max(0, math.floor(left)), max(0, math.floor(top))
    width, height = min(dataset.width, math.ceil(right)) - left, min(dataset.height, math.ceil(bottom)) - top
    if width <= 0 or height <= 0:
        return None
    shape = (len(bands), math.ceil(height / step), math.ceil(width / step))
    window = Window(left, top, width, height)
    pixels = dataset.read(list(bands), window=window, out_shape=shape, masked=True)
    place = _placement(dataset) @ [[width, 0, left], [0, height, top], [0, 0, 1]]
    # A bright leaf may reach the value of no data in one band.
    is_missing = numpy.ma.getmaskarray(pixels).all(axis=0) | ~numpy.isfinite(pixels.data).all(axis=0)
    return numpy.ma.array(pixels.data, "float32", mask=numpy.broadcast_to(is_missing, shape)), place


def _draw_outlines(ax: Axes, layer: geopandas.GeoDataFrame, style: dict[str, Any]) -> None:
    from matplotlib.lines import Line2D

    if layer.empty:
        return
    outlines = layer.geometry.where(~layer.geom_type.str.endswith("Polygon"), layer.boundary)
    by_status = "color" not in style and "status" in layer and layer["status"].isin(STATUS_COLOURS).all()
    colours = layer["status"].map(STATUS_COLOURS).to_numpy() if by_status else PLAIN
    outlines.plot(ax=ax, **{"color": colours, "linewidth": 0.8, "aspect": None, **style})
    if by_status:
        shown = [status for status in STATUS_COLOURS if status in set(layer["status"])]
        ax.legend([Line2D([], [], color=STATUS_COLOURS[status]) for status in shown], shown, loc="upper right")
