"""Discrete sources: bits, sets, vectors and distributions.

Numbers go straight to the engine's constructors. A file, or rows that hold text where a number belongs or
come with a layout, are a table for its reader.
"""

from collections.abc import Hashable, Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._reading import labelled, read
from ._source import Source
from ._tables import (
    Floats,
    Labels,
    are_names,
    are_numbers,
    cell,
    file_input,
    floats,
    numbered,
    records,
    rows_input,
)
from ._types import File, FileOptions, Layout, Rows, Unpack

_COLUMNS = {"bits": ["terminal", "bit", "entropy"], "linear": ["terminal", "vector"]}


def _rows(kind: str, data: Any) -> list[list[Any]]:
    """From a frame with the kind's columns in any order, or as they come."""
    if isinstance(data, pd.DataFrame):
        own = {cell(label).strip().lower(): label for label in data.columns}
        if all(name in own for name in _COLUMNS[kind]):
            data = data[[own[name] for name in _COLUMNS[kind]]]
    return records(data, f"the {kind}")


def _of_table(kind: str, rows: list[list[Any]], file: Mapping[str, Any]) -> Source:
    """From rows whose first cell is a terminal."""
    labels = Labels()
    named = ([*map(labels.name, row[:1]), *row[1:]] for row in rows)
    return read(kind, rows_input(kind, _COLUMNS[kind], named), labels, file)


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
    if table := file_input(data):
        return read("bits", table, Labels(), file)
    if isinstance(data, Mapping):
        data = [(terminal, *bit) for terminal, seen in data.items() for bit in seen.items()]
    rows, labels = _rows("bits", data), Labels()
    if file or {len(row) for row in rows} != {3} or not are_numbers([row[2] for row in rows]):
        return _of_table("bits", rows, file)
    names, holders = labels.numbers(row[0] for row in rows)
    seen: dict[str, tuple[str, float, list[int]]] = {}
    entropies = floats([row[2] for row in rows], "the entropies").tolist()
    for row, holder, entropy in zip(rows, holders, entropies, strict=True):
        name, first, observers = seen.setdefault(bit := cell(row[1]), (bit, entropy, []))
        if observers and first != entropy:
            raise ValueError(
                f"the bit '{name}' has the entropies {first} and {entropy}; a bit has one entropy"
            )
        observers.append(holder)
    if not are_names([*names, *seen]):
        return _of_table("bits", rows, file)
    native = _native.Source.bits(names, list(seen.values()))
    return labelled(native, labels)._formerly(partial(_of_table, "bits", rows, {}))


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
    if table := file_input(data):
        return read("sets", table, Labels(), file)
    given: Any = data
    if not isinstance(data, pd.DataFrame):
        # A set has no order of its own, and the terminals' order must not change from run to run.
        given = (sorted(row, key=cell) if isinstance(row, set | frozenset) else row for row in given)
    rows, labels = records(given, "the sets"), Labels()
    # Blanks pad a frame's short rows.
    kept = [own for row in rows if (own := [label for label in row if labels.name(label)])]
    names, numbers = labels.numbers(label for row in kept for label in row)
    if file or not are_names(names):
        return _of_sets(rows, file)
    members = iter(numbers)
    native = _native.Source.sets(names, [[next(members) for _ in row] for row in kept])
    return labelled(native, labels)._formerly(partial(_of_sets, rows, {}))


def _of_sets(rows: list[list[Any]], file: Mapping[str, Any]) -> Source:
    labels = Labels()
    table = rows_input("sets", None, (map(labels.name, row) for row in rows))
    return read("sets", table, labels, dict(file) | {"header": False})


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
    if table := file_input(data):
        return read("linear", table, Labels(), file)
    if isinstance(data, Mapping):
        data = [(terminal, vector) for terminal, held in data.items() for vector in _vectors(held)]
    rows, labels = _rows("linear", data), Labels()
    if not isinstance(data, pd.DataFrame):
        rows = [[*row[:1], *map(_coordinates, row[1:])] for row in rows]
    vectors = [_binary(row[1]) if len(row) == 2 else b"" for row in rows]
    names, holders = labels.numbers(label for row in rows for label in row[:1])
    if file or not all(vectors) or not are_names(names):
        return _of_vectors(rows, file)
    native = _native.Source.vectors(names, list(zip(holders, vectors, strict=True)))
    return labelled(native, labels)._formerly(partial(_of_vectors, rows, {}))


