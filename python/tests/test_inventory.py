import json

import geopandas
import pandas
import pytest
import rasterio
import shapely

import stipple

# A frame that had lost its observed ground would bring a warning.
pytestmark = pytest.mark.filterwarnings("error::stipple.StippleWarning")


@pytest.fixture(scope="module")
def tall_trees(cloud):
    return stipple.extract(cloud)


def test_statistics_of_a_frame_are_those_of_the_file(forest, trees, cli):
    expected = json.loads(cli("stats", forest.with_name("forest-found.gpkg"), "--json"))
    table = stipple.stats(trees)
    assert table["count"].tolist() == [len(trees)]
    assert table.attrs["summary"]["per_ha"] == pytest.approx(expected["per_ha"])


def test_a_filtered_and_reprojected_frame_keeps_its_ground(trees):
    large = trees[trees["diameter_m"] > trees["diameter_m"].median()].to_crs(4326)
    cells = stipple.stats(large, grid=50, classes=[3, 6.5])
    assert cells["count"].sum() == cells.filter(regex="^d_").sum().sum() == len(large)
    assert cells["area_ha"].sum() == pytest.approx(trees.attrs["summary"]["area_ha"], rel=0.01)


def test_zones_keep_their_named_index(trees):
    west, south, east, north = trees.total_bounds
    middle = (west + east) / 2
    boxes = [shapely.box(west, south, middle, north), shapely.box(middle, south, east, north)]
    zones = geopandas.GeoDataFrame(geometry=boxes, crs=trees.crs, index=pandas.Index(["Höhe", "Tal"], name="stand"))
    counts = stipple.stats(trees, zones=zones).set_index("stand")["count"]
    assert counts.to_dict() == {"Höhe": (trees["x"] < middle).sum(), "Tal": (trees["x"] >= middle).sum()}


def test_accuracy_is_that_of_the_command_line(forest, trees, cli):
    labels = forest.with_suffix(".geojson")
    expected = json.loads(cli("evaluate", forest.with_name("forest-found.gpkg"), "--labels", labels, "--json"))
    assert stipple.evaluate(trees, labels=geopandas.read_file(labels))["f1"] == expected["f1"] > 0.5


def test_a_plain_table_of_positions_serves_as_labels(trees):
    positions = pandas.DataFrame({"x": trees["x"] + 0.5, "y": trees["y"]})
    assert stipple.evaluate(trees, labels=positions, within=0.6)["f1"] == 1
    assert stipple.evaluate(trees, labels=positions, within="10cm")["f1"] == 0


def test_measured_trees_keep_their_columns_and_add_up(tall_trees):
    with pytest.warns(stipple.StippleWarning, match="global equations"):
        measured = stipple.measure(tall_trees.assign(species="épicéa"), group="conifer")
    assert set(measured["species"]) == {"épicéa"}
    biomass_t = measured["biomass_kg"].sum() / 1000
    assert measured.attrs["summary"]["biomass_t"] == pytest.approx(biomass_t, rel=1e-3)
    assert stipple.stats(measured, grid=30, output="biomass.tif", map="biomass_t")["count"] == len(tall_trees) > 20
    with rasterio.open("biomass.tif") as grid:
        assert grid.read(masked=True).sum() == pytest.approx(biomass_t, rel=1e-3)


def test_trees_that_the_pixels_still_show_are_kept(trees):
    changes = stipple.change(trees, trees.iloc[5:], grid=60)
    assert changes["after_id"].isna().sum() == 5
    assert set(changes["status"]) == {"kept"}
    assert sum(cell["kept"] for cell in changes.attrs["totals"]) == changes.attrs["summary"]["kept"] == len(trees)
