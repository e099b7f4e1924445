"""One call of the program: Python's values become its arguments, and those in memory become files."""

import hashlib
import os
import tempfile
from collections.abc import Iterable, Mapping
from numbers import Real
from pathlib import Path
from typing import Any, Self

import numpy
import pandas
from geopandas import GeoDataFrame, GeoSeries

from . import _driver
from ._driver import Event, InputError
from ._feedback import Feedback
from ._layers import read_layer, write_layer
from ._program import program
from ._rasters import is_open_raster, own_file, write_raster
from ._stored import Model, StoredFile
from ._types import FilePath, Summary

DISTANCES = {"grid", "max_shift", "plot_radius", "within"}
SIZE_RANGES = {"diameter", "length", "width"}


class Call:
    """A command with its inputs and options. The files that it needs last until it is left."""

    def __init__(self, command: str, inputs: Mapping[str, object], options: Mapping[str, Any]) -> None:
        self._command = command
        self._progress = options.get("progress")
        self._temporary = tempfile.TemporaryDirectory(prefix="stipple-")
        self.folder = Path(self._temporary.name)
        self._folder_as_named = self.folder
        self.copied: list[str] = []
        try:
            self._inputs = [word for name, value in inputs.items() for word in self._words(name, value)]
            self._options = {name: self._option(name, value) for name, value in options.items() if name != "progress"}
        except BaseException:
            self._temporary.cleanup()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._temporary.cleanup()

    def arguments(self, output: FilePath | None) -> list[str]:
        options = {**self._options, "output": self._option("output", output)}
        words = _driver.command_line(self._command, self._inputs, options)
        return [word.replace(str(self.folder), str(self._folder_as_named)) for word in words]

    def fingerprint(self) -> str:
        """The same for the same call, though its copies are in another folder each time."""
        words = [word.replace(str(self.folder), "") for word in self.arguments(None)]
        return hashlib.sha256(repr([os.getcwd(), *words]).encode()).hexdigest()[:32]

    def name_folder(self, link: Path) -> None:
        """Has the program reach the copies through a link. It keeps tiles only if the inputs' paths are the same."""
        link.unlink(missing_ok=True)
        link.symlink_to(self.folder)
        self._folder_as_named = link

    def run(self, output: FilePath | None) -> Event:
        """The `result` event."""
        with Feedback(self._command, self._progress) as feedback:
            return _driver.run(program(), self.arguments(output), feedback.show)

    def summary(self, output: FilePath | None) -> Summary:
        return dict(self.run(output)["data"])

    def frame(self, folder: Path | None = None) -> GeoDataFrame:
        """The layer that the command writes, with its summary in `attrs`."""
        path = (folder or self.folder) / "result.parquet"
        summary = self.summary(path)
        frame = read_layer(path)
        frame.attrs["summary"] = summary
        return frame

    def _option(self, name: str, value: object) -> object:
        if isinstance(value, numpy.generic):
            value = value.item()
        if value is None or isinstance(value, bool):
            return value
        if isinstance(value, Real):
            return f"{value}m" if name in DISTANCES else value
        if name in SIZE_RANGES and isinstance(value, Iterable) and not isinstance(value, str):
            return "..".join(map(str, value)) + "m"
        if name == "crs":
            return str(value)
        if name == "classes" and isinstance(value, Iterable) and not isinstance(value, str):
            return list(value)
        return self._words(name, value)

    def _words(self, name: str, value: object) -> list[str]:
        if isinstance(value, str | os.PathLike):
            text = os.fspath(value)
            return [os.path.expanduser(text) if text.startswith("~/") else text]
        if isinstance(value, StoredFile | pandas.DataFrame | GeoSeries) or is_open_raster(value):
            return [own_file(value) or str(self._copy(name, value))]
        if isinstance(value, numpy.ndarray) and value.ndim > 1:
            raise TypeError(f"{name} is a bare array, which has no place on the map; give a rioxarray array")
        if isinstance(value, Iterable) and not isinstance(value, bytes | Mapping):
            words = [word for item in value for word in self._words(name, item)]
            if not words:
                raise InputError(f"{name} is an empty list; check the pattern or the folder that it came from")
            return words
        raise TypeError(f"{name} cannot be of type {type(value).__name__}; see help(stipple.{self._command})")

    def _copy(self, name: str, value: object) -> Path:
        folder = self.folder / str(len(self.copied))
        folder.mkdir()
        self.copied.append(name)
        if isinstance(value, GeoSeries):
            value = GeoDataFrame(geometry=value)
        match value:
            case GeoDataFrame():
                write_layer(value, path := folder / f"{name}.parquet")
            case pandas.DataFrame():
                value.to_csv(path := folder / f"{name}.csv", index=False)
            case StoredFile():
                value.save(path := folder / ("trained.model" if isinstance(value, Model) else "parameters.toml"))
            case _:
                path = write_raster(value, folder)
        return path
