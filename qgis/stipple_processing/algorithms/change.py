from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingParameterRasterLayer

from .. import styles
from ..driver import InputError
from ..run import Run
from .base import SHAPES, Algorithm, layer, number, output_layer, report
from .field_data import declare_stands, stand_options


class Change(Algorithm):
    """Compares the trees of two dates, and marks each as kept, lost, new, unsure or unseen.

    A tree is lost only where the later pixels show that it is gone. So keep the rasters of both dates where they were,
    or choose them under the advanced parameters.
    """

    NAME = "change"
    TITLE = "Compare two dates"

    def declare(self) -> None:
        self.add(layer("BEFORE", "Trees of the earlier date", SHAPES))
        self.add(layer("AFTER", "Trees of the later date", SHAPES))
        declare_stands(self)
        for parameter in (
            QgsProcessingParameterRasterLayer("BEFORE_SCENE", "Raster of the earlier date", optional=True),
            QgsProcessingParameterRasterLayer("AFTER_SCENE", "Raster of the later date", optional=True),
            number("WITHIN", "How far a tree may move and stay the same (m)"),
            number("MAX_SHIFT", "Largest shift between the dates (m)"),
        ):
            self.add(parameter, advanced=True)
        self.add(output_layer("OUTPUT", "Change"))
        self.add(output_layer("TOTALS", "Totals by stand or cell", optional=True))
        self.add(report())
        self.add_figures(KEPT="Kept", LOST="Lost", NEW="New", UNSURE="Unsure", UNSEEN="Unseen")

    def execute(self, run: Run) -> dict[str, Any]:
        stands, totals = stand_options(run), run.output_layer("TOTALS", styles.shaded_by("lost", "lost_m"))
        if any(stands.values()) and totals is None:
            raise InputError('stands or a grid are given, but "Totals by stand or cell" is skipped; choose its file')
        options = {
            **stands,
            "before_scene": run.raster("BEFORE_SCENE"),
            "after_scene": run.raster("AFTER_SCENE"),
            "within": run.metres("WITHIN"),
            "max_shift": run.metres("MAX_SHIFT"),
            "output": run.output_layer("OUTPUT", styles.by_status),
            "totals": totals,
            "report": run.output_file("REPORT"),
        }
        return run.stipple("change", [run.objects("BEFORE"), run.objects("AFTER")], options)
