"""The settings of one call into the engine, and its warnings."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal

from . import _native
from ._types import Path

Backend = Literal["auto", "gpu", "cpu"]
Witness = Literal["orders", "layers", "exchanges"]


class FairsplitWarning(UserWarning):
    """A reason to doubt a model, or a solve that did not go as asked."""


def warn(message: str) -> None:
    """Warn at the line that called into the package."""
    level, frame = 1, sys._getframe()
    inside = ("fairsplit.", "contextlib")
    while frame.f_back and frame.f_globals.get("__name__", "").startswith(inside):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, FairsplitWarning, stacklevel=level)


@dataclass(frozen=True)
class Settings:
    backend: Backend = "auto"
    adapter: str | None = None
    threads: int | None = None
    tolerance: float = 1e-6
    time_limit: float | None = None
    checkpoint: Path | None = None
    neighbours: int | None = None
    witness: Witness = "orders"

    @contextmanager
    def call(self) -> Iterator[_native.Settings]:
        native = _native.Settings(
            self.backend,
            self.adapter,
            self.threads,
            self.tolerance,
            self.time_limit,
            self.checkpoint,
            self.neighbours,
            self.witness,
        )
        yield native
        for message in native.take_warnings():
            warn(message)
