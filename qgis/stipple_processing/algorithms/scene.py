"""The parameters that name a scene and the size of its crowns, for finding trees and for training."""

from __future__ import annotations

from qgis.core import (
    QgsProcessingParameterEnum,
    QgsProcessingParameterFile,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
)

from .. import sources
from ..driver import InputError
from ..run import Run
from .base import Algorithm, integer, number

HEIGHT_UNITS = {
    None: "As the file says",
    "m": "Metres",
    "dm": "Decimetres",
    "cm": "Centimetres",
    "ft": "Feet",
    "us-ft": "US survey feet",
}


def declare_scene(algorithm: Algorithm) -> None:
    algorithm.add(QgsProcessingParameterRasterLayer("RASTER", "Imagery or canopy heights", optional=True))
    clouds = "Point clouds (*.laz *.las *.LAZ *.LAS)"
    algorithm.add(QgsProcessingParameterFile("POINT_CLOUD", "Point cloud", optional=True, fileFilter=clouds))
    folder = QgsProcessingParameterFile.Folder
    algorithm.add(QgsProcessingParameterFile("FOLDER", "Folder of rasters or point clouds", folder, optional=True))
    for parameter in (
        QgsProcessingParameterRasterLayer("HEIGHTS", "Canopy heights to read with the imagery", optional=True),
        QgsProcessingParameterRasterLayer("TERRAIN", "Terrain model to subtract from a surface model", optional=True),
        QgsProcessingParameterEnum("HEIGHT_UNIT", "Unit of the heights", list(HEIGHT_UNITS.values()), defaultValue=0),
        QgsProcessingParameterString("BANDS", "Roles of the bands, such as nir,red,green", optional=True),
        number("MIN_DIAMETER", "Smallest crown diameter (m)"),
        number("MAX_DIAMETER", "Largest crown diameter (m)"),
        integer("SEED", "Seed of the random draws", 0, least=0),
        integer("THREADS", "Threads"),
    ):
        algorithm.add(parameter, advanced=True)


def scene_files(run: Run) -> list[str]:
    files = [run.raster("RASTER"), run.raster("HEIGHTS"), run.text("POINT_CLOUD"), run.text("FOLDER")]
    if not any(files):
        raise InputError("there is nothing to read; choose a raster, a point cloud or a folder")
    return [file for file in files if file]


def reading_options(run: Run) -> dict[str, object]:
    raster = run.raster_layer("RASTER")
    return {
        "terrain": run.raster("TERRAIN"),
        "height_unit": run.choice("HEIGHT_UNIT", list(HEIGHT_UNITS)),
        "bands": (run.text("BANDS") or "").replace(" ", "") or None,
        "crs": None if raster is None else sources.assigned_crs(raster),
        "seed": run.number("SEED"),
        "threads": run.number("THREADS"),
    }


def diameter_range(run: Run) -> str | None:
    smallest, largest = run.number("MIN_DIAMETER"), run.number("MAX_DIAMETER")
    if (smallest is None) != (largest is None):
        raise InputError("a range of crown diameters needs both ends; give the smallest and the largest, or neither")
    return None if smallest is None else f"{smallest}..{largest}m"
