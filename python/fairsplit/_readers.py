"""One reader for each model. Each takes a path or an open file, as well as data in memory."""

import io
import json
import math
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd

from . import _native
from ._calling import Path, Settings, warn
from ._field import Field, from_text, load_field
from ._source import Source
from ._tables import (
    Labels,
    array_input,
    by_name,
    cell,
    file_input,
    floats,
    is_graph,
    matrix,
    records,
)

Kernel = Literal["exponential", "gaussian", "matern32", "matern52", "spherical"]

_FILE_OPTIONS = {
    *("columns", "header", "delimiter", "decimal", "encoding", "sheet"),
    *("lines", "header_rows", "time_format"),
}


def _options(
    kind: str, file: dict[str, Any], steps: object, options: dict[str, Any]
) -> tuple[str, _native.Input | None]:
    if unknown := sorted(set(file) - _FILE_OPTIONS):
        raise TypeError(f"{kind}() got an unexpected keyword argument '{unknown[0]}'")
    for name in ("step", "range", "sill", "nugget", "ratio", "angle", "holdout"):
        if options.get(name) is not None:
            options[name] = repr(float(options[name]))
    if "columns" in file:
        file = file | {"columns": _listed(file["columns"])}
    if isinstance(file.get("lines"), tuple):
        file = file | {"lines": ":".join("" if end is None else str(end) for end in file["lines"])}
    given = {name: value for name, value in (file | options).items() if value is not None}
    step_table = None if steps is None else by_name(steps, "step")
    if steps is not None and step_table is None:
        raise ValueError("steps are matched by name; give a dict, a Series or a path")
    return json.dumps(given), step_table


def _read(
    kind: str,
    table: _native.Input,
    labels: Labels,
    file: dict[str, Any],
    steps: object = None,
    **options: Any,
) -> Source:
    given, step_table = _options(kind, file, steps, options)
    with Settings().call() as settings:
        native = _native.Source.read(kind, table, given, step_table, settings)
    for message in native.warnings():
        warn(message)
    names = native.names()
    return Source(native, labels.of(names), names)


def _listed(values: object) -> list[str]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        values = [] if values is None else [values]
    return [cell(value) for value in values]


def _numbered(count: int) -> list[str]:
    return [str(number) for number in range(1, count + 1)]


def _rows(kind: str, header: Iterable[str] | None, rows: Iterable[Iterable[object]]) -> _native.Input:
    body = [[cell(value) for value in row] for row in rows]
    return _native.Input.rows(kind, body if header is None else [list(header), *body])


def readings(
    data: Any,
    step: float | None = None,
    *,
    model: Literal["gaussian", "empirical"] = "gaussian",
    steps: Any = None,
    differential: bool = False,
    missing: Literal["em", "drop-rows"] | None = None,
    na: Any = None,
    ignore: Any = None,
    columns: Any = None,
    transpose: bool = False,
    long: Sequence[Hashable] | None = None,
    memory: int = 0,
    holdout: float | None = None,
    **file: Any,
) -> Source:
    """Readings with a row a time and a column a sensor. NaN is a missing reading.

    `step` is the quantiser's step, in the readings' units. The other arguments are the command
    line's options of the same names. An array's sensors are named "1", "2" and so on.
    """
    labels = Labels()
    options = {"step": step, "model": model, "differential": differential, "missing": missing, "na": na}
    options |= {"ignore": ignore, "columns": columns, "transpose": transpose, "long": long}
    table, file, options = _readings(data, labels, file, options | {"memory": memory, "holdout": holdout})
    return _read("readings", table, labels, file, steps, **options)


def _readings(
    data: Any, labels: Labels, file: dict[str, Any], options: dict[str, Any]
) -> tuple[_native.Input, dict[str, Any], dict[str, Any]]:
    """The table, with the options that read it."""
    memory, long, transpose = options["memory"], options.get("long"), options.get("transpose", False)
    model, step, holdout = options.get("model"), options["step"], options.get("holdout")
    ignore, chosen = _listed(options.get("ignore")), _listed(options.get("columns"))
    if memory < 0 or memory != int(memory):
        raise ValueError(f"memory is {memory}; give a whole number of rows, 0 or more")
    table = file_input(data)
    if table is None:
        if isinstance(data, pd.DataFrame | pd.Series | Mapping):
            frame = pd.DataFrame(data).T if transpose else pd.DataFrame(data)
            if (memory or holdout is not None) and long is None:
                frame = _with_clock(frame)
        else:
            is_text = model == "empirical" and step is None and np.ndim(data) == 2
            values = (
                np.asarray(data)
                if is_text and not np.ma.isMaskedArray(data)
                else matrix(data, "the readings")
            )
            frame = pd.DataFrame(values.T if transpose else values, copy=False)
            frame.columns = pd.Index(_numbered(frame.shape[1]))
            # An array has no clock among its columns.
            chosen = chosen or ([] if long else list(frame.columns))
        table, transpose = (
            _frame_of_readings(frame, labels, long is not None, ignore + chosen),
            False,
        )
        file = file | {"header": True}
    options = options | {"ignore": ignore, "columns": chosen, "na": _listed(options.get("na"))}
    options |= {"transpose": transpose, "long": None if long is None else _listed(long), "memory": int(memory)}
    return table, file, options


