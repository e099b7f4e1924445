from pathlib import Path

import nbclient
import nbformat
import numpy
import pytest
import rasterio
import rioxarray

import stipple


def colours_at(ax, xs, ys):
    """What the finished picture shows at these places of the map."""
    ax.figure.canvas.draw()
    picture = numpy.asarray(ax.figure.canvas.buffer_rgba())[::-1, :, :3].astype(float)
    columns, rows = ax.transData.transform(numpy.column_stack([xs, ys])).astype(int).T
    return picture[rows, columns]


@pytest.mark.parametrize("kind", ["recorded", "array", "reprojected"])
def test_the_imagery_lies_under_its_own_trees(forest, trees, kind):
    layer = trees.to_crs(3857) if kind == "reprojected" else trees
    ax = stipple.plot(layer, rioxarray.open_rasterio(forest) if kind == "array" else None, bands=[2])
    with rasterio.open(forest) as dataset:
        green = [pixel[1] for pixel in dataset.sample(zip(trees["x"], trees["y"]))]
    shown = colours_at(ax, layer.centroid.x, layer.centroid.y)[:, 2]
    assert numpy.corrcoef(green, shown)[0, 1] > 0.7
    assert len(ax.collections[0].get_paths()) == len(trees)


def test_a_point_cloud_is_shown_as_its_heights(cloud):
    trees = stipple.extract(cloud)
    shown = colours_at(stipple.plot(trees), trees["x"], trees["y"])[:, 2]
    assert numpy.corrcoef(trees["height_m"], shown)[0, 1] > 0.7


def test_statuses_get_a_legend(forest, trees):
    stipple.evaluate(trees.iloc[5:], labels=trees, output="hits.gpkg")
    legend = stipple.plot("hits.gpkg", forest).get_legend()
    assert [text.get_text() for text in legend.get_texts()] == ["hit", "miss"]


def test_an_empty_layer_shows_the_whole_scene(forest, trees):
    with rasterio.open(forest) as dataset:
        assert stipple.plot(trees.iloc[:0]).get_xlim() == (dataset.bounds.left, dataset.bounds.right)


def test_a_scene_that_is_unknown_or_elsewhere_is_refused(forest, trees):
    with pytest.raises(stipple.InputError, match=r"plot\(layer, scene\)"):
        stipple.plot(forest.with_suffix(".geojson"))
    with pytest.raises(stipple.InputError, match="no pixels there"):
        stipple.plot(trees, bounds=(0, 0, 10, 10))


def test_the_example_notebook_runs_with_a_bar_and_a_picture(monkeypatch, tmp_path):
    monkeypatch.delenv("MPLBACKEND")
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    notebook = nbformat.read(Path(__file__).parents[1] / "example.ipynb", as_version=4)
    nbclient.execute(notebook, cwd=tmp_path)
    shown = {kind for cell in notebook.cells for output in cell.get("outputs", []) for kind in output.get("data", {})}
    assert {"image/png", "text/html", "application/vnd.jupyter.widget-view+json"} <= shown
