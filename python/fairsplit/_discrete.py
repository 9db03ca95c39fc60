"""Discrete sources: bits, sets, vectors and distributions."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from . import _native
from ._reading import read
from ._source import Source
from ._tables import Labels, cell, file_input, floats, numbered, records, rows_input
from ._types import File, FileOptions, Layout, Rows, Unpack


def _named_rows(kind: str, data: Any, header: list[str], labels: Labels) -> _native.Input:
    """Rows whose first cell is a terminal, from a frame with these columns in any order, or as they come."""
    if isinstance(data, pd.DataFrame):
        own = {cell(label).strip().lower(): label for label in data.columns}
        if all(name in own for name in header):
            data = data[[own[name] for name in header]]
    return rows_input(
        kind,
        header,
        ([*map(labels.name, row[:1]), *row[1:]] for row in records(data, f"the {kind}")),
    )


def bits(data: File | Rows | Mapping[Any, Mapping[Any, float]], **file: Unpack[FileOptions]) -> Source:
    """Independent bits, and the terminals that see each.

    Parameters
    ----------
    data
        A dict of {terminal: {bit: entropy}}, or rows or a file of (terminal, bit, entropy).
    **file
        How a file is laid out: `header`, `lines`, `delimiter` and the like, as on the command line.

    Returns
    -------
    Source
        For `plan`, `verify` and the other operations.

    Raises
    ------
    ValueError
        For a negative entropy, or a bit with two.

    Examples
    --------
    >>> fairsplit.plan(fairsplit.bits({"a": {"x": 1}, "b": {"x": 1, "y": 0.5}})).rates.tolist()
    [0.75, 0.75]
    """
    labels = Labels()
    if isinstance(data, Mapping):
        data = [(terminal, *bit) for terminal, seen in data.items() for bit in seen.items()]
    return read(
        "bits",
        file_input(data) or _named_rows("bits", data, ["terminal", "bit", "entropy"], labels),
        labels,
        file,
    )


def sets(data: File | pd.DataFrame | Iterable[Iterable[Hashable]], **file: Unpack[Layout]) -> Source:
    """Unit bits, each given as the terminals that see it.

    Parameters
    ----------
    data
        The sets, or a file with one a line.
    **file
        How a file is laid out: `header`, `lines`, `delimiter` and the like, as on the command line.

    Returns
    -------
    Source
        For `plan`, `verify` and the other operations.

    Examples
    --------
    >>> fairsplit.plan(fairsplit.sets([{"a", "b"}, {"b"}, {"b"}])).rates.tolist()
    [1.0, 2.0]
    """
    labels = Labels()
    table = file_input(data)
    if table is None:
        # A set has no order of its own, and the terminals' order must not change from run to run.
        given: Any = data
        ordered = (
            data
            if isinstance(data, pd.DataFrame)
            else (sorted(row, key=cell) if isinstance(row, set | frozenset) else row for row in given)
        )
        table = rows_input("sets", None, (map(labels.name, row) for row in records(ordered, "the sets")))
        file = file | {"header": False}
    return read("sets", table, labels, file)


def linear(
    data: File | Rows | Mapping[Any, str | Iterable[str] | ArrayLike], **file: Unpack[FileOptions]
) -> Source:
    """Vectors over GF(2), whose rank is the entropy.

    Parameters
    ----------
    data
        A dict of each terminal's vectors, or rows or a file of (terminal, vector). A vector is a string of
        0s and 1s, or a sequence of them.
    **file
        How a file is laid out: `header`, `lines`, `delimiter` and the like, as on the command line.

    Returns
    -------
    Source
        For `plan`, `verify` and the other operations.

    Raises
    ------
    ValueError
        For vectors that differ in length.

    Examples
    --------
    >>> fairsplit.plan(fairsplit.linear({"a": "01", "b": "10", "c": "11"})).joint_entropy
    2.0
    """
    labels = Labels()
    table = file_input(data)
    if table is None:
        if isinstance(data, Mapping):
            data = [(terminal, vector) for terminal, held in data.items() for vector in _vectors(held)]
        if not isinstance(data, pd.DataFrame):
            data = [[*row[:1], *map(_digits, row[1:])] for row in records(data, "the vectors")]
        table = _named_rows("linear", data, ["terminal", "vector"], labels)
    return read("linear", table, labels, file)


def _vectors(held: Any) -> Iterable[Any]:
    return [held] if isinstance(held, str) or not all(isinstance(item, Iterable) for item in held) else held


def _digits(vector: Any) -> str:
    if isinstance(vector, str):
        return vector
    return "".join(
        {0.0: "0", 1.0: "1"}.get(digit, "?") for digit in floats(vector, "a vector").ravel().tolist()
    )


def pmf(
    data: File | pd.DataFrame | pd.Series | Mapping[Any, float] | ArrayLike, **file: Unpack[FileOptions]
) -> Source:
    """A joint distribution.

    Parameters
    ----------
    data
        An array with an axis for each terminal, a dict of {outcome: probability}, or a DataFrame or a file
        with the probability last.
    **file
        How a file is laid out: `header`, `lines`, `delimiter` and the like, as on the command line.

    Returns
    -------
    Source
        For `plan`, `verify` and the other operations.

    Raises
    ------
    ValueError
        Unless the masses are probabilities, percentages or counts.

    Examples
    --------
    >>> fairsplit.plan(fairsplit.pmf(np.eye(2) / 2)).rates.round(6).tolist()
    [0.5, 0.5]
    """
    labels = Labels()
    table = file_input(data)
    if table is None:
        if isinstance(data, pd.DataFrame):
            header, rows = [labels.name(label) for label in data.columns], records(data, "the pmf")
        else:
            outcomes = (
                data.items()
                if isinstance(data, Mapping | pd.Series)
                else np.ndenumerate(floats(data, "the probabilities"))
            )
            rows = [
                [*(outcome if isinstance(outcome, Iterable) else [outcome]), mass]
                for outcome, mass in outcomes
            ]
            header = [*numbered(len(rows[0]) - 1 if rows else 0), "probability"]
        table, file = rows_input("pmf", header, rows), file | {"header": True}
    return read("pmf", table, labels, file)
