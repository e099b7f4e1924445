import json
import shutil
import subprocess

import geopandas
import numpy
import pytest
import rasterio
import rioxarray
import shapely
from geopandas.testing import assert_geodataframe_equal
from rasterio.io import MemoryFile

import stipple


def assert_same_trees(found, expected):
    assert len(found) > 20
    assert_geodataframe_equal(found, expected, check_dtype=False, check_like=True)


def test_it_finds_the_trees_that_the_command_line_finds(forest, trees):
    assert_same_trees(trees, geopandas.read_file(forest.with_name("forest-found.gpkg"), layer="trees"))
    assert trees.attrs["summary"]["count"] == len(trees)


def test_an_open_dataset_is_read_from_its_own_file(forest, trees):
    with rasterio.open(forest) as dataset:
        found = stipple.extract(dataset)
    assert_same_trees(found, trees)
    assert found.attrs["provenance"]["STIPPLE_INPUTS"] == str(forest)


def test_a_dataset_in_memory_gives_the_same_trees(forest, trees):
    with MemoryFile(forest.read_bytes()) as file, file.open() as dataset:
        assert_same_trees(stipple.extract(dataset), trees)


@pytest.mark.parametrize("order", [("band", "y", "x"), ("y", "x", "band")])
def test_an_array_gives_the_same_trees(forest, trees, order):
    assert_same_trees(stipple.extract(rioxarray.open_rasterio(forest).transpose(*order)), trees)


def test_a_cut_array_is_read_as_it_is_now(forest, trees):
    west = rioxarray.open_rasterio(forest).isel(x=slice(0, 180))
    found = stipple.extract(west)
    assert len(trees) / 4 < len(found) < len(trees)
    assert found["x"].max() <= west.rio.bounds()[2]


def test_with_an_output_only_the_summary_returns(forest, trees, tmp_path):
    summary = stipple.extract(forest, output="blocks/", summary="summary.json")
    assert summary == json.loads((tmp_path / "summary.json").read_text())
    assert len(geopandas.read_parquet("blocks")) == summary["count"] == len(trees)


def test_keywords_act_as_their_flags_do(forest, trees, cli):
    west, south, east, north = trees.total_bounds
    area = geopandas.GeoSeries([shapely.box(west, south, (west + east) / 2, north)], crs=trees.crs).to_crs(4326)
    area.to_file("area.gpkg")
    cli(
        "extract",
        forest,
        "-o",
        "flags.parquet",
        *["--diameter", "3..9.5m", "--seed", "4", "--shape", "disc", "--aoi", "area.gpkg"],
    )
    found = stipple.extract([forest], diameter=(3, 9.5), seed=numpy.int64(4), shape="disc", aoi=area, adapt=False)
    assert_same_trees(found, geopandas.read_parquet("flags.parquet"))
    assert len(found) < len(trees)


def test_paths_stay_data(forest, trees, tmp_path):
    name = '-o it\'s "$(touch planted)" forêt;森'
    shutil.copy(forest, f"{name}.tif")
    assert stipple.extract(f"{name}.tif", output=f"{name}.gpkg")["count"] == len(trees)
    assert sorted(path.name for path in tmp_path.iterdir()) == [f"{name}.gpkg", f"{name}.tif"]


def test_the_data_files_of_another_gdal_do_not_reach_the_program(forest, trees, tmp_path, monkeypatch):
    (tmp_path / "proj.db").write_text("of another release")
    with monkeypatch.context() as patch:
        patch.setenv("PROJ_DATA", str(tmp_path))
        stipple.extract(forest, output="trees.parquet")
    assert geopandas.read_parquet("trees.parquet").crs == trees.crs


def test_estimated_parameters_give_the_same_trees(forest, trees, tmp_path):
    parameters = stipple.estimate(forest, output="params.toml")
    assert parameters.found_objects
    assert parameters.to_dict()["preset"] == "trees"
    assert parameters.content == (tmp_path / "params.toml").read_bytes()
    assert_same_trees(stipple.extract(forest, params=parameters), trees)


def test_a_model_trained_on_a_frame_finds_trees_and_can_be_saved(forest, cli):
    labels = geopandas.read_file(forest.with_suffix(".geojson"))
    model = stipple.train(forest, labels=labels, steps=3, from_="built-in")
    assert model.steps == 3
    assert model.f1 > 0.4
    model.save("own.model")
    with pytest.raises(FileExistsError):
        model.save("own.model")
    cli("extract", forest, "-o", "own.parquet", "--model", "own.model")
    assert_same_trees(stipple.extract(forest, model=model), geopandas.read_parquet("own.parquet"))


@pytest.fixture
def coordinator():
    arguments = [stipple.program(), "--events", "coordinator", "--listen", "127.0.0.1:0", "--state", "state"]
    with subprocess.Popen(arguments, stdout=subprocess.PIPE) as server:
        result = next(event for event in map(json.loads, server.stdout) if event["event"] == "result")
        address = "http://" + result["message"].split()[-1]
        with subprocess.Popen([stipple.program(), "worker", "--coordinator", address]) as worker:
            yield address
            worker.kill()
        server.kill()


def test_a_cluster_finds_the_same_trees(forest, trees, coordinator):
    assert stipple.submit(forest, output="first.parquet", coordinator=coordinator) == 1
    summary = stipple.submit(forest, output="second.parquet", coordinator=coordinator, wait=True)
    assert summary["count"] == len(trees)
    assert_same_trees(geopandas.read_parquet("second.parquet"), trees)
    with pytest.raises(stipple.InputError, match="cannot read aoi from this process's memory"):
        stipple.submit(forest, output="third.parquet", coordinator=coordinator, aoi=trees)
