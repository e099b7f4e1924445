"""Runs the `stipple` program and reads its events.

The QGIS plug-in carries this file too, so it needs only the standard library of Python 3.9.
"""

from __future__ import annotations

import errno
import json
import os
import selectors
import signal
import subprocess
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import IO, Any

Event = dict[str, Any]

EVENTS_VERSION = 1

# rasterio, conda and QGIS set these for their own GDAL, whose files the program's GDAL may be unable to read.
FOREIGN_VARIABLES = ("GDAL_DATA", "GDAL_DRIVER_PATH", "PROJ_DATA", "PROJ_LIB")

POLL_SECONDS = 0.1
SECONDS_TO_STOP = 5


class Error(Exception):
    """The base of Stipple's errors."""


class InputError(Error, ValueError):
    """Something that was given is wrong, and another try cannot mend it."""


class RunError(Error, RuntimeError):
    """A disk, a network or another process failed, and another try may succeed."""


class InstallationError(Error):
    """The `stipple` program is missing, cannot start, or is of another release."""


class Cancelled(Error):
    """The caller asked for the work to stop."""


def command_line(command: str, inputs: Sequence[str], options: Mapping[str, object]) -> list[str]:
    """The arguments of a command. The option `min_height` is `--min-height`, and a list repeats its flag.

    Values follow `=` and inputs follow `--`, so that neither can pass for a flag.
    """
    words = [command]
    for name, value in options.items():
        flag = "--" + name.rstrip("_").replace("_", "-")
        if value is True:
            words.append(flag)
        elif value is not None and value is not False:
            words += [f"{flag}={item}" for item in (value if isinstance(value, list) else [value])]
    return [*words, "--", *inputs]


def run(
    program: str,
    arguments: Sequence[str],
    on_event: Callable[[Event], None],
    is_cancelled: Callable[[], bool] = lambda: False,
) -> Event:
    """Runs a command to its end and returns its `result` event. Whatever is raised, the process has ended."""
    latest: dict[str, Event] = {}
    with tempfile.TemporaryFile() as stderr:
        process = _start(program, arguments, stderr)
        try:
            for line in _lines(process, is_cancelled):
                event = _parse(program, line)
                latest[event["event"]] = event
                on_event(event)
            process.wait()
        finally:
            _stop(process)
        if process.returncode == 0 and "result" in latest:
            return latest["result"]
        if is_cancelled():
            raise Cancelled
        stderr.seek(0)
        raise _failure(program, process.returncode, latest, stderr.read().decode(errors="replace").strip())


def _start(program: str, arguments: Sequence[str], stderr: IO[bytes]) -> subprocess.Popen[bytes]:
    environment = {name: value for name, value in os.environ.items() if name not in FOREIGN_VARIABLES}
    words = [program, "--events", *arguments]
    try:
        return subprocess.Popen(words, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=stderr, env=environment)
    except ValueError as error:
        raise InputError(f"an argument cannot be passed on: {error}; check the paths") from error
    except OSError as error:
        if error.errno == errno.E2BIG:
            raise InputError("there are too many files to name; give their folder, or a .txt list of them") from error
        raise InstallationError(f"cannot start {program}: {error.strerror}; install Stipple again") from error


def _lines(process: subprocess.Popen[bytes], is_cancelled: Callable[[], bool]) -> Iterator[bytes]:
    """Whole lines of its output. Cancellation is noticed even while the process is silent."""
    assert process.stdout is not None
    unfinished = b""
    with selectors.DefaultSelector() as selector:
        selector.register(process.stdout, selectors.EVENT_READ)
        while not is_cancelled():
            if not selector.select(POLL_SECONDS):
                continue
            received = os.read(process.stdout.fileno(), 1 << 16)
            if not received:
                return
            *lines, unfinished = (unfinished + received).split(b"\n")
            yield from lines
    raise Cancelled


def _parse(program: str, line: bytes) -> Event:
    try:
        event = json.loads(line)
    except ValueError:
        event = None
    if not isinstance(event, dict) or event.get("version") != EVENTS_VERSION:
        raise InstallationError(
            f"{program} does not write events of version {EVENTS_VERSION}; install the release of Stipple that "
            "goes with this one"
        )
    return event


def _stop(process: subprocess.Popen[bytes]) -> None:
    process.terminate()
    try:
        process.wait(SECONDS_TO_STOP)
    except subprocess.TimeoutExpired:
        process.kill()
        process.wait()
    if process.stdout is not None:
        process.stdout.close()


def _failure(program: str, code: int, latest: Mapping[str, Event], stderr: str) -> Error:
    if "error" in latest:
        return (InputError if latest["error"]["kind"] == "input" else RunError)(latest["error"]["message"])
    if code == -signal.SIGKILL:
        return RunError("stipple was killed, perhaps for lack of memory; try fewer threads or a smaller tile")
    if code < 0 or "start" in latest:
        ending = f"by the signal {-code}" if code < 0 else f"with the exit code {code}"
        return RunError(f"stipple ended {ending}, and gave no result. {stderr}".strip())
    if "shared libraries" in stderr:
        return InstallationError(
            f"{stderr}. The program needs the release of GDAL that it was built with: on Debian 12 run "
            "`sudo apt install libgdal32`, and elsewhere build Stipple on this system"
        )
    return InstallationError(f"{program} is too old, or is not Stipple; install it again. It said: {stderr}")
