"""Starts the QGIS desktop under Xvfb, and has it run the tests of in_desktop.py."""

import subprocess
from pathlib import Path

SCRIPT = """
import contextlib, os, pytest
from qgis.PyQt.QtCore import QTimer

def run_tests():
    with open("log.txt", "w") as log, contextlib.redirect_stdout(log):
        code = pytest.main([{tests!r}, "--quiet", "--capture=no", "-p", "no:faulthandler", "--basetemp=tests"])
    os._exit(code)

QTimer.singleShot(0, run_tests)
"""

# Only a hang gets this far.
PATIENCE_SECONDS = 900


def test_in_the_desktop(environment, tmp_path):
    script = tmp_path / "start.py"
    script.write_text(SCRIPT.format(tests=str(Path(__file__).with_name("in_desktop.py"))))
    display = ["xvfb-run", "--auto-servernum", "--server-args=-screen 0 1400x900x24"]
    qgis = ["timeout", str(PATIENCE_SECONDS), "qgis", "--nologo", "--noversioncheck", "--code", script]
    ran = subprocess.run([*display, *qgis], env=environment, cwd=tmp_path, capture_output=True, text=True, check=False)
    log = tmp_path / "log.txt"
    assert ran.returncode == 0, log.read_text() if log.exists() else ran.stderr
    assert " passed" in log.read_text()
