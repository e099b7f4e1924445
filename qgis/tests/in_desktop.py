"""What only the desktop has: dialogs, styles, selections, unsaved edits and Cancel.

test_desktop.py runs these inside QGIS. Each leaves a screenshot in its temporary folder.
"""

import math
import shutil

import processing
import pytest
from qgis.core import (
    QgsApplication,
    QgsFeature,
    QgsGeometry,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingFeedback,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProject,
    QgsRasterLayer,
    QgsRectangle,
    QgsVectorLayer,
)
from qgis.core import QgsProcessingModelChildParameterSource as Source
from qgis.PyQt.QtCore import QEventLoop, Qt
from qgis.PyQt.QtWidgets import QApplication, QTextEdit
from qgis.utils import iface

TEMPORARY = "TEMPORARY_OUTPUT"


def screenshot(path):
    iface.mapCanvas().refresh()
    for _ in range(3):
        QApplication.processEvents()
        iface.mapCanvas().waitWhileRendering()
    iface.mainWindow().grab().save(str(path))


@pytest.fixture(autouse=True)
def empty_project(tmp_path):
    iface.mainWindow().setGeometry(0, 0, 1400, 900)
    yield
    screenshot(tmp_path / "window.png")
    for layer in QgsProject.instance().mapLayers().values():
        if layer.isEditable():
            layer.rollBack()
    QgsProject.instance().clear()


def add(layer):
    assert layer.isValid()
    QgsProject.instance().addMapLayer(layer)
    iface.mapCanvas().setDestinationCrs(layer.crs())
    iface.mapCanvas().setExtent(layer.extent())
    QApplication.processEvents()
    return layer


def loaded(name):
    (layer,) = QgsProject.instance().mapLayersByName(name)
    return layer


def press_run(dialog):
    """Waits for the run to end, and returns the dialog's log."""
    dialog.show()
    dialog.runButton().click()
    while not dialog.runButton().isEnabled():
        QApplication.processEvents(QEventLoop.WaitForMoreEvents)
    return dialog.findChild(QTextEdit, "txtLog").toPlainText()


def is_unfilled(symbol):
    return symbol.symbolLayer(0).brushStyle() == Qt.NoBrush


def test_the_dialog_finds_the_trees_of_the_maps_extent_and_loads_them_as_outlines(forest, tmp_path):
    raster = add(QgsRasterLayer(str(forest), "forest"))
    iface.mapCanvas().setExtent(QgsRectangle(500_040, 5_199_860, 500_200, 5_199_960))
    view = iface.mapCanvas().extent()
    extent = f"{view.xMinimum()},{view.xMaximum()},{view.yMinimum()},{view.yMaximum()} [{raster.crs().authid()}]"
    dialog = processing.createAlgorithmDialog("stipple:findtrees", {"RASTER": raster, "EXTENT": extent})
    dialog.resize(900, 700)
    dialog.show()
    QApplication.processEvents()
    dialog.grab().save(str(tmp_path / "dialog.png"))
    log = press_run(dialog)
    dialog.grab().save(str(tmp_path / "log.png"))
    dialog.close()
    trees = loaded("Trees")
    assert f"{trees.featureCount()} trees on" in log
    assert trees.featureCount() > 50
    assert all(view.contains(tree["x"], tree["y"]) for tree in trees.getFeatures())
    assert is_unfilled(trees.renderer().symbol())
    iface.mapCanvas().setExtent(raster.extent())


@pytest.mark.parametrize("name", ["TREES", "BANDS"])
def test_markup_in_a_message_shows_as_text(name, forest, tmp_path):
    markup = "<h1>loud&amp;"
    if name == "BANDS":
        dialog = processing.createAlgorithmDialog("stipple:findtrees", {"RASTER": str(forest), "BANDS": markup})
        expected = f"'{markup}' for '--bands"
    else:
        path = shutil.copy(forest.with_suffix(".geojson"), tmp_path / f"{markup}.geojson")
        dialog = processing.createAlgorithmDialog("stipple:stats", {"TREES": str(path)})
        expected = f"{markup}.geojson does not say"
    log = press_run(dialog)
    dialog.close()
    assert expected in log
    assert "Traceback" not in log