def _vectors(held: Any) -> Iterable[Any]:
    return [held] if isinstance(held, str) or not all(isinstance(item, Iterable) for item in held) else held


def _coordinates(vector: Any) -> str | bytes:
    """Text as it is, or else a byte for each number: 0, 1, or 2 for any other."""
    if isinstance(vector, str):
        return vector
    values = floats(vector, "a vector").ravel()
    return np.where((values == 0) | (values == 1), values, 2).astype(np.uint8).tobytes()


def _binary(vector: object) -> bytes:
    """A byte for each coordinate, or none unless all are 0 or 1."""
    if isinstance(vector, str) and not vector.strip("01"):
        return vector.encode().translate(bytes.maketrans(b"01", b"\0\1"))
    return vector if isinstance(vector, bytes) and not vector.strip(b"\0\1") else b""


def _of_vectors(rows: list[list[Any]], file: Mapping[str, Any]) -> Source:
    def written(own: object) -> object:
        return own.translate(bytes.maketrans(b"\0\1\2", b"01?")).decode() if isinstance(own, bytes) else own

    return _of_table("linear", [[*row[:1], *map(written, row[1:])] for row in rows], file)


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
    if table := file_input(data):
        return read("pmf", table, Labels(), file)
    kept, labels = _joint(data), Labels()
    found = None if file else _outcomes(kept, labels)
    if found is None:
        return _of_outcomes(kept, file)
    header, symbols, masses = found
    native = _native.Source.pmf(header, symbols.astype(np.uint32).tobytes(), masses.tobytes())
    return labelled(native, labels)._formerly(partial(_of_outcomes, kept, {}))


_Joint = pd.DataFrame | list[list[Any]] | Floats


def _joint(data: Any) -> _Joint:
    """A copy, as a frame, as rows that end in their masses, or as an array of masses."""
    if isinstance(data, pd.DataFrame):
        return data.copy()
    if isinstance(data, Mapping | pd.Series):
        return [[*(own if isinstance(own, Iterable) else [own]), mass] for own, mass in data.items()]
    return floats(data, "the probabilities").copy()


def _table(joint: _Joint, labels: Labels) -> tuple[list[str], list[list[Any]]]:
    if isinstance(joint, pd.DataFrame):
        return [labels.name(label) for label in joint.columns], records(joint, "the pmf")
    rows = joint if isinstance(joint, list) else [[*own, mass] for own, mass in np.ndenumerate(joint)]
    return [*numbered(len(rows[0]) - 1 if rows else 0), "probability"], rows


def _outcomes(joint: _Joint, labels: Labels) -> tuple[list[str], NDArray[np.integer[Any]], Floats] | None:
    """The header, each outcome's symbols as numbers, and its mass. None for a table that needs the reader."""
    if isinstance(joint, np.ndarray):
        if joint.ndim == 0 or joint.size == 0:
            return None
        symbols = np.indices(joint.shape, dtype=np.uint32).reshape(joint.ndim, -1).T
        return [*numbered(joint.ndim), "probability"], symbols, joint.ravel()
    header, rows = _table(joint, labels)
    if len(header) < 2 or {len(row) for row in rows} != {len(header)} or not are_names(header):
        return None
    *columns, masses = zip(*rows, strict=True)
    if not are_numbers(masses) or not _native.Source.has_masses_last(header):
        return None
    # Symbols that print alike, as 1 and 1.0 do, are one.
    coded = [pd.factorize(np.array(list(map(cell, column)), dtype=object)) for column in columns]
    if not all(are_names(symbols.tolist()) for _, symbols in coded):
        return None
    return header, np.array([codes for codes, _ in coded]).T, floats(masses, "the probabilities")


def _of_outcomes(joint: _Joint, file: Mapping[str, Any]) -> Source:
    labels = Labels()
    return read("pmf", rows_input("pmf", *_table(joint, labels)), labels, dict(file) | {"header": True})
