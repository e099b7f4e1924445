"""One run of an algorithm: its parameters as the program's arguments, and the program's events as feedback."""

from __future__ import annotations

import shlex
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsFeature,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeatureSource,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingFeedback,
    QgsRasterLayer,
    QgsVectorLayer,
)

from . import driver, program, sources
from .styles import Style, style_on_load

STAGES = {
    "regions": "Surveying the scene",
    "tiles": "Working through the tiles",
    "blocks": "Writing the blocks",
    "rows": "Reading the layer",
    "training": "Training",
}


class Run:
    """Each reader takes a parameter's name, and gives None if that was left empty."""

    def __init__(
        self,
        algorithm: QgsProcessingAlgorithm,
        parameters: dict[str, Any],
        context: QgsProcessingContext,
        feedback: QgsProcessingFeedback,
        folder: Path,
    ) -> None:
        self.algorithm = algorithm
        self.parameters = parameters
        self.context = context
        self.feedback = feedback
        self.folder = folder
        self.outputs: dict[str, Any] = {}
        self._stage = ""

    def text(self, name: str) -> str | None:
        return self.algorithm.parameterAsString(self.parameters, name, self.context) or None

    def flag(self, name: str) -> bool:
        return bool(self.algorithm.parameterAsBoolean(self.parameters, name, self.context))

    def number(self, name: str) -> float | None:
        if self.text(name) is None:
            return None
        number = float(self.algorithm.parameterAsDouble(self.parameters, name, self.context))
        return int(number) if number.is_integer() else number

    def metres(self, name: str) -> str | None:
        number = self.number(name)
        return None if number is None else f"{number}m"

    def choice(self, name: str, values: Sequence[str | None]) -> str | None:
        return values[int(self.algorithm.parameterAsEnum(self.parameters, name, self.context))]

    def raster_layer(self, name: str) -> QgsRasterLayer | None:
        layer = self.algorithm.parameterAsRasterLayer(self.parameters, name, self.context)
        if layer is None and self.text(name):
            raise driver.InputError(self.algorithm.invalidRasterError(self.parameters, name))
        return layer

    def raster(self, name: str) -> str | None:
        layer = self.raster_layer(name)
        return None if layer is None else sources.raster_file(layer)

    def source(self, name: str) -> QgsProcessingFeatureSource | None:
        source = self.algorithm.parameterAsSource(self.parameters, name, self.context)
        if source is None and self.parameters.get(name):
            raise driver.InputError(self.algorithm.invalidSourceError(self.parameters, name))
        return source

    def layer(self, name: str) -> str | None:
        """A copy of the features as QGIS has them, with its selection, filter and unsaved edits."""
        source = self.source(name)
        if source is None:
            return None
        folder = Path(tempfile.mkdtemp(dir=self.folder))
        return sources.export(source, self.until_cancelled(sources.features_of(source)), folder)

    def objects(self, name: str) -> str:
        """A layer that Stipple wrote, which may be large. It is copied only if QGIS shows it otherwise than saved."""
        value = self.parameters.get(name)
        is_part = False
        if isinstance(value, QgsProcessingFeatureSourceDefinition):
            is_part = value.selectedFeaturesOnly or value.featureLimit != -1 or getattr(value, "filterExpression", "")
            value = value.source
        layer: QgsVectorLayer = self.algorithm.parameterAsVectorLayer({name: value}, name, self.context)
        original = sources.vector_file(layer)
        if original and not is_part and sources.is_as_saved(layer):
            return original
        copy = self.layer(name)
        if copy is None:
            raise driver.InputError(self.algorithm.invalidSourceError(self.parameters, name))
        if original:
            sources.copy_provenance(original, copy)
        return copy

    def output_layer(self, name: str, style: Style) -> str | None:
        path = self.algorithm.parameterAsOutputLayer(self.parameters, name, self.context) or None
        if path is not None:
            self.outputs[name] = path
            style_on_load(path, style, self.context)
        return path

    def output_file(self, name: str) -> str | None:
        path = self.algorithm.parameterAsFileOutput(self.parameters, name, self.context) or None
        if path is not None:
            self.outputs[name] = path
        return path

    def until_cancelled(self, features: Iterable[QgsFeature]) -> Iterator[QgsFeature]:
        for feature in features:
            if self.feedback.isCanceled():
                raise driver.Cancelled
            yield feature

    def stipple(self, command: str, inputs: Sequence[str], options: Mapping[str, object]) -> dict[str, Any]:
        """Runs a command, and returns the data of its result. As Processing does, it replaces files that exist."""
        path, arguments = program.find(), driver.command_line(command, inputs, {**options, "overwrite": True})
        self.feedback.pushCommandInfo(shlex.join([path, *arguments]))
        result = driver.run(path, arguments, self._show, self.feedback.isCanceled)
        self.feedback.pushInfo(result["message"])
        return dict(result["data"])

    def _show(self, event: driver.Event) -> None:
        if event["event"] == "note":
            self.feedback.pushInfo(event["message"])
        elif event["event"] == "warning":
            self.feedback.pushWarning(event["message"])
        elif event["event"] == "progress":
            if event["stage"] != self._stage:
                self._stage = event["stage"]
                self.feedback.setProgressText(STAGES.get(self._stage, "Working"))
            self.feedback.setProgress(100 * event["done"] / max(event["total"], 1))
