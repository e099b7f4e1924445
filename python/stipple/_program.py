"""Where the `stipple` program is."""

import os
from functools import cache
from importlib import metadata
from pathlib import Path

from ._driver import InstallationError


def program() -> str:
    """The path of the program that this package runs: the one it came with, unless STIPPLE_PROGRAM names another."""
    return os.environ.get("STIPPLE_PROGRAM") or _installed()


@cache
def _installed() -> str:
    # A notebook's PATH often lacks its own environment, and may hold another release.
    recorded = [Path(str(file.locate())) for file in metadata.files("stipple") or [] if file.name == "stipple"]
    # `pip install --target` moves the program after it has recorded its place.
    for path in [*recorded, Path(__file__).parent.parent / "bin" / "stipple"]:
        if path.is_file():
            return str(path.resolve())
    raise InstallationError(
        "the program that came with this package is gone; install the package again, or name one in STIPPLE_PROGRAM"
    )
