"""Errors, warnings, progress and interruption."""

import logging
import os
import shutil
import signal

import geopandas
import numpy
import pytest
import rasterio
from geopandas.testing import assert_geodataframe_equal

import stipple
from stipple._feedback import Feedback


def test_bad_input_raises_with_the_programs_message(forest, tmp_path):
    with pytest.raises(stipple.InputError, match=r"absent\.tif"):
        stipple.extract("absent.tif")
    with pytest.raises(stipple.InputError, match="--preset"):
        stipple.extract(forest, preset="cars")
    with pytest.raises(stipple.InputError, match="--params"):
        stipple.extract(forest, params="params.toml", diameter=(2, 9))
    (tmp_path / "taken.gpkg").write_text("mine")
    with pytest.raises(stipple.InputError, match="overwrite"):
        stipple.extract(forest, output="taken.gpkg")
    assert (tmp_path / "taken.gpkg").read_text() == "mine"
    assert not list((tmp_path / "cache/stipple/unfinished").iterdir())


def test_values_that_cannot_be_passed_on_are_refused(forest):
    with pytest.raises(TypeError, match="did you mean 'min_height'"):
        stipple.extract(forest, min_hight=3)
    with pytest.raises(TypeError, match="rioxarray"):
        stipple.extract(numpy.zeros((9, 9)))
    with pytest.raises(stipple.InputError, match="empty list"):
        stipple.extract(forest.parent.glob("*.jp2"))
    with pytest.raises(stipple.InputError, match="null byte"):
        stipple.extract("a\0.tif")


def test_a_program_that_is_missing_or_another_is_named(forest, monkeypatch):
    for path, words in [("/absent/stipple", "cannot start /absent/stipple"), (shutil.which("ls"), "is not Stipple")]:
        monkeypatch.setenv("STIPPLE_PROGRAM", path)
        with pytest.raises(stipple.InstallationError, match=words):
            stipple.extract(forest)


def test_a_warning_names_the_callers_line(forest):
    with pytest.warns(stipple.StippleWarning, match="which ground was observed") as caught:
        stipple.stats(geopandas.read_file(forest.with_suffix(".geojson")))
    assert caught[0].filename == __file__


def test_notes_are_logged_and_a_bar_shows_only_if_wanted(forest, caplog, capfd):
    with caplog.at_level(logging.INFO, "stipple"):
        notes = stipple.extract(forest).attrs["summary"]["notes"]
    assert notes[0] in caplog.messages
    assert capfd.readouterr() == ("", "")
    stipple.extract(forest, progress=True)
    assert "tiles" in capfd.readouterr().err


def children():
    with open(f"/proc/self/task/{os.getpid()}/children") as listed:
        return listed.read().split()


@pytest.fixture(scope="module")
def large_forest(tmp_path_factory, cli):
    path = tmp_path_factory.mktemp("scenes") / "large.tif"
    cli("synth", "forest", "-o", path, "--size", "1536x1024")
    return path


def signal_at_a_finished_tile(patch, send):
    def show(self, event):
        if event.get("stage") == "tiles" and event["done"] > 0:
            send()

    patch.setattr(Feedback, "show", show)


def test_ctrl_c_stops_the_program_and_the_same_call_carries_on(large_forest, tmp_path, monkeypatch, recwarn):
    with rasterio.open(large_forest) as dataset:
        west, south, east, north = dataset.bounds
        area = geopandas.GeoSeries.from_xy([(west + east) / 2], [(south + north) / 2], crs=dataset.crs).buffer(900)
    options = {"aoi": area, "tile": 256, "threads": 1, "estimator": "none"}
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        signal_at_a_finished_tile(patch, lambda: signal.raise_signal(signal.SIGINT))
        stipple.extract(large_forest, **options)
    assert children() == []
    kept = len(list(tmp_path.rglob("*.tile")))
    assert kept > 0

    events = []
    with monkeypatch.context() as patch:
        patch.setattr(Feedback, "show", lambda _, event: events.append(event))
        resumed = stipple.extract(large_forest, **options)
    assert not [event for event in events if "discarding" in event.get("message", "")]
    assert [event for event in events if f"{kept} of" in event.get("message", "") and event["event"] == "note"]
    assert not list(tmp_path.rglob("*.tile"))
    assert_geodataframe_equal(resumed, stipple.extract(large_forest, **{**options, "threads": 2}))


def test_a_killed_program_is_a_failure_that_may_be_retried(large_forest, monkeypatch):
    signal_at_a_finished_tile(monkeypatch, lambda: os.kill(int(children()[0]), signal.SIGKILL))
    with pytest.raises(stipple.RunError, match="lack of memory"):
        stipple.extract(large_forest, tile=256, threads=1, estimator="none")
