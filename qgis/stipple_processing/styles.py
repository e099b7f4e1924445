"""How results look when they are loaded."""

from __future__ import annotations

from collections.abc import Callable

from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsClassificationPrettyBreaks,
    QgsEditFormConfig,
    QgsFillSymbol,
    QgsGradientColorRamp,
    QgsGraduatedSymbolRenderer,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingLayerPostProcessorInterface,
    QgsRendererCategory,
    QgsSingleSymbolRenderer,
    QgsSymbol,
    QgsVectorLayer,
    QgsWkbTypes,
)
from qgis.PyQt.QtGui import QColor

Style = Callable[[QgsVectorLayer], None]

YELLOW, CYAN, WHITE = "#ffe628", "#00d2ff", "#ffffff"
PALE, DARK = "#f7fcb9", "#00572c"
CLASSES = 5


def outlines(colour: str, millimetres: float = 0.35) -> Style:
    """Unfilled, so that the imagery shows through."""
    return lambda layer: layer.setRenderer(QgsSingleSymbolRenderer(_outline(layer, QColor(colour), millimetres)))


def for_editing(layer: QgsVectorLayer) -> None:
    """Outlines in a colour of their own, with no form to dismiss after each one that is drawn."""
    outlines(CYAN)(layer)
    form = layer.editFormConfig()
    form.setSuppress(QgsEditFormConfig.SuppressOn)
    layer.setEditFormConfig(form)


def by_status(layer: QgsVectorLayer) -> None:
    """A GeoPackage brings the program's own colours. In another format each status gets a hue."""
    if layer.loadDefaultStyle()[1]:
        return
    statuses = sorted(map(str, layer.uniqueValues(layer.fields().indexOf("status"))))
    categories = [
        QgsRendererCategory(status, _outline(layer, QColor.fromHsvF(rank / len(statuses), 0.9, 1), 0.35), status)
        for rank, status in enumerate(statuses)
    ]
    layer.setRenderer(QgsCategorizedSymbolRenderer("status", categories))


def shaded_by(*columns: str) -> Style:
    """From pale to dark green, by the first of these columns that the layer has."""

    def apply(layer: QgsVectorLayer) -> None:
        column = next(name for name in columns if name in layer.fields().names())
        renderer = QgsGraduatedSymbolRenderer(column)
        renderer.setSourceSymbol(QgsSymbol.defaultSymbol(layer.geometryType()))
        renderer.setSourceColorRamp(QgsGradientColorRamp(QColor(PALE), QColor(DARK)))
        renderer.setClassificationMethod(QgsClassificationPrettyBreaks())
        renderer.updateClasses(layer, CLASSES)
        if not renderer.ranges():
            return outlines(YELLOW)(layer)
        layer.setRenderer(renderer)
        layer.setOpacity(0.7)

    return apply


def _outline(layer: QgsVectorLayer, colour: QColor, millimetres: float) -> QgsSymbol:
    if layer.geometryType() == QgsWkbTypes.PolygonGeometry:
        properties = {"style": "no", "outline_color": colour.name(), "outline_width": str(millimetres)}
        return QgsFillSymbol.createSimple(properties)
    symbol = QgsSymbol.defaultSymbol(layer.geometryType())
    symbol.setColor(colour)
    return symbol


class _Styler(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, style: Style) -> None:
        super().__init__()
        self.style = style

    def postProcessLayer(self, layer: QgsVectorLayer, context: QgsProcessingContext, _: QgsProcessingFeedback) -> None:
        if layer.isSpatial() and layer.geometryType() != QgsWkbTypes.UnknownGeometry:
            self.style(layer)
            layer.triggerRepaint()


# QGIS calls a styler after its algorithm is gone, and does not keep the Python half of it alive.
_STYLERS: list[_Styler] = []


def style_on_load(destination: str, style: Style, context: QgsProcessingContext) -> None:
    if context.willLoadLayerOnCompletion(destination):
        _STYLERS.append(_Styler(style))
        context.layerToLoadOnCompletionDetails(destination).setPostProcessor(_STYLERS[-1])
