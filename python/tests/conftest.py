"""The tests run on the installed wheel, in folders outside the checkout."""

import os
import subprocess

import pytest

import stipple


def run_program(*arguments):
    return subprocess.run([stipple.program(), *map(str, arguments)], check=True, capture_output=True, text=True).stdout


@pytest.fixture(scope="session")
def cli():
    return run_program


@pytest.fixture(scope="session", autouse=True)
def own_environment(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith(("STIPPLE_", "AWS_"))]:
            patch.delenv(name)
        # Without keys GDAL would ask the cloud's metadata address. Nothing listens on this port.
        patch.setenv("AWS_ACCESS_KEY_ID", "dummy")
        patch.setenv("AWS_SECRET_ACCESS_KEY", "dummy")
        patch.setenv("AWS_S3_ENDPOINT", "127.0.0.1:9")
        patch.setenv("CPL_AWS_EC2_API_ROOT_URL", "http://127.0.0.1:9")
        patch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
        patch.setenv("MPLBACKEND", "agg")
        yield


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))


@pytest.fixture(scope="session")
def forest(tmp_path_factory):
    """A photograph. Its true crowns are beside it in forest.geojson, and the command line's in forest-found.gpkg."""
    path = tmp_path_factory.mktemp("scenes") / "forest.tif"
    run_program("synth", "forest", "-o", path, "--size", "360x300", "--seed", 7)
    run_program("extract", path, "-o", path.with_name("forest-found.gpkg"))
    return path


@pytest.fixture(scope="session")
def cloud(tmp_path_factory):
    path = tmp_path_factory.mktemp("scenes") / "stands.laz"
    run_program("synth", "stands", "-o", path, "--size", "240x240", "--seed", 3)
    return path


@pytest.fixture(scope="session")
def trees(forest):
    return stipple.extract(forest)
