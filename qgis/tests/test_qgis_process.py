"""Each algorithm through `qgis_process`, against the command line."""

import configparser
import json
import shutil
import subprocess
from pathlib import Path

import pytest

# Debian 12's wrapper passes an option of the desktop's, which the program behind it refuses.
QGIS_PROCESS = shutil.which("qgis_process.bin") or "qgis_process"


@pytest.fixture
def process(environment, tmp_path):
    def run(algorithm, *, variables=None, fails=False, **parameters):
        ran = subprocess.run(
            [
                QGIS_PROCESS,
                "--json",
                "run",
                f"stipple:{algorithm}",
                "--",
                *map("{0[0]}={0[1]}".format, parameters.items()),
            ],
            env={**environment, "QT_QPA_PLATFORM": "offscreen", **(variables or {})},
            cwd=tmp_path,
            capture_output=True,
            text=True,
            check=False,
        )
        assert bool(ran.returncode) == fails, ran.stdout + ran.stderr
        assert "Traceback" not in ran.stdout + ran.stderr
        return ran.stdout + ran.stderr if fails else json.loads(ran.stdout)["results"]

    return run


def test_it_finds_the_trees_that_the_command_line_finds_whatever_the_names(process, forest, rows, tmp_path):
    name = '-o it\'s "$(touch planted)" forêt 森'
    shutil.copy(forest, tmp_path / f"{name}.tif")
    results = process("findtrees", RASTER=f"{name}.tif", OUTPUT=tmp_path / f"{name}.gpkg")
    expected = rows(forest.with_name("found.gpkg"))
    assert rows(results["OUTPUT"]) == expected
    assert results["COUNT"] == len(expected) > 100
    assert not (tmp_path / "planted").exists()


def test_an_extent_in_another_coordinate_system_is_the_area(process, forest, rows, tmp_path):
    # The scene's west edge is on the meridian of 3 degrees, and 0.001 degrees are 76 m there.
    results = process("findtrees", RASTER=forest, EXTENT="2.999,3.001,46.94,46.96 [EPSG:4326]", OUTPUT="part.gpkg")
    expected = [tree["outline"] for tree in rows(forest.with_name("found.gpkg")) if tree["x"] < 500_076.1]
    assert sorted(tree["outline"] for tree in rows(tmp_path / "part.gpkg")) == sorted(expected)
    assert results["COUNT"] > 20
    assert [path.name for path in tmp_path.iterdir()] == ["part.gpkg"]


def test_a_point_cloud_becomes_a_stand_table(process, cli, rows, tmp_path):
    cli("synth", "stands", "-o", tmp_path / "stands.laz", "--size", "240x240")
    cli("extract", tmp_path / "stands.laz", "-o", tmp_path / "cli.gpkg")
    cli("measure", tmp_path / "cli.gpkg", "-o", tmp_path / "cli-measured.gpkg", "--group", "conifer")
    cli("stats", tmp_path / "cli-measured.gpkg", "-o", tmp_path / "cli-cells.gpkg", "--grid", "40m")
    process("findtrees", POINT_CLOUD="stands.laz", OUTPUT="trees.gpkg")
    assert process("measure", TREES="trees.gpkg", GROUP=1, OUTPUT="measured.gpkg")["BIOMASS_T"] > 0
    process("stats", TREES="measured.gpkg", GRID=40, OUTPUT="cells.gpkg", REPORT="stands.html")
    assert rows(tmp_path / "cells.gpkg") == rows(tmp_path / "cli-cells.gpkg")
    assert "<html" in (tmp_path / "stands.html").read_text()


def test_accuracy_reads_the_named_layer_of_a_file(process, forest, cli, tmp_path):
    found, truth, both = forest.with_name("found.gpkg"), forest.with_suffix(".geojson"), tmp_path / "both.gpkg"
    shutil.copy(found, both)
    subprocess.run(["ogr2ogr", "-update", "-nln", "vérité d'ici", both, truth], check=True)
    results = process(
        "accuracy", TREES=f"{both}|layername=trees", LABELS=f"{both}|layername=vérité d'ici", OUTPUT="hits.fgb"
    )
    assert results["F1"] == pytest.approx(json.loads(cli("evaluate", found, "--labels", truth, "--json"))["f1"])
    assert 0.5 < results["F1"] < 1


def test_a_filtered_layer_still_knows_its_rasters(process, forest, rows, tmp_path):
    found = forest.with_name("found.gpkg")
    results = process(
        "change", BEFORE=f"{found}|subset=id > 5", AFTER=found, GRID=100, OUTPUT="change.gpkg", TOTALS="totals.gpkg"
    )
    # Without the earlier pixels, the five would be unsure.
    assert [tree["status"] for tree in rows(tmp_path / "change.gpkg") if tree["before_id"] is None] == ["kept"] * 5
    assert sum(cell["kept"] for cell in rows(tmp_path / "totals.gpkg")) == results["KEPT"] == len(rows(found))


def test_training_gives_the_model_of_the_command_line(process, forest, cli, rows, tmp_path):
    labels = forest.with_suffix(".geojson")
    cli("train", forest, "--labels", labels, "--steps", 2, "--from", "built-in", "-o", tmp_path / "cli.model")
    cli("extract", forest, "--model", tmp_path / "cli.model", "-o", tmp_path / "cli.gpkg")
    assert process("train", RASTER=forest, LABELS=labels, STEPS=2, OUTPUT="own.model")["F1"] > 0.4
    process("findtrees", RASTER=forest, MODEL="own.model", OUTPUT="own.gpkg")
    assert rows(tmp_path / "own.gpkg") == rows(tmp_path / "cli.gpkg")


def test_a_missing_program_says_how_to_install_it(process, forest):
    absent = {"STIPPLE_PROGRAM": "/absent/stipple"}
    message = process("findtrees", RASTER=forest, OUTPUT="trees.gpkg", variables=absent, fails=True)
    assert "There is no program at /absent/stipple" in message
    assert "sudo apt install" in message


def test_the_programs_error_is_the_algorithms(process, forest):
    message = process("findtrees", RASTER=forest, BANDS="red,mauve", OUTPUT="trees.gpkg", fails=True)
    assert "mauve" in message


def test_the_plug_in_has_the_programs_release(cli):
    metadata = configparser.ConfigParser()
    metadata.read(Path(__file__).parents[1] / "stipple_processing/metadata.txt")
    assert cli("--version").split() == ["stipple", metadata["general"]["version"]]
