from __future__ import annotations

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsGeometry,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterExtent,
    QgsProcessingParameterFile,
)

from .. import sources, styles
from ..driver import InputError
from ..run import Run
from .base import MODEL_FILES, POLYGONS, Algorithm, layer, number, output_layer, report
from .scene import declare_scene, diameter_range, reading_options, scene_files

# A straight side bends in another coordinate system.
POINTS_ON_A_SIDE = 16


class FindTrees(Algorithm):
    """Draws an outline around each tree crown that is visible from above.

    Choose imagery, canopy heights or a point cloud. Nothing else is needed. Imagery and a point cloud of the same
    place are read together.

    To try a part first, set the extent to that of the map canvas. The log says what was assumed, and warns if the
    result looks wrong.

    If you cancel a run that writes to a file of your choice, the same run later carries on where it stopped.
    """

    NAME = "findtrees"
    TITLE = "Find trees"

    def declare(self) -> None:
        declare_scene(self)
        self.add(QgsProcessingParameterExtent("EXTENT", "Only within this extent", optional=True))
        self.add(layer("AREA", "Only within these polygons", POLYGONS, optional=True), advanced=True)
        model = QgsProcessingParameterFile("MODEL", "Model that you trained", optional=True, fileFilter=MODEL_FILES)
        self.add(model, tip="Without one, the built-in model that suits the scene is used.")
        self.add(number("MIN_HEIGHT", "Lowest tree (m), where there are heights"), advanced=True, tip="2 by default.")
        adapt = QgsProcessingParameterBoolean("ADAPT", "Adapt the model to this imagery (downloads 88 MB once)", False)
        self.add(adapt, advanced=True)
        self.add(output_layer("OUTPUT", "Trees"))
        self.add(report())
        self.add_figures(COUNT="Trees", AREA_HA="Hectares", PER_HA="Trees per hectare", COVER="Share under crowns")

    def execute(self, run: Run) -> dict[str, Any]:
        output = run.output_layer("OUTPUT", styles.outlines(styles.YELLOW))
        options = {
            **reading_options(run),
            "diameter": diameter_range(run),
            "model": run.text("MODEL"),
            "min_height": run.number("MIN_HEIGHT"),
            "adapt": run.flag("ADAPT"),
            "output": output,
            "report": run.output_file("REPORT"),
        }
        with _beside(output, self._area(run)) as area:
            return run.stipple("extract", scene_files(run), {**options, "aoi": area})

    def _area(self, run: Run) -> str | None:
        polygons = run.layer("AREA")
        if not run.parameters.get("EXTENT"):
            return polygons
        if polygons is not None:
            raise InputError("both an extent and polygons are given as the area; clear one of them")
        extent = self.parameterAsExtent(run.parameters, "EXTENT", run.context)
        if extent.isEmpty():
            raise InputError("the extent has no area; take it from the map canvas, or clear it")
        crs = self.parameterAsExtentCrs(run.parameters, "EXTENT", run.context)
        outline = QgsGeometry.fromRect(extent).densifyByCount(POINTS_ON_A_SIDE)
        return sources.export_polygon(outline, crs, run.folder / "extent.gpkg")


@contextmanager
def _beside(output: str | None, area: str | None) -> Iterator[str | None]:
    """The area under a path that is the same in each run. The program keeps a cancelled run's tiles only then."""
    if output is None or area is None:
        yield area
        return
    copy = Path(output).with_name(f".{Path(output).name}.area.gpkg")
    try:
        shutil.copyfile(area, copy)
    except OSError:
        # The program says what is wrong with the output's folder.
        copy = Path(area)
    try:
        yield str(copy)
    finally:
        copy.unlink()
