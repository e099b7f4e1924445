"""The parameters for stems and stands that several algorithms share."""

from __future__ import annotations

from qgis.core import QgsProcessingParameterEnum

from ..driver import InputError
from ..run import Run
from .base import POLYGONS, Algorithm, layer, number

DBH_UNITS = {None: "As the field's name says", "mm": "Millimetres", "cm": "Centimetres", "in": "Inches", "m": "Metres"}


def declare_dbh_unit(algorithm: Algorithm) -> None:
    title, units = "Unit of the stems' diameters", list(DBH_UNITS.values())
    algorithm.add(QgsProcessingParameterEnum("DBH_UNIT", title, units, defaultValue=0), advanced=True)


def dbh_unit(run: Run) -> str | None:
    return run.choice("DBH_UNIT", list(DBH_UNITS))


def declare_stands(algorithm: Algorithm) -> None:
    algorithm.add(layer("STANDS", "Stands", POLYGONS, optional=True))
    algorithm.add(number("GRID", "Side of a grid's cells (m), in place of stands"))


def stand_options(run: Run) -> dict[str, object]:
    zones, grid = run.layer("STANDS"), run.metres("GRID")
    if zones and grid:
        raise InputError("both stands and a grid are given; clear one of them")
    return {"zones": zones, "grid": grid}
