"""What every algorithm has, and short ways to declare its parameters."""

from __future__ import annotations

import inspect
import tempfile
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputNumber,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterNumber,
    QgsProcessingParameterVectorDestination,
    QgsProcessingUtils,
)
from qgis.PyQt.QtGui import QIcon

from .. import driver
from ..run import Run

POLYGONS = QgsProcessing.TypeVectorPolygon
SHAPES = QgsProcessing.TypeVectorAnyGeometry
SHAPES_OR_TABLE = QgsProcessing.TypeVector

MODEL_FILES = "Stipple models (*.model)"


class Algorithm(QgsProcessingAlgorithm):
    """A subclass's docstring is its help in the dialog."""

    NAME: str
    TITLE: str
    _written: tuple[str, ...] = ()

    def declare(self) -> None:
        """Adds the parameters and the outputs."""
        raise NotImplementedError

    def execute(self, run: Run) -> dict[str, Any]:
        """Does the work. Its figures, by the lower case of their outputs' names, are returned."""
        raise NotImplementedError

    def name(self) -> str:
        return self.NAME

    def displayName(self) -> str:
        return self.TITLE

    def icon(self) -> QIcon:
        return self.provider().icon() if self.provider() else super().icon()

    def shortHelpString(self) -> str:
        return "\n".join(part.replace("\n", " ") for part in inspect.cleandoc(self.__doc__ or "").split("\n\n"))

    def createInstance(self) -> Algorithm:
        return type(self)()

    def initAlgorithm(self, configuration: dict[str, Any] | None = None) -> None:
        self.declare()

    def processAlgorithm(
        self, parameters: dict[str, Any], context: QgsProcessingContext, feedback: QgsProcessingFeedback | None
    ) -> dict[str, Any]:
        with tempfile.TemporaryDirectory(dir=QgsProcessingUtils.tempFolder()) as folder:
            run = Run(self, parameters, context, feedback or QgsProcessingFeedback(), Path(folder))
            try:
                figures = self.execute(run)
            except driver.Cancelled:
                return {}
            except driver.Error as error:
                raise QgsProcessingException(str(error)) from None
        self._written = tuple(run.outputs.values())
        names = [output.name() for output in self.outputDefinitions() if isinstance(output, QgsProcessingOutputNumber)]
        return {**run.outputs, **{name: figures.get(name.lower()) for name in names}}

    def postProcessAlgorithm(self, context: QgsProcessingContext, feedback: QgsProcessingFeedback) -> dict[str, Any]:
        """A layer whose file was replaced would otherwise go on showing, and editing, the old one."""
        for shown in context.project().mapLayers().values() if context.project() else []:
            if shown.source().partition("|")[0] in self._written:
                shown.dataProvider().reloadData()
                shown.triggerRepaint()
        # An empty result leaves that of `processAlgorithm` as it is.
        return {}

    def add(self, parameter: QgsProcessingParameterDefinition, *, advanced: bool = False, tip: str = "") -> None:
        if advanced:
            parameter.setFlags(parameter.flags() | QgsProcessingParameterDefinition.FlagAdvanced)
        parameter.setHelp(tip)
        self.addParameter(parameter)

    def add_figures(self, **titles: str) -> None:
        for name, title in titles.items():
            self.addOutput(QgsProcessingOutputNumber(name, title))


def layer(name: str, title: str, kind: int, *, optional: bool = False) -> QgsProcessingParameterDefinition:
    return QgsProcessingParameterFeatureSource(name, title, [kind], optional=optional)


def number(name: str, title: str, default: float | None = None) -> QgsProcessingParameterDefinition:
    """It is optional if it has no default."""
    parameter = QgsProcessingParameterNumber(name, title, QgsProcessingParameterNumber.Double, default, not default, 0)
    parameter.setMetadata({"widget_wrapper": {"decimals": 2}})
    return parameter


def integer(name: str, title: str, default: int | None = None, least: int = 1) -> QgsProcessingParameterDefinition:
    return QgsProcessingParameterNumber(name, title, defaultValue=default, optional=default is None, minValue=least)


def output_layer(name: str, title: str, *, optional: bool = False) -> QgsProcessingParameterDefinition:
    return QgsProcessingParameterVectorDestination(name, title, optional=optional, createByDefault=not optional)


def report() -> QgsProcessingParameterDefinition:
    return QgsProcessingParameterFileDestination(
        "REPORT", "Report", "HTML files (*.html)", optional=True, createByDefault=False
    )
