"""Estimating parameters and training models."""

from pathlib import Path
from typing import Annotated, Unpack

from ._call import Call
from ._driver import Event, InputError
from ._keywords import with_keywords
from ._options import DetectorOptions, ObjectOptions
from ._stored import Model, Parameters
from ._types import FilePath, Layer, Rasters


class EstimateOptions(DetectorOptions, total=False):
    supervised: Annotated[bool, "Fit the parameters to labelled objects, by default those of NAME.* beside NAME.tif."]
    labels: Annotated[Layer | None, "The labelled objects, as points or outlines. This implies `supervised`."]
    aoi: Annotated[Layer | None, "Take the sample, and any labels, in these polygons."]


class TrainOptions(ObjectOptions, total=False):
    labels: Annotated[Layer | None, "The labelled points, boxes or polygons; by default NAME.* beside NAME.tif."]
    aoi: Annotated[Layer | None, "The polygons in which every object is labelled."]
    minutes: Annotated[float | None, "How long to train; 5 by default."]
    steps: Annotated[int | None, "Train for so many steps instead, which gives the same model every time."]
    from_: Annotated[Model | FilePath | None, "Start from this model; 'built-in' is the one that suits the rasters."]
    credit: Annotated[str | None, "Whose imagery and labels these are, for the model to state."]


@with_keywords
def estimate(rasters: Rasters, *, output: FilePath | None = None, **options: Unpack[EstimateOptions]) -> Parameters:
    """Estimates parameters from a sample of the rasters, to inspect or to reuse.

    Args:
        rasters: Rasters of one kind. They need not touch or share a coordinate system.
        output: Also write the parameters to this local file.

    Returns:
        The parameters, for `extract(..., params=...)`.
    """
    with Call("estimate", {"rasters": rasters}, options) as call:
        content, result = _run_for_file(call, output)
    return Parameters(content, result["message"], result["data"]["found_objects"])


@with_keywords
def train(rasters: Rasters, *, output: FilePath | None = None, **options: Unpack[TrainOptions]) -> Model:
    """Trains a small network on labelled objects.

    Args:
        rasters: Rasters of one kind. They need not touch or share a coordinate system.
        output: Also write the model to this local file.

    Returns:
        The model and its score, for `extract(..., model=...)`.
    """
    with Call("train", {"rasters": rasters}, options) as call:
        content, result = _run_for_file(call, output)
    score = result["data"]
    return Model(content, score["steps"], score["held_out"], score["f1"], score["precision"], score["recall"])


def _run_for_file(call: Call, output: FilePath | None) -> tuple[bytes, Event]:
    if "://" in str(output) or str(output).startswith("/vsi"):
        raise InputError("output must be a local file here; write it on this machine, and copy it from there")
    path = call.folder / "result" if output is None else Path(output).expanduser()
    result = call.run(path)
    return path.read_bytes(), result
