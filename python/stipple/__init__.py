"""Finds tree crowns in imagery, canopy heights and lidar point clouds of any size.

    import stipple

    trees = stipple.extract("scene.tif")  # a GeoDataFrame
    stipple.plot(trees)
    stands = stipple.stats(trees, zones="stands.gpkg")

Each function runs the `stipple` program that came with this package, and its keywords are named as the flags are.
"""

from importlib import metadata

from ._driver import Error, InputError, InstallationError, RunError
from ._extraction import extract, submit
from ._feedback import StippleWarning
from ._inventory import change, evaluate, measure, stats
from ._models import estimate, train
from ._plot import plot
from ._program import program
from ._stored import Model, Parameters

__version__ = metadata.version("stipple")

__all__ = [
    "Error",
    "InputError",
    "InstallationError",
    "Model",
    "Parameters",
    "RunError",
    "StippleWarning",
    "change",
    "estimate",
    "evaluate",
    "extract",
    "measure",
    "plot",
    "program",
    "stats",
    "submit",
    "train",
]

# Tracebacks then name `stipple.InputError`, and not a private module.
for _public in (Error, InputError, InstallationError, RunError, StippleWarning, Model, Parameters):
    _public.__module__ = __name__
