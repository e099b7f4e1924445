from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingParameterBoolean, QgsProcessingParameterField, QgsProcessingParameterString

from .. import styles
from ..run import Run
from .base import SHAPES, SHAPES_OR_TABLE, Algorithm, layer, number, output_layer, report
from .field_data import dbh_unit, declare_dbh_unit, declare_stands, stand_options


class StandStatistics(Algorithm):
    """Gives the count, density, cover, sizes and heights of the trees in each stand or grid cell. Measured trees also
    give basal area, biomass and carbon.

    A count is of the crowns that are visible from above. Field plots correct it, and give each total a 95 % interval.
    A plot is a polygon, or a point with a radius. It needs a field of true counts, unless you give its stems.
    """

    NAME = "stats"
    TITLE = "Stand statistics"

    def declare(self) -> None:
        self.add(layer("TREES", "Trees", SHAPES))
        declare_stands(self)
        self.add(layer("PLOTS", "Field plots", SHAPES_OR_TABLE, optional=True))
        count = QgsProcessingParameterField("COUNT_FIELD", "Field of true counts", None, "PLOTS", optional=True)
        self.add(count, tip="By default, the field named count.")
        for parameter in (
            number("PLOT_RADIUS", "Radius of plots that are points (m)"),
            layer("STEMS", "Stems in the plots", SHAPES_OR_TABLE, optional=True),
            QgsProcessingParameterBoolean("STRATIFIED", "Each stand has its own density of plots", False),
            QgsProcessingParameterString(
                "CLASSES", "Crown diameters between classes (m), such as 3,6,9", optional=True
            ),
        ):
            self.add(parameter, advanced=True)
        declare_dbh_unit(self)
        self.add(output_layer("OUTPUT", "Stand statistics"))
        self.add(report())
        self.add_figures(COUNT="Trees", AREA_HA="Hectares", PER_HA="Trees per hectare")

    def execute(self, run: Run) -> dict[str, Any]:
        options = {
            **stand_options(run),
            "plots": run.layer("PLOTS"),
            "count_field": run.text("COUNT_FIELD"),
            "plot_radius": run.metres("PLOT_RADIUS"),
            "stems": run.layer("STEMS"),
            "dbh_unit": dbh_unit(run),
            "stratified": run.flag("STRATIFIED"),
            "classes": (run.text("CLASSES") or "").replace(" ", "") or None,
            "output": run.output_layer("OUTPUT", styles.shaded_by("per_ha", "m_per_ha", "count")),
            "report": run.output_file("REPORT"),
        }
        return run.stipple("stats", [run.objects("TREES")], options)
