"""Packs the plug-in as QGIS installs it: build_zip.py FOLDER"""

import sys
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile

SOURCE = Path(__file__).parent
PLUGIN = SOURCE / "stipple_processing"


def build(folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / "stipple-qgis.zip"
    with ZipFile(path, "w", ZIP_DEFLATED, strict_timestamps=False) as archive:
        # driver.py is a link into the Python package, and is stored as the file that it points to.
        for file in sorted(PLUGIN.rglob("*")):
            if file.suffix in (".py", ".svg", ".txt"):
                archive.write(file, file.relative_to(SOURCE))
        for licence in sorted(SOURCE.resolve().parent.glob("LICENSE-*")):
            archive.write(licence, f"{PLUGIN.name}/{licence.name}")
    return path


if __name__ == "__main__":
    print(build(Path(sys.argv[1])))