def _with_clock(frame: pd.DataFrame) -> pd.DataFrame:
    """The frame with its times, from its index or a column, as a first column of seconds."""
    dated = [label for label, dtype in zip(frame.columns, frame.dtypes, strict=True) if dtype.kind == "M"]
    times = frame.index if isinstance(frame.index, pd.DatetimeIndex) else frame[dated[0]] if dated else None
    if times is None or "timestamp (s)" in frame.columns:
        return frame
    stamps = pd.DatetimeIndex(times)
    frame = frame.copy(deep=False)
    frame.insert(0, "timestamp (s)", (stamps - stamps.min()).total_seconds().to_numpy() + 0.5)
    return frame


def _frame_of_readings(frame: pd.DataFrame, labels: Labels, long: bool, named: list[str]) -> _native.Input:
    if not long:
        kinds = zip(frame.columns, frame.dtypes, strict=True)
        frame = frame.loc[:, [dtype.kind != "M" or cell(label) in named for label, dtype in kinds]]
    names = [labels.name(label) for label in frame.columns]
    if not long and all(dtype.kind in "biufc" for dtype in frame.dtypes):
        values = matrix(frame, "the readings")
        # Larger whole numbers may be symbols that f64 cannot tell apart.
        if not (np.abs(values) > 2**53).any():
            return array_input("readings", names, values)
    return _rows("readings", names, frame.itertuples(index=False))


def sites(
    data: Any,
    range: float | None = None,
    step: float | None = None,
    *,
    kernel: Kernel = "exponential",
    sill: float = 1.0,
    nugget: float = 0.0,
    steps: Any = None,
    differential: bool = False,
    latlon: bool = False,
    ratio: float | None = None,
    angle: float | None = None,
    field: Field | Path | None = None,
    **file: Any,
) -> Source:
    """Sites whose correlation falls with distance over `range`, or as a fitted `field` says.

    The range lies along `angle`, in degrees, and is `ratio` times as long across it.

    A DataFrame names its columns x, y[, z] or latitude, longitude. An array, or a dict by name, holds
    plane coordinates, or latitude and longitude if `latlon` is set; `range` is then in km.
    """
    labels = Labels()
    table, latlon = _sites(data, labels, latlon)
    numbers: dict[str, Any] = {"kernel": kernel, "sill": sill, "nugget": nugget}
    if field is not None:
        usual = {"kernel": "exponential", "sill": 1.0, "nugget": 0.0}
        numbers = {name: value for name, value in numbers.items() if value != usual[name]}
        numbers["field"] = (field if isinstance(field, Field) else load_field(field))._text()
    numbers |= {"range": range, "ratio": ratio, "angle": angle, "step": step}
    return _read("sites", table, labels, file, steps, latlon=latlon, differential=differential, **numbers)


def _sites(data: Any, labels: Labels, latlon: bool) -> tuple[_native.Input, bool]:
    """The table, and whether it still needs `latlon`."""
    table = file_input(data)
    if table is None and isinstance(data, pd.DataFrame):
        header = [cell(label) for label in data.columns]
        rows = records(data, "the sites")
        # An index of row numbers names the sites only where no column does.
        if data.index.name is not None or not pd.api.types.is_integer_dtype(data.index) or len(header) == 2:
            header = ["terminal", *header]
            rows = [[labels.name(label), *row] for label, row in zip(data.index, rows, strict=True)]
        table = _rows("sites", header, rows)
    elif table is None:
        places = matrix(list(data.values()) if isinstance(data, Mapping) else data, "the coordinates")
        axes = ["latitude", "longitude"] if latlon else ["x", "y", "z"][: max(places.shape[1], 1)]
        if places.shape[1] != len(axes):
            raise ValueError(f"the coordinates have {places.shape[1]} columns; give {', '.join(axes)}")
        names = [labels.name(key) for key in data] if isinstance(data, Mapping) else _numbered(len(places))
        table = _rows(
            "sites",
            ["terminal", *axes],
            ([name, *place] for name, place in zip(names, places, strict=True)),
        )
    return table, latlon and not isinstance(data, np.ndarray | Mapping | list | tuple)


