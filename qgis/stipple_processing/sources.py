"""The layers of QGIS as files that the program reads."""

from __future__ import annotations

import os
import re
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path

from osgeo import gdal, ogr
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransformContext,
    QgsFeature,
    QgsFeatureRequest,
    QgsFields,
    QgsGeometry,
    QgsProcessingFeatureSource,
    QgsProviderRegistry,
    QgsRasterLayer,
    QgsVectorFileWriter,
    QgsVectorLayer,
    QgsWkbTypes,
)

from .driver import InputError, RunError

# A GeoPackage records its rasters and equations in the first, and its observed ground in the second.
METADATA_DOMAINS = ("", "STIPPLE")


def raster_file(layer: QgsRasterLayer) -> str:
    if layer.providerType() != "gdal":
        raise InputError(
            f"{layer.name()} is a map service, not a file; save the part that you need with Export > Save As"
        )
    return str(layer.source())


def assigned_crs(layer: QgsRasterLayer) -> str | None:
    """The coordinate system that was chosen in QGIS for a file that names none."""
    if layer.dataProvider().crs().isValid() or not layer.crs().isValid():
        return None
    code = str(layer.crs().authid())
    return code if code.startswith("EPSG:") else str(layer.crs().toWkt())


def vector_file(layer: QgsVectorLayer | None) -> str | None:
    """The file of which the layer is the first with geometries, which is the one that the program would read."""
    if layer is None or layer.providerType() != "ogr":
        return None
    parts = QgsProviderRegistry.instance().decodeUri("ogr", layer.source())
    dataset = _open(parts["path"], gdal.GA_ReadOnly) if os.path.isfile(parts["path"]) else None
    if dataset is None or parts.get("geometryType"):
        return None
    tables = [dataset.GetLayer(rank) for rank in range(dataset.GetLayerCount())]
    first = next((table.GetName() for table in tables if table.GetGeomType() != ogr.wkbNone), None)
    shown = parts.get("layerName") or tables[parts.get("layerId") or 0].GetName()
    return str(parts["path"]) if shown == first else None


def is_as_saved(layer: QgsVectorLayer) -> bool:
    """Whether it has no filter, unsaved edit, joined or virtual field, or coordinate system of its own."""
    saved = layer.dataProvider()
    is_changed = layer.subsetString() or layer.isModified() or layer.fields().names() != saved.fields().names()
    return not is_changed and layer.crs() == saved.crs()


def features_of(source: QgsProcessingFeatureSource, request: QgsFeatureRequest | None = None) -> Iterator[QgsFeature]:
    """An outline that crosses itself is no reason to stop, since the program repairs it."""
    unchecked = QgsProcessingFeatureSource.FlagSkipGeometryValidityChecks
    yield from source.getFeatures(QgsFeatureRequest() if request is None else request, unchecked)


def export(source: QgsProcessingFeatureSource, features: Iterable[QgsFeature], folder: Path) -> str:
    """Writes features of the source under its name, so that the program's messages name the layer."""
    name = re.sub(r"[^\w -]", "_", source.sourceName())[:50] or "layer"
    path = folder / (name + (".csv" if source.wkbType() == QgsWkbTypes.NoGeometry else ".gpkg"))
    return _write(path, source.fields(), source.wkbType(), source.sourceCrs(), features)


def export_polygon(polygon: QgsGeometry, crs: QgsCoordinateReferenceSystem, path: Path) -> str:
    feature = QgsFeature()
    feature.setGeometry(polygon)
    return _write(path, QgsFields(), polygon.wkbType(), crs, [feature])


def copy_provenance(original: str, copy: str) -> None:
    """Gives an exported copy the record of its rasters and of the ground that was observed."""
    if os.path.isfile(ground := f"{original}.ground.json"):
        shutil.copyfile(ground, f"{copy}.ground.json")
    source, target = _open(original, gdal.GA_ReadOnly), _open(copy, gdal.OF_UPDATE)
    if source is None or target is None:
        return
    for domain in METADATA_DOMAINS:
        for key, value in source.GetMetadata(domain).items():
            if key.startswith("STIPPLE_"):
                target.SetMetadataItem(key, value, domain)


def _open(path: str, access: int) -> gdal.Dataset | None:
    try:
        return gdal.OpenEx(path, gdal.OF_VECTOR | access)
    except RuntimeError:
        # Whether GDAL raises or returns None is set for the whole process, by any plug-in.
        return None


def _write(
    path: Path, fields: QgsFields, kind: int, crs: QgsCoordinateReferenceSystem, features: Iterable[QgsFeature]
) -> str:
    # A GeoPackage would take a field `fid` for its key, which pasted and unsaved features repeat.
    kept = [place for place, field in enumerate(fields) if field.name().lower() != "fid"]
    written = QgsFields()
    for place in kept:
        written.append(fields[place])
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName = QgsVectorFileWriter.driverForExtension(path.suffix)
    options.fileEncoding = "UTF-8"
    options.layerName = "objects"
    writer = QgsVectorFileWriter.create(str(path), written, kind, crs, QgsCoordinateTransformContext(), options)
    for feature in features:
        row = QgsFeature(written)
        row.setGeometry(feature.geometry())
        row.setAttributes([feature[place] for place in kept])
        if writer.hasError() or not writer.addFeature(row):
            break
    if writer.hasError():
        raise RunError(f"cannot copy a layer to {path}: {writer.errorMessage()}; check the free space")
    # This closes the file.
    del writer
    return str(path)
