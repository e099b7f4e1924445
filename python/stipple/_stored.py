"""Parameters and models, which are small files held in memory."""

import os
import tomllib
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class StoredFile:
    content: bytes = field(repr=False)

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Writes the file, which the command line and QGIS read too."""
        with open(os.path.expanduser(path), "wb" if overwrite else "xb") as file:
            file.write(self.content)


@dataclass(frozen=True)
class Parameters(StoredFile):
    """What `estimate` found. Give it to `extract` as `params`. Printing it tells how it was reached."""

    account: str = field(repr=False)
    found_objects: bool

    def __str__(self) -> str:
        return self.account

    def to_dict(self) -> dict[str, Any]:
        """The keys of the parameters file."""
        return tomllib.loads(self.content.decode())


@dataclass(frozen=True)
class Model(StoredFile):
    """What `train` learned, with its score on the `held_out` labels. Give it to `extract` as `model`."""

    steps: int
    held_out: int
    f1: float
    precision: float
    recall: float