def fit(
    readings: Any,
    sites: Any,
    step: float | None = None,
    *,
    memory: int = 0,
    kernel: Kernel | None = None,
    steps: Any = None,
    differential: bool = False,
    latlon: bool = False,
    threads: int | None = None,
    time_limit: float | None = None,
    **table: Any,
) -> Field:
    """Fit a stationary field to a pilot, for planning other sites with `sites(..., field=)`.

    `readings` and `sites` are as for the readers of those names, and are matched by name. Without a
    `kernel`, it is chosen on sensors that are left out. Other keywords say how to read the readings.
    It warns of each reason to doubt the field, and raises ValueError for a pilot that is too small.
    """
    own = {name: table.pop(name) for name in ("missing", "na", "ignore", "columns", "transpose", "long") if name in table}
    labels = Labels()
    series, table, options = _readings(readings, labels, table, own | {"step": step, "memory": memory})
    places, latlon = _sites(sites, labels, latlon)
    options |= {"kernel": kernel, "differential": differential, "latlon": latlon}
    given, step_table = _options("fit", table, steps, options)
    with Settings(threads=threads, time_limit=time_limit).call() as settings:
        found, names, misfits, warnings, page = json.loads(_native.fit(series, places, given, step_table, settings))
    for message in warnings:
        warn(message)
    index = pd.Index(labels.of(names), tupleize_cols=False)
    return from_text(json.dumps(found), pd.Series(misfits, index=index, name="misfit"), page)


def covariance(
    data: Any,
    step: float | None = None,
    *,
    steps: Any = None,
    differential: bool = False,
    **file: Any,
) -> Source:
    """A covariance matrix. A DataFrame's rows are matched to its columns by name."""
    labels = Labels()
    table = file_input(data)
    if table is None:
        if isinstance(data, pd.DataFrame) and data.index.is_unique and set(data.index) == set(data.columns):
            data = data.loc[data.columns]
        values = matrix(data, "the covariances")
        names = (
            [labels.name(label) for label in data.columns]
            if isinstance(data, pd.DataFrame)
            else _numbered(values.shape[1])
        )
        stored = np.asarray(data).dtype
        if stored.kind == "f" and stored.itemsize < 8 and steps is None:
            # A .npy file states its precision, which the check for semidefiniteness allows for.
            packed = io.BytesIO()
            np.save(packed, values.astype(stored))
            table = _native.Input.contents("covariance", packed.getvalue())
            source = _read("covariance", table, labels, file, step=step, differential=differential)
            return source._relabelled(labels.of(names), names)
        table = array_input("covariance", names, values)
    return _read("covariance", table, labels, file, steps, step=step, differential=differential)


def _named_rows(kind: str, data: Any, header: list[str], labels: Labels) -> _native.Input:
    """Rows whose first cell is a terminal, from a frame with these columns in any order, or as they come."""
    if isinstance(data, pd.DataFrame):
        own = {cell(label).strip().lower(): label for label in data.columns}
        if all(name in own for name in header):
            data = data[[own[name] for name in header]]
    return _rows(
        kind,
        header,
        ([*map(labels.name, row[:1]), *row[1:]] for row in records(data, f"the {kind}")),
    )


def bits(data: Any, **file: Any) -> Source:
    """Independent bits, as rows of (terminal, bit, entropy) or a dict of {terminal: {bit: entropy}}."""
    labels = Labels()
    if isinstance(data, Mapping):
        data = [(terminal, *bit) for terminal, seen in data.items() for bit in seen.items()]
    return _read(
        "bits",
        file_input(data) or _named_rows("bits", data, ["terminal", "bit", "entropy"], labels),
        labels,
        file,
    )


def edges(data: Any, *, entropy: str | None = "entropy", **file: Any) -> Source:
    """A graph whose edges are bits that both ends see: pairs, triples with an entropy, or a networkx graph.

    A graph's terminals are its nodes in their order, isolated ones too. `entropy` names the edges'
    attribute that holds their entropy, which is 1 where it is absent.
    """
    labels = Labels()
    if is_graph(data):
        return _read("bits", _graph_as_bits(data, entropy, labels), labels, file)
    table = file_input(data)
    if table is None and isinstance(data, pd.DataFrame) and "columns" in file:
        data = data[list(file.pop("columns"))]
    if table is None:
        table = _rows(
            "edges",
            None,
            ([*map(labels.name, row[:2]), *row[2:]] for row in records(data, "the edges")),
        )
        file = file | {"header": False}
    return _read("edges", table, labels, file)