def test_corrections_are_trained_on_before_they_are_saved(forest, cli, tmp_path):
    raster = add(QgsRasterLayer(str(forest), "forest"))
    found = str(forest.with_name("found.gpkg"))
    squares = {"TREES": found, "NUMBER": 5, "SIDE": 55, "SQUARES": TEMPORARY, "LABELS": TEMPORARY}
    count = processing.runAndLoadResults("stipple:squares", squares)["COUNT"]
    squares, labels = loaded("Squares"), loaded("Labels to correct")
    assert [square.geometry().area() for square in squares.getFeatures()] == pytest.approx([55**2] * 5, rel=0.01)
    assert labels.featureCount() == count > 60

    labels.startEditing()
    labels.deleteFeatures([label.id() for label in labels.getFeatures()][:3])
    drawn = QgsFeature(labels.fields())
    drawn.setGeometry(QgsGeometry.fromPointXY(squares.getFeature(1).geometry().centroid().asPoint()).buffer(2, 8))
    assert labels.addFeature(drawn)
    corrected = {"LABELS": labels, "SQUARES": squares}
    checked = processing.run("stipple:accuracy", {"TREES": found, **corrected, "OUTPUT": TEMPORARY})
    assert checked["PRECISION"] == pytest.approx((count - 3) / count, abs=1e-3)
    assert checked["RECALL"] == pytest.approx((count - 3) / (count - 2), abs=1e-3)

    training = {"RASTER": raster, **corrected, "STEPS": 2, "OUTPUT": str(tmp_path / "own.model"), "TREES": TEMPORARY}
    assert processing.runAndLoadResults("stipple:train", training)["F1"] > 0.5
    assert loaded("Trees that the new model finds").featureCount() > count


def test_only_the_selected_trees_are_counted_on_the_observed_ground(forest):
    trees = add(QgsVectorLayer(str(forest.with_name("found.gpkg")), "trees"))
    trees.selectByExpression("id % 4 = 0")
    selected = QgsProcessingFeatureSourceDefinition(trees.id(), selectedFeaturesOnly=True)
    results = processing.runAndLoadResults("stipple:stats", {"TREES": selected, "GRID": 60, "OUTPUT": TEMPORARY})
    assert results["COUNT"] == trees.selectedFeatureCount() > 0
    assert results["AREA_HA"] == pytest.approx(240 * 180 / 10_000)
    assert loaded("Stand statistics").renderer().classAttribute() == "per_ha"


@pytest.mark.parametrize("ending", ["gpkg", "shp"])
def test_hits_and_misses_load_in_their_own_colours(ending, forest, tmp_path):
    add(QgsRasterLayer(str(forest), "forest"))
    given = {"TREES": f"{forest.with_name('found.gpkg')}|subset=id > 30", "LABELS": str(forest.with_suffix(".geojson"))}
    processing.runAndLoadResults("stipple:accuracy", {**given, "OUTPUT": str(tmp_path / f"hits.{ending}")})
    categories = loaded("Hits and misses").renderer().categories()
    assert {"hit", "miss"} <= {category.value() for category in categories}
    assert all(is_unfilled(category.symbol()) for category in categories)


def stands_in_memory():
    """The scene's two halves, with the repeated `fid` that pasting leaves."""
    stands = QgsVectorLayer("Polygon?crs=EPSG:32631&field=fid:integer&field=stand:string", "Stands/2026", "memory")
    for name, west in [("Höhe", 500_000), ("Tal", 500_120)]:
        stand = QgsFeature(stands.fields())
        stand.setAttributes([1, name])
        stand.setGeometry(QgsGeometry.fromRect(QgsRectangle(west, 5_199_820, west + 120, 5_200_000)))
        assert stands.dataProvider().addFeature(stand)
    return add(stands)


def test_stands_in_memory_and_a_table_of_plots_give_corrected_totals(forest, rows, tmp_path):
    found = forest.with_name("found.gpkg")
    trees = [(tree["x"], tree["y"]) for tree in rows(found)]
    centres = [(500_000 + x, 5_199_820 + y) for x in (30, 90, 150, 210) for y in (30, 90, 150)]
    # The field crew counts twice as many trees as show from above.
    plots = [f"{x},{y},{2 * sum(math.dist((x, y), tree) < 25 for tree in trees)}" for x, y in centres]
    (tmp_path / "plots.csv").write_text("\n".join(["x,y,stems", *plots]))
    table = QgsVectorLayer(f"file://{tmp_path}/plots.csv?type=csv&geomType=none", "plots", "delimitedtext")
    given = {"STANDS": stands_in_memory(), "PLOTS": table, "COUNT_FIELD": "stems", "PLOT_RADIUS": 25}
    stands = rows(processing.run("stipple:stats", {"TREES": str(found), **given, "OUTPUT": TEMPORARY})["OUTPUT"])
    assert [stand["stand"] for stand in stands] == ["Höhe", "Tal"]
    assert [stand["total"] for stand in stands] == pytest.approx([2 * stand["count"] for stand in stands], rel=0.02)


