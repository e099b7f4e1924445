"""The keywords that several commands share. Each is named as its flag is, and None leaves the flag out."""

from collections.abc import Sequence
from typing import Annotated, Literal, TypedDict

from ._stored import Model
from ._types import FilePath, Raster, Rasters, SizeRange


class CommonOptions(TypedDict, total=False):
    overwrite: Annotated[bool, "Replace files that exist."]
    progress: Annotated[bool | None, "Whether to show a bar. By default it shows in a terminal and in a notebook."]
    log_level: Annotated[
        Literal["error", "warn", "info", "debug"] | None,
        "The least severe messages to pass on. Notes go to the logger `stipple`.",
    ]


class ObjectOptions(CommonOptions, total=False):
    preset: Annotated[str | None, "What to find: trees (default), birds, boats, buildings, tents, roads or rivers."]
    diameter: Annotated[SizeRange | None, "The range of diameters: (3, 15) in metres, or text such as '6..30px'."]
    length: Annotated[SizeRange | None, "The range of lengths, for boats, buildings and tents."]
    width: Annotated[SizeRange | None, "The range of widths, for those and for roads and rivers."]
    shape: Annotated[Literal["disc", "ellipse", "rectangle"] | None, "The outline."]
    polarity: Annotated[Literal["bright", "dark"] | None, "How objects look against the ground."]
    adapt: Annotated[bool, "Let a large pretrained network teach the model. It is downloaded once (88 MB)."]
    teacher: Annotated[FilePath | None, "Take that network from this folder, and download nothing."]
    bands: Annotated[
        Sequence[str] | None, "The role of each band, in order: red, green, blue, nir, grey, height, alpha or skip."
    ]
    height_unit: Annotated[Literal["m", "dm", "cm", "ft", "us-ft"] | None, "The unit of the heights."]
    terrain: Annotated[Rasters | None, "A terrain model to subtract from a surface model."]
    crs: Annotated[str | None, "The coordinate system of files that name none, such as 'EPSG:25832'."]
    seed: Annotated[int | None, "The seed of all random draws; 0 by default."]
    threads: Annotated[int | None, "The number of threads; by default, one for each core."]


class DetectorOptions(ObjectOptions, total=False):
    model: Annotated[Model | FilePath | None, "What `train` returned or wrote, or the name of a built-in model."]
    evidence: Annotated[Raster | None, "A raster of probabilities, of the objects' centres or of their cover."]
    min_height: Annotated[float | None, "Where there are heights, anything lower is no tree; 2 metres by default."]
    data_term: Annotated[Literal["contrast", "bayesian"] | None, "Use this term in place of a built-in model."]
    optimizer: Annotated[Literal["birth-death", "rjmcmc"] | None, "How the objects are sought."]
    estimator: Annotated[Literal["sem", "saem", "none"] | None, "How the parameters are fitted to the scene."]