def _graph_as_bits(graph: Any, entropy: str | None, labels: Labels) -> _native.Input:
    names = {node: labels.name(node) for node in graph.nodes}
    # A bit of no entropy, which all see, gives every node its place among the terminals.
    rows: list[tuple[str, str, object]] = [(name, "none", 0) for name in names.values()]
    for tail, head, attributes in graph.edges(data=True):
        if tail != head:
            ends = sorted((names[tail], names[head]))
            bit = " ".join(json.dumps(end) if " " in end or '"' in end else end for end in ends)
            rows += [(end, bit, attributes.get(entropy, 1)) for end in ends]
    return _rows("edges", ["terminal", "bit", "entropy"], rows)


def sets(data: Any, **file: Any) -> Source:
    """Unit bits, each given as the terminals that see it."""
    labels = Labels()
    table = file_input(data)
    if table is None:
        # A set has no order of its own, and the terminals' order must not change from run to run.
        ordered = (
            data
            if isinstance(data, pd.DataFrame)
            else (sorted(row, key=cell) if isinstance(row, set | frozenset) else row for row in data)
        )
        table = _rows("sets", None, (map(labels.name, row) for row in records(ordered, "the sets")))
        file = file | {"header": False}
    return _read("sets", table, labels, file)


def linear(data: Any, **file: Any) -> Source:
    """Vectors over GF(2), as rows of (terminal, vector) or a dict of each terminal's vectors.

    A vector is a string of 0s and 1s, or a sequence of them.
    """
    labels = Labels()
    table = file_input(data)
    if table is None:
        if isinstance(data, Mapping):
            data = [(terminal, vector) for terminal, held in data.items() for vector in _vectors(held)]
        if not isinstance(data, pd.DataFrame):
            data = [[*row[:1], *map(_digits, row[1:])] for row in records(data, "the vectors")]
        table = _named_rows("linear", data, ["terminal", "vector"], labels)
    return _read("linear", table, labels, file)


def _vectors(held: Any) -> Iterable[Any]:
    return [held] if isinstance(held, str) or not all(isinstance(item, Iterable) for item in held) else held


def _digits(vector: Any) -> str:
    if isinstance(vector, str):
        return vector
    return "".join(
        {0.0: "0", 1.0: "1"}.get(digit, "?") for digit in floats(vector, "a vector").ravel().tolist()
    )


def pmf(data: Any, **file: Any) -> Source:
    """A joint distribution.

    Give a DataFrame with the probability last, a dict of {outcome: probability}, or an array with an
    axis for each terminal.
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
            header = [*_numbered(len(rows[0]) - 1 if rows else 0), "probability"]
        table, file = _rows("pmf", header, rows), file | {"header": True}
    return _read("pmf", table, labels, file)


def cut(
    data: Any,
    source: Hashable = None,
    sink: Hashable = None,
    *,
    capacity: str = "capacity",
    **file: Any,
) -> Source:
    """A directed cut, for `minimize`: a DIMACS file, a networkx graph, or rows of (tail, head, capacity).

    The terminals are the nodes other than `source` and `sink`. As in networkx, an edge without a
    capacity is never cut, and an undirected edge counts in both directions.
    """
    if table := file_input(data):
        return _read("cut", table, Labels(), file)
    if is_graph(data):
        nodes, arcs = (
            list(data.nodes),
            [list(arc) for arc in data.edges(data=capacity, default=math.inf)],
        )
        arcs += [] if data.is_directed() else [[head, tail, amount] for tail, head, amount in arcs]
    else:
        arcs = records(data, "the arcs")
        nodes = list(dict.fromkeys(end for arc in arcs for end in arc[:2]))
    numbers = {node: number for number, node in enumerate(nodes, 1)}
    if source not in numbers or sink not in numbers:
        raise ValueError(f"the source {source!r} and the sink {sink!r} must be nodes; give both")
    if any(len(arc) != 3 for arc in arcs):
        raise ValueError("an arc is not (tail, head, capacity); give all three for each")
    lines = [f"p max {len(nodes)} {len(arcs)}", f"n {numbers[source]} s", f"n {numbers[sink]} t"]
    lines += [f"a {numbers[tail]} {numbers[head]} {amount}" for tail, head, amount in arcs]
    numbered = _read("cut", _native.Input.contents("cut", "\n".join(lines).encode()), Labels(), file)
    labels, terminals = Labels(), [node for node in nodes if node not in (source, sink)]
    names = [labels.name(node) for node in terminals]
    return numbered._relabelled(terminals, names) if names else numbered