def test_a_model_chains_the_tools_on_selected_polygons(forest, rows):
    model = QgsProcessingModelAlgorithm()
    stands = stands_in_memory()
    stands.selectByExpression("stand = 'Tal'")
    selected = QgsProcessingFeatureSourceDefinition(stands.id(), selectedFeaturesOnly=True)
    given, earlier = Source.fromStaticValue, Source.fromChildOutput
    for name, inputs in {
        "findtrees": {"RASTER": given(str(forest)), "AREA": given(selected)},
        "squares": {"TREES": earlier("findtrees", "OUTPUT"), "PLACES": given(stands.id())},
        "accuracy": {"TREES": earlier("findtrees", "OUTPUT"), "LABELS": earlier("squares", "LABELS")},
    }.items():
        step = QgsProcessingModelChildAlgorithm(f"stipple:{name}")
        step.setChildId(name)
        for parameter, source in inputs.items():
            step.addParameterSources(parameter, [source])
        model.addChildAlgorithm(step)
    steps = processing.run(model, {})["CHILD_RESULTS"]
    east = [tree for tree in rows(forest.with_name("found.gpkg")) if tree["x"] >= 500_120]
    assert steps["findtrees"]["COUNT"] == steps["squares"]["COUNT"] == len(east)
    assert steps["accuracy"]["F1"] == 1


def test_a_file_that_is_on_the_map_can_be_written_again(forest, rows, tmp_path):
    given = {"RASTER": str(forest), "OUTPUT": str(tmp_path / "trees.gpkg")}
    processing.runAndLoadResults("stipple:findtrees", dict(given))
    first = loaded("Trees")
    assert first.startEditing() and first.deleteFeature(1) and first.commitChanges()
    part = "500000,500100,5199900,5200000 [EPSG:32631]"
    count = processing.runAndLoadResults("stipple:findtrees", {**given, "EXTENT": part})["COUNT"]
    assert len(list(first.getFeatures())) == first.featureCount() == len(rows(given["OUTPUT"])) == count < 200


def test_a_map_service_is_refused_with_a_remedy():
    service = QgsRasterLayer("type=xyz&url=http://127.0.0.1:9/{z}/{x}/{y}.png", "Tiles", "wms")
    with pytest.raises(QgsProcessingException, match="Save As"):
        processing.run("stipple:findtrees", {"RASTER": service, "OUTPUT": TEMPORARY})


def test_cancel_stops_the_program_and_the_same_run_carries_on(cli, tmp_path):
    cli("synth", "forest", "-o", tmp_path / "large.tif", "--size", "3072x2048")
    output = tmp_path / "trees.gpkg"
    extent = "500000,501500,5199000,5200000 [EPSG:32631]"
    given = {"RASTER": str(tmp_path / "large.tif"), "EXTENT": extent, "THREADS": 1, "OUTPUT": str(output)}
    feedback = QgsProcessingFeedback()
    feedback.progressChanged.connect(lambda _: any(tmp_path.rglob("*.tile")) and feedback.cancel())
    assert processing.run("stipple:findtrees", given, feedback=feedback) == {}
    assert not output.exists()

    feedback = QgsProcessingFeedback()
    assert processing.run("stipple:findtrees", {**given, "THREADS": 2}, feedback=feedback)["COUNT"] > 1000
    assert "resuming" in feedback.textLog()
    assert feedback.progress() == 100


def test_every_algorithm_has_help_and_a_dialog_that_opens(tmp_path):
    algorithms = QgsApplication.processingRegistry().providerById("stipple").algorithms()
    assert len(algorithms) == 7
    for algorithm in algorithms:
        assert algorithm.shortHelpString()
        dialog = processing.createAlgorithmDialog(algorithm.id())
        dialog.resize(900, 700)
        dialog.show()
        QApplication.processEvents()
        dialog.grab().save(str(tmp_path / f"{algorithm.name()}.png"))
        dialog.close()
