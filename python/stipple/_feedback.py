"""Events as Python shows them: a bar, warnings and log records."""

import inspect
import logging
import sys
import warnings
from typing import Self

from ._driver import Event

with warnings.catch_warnings():
    # Without ipywidgets a notebook gets a bar of text, which needs no warning.
    warnings.simplefilter("ignore")
    from tqdm.auto import tqdm

LOG = logging.getLogger("stipple")
BAR = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"


class StippleWarning(UserWarning):
    """A sign that a result may be wrong, or that part of an input was left out."""


class Feedback:
    """Shows the events of one command."""

    def __init__(self, command: str, progress: bool | None) -> None:
        if progress is None:
            progress = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
        self._bar = tqdm(desc=command, total=1, disable=not progress, leave=False, bar_format=BAR)
        self._command = command
        self._stage = ""
        self._done = 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._bar.close()

    def show(self, event: Event) -> None:
        match event["event"]:
            case "progress":
                self._advance(event)
            case "note":
                LOG.info("%s", event["message"])
            case "warning":
                self._bar.clear()
                warnings.warn(event["message"], StippleWarning, stacklevel=_levels_to_caller())

    def _advance(self, event: Event) -> None:
        is_new_pass = event["stage"] != self._stage or event["done"] < self._done
        self._bar.set_description_str(f"{self._command}, {event['message']}", refresh=False)
        if is_new_pass:
            self._bar.reset(total=max(event["total"], 1))
        self._bar.update(event["done"] - (0 if is_new_pass else self._done))
        self._stage, self._done = event["stage"], event["done"]


def _levels_to_caller() -> int:
    """The `stacklevel` at which a warning names the user's own line."""
    frame, levels = inspect.currentframe(), 0
    while frame is not None and frame.f_globals.get("__name__", "").startswith("stipple."):
        frame, levels = frame.f_back, levels + 1
    return levels
