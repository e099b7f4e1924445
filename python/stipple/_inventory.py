"""What is read from finished layers."""

from collections.abc import Sequence
from typing import Annotated, Literal, Unpack, overload

import pandas
from geopandas import GeoDataFrame

from ._call import Call
from ._keywords import with_keywords
from ._options import CommonOptions
from ._types import Distance, FilePath, Layer, Rasters, Summary


class LayerOptions(CommonOptions, total=False):
    scene: Annotated[Rasters | None, "The layer's rasters, if it does not say which ground was observed."]


class StemOptions(LayerOptions, total=False):
    stems: Annotated[
        Layer | None, "Stems from the field, with dbh_cm and any of height_m, volume_m3, biomass_kg, plot."
    ]
    dbh_unit: Annotated[Literal["mm", "cm", "in", "m"] | None, "The unit of the stems' diameters; cm by default."]


class DivisionOptions(CommonOptions, total=False):
    zones: Annotated[Layer | None, "Give totals for each of these polygons."]
    grid: Annotated[Distance | None, "Give totals for each square cell of this side, in metres."]
    report: Annotated[FilePath | None, "Also write an HTML page of the results."]


class MeasureOptions(StemOptions, total=False):
    group: Annotated[Literal["conifer", "broadleaf"] | None, "Which global equation gives the biomass."]
    max_shift: Annotated[Distance | None, "How far a plot of stems may be off; 10 metres by default."]
    equations: Annotated[FilePath | None, "A TOML file of your own equations."]
    save_equations: Annotated[FilePath | None, "Save the equations that were used to this TOML file."]


class StatsOptions(StemOptions, DivisionOptions, total=False):
    classes: Annotated[Sequence[float] | None, "The crown diameters between the classes, in metres."]
    plots: Annotated[Layer | None, "Field plots, which correct each total and give its 95 % interval."]
    count_field: Annotated[str | None, "The plots' column of true counts; `count` by default."]
    plot_radius: Annotated[Distance | None, "The radius of plots that are points with no column radius_m."]
    stratified: Annotated[bool, "The zones are strata, each with its own density of plots."]
    map: Annotated[str | None, "The column that an `output` ending in .tif holds; per_ha by default."]


class EvaluateOptions(LayerOptions, total=False):
    labels: Annotated[Layer | None, "The true objects: points, boxes, outlines or lines."]
    stems: Annotated[Layer | None, "Stems from the field instead, which are matched by position and height."]
    max_shift: Annotated[Distance | None, "How far a plot of stems may be off; 10 metres by default."]
    within: Annotated[Distance | None, "Match centres, or lines, that are at most this far apart."]
    iou: Annotated[float | None, "Match boxes whose intersection over union is above this; 0.4 for polygons."]
    outlines: Annotated[bool, "Take `iou` of the outlines, not of their boxes."]
    by_area: Annotated[bool, "Pair nothing, and score the ground under polygons."]
    aoi: Annotated[Layer | None, "Score only within these polygons, in which every object is labelled."]


class ChangeOptions(DivisionOptions, total=False):
    within: Annotated[Distance | None, "How far an object may move and stay the same; by default its radius."]
    max_shift: Annotated[Distance | None, "The largest shift between the dates to look for; 5 metres by default."]
    totals: Annotated[FilePath | None, "Write the totals by `zones` or `grid` to this table."]
    before_scene: Annotated[Rasters | None, "The earlier layer's rasters, if they are not where it says."]
    after_scene: Annotated[Rasters | None, "The same for the later layer."]


@overload
def measure(layer: Layer, *, output: None = None, **options: Unpack[MeasureOptions]) -> GeoDataFrame: ...
@overload
def measure(layer: Layer, *, output: FilePath, **options: Unpack[MeasureOptions]) -> Summary: ...
@with_keywords
def measure(
    layer: Layer, *, output: FilePath | None = None, **options: Unpack[MeasureOptions]
) -> GeoDataFrame | Summary:
    """Adds each tree's stem diameter, basal area, biomass and carbon.

    Args:
        layer: The trees that `extract` returned or wrote.
        output: The layer to write.

    Returns:
        The trees with their new columns, and the sums in `attrs["summary"]`. With `output`, only the sums.
    """
    with Call("measure", {"layer": layer}, options) as call:
        return call.frame() if output is None else call.summary(output)


@overload
def stats(layer: Layer, *, output: None = None, **options: Unpack[StatsOptions]) -> GeoDataFrame: ...
@overload
def stats(layer: Layer, *, output: FilePath, **options: Unpack[StatsOptions]) -> Summary: ...
@with_keywords
def stats(layer: Layer, *, output: FilePath | None = None, **options: Unpack[StatsOptions]) -> GeoDataFrame | Summary:
    """Counts and measures a layer's objects, in all or by zone or grid cell.

    Args:
        layer: What `extract` or `measure` returned or wrote.
        output: The table to write; or, for a grid, a .tif.

    Returns:
        A row for each zone or cell, with the totals in `attrs["summary"]`. With `output`, only the totals.
    """
    with Call("stats", {"layer": layer}, options) as call:
        return call.frame() if output is None else call.summary(output)


@with_keywords
def evaluate(layer: Layer, *, output: FilePath | None = None, **options: Unpack[EvaluateOptions]) -> Summary:
    """Scores a layer against `labels` or `stems`.

    Args:
        layer: What `extract` returned or wrote.
        output: Also write a layer of the hits, misses and false objects.

    Returns:
        The precision, the recall, `f1`, the counts, and the errors of position and size.
    """
    with Call("evaluate", {"layer": layer}, options) as call:
        return call.summary(output)


@overload
def change(before: Layer, after: Layer, *, output: None = None, **options: Unpack[ChangeOptions]) -> GeoDataFrame: ...
@overload
def change(before: Layer, after: Layer, *, output: FilePath, **options: Unpack[ChangeOptions]) -> Summary: ...
@with_keywords
def change(
    before: Layer, after: Layer, *, output: FilePath | None = None, **options: Unpack[ChangeOptions]
) -> GeoDataFrame | Summary:
    """Compares the layers of two dates.

    Args:
        before: The layer of the earlier date.
        after: The layer of the later date.
        output: The layer to write.

    Returns:
        The objects of both dates, each with a `status` of kept, lost, new, unsure or unseen. The totals are in
        `attrs["summary"]`, and those by zone or cell in `attrs["totals"]`. With `output`, only the totals.
    """
    with Call("change", {"before": before, "after": after}, options) as call:
        if output is not None:
            return call.summary(output)
        frame = call.frame()
        for table in call.folder.glob("*.totals.csv"):
            frame.attrs["totals"] = pandas.read_csv(table).drop(columns="WKT", errors="ignore").to_dict("records")
        return frame
