from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingParameterEnum, QgsProcessingParameterFile

from .. import styles
from ..run import Run
from .base import POLYGONS, SHAPES_OR_TABLE, Algorithm, layer, number, output_layer
from .field_data import dbh_unit, declare_dbh_unit

GROUPS = {None: "Broadleaves, or as the equations say", "conifer": "Conifers"}


class Measure(Algorithm):
    """Adds each tree's stem diameter, basal area, biomass and carbon.

    With no field data, global equations are used. They need trees that were found in canopy heights or a point cloud,
    and they can be a third off in any one forest.

    Stems from the field give local equations. They need a field dbh_cm, and may have height_m, volume_m3, biomass_kg
    and plot.
    """

    NAME = "measure"
    TITLE = "Measure stems and biomass"

    def declare(self) -> None:
        self.add(layer("TREES", "Trees", POLYGONS))
        self.add(QgsProcessingParameterEnum("GROUP", "Kind of trees", list(GROUPS.values()), defaultValue=0))
        self.add(layer("STEMS", "Stems from the field", SHAPES_OR_TABLE, optional=True))
        declare_dbh_unit(self)
        self.add(number("MAX_SHIFT", "How far a plot of stems may be off (m)"), advanced=True, tip="10 by default.")
        equations = QgsProcessingParameterFile("EQUATIONS", "Your own equations", extension="toml", optional=True)
        self.add(equations, advanced=True)
        self.add(output_layer("OUTPUT", "Measured trees"))
        self.add_figures(MEAN_DBH_CM="Mean stem diameter (cm)", BIOMASS_T="Biomass (t)", CARBON_T="Carbon (t)")

    def execute(self, run: Run) -> dict[str, Any]:
        options = {
            "group": run.choice("GROUP", list(GROUPS)),
            "stems": run.layer("STEMS"),
            "dbh_unit": dbh_unit(run),
            "max_shift": run.metres("MAX_SHIFT"),
            "equations": run.text("EQUATIONS"),
            "output": run.output_layer("OUTPUT", styles.shaded_by("dbh_cm")),
        }
        return run.stipple("measure", [run.objects("TREES")], options)
