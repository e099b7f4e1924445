"""Where an extraction with no `output` keeps its tiles, so that the same call carries on after an interruption."""

import fcntl
import os
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

KEPT_SECONDS = 30 * 24 * 3600


@contextmanager
def lasting_folder(key: str) -> Iterator[Path | None]:
    """A folder that is the same for the same key, and stays only if tiles are left in it.

    It is None if the cache cannot be written, or if another call is using it.
    """
    try:
        root = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "stipple" / "unfinished"
        folder = root / key
        folder.mkdir(parents=True, exist_ok=True)
        os.utime(folder)
        lock = _lock(folder)
    except (OSError, RuntimeError):
        lock = None
    if lock is None:
        yield None
        return
    try:
        _remove_forgotten(root)
        # An interruption may have come between the writing of a result and its reading.
        for result in folder.glob("result.*"):
            result.unlink()
        yield folder
    finally:
        if not any(folder.rglob("*.tile")):
            shutil.rmtree(folder, ignore_errors=True)
        os.close(lock)


def _lock(folder: Path) -> int | None:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        os.close(descriptor)
        return None
    return descriptor


def _remove_forgotten(root: Path) -> None:
    for folder in root.iterdir():
        with suppress(OSError):
            if time.time() - folder.stat().st_mtime > KEPT_SECONDS:
                shutil.rmtree(folder)
