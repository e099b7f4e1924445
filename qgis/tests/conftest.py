"""The tests install the zip in a new profile of the system's QGIS. STIPPLE_PROGRAM names the program."""

import os
import runpy
import subprocess
from pathlib import Path
from zipfile import ZipFile

import pytest
from osgeo import ogr


@pytest.fixture(scope="session")
def cli():
    def run(*arguments):
        words = [os.environ["STIPPLE_PROGRAM"], *map(str, arguments)]
        return subprocess.run(words, check=True, capture_output=True, text=True).stdout

    return run


@pytest.fixture(scope="session")
def rows():
    def read(path):
        dataset = ogr.Open(str(path))
        return [{**row.items(), "outline": row.geometry().ExportToWkt()} for row in dataset.GetLayer(0)]

    return read


@pytest.fixture(scope="session")
def forest(tmp_path_factory, cli):
    """A photograph. Its true crowns are beside it in forest.geojson, and the command line's in found.gpkg."""
    path = tmp_path_factory.mktemp("scenes") / "forest.tif"
    cli("synth", "forest", "-o", path, "--size", "480x360", "--seed", 7)
    cli("extract", path, "-o", path.with_name("found.gpkg"))
    return path


@pytest.fixture(scope="session")
def environment(tmp_path_factory):
    """That of a user who has installed the plug-in and turned it on."""
    home = tmp_path_factory.mktemp("home")
    profile = home / "qgis/profiles/default"
    build = runpy.run_path(str(Path(__file__).parents[1] / "build_zip.py"))["build"]
    with ZipFile(build(home)) as archive:
        archive.extractall(profile / "python/plugins")
    (profile / "QGIS").mkdir()
    # The desktop would otherwise fetch the project's news.
    settings = "[PythonPlugins]\nstipple_processing=true\n[core]\nNewsFeed\\httpsfeedqgisorg\\disabled=true\n"
    (profile / "QGIS/QGIS3.ini").write_text(settings)
    return {
        "HOME": str(home),
        "XDG_RUNTIME_DIR": str(home),
        "LANG": "C.UTF-8",
        "PATH": "/usr/bin:/bin",
        "PYTHONDONTWRITEBYTECODE": "1",
        "QGIS_CUSTOM_CONFIG_PATH": str(home / "qgis"),
        "STIPPLE_PROGRAM": os.environ["STIPPLE_PROGRAM"],
        # Without keys GDAL would ask the cloud's metadata address. Nothing listens on this port.
        "AWS_ACCESS_KEY_ID": "dummy",
        "AWS_SECRET_ACCESS_KEY": "dummy",
        "AWS_S3_ENDPOINT": "127.0.0.1:9",
        "CPL_AWS_EC2_API_ROOT_URL": "http://127.0.0.1:9",
    }
