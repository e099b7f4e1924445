from __future__ import annotations

import math
import random
from collections.abc import Iterable, Iterator
from typing import Any

from qgis.core import (
    QgsCoordinateTransform,
    QgsDistanceArea,
    QgsFeature,
    QgsFeatureRequest,
    QgsFields,
    QgsGeometry,
    QgsPointXY,
    QgsProcessingFeatureSource,
    QgsProcessingParameterFeatureSink,
    QgsRectangle,
    QgsWkbTypes,
)

from .. import sources, styles
from ..driver import InputError, RunError
from ..run import Run
from .base import POLYGONS, Algorithm, integer, layer, number

Cell = tuple[int, int]

# Each square is the farthest from the others of so many draws. More would drive them all to the edges.
DRAWS = 4


class Squares(Algorithm):
    """Spreads a few squares over the trees that were found, and copies the outlines that are centred in them.

    Correct the copy with the editing tools. Delete outlines that are no tree, move or redraw those that are wrong, and
    draw each tree that was missed. A circle or a box is good enough.

    Then give both layers to "Train a model". To choose the places yourself, draw polygons and give them here.
    """

    NAME = "squares"
    TITLE = "Prepare squares to correct"

    def declare(self) -> None:
        self.add(layer("TREES", "Trees", POLYGONS))
        self.add(integer("NUMBER", "Number of squares", 6))
        self.add(number("SIDE", "Side of a square (m)", 50))
        self.add(layer("PLACES", "Your own polygons, in place of squares", POLYGONS, optional=True))
        self.add(integer("SEED", "Seed of the random draws", 0, least=0), advanced=True)
        self.add(QgsProcessingParameterFeatureSink("SQUARES", "Squares", POLYGONS))
        self.add(QgsProcessingParameterFeatureSink("LABELS", "Labels to correct", POLYGONS))
        self.add_figures(COUNT="Labels")

    def execute(self, run: Run) -> dict[str, Any]:
        trees, places = run.source("TREES"), run.source("PLACES")
        if trees is None:
            raise InputError(self.invalidSourceError(run.parameters, "TREES"))
        squares = _spread_squares(trees, run) if places is None else list(_own_squares(places, trees, run))
        labels = {tree.id(): tree.geometry() for square in squares for tree in _centred_in(square, trees, run)}
        self._write("SQUARES", squares, trees, styles.outlines(styles.WHITE, 0.8), run)
        self._write("LABELS", labels.values(), trees, styles.for_editing, run)
        run.feedback.pushInfo(f"{len(labels)} outlines to check in {len(squares)} squares")
        return {"count": len(labels)}

    def _write(
        self, name: str, shapes: Iterable[QgsGeometry], trees: QgsProcessingFeatureSource, style: styles.Style, run: Run
    ) -> None:
        sink, destination = self.parameterAsSink(
            run.parameters, name, run.context, QgsFields(), QgsWkbTypes.MultiPolygon, trees.sourceCrs()
        )
        for shape in shapes:
            shape.convertToMultiType()
            feature = QgsFeature()
            feature.setGeometry(shape)
            if not sink.addFeature(feature):
                raise RunError(f"cannot write to {destination}: {sink.lastError()}")
        run.outputs[name] = destination
        styles.style_on_load(destination, style, run.context)


def _own_squares(
    places: QgsProcessingFeatureSource, trees: QgsProcessingFeatureSource, run: Run
) -> Iterator[QgsGeometry]:
    transform = QgsCoordinateTransform(places.sourceCrs(), trees.sourceCrs(), run.context.transformContext())
    for place in sources.features_of(places):
        if place.hasGeometry():
            polygon = place.geometry()
            polygon.transform(transform)
            yield polygon


def _spread_squares(trees: QgsProcessingFeatureSource, run: Run) -> list[QgsGeometry]:
    """Cells of a grid that hold a tree, and so hold pixels too."""
    extent, side = trees.sourceExtent(), run.number("SIDE")
    if not side or trees.featureCount() == 0:
        raise InputError("there are no trees, or the side is 0; draw your own squares and labels, or give a side")
    width, height = (side * units for units in _units_in_a_metre(trees, run))
    columns, rows = int(extent.width() // width), int(extent.height() // height)
    west, south = extent.center().x() - columns * width / 2, extent.center().y() - rows * height / 2
    cells = set()
    for tree in run.until_cancelled(sources.features_of(trees, QgsFeatureRequest().setNoAttributes())):
        centre = tree.geometry().boundingBox().center()
        column, row = (centre.x() - west) // width, (centre.y() - south) // height
        if 0 <= column < columns and 0 <= row < rows:
            cells.add((int(column), int(row)))
    if not cells:
        raise InputError(f"no square of {side} m fits among the trees; give a shorter side")
    chosen = _far_apart(sorted(cells), int(run.number("NUMBER") or 1), random.Random(run.number("SEED")))
    corners = [(west + column * width, south + row * height) for column, row in chosen]
    return [QgsGeometry.fromRect(QgsRectangle(x, y, x + width, y + height)) for x, y in corners]


def _far_apart(cells: list[Cell], count: int, draws: random.Random) -> list[Cell]:
    chosen: list[Cell] = []
    while cells and len(chosen) < count:
        drawn = draws.choices(cells, k=DRAWS)
        chosen.append(max(drawn, key=lambda cell: min((math.dist(cell, other) for other in chosen), default=0)))
        cells.remove(chosen[-1])
    return chosen


def _units_in_a_metre(trees: QgsProcessingFeatureSource, run: Run) -> tuple[float, float]:
    """Eastward and northward, since the map may be in degrees, in feet or off scale."""
    ruler = QgsDistanceArea()
    ruler.setSourceCrs(trees.sourceCrs(), run.context.transformContext())
    if not trees.sourceCrs().ellipsoidAcronym() or not ruler.setEllipsoid(trees.sourceCrs().ellipsoidAcronym()):
        return 1, 1
    centre, step = trees.sourceExtent().center(), 1e-4 if trees.sourceCrs().isGeographic() else 10
    east, north = QgsPointXY(centre.x() + step, centre.y()), QgsPointXY(centre.x(), centre.y() + step)
    return step / ruler.measureLine(centre, east), step / ruler.measureLine(centre, north)


def _centred_in(square: QgsGeometry, trees: QgsProcessingFeatureSource, run: Run) -> Iterator[QgsFeature]:
    near = sources.features_of(trees, QgsFeatureRequest(square.boundingBox()).setNoAttributes())
    return (tree for tree in run.until_cancelled(near) if square.intersects(tree.geometry().centroid()))
