"""Python's tables as the engine's input, and labels of any type as names."""

import os
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any, TypeGuard

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from . import _native
from ._types import Graph

Floats = NDArray[np.float64]


def cell(value: object) -> str:
    """A value as the text of a cell. A missing one is blank."""
    if type(value) in (str, int):
        return str(value)
    if isinstance(value, float | np.floating):
        return "" if np.isnan(value) else repr(float(value)).removesuffix(".0")
    if isinstance(value, tuple):
        return str(tuple(item.item() if isinstance(item, np.generic) else item for item in value))
    return "" if value is None or value is pd.NA or value is pd.NaT else str(value)


class Labels:
    """Gives each label a name of its own, though two may print alike, as 1 and "1" do."""

    def __init__(self) -> None:
        self._names: dict[Hashable, str] = {}
        self._labels: dict[str, Hashable] = {}

    def name(self, label: Hashable) -> str:
        name = self._names.get(label)
        if name is None:
            name = cell(label)
            while name and name in self._labels:
                name = f"{name} ({type(label).__name__})"
            self._names[label] = name
            self._labels[name] = label.item() if isinstance(label, np.generic) else label
        return name

    def numbers(self, labels: Iterable[Hashable]) -> tuple[list[str], list[int]]:
        """The distinct names in the order met, and each label's index among them."""
        known: dict[str, int] = {}
        numbers = [known.setdefault(self.name(label), len(known)) for label in labels]
        return list(known), numbers

    def of(self, names: Iterable[str]) -> list[Hashable]:
        return [self._labels.get(name, name) for name in names] if self._labels else list(names)


def are_names(names: list[str]) -> bool:
    """Whether there are some, and none is blank or padded as a table's cell may be."""
    return bool(names) and all(name and name == name.strip() for name in names)


def are_numbers(values: Sequence[Any]) -> bool:
    """Whether all are numbers that an f64 holds, and none is missing."""
    kinds = set(map(type, values))
    real = all(
        kind is not bool and issubclass(kind, int | float | np.integer | np.floating) for kind in kinds
    )
    return real and all(abs(value if type(value) is int else float(value)) < 1e300 for value in values)


def file_input(data: object) -> _native.Input | None:
    """A path or an open file as input, or None for anything else."""
    if isinstance(data, str | os.PathLike):
        return _native.Input.path(data)
    if isinstance(data, pd.DataFrame | pd.Series) or not hasattr(data, "read"):
        return None
    contents = data.read()
    name = str(getattr(data, "name", "file"))
    return _native.Input.contents(name, contents.encode() if isinstance(contents, str) else contents)


def floats(data: object, what: str) -> Floats:
    """Real numbers of any type and layout as f64, with NaN for what is masked or missing."""
    try:
        values: Any = np.ma.asanyarray(data) if np.ma.isMaskedArray(data) else np.asarray(data)
        if values.dtype.kind == "O":
            values = np.where(pd.isna(values), np.nan, values)
        elif values.dtype.kind not in "biuf":
            raise TypeError(f"its type is {values.dtype}")
        return np.asarray(np.ma.filled(values.astype(np.float64, copy=False), np.nan))
    except (TypeError, ValueError) as error:
        raise ValueError(f"{what} must be real numbers ({error}); convert them") from error


def flat(values: Floats) -> Floats:
    """In one aligned row, which the engine reads in place. It is copied only if it lies otherwise."""
    return np.require(values, np.float64, ["C", "A"]).ravel()


def matrix(data: object, what: str) -> Floats:
    values = floats(data, what)
    if values.ndim not in (1, 2) or values.size == 0:
        raise ValueError(f"{what} have the shape {values.shape}; give rows and columns")
    return values.reshape(len(values), -1)


def array_input(name: str, columns: list[str], values: Floats, epsilon: float = 2**-52) -> _native.Input:
    """`epsilon` is the precision that the numbers were stored in."""
    return _native.Input.array(name, columns, values.tobytes(order="C"), epsilon)


def rows_input(name: str, header: Iterable[str] | None, rows: Iterable[Iterable[object]]) -> _native.Input:
    body = [[cell(value) for value in row] for row in rows]
    return _native.Input.rows(name, body if header is None else [list(header), *body])


def numbered(count: int) -> list[str]:
    return list(map(str, range(1, count + 1)))


def listed(values: object) -> list[str]:
    """One value or several, as text."""
    if isinstance(values, str) or not isinstance(values, Iterable):
        values = [] if values is None else [values]
    return [cell(value) for value in values]


def indices(values: object) -> bytes:
    return np.ascontiguousarray(values, dtype=np.int64).tobytes()


def records(data: Any, what: str) -> list[list[Any]]:
    """The rows of a frame, an array or any iterable of iterables."""
    rows = data.itertuples(index=False) if isinstance(data, pd.DataFrame) else data
    try:
        listed = list(rows)
        if any(isinstance(row, str | bytes) for row in listed):
            raise TypeError("a row is a string")
        return [list(row) for row in listed]
    except TypeError as error:
        raise ValueError(f"{what} must be a path, a DataFrame or rows ({error})") from error


def by_name(data: object, quantity: str, name: Callable[[Hashable], str] = cell) -> _native.Input | None:
    """A number for each terminal from a file, a mapping, a Series or a two-column frame."""
    if isinstance(data, pd.DataFrame) and data.shape[1] == 1:
        data = data.iloc[:, 0]
    if isinstance(data, pd.DataFrame):
        rows = [list(data.columns), *records(data, quantity)]
        return _native.Input.rows(f"{quantity}s", [[cell(value) for value in row] for row in rows])
    if isinstance(data, Mapping | pd.Series):
        pairs = [[name(label), cell(value)] for label, value in data.items()]
        return _native.Input.rows(f"{quantity}s", [["terminal", quantity], *pairs])
    return file_input(data)


def is_graph(data: object) -> TypeGuard[Graph]:
    """Whether this is a networkx graph, without importing networkx."""
    return all(hasattr(data, name) for name in ("nodes", "edges", "is_directed"))
