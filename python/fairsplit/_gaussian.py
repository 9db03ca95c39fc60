"""Sources that are measured: readings, sites and covariances, and the fit of a field to a pilot."""

import json
import os
from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd

from . import _former, _native
from ._calling import Settings, warn
from ._field import Field, from_text, load_field
from ._reading import labelled, options_of, read
from ._source import Source
from ._tables import (
    Floats,
    Labels,
    array_input,
    cell,
    file_input,
    listed,
    matrix,
    numbered,
    records,
    rows_input,
)
from ._types import ByName, FileOptions, Kernel, Layout, Missing, Names, Path, PilotOptions, Table, Unpack

_AXES = (["x"], ["x", "y"], ["x", "y", "z"], ["latitude", "longitude"])


def readings(
    data: Table,
    step: float | None = None,
    *,
    model: Literal["gaussian", "empirical"] = "gaussian",
    steps: ByName | None = None,
    differential: bool = False,
    missing: Missing | None = None,
    na: Names = None,
    ignore: Names = None,
    columns: Names = None,
    transpose: bool = False,
    long: Sequence[Hashable] | None = None,
    memory: int = 0,
    holdout: float | None = None,
    **file: Unpack[Layout],
) -> Source:
    """Sources fitted to readings, with a row a time and a column a sensor.

    Parameters
    ----------
    data
        A file, a DataFrame, a dict of series or an array, whose sensors are named "1", "2" and so on. NaN
        is missing.
    step
        The quantiser's step, in the readings' units.
    steps
        A step for each terminal, by name. `step` serves those that it leaves out.
    differential
        Differential entropy, without a quantiser.
    model
        A Gaussian, or the plug-in entropy of the symbols.
    missing
        EM for a Gaussian and dropped rows for an empirical model, unless set.
    na
        More ways of writing a missing reading.
    ignore, columns
        The sensors to leave out, or the only ones to take.
    transpose
        A row is a sensor.
    long
        The time, sensor and value columns of a table with one reading a row.
    memory
        The past rows that the sink also knows.
    holdout
        The last share of the rows, which the fit does not see and the plan is replayed on.
    **file
        How a file is laid out: `header`, `lines`, `delimiter` and the like, as on the command line.

    Returns
    -------
    Source
        For `plan`, `verify` and the other operations.

    Raises
    ------
    ValueError
        For a cell that is no reading, a Gaussian without a step, or too few rows.

    Examples
    --------
    >>> values = np.random.default_rng(0).normal(size=(500, 3)) + np.arange(500)[:, None] % 7
    >>> fairsplit.readings(values, step=0.1).terminals
    ('1', '2', '3')
    """
    options: dict[str, Any] = {
        "step": step,
        "model": model,
        "differential": differential,
        "missing": missing,
        "na": na,
    }
    options |= {"ignore": ignore, "columns": columns, "transpose": transpose, "long": long}
    options |= {"memory": memory, "holdout": holdout}
    source = _of_readings(data, dict(file), steps, options)
    if (
        isinstance(data, pd.DataFrame | pd.Series | Mapping)
        and (memory or holdout is not None)
        and long is None
    ):
        frame = (pd.DataFrame(data).T if transpose else pd.DataFrame(data)).copy()
        if (seconds := _seconds(frame)) is not None:
            clocked, options = _former.with_clock(frame, seconds), options | {"transpose": False}
            return source._formerly(partial(_of_readings, clocked, dict(file), steps, options, dated=False))
    return source


def _of_readings(
    data: object, file: dict[str, Any], steps: object, options: dict[str, Any], dated: bool = True
) -> Source:
    labels = Labels()
    table, file, options = _readings(data, labels, file, options, dated)
    return read("readings", table, labels, file, steps, **options)


def _readings(
    data: Any, labels: Labels, file: dict[str, Any], options: dict[str, Any], dated: bool = True
) -> tuple[_native.Input, dict[str, Any], dict[str, Any]]:
    """The table, with the options that read it. `dated` says that a frame's dates are its rows' times."""
    memory, long, transpose = options["memory"], options.get("long"), options.get("transpose", False)
    model, step, holdout = options.get("model"), options["step"], options.get("holdout")
    ignore, chosen = listed(options.get("ignore")), listed(options.get("columns"))
    if memory < 0 or memory != int(memory):
        raise ValueError(f"memory is {memory}; give a whole number of rows, 0 or more")
    table = file_input(data)
    if table is None:
        if isinstance(data, pd.DataFrame | pd.Series | Mapping):
            frame = pd.DataFrame(data).T if transpose else pd.DataFrame(data)
            if (
                dated
                and (memory or holdout is not None)
                and long is None
                and (times := _seconds(frame)) is not None
            ):
                # The reader of text skips an empty row, so its time must go too.
                heard = frame.select_dtypes(exclude=["datetime", "datetimetz"]).notna().any(axis=1).to_numpy()
                if not all(dtype.kind in "biufM" for dtype in frame.dtypes):
                    frame, times = frame.loc[heard], times[heard]
                options = options | {"times": [None if np.isnan(own) else own for own in times.tolist()]}
        else:
            is_text = model == "empirical" and step is None and np.ndim(data) == 2
            values = (
                np.asarray(data)
                if is_text and not np.ma.isMaskedArray(data)
                else matrix(data, "the readings")
            )
            frame = pd.DataFrame(values.T if transpose else values, copy=False)
            frame.columns = pd.Index(numbered(frame.shape[1]))
            # An array has no clock among its columns.
            chosen = chosen or ([] if long else list(frame.columns))
        table, transpose = (
            _frame_of_readings(frame, labels, long is not None, ignore + chosen),
            False,
        )
        file = file | {"header": True}
    options = options | {"ignore": ignore, "columns": chosen, "na": listed(options.get("na"))}
    options |= {"transpose": transpose, "long": None if long is None else listed(long), "memory": int(memory)}
    return table, file, options


def _seconds(frame: pd.DataFrame) -> Floats | None:
    """Each row's time since the first, from the index or a column."""
    dated = [label for label, dtype in zip(frame.columns, frame.dtypes, strict=True) if dtype.kind == "M"]
    times = frame.index if isinstance(frame.index, pd.DatetimeIndex) else frame[dated[0]] if dated else None
    if times is None:
        return None
    stamps = pd.DatetimeIndex(times)
    return np.asarray((stamps - stamps.min()).total_seconds(), dtype=np.float64)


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
    return rows_input("readings", names, frame.itertuples(index=False))


def sites(
    data: Table,
    range: float | None = None,
    step: float | None = None,
    *,
    kernel: Kernel = "exponential",
    sill: float = 1.0,
    nugget: float = 0.0,
    steps: ByName | None = None,
    differential: bool = False,
    latlon: bool = False,
    ratio: float | None = None,
    angle: float | None = None,
    field: Field | Path | None = None,
    **file: Unpack[FileOptions],
) -> Source:
    """Sites whose correlation falls with distance.

    Parameters
    ----------
    data
        An array or a dict of coordinates, or a DataFrame or a file with the columns x, y[, z] or latitude,
        longitude.
    range
        The distance over which correlation falls; in km for latitude and longitude.
    step
        The quantiser's step, in the readings' units.
    steps
        A step for each terminal, by name. `step` serves those that it leaves out.
    differential
        Differential entropy, without a quantiser.
    kernel, sill, nugget
        How correlation falls, the variance that sites share, and the variance that is each one's own.
    latlon
        The coordinates are latitude and longitude.
    ratio, angle
        The range lies along `angle`, in degrees anticlockwise from x, and is `ratio` times as long across
        it.
    field
        A field from `fit`, or its file, in the place of the kernel and the five numbers.
    **file
        How a file is laid out: `header`, `lines`, `delimiter` and the like, as on the command line.

    Returns
    -------
    Source
        For `plan`, `verify` and the other operations.

    Raises
    ------
    ValueError
        For a repeated name, a coordinate that is not finite, or a number out of range.

    Examples
    --------
    >>> source = fairsplit.sites({"a": (0, 0), "b": (1, 0), "far": (90, 0)}, range=5, step=0.05)
    >>> fairsplit.plan(source).rates.round(2).tolist()
    [5.97, 5.97, 6.37]
    """
    numbers: dict[str, Any] = {"kernel": kernel, "sill": sill, "nugget": nugget}
    if field is not None:
        usual = {"kernel": "exponential", "sill": 1.0, "nugget": 0.0}
        numbers = {name: value for name, value in numbers.items() if value != usual[name]}
        numbers["field"] = (field if isinstance(field, Field) else load_field(field))._text()
    numbers |= {"range": range, "ratio": ratio, "angle": angle, "step": step}
    numbers |= {"differential": differential}
    labels = Labels()
    found = None if file else _coordinates(data, labels, latlon)
    if found is None:
        return _of_sites(data, latlon, dict(file), steps, numbers)
    names, places, on_earth = found
    given, step_table = options_of("sites", file, steps, numbers | {"latlon": on_earth})
    with Settings().call() as settings:
        native = _native.Source.sites(names, places.tobytes(), given, step_table, settings)
    kept: object = data.copy() if isinstance(data, pd.DataFrame) else places.copy()
    if isinstance(data, Mapping):
        kept = dict(zip(data, places.copy(), strict=True))
    return labelled(native, labels)._formerly(partial(_of_sites, kept, latlon, {}, steps, numbers))


def _of_sites(
    data: object, latlon: bool, file: dict[str, Any], steps: object, numbers: dict[str, Any]
) -> Source:
    labels = Labels()
    table, latlon = site_table(data, labels, latlon)
    return read("sites", table, labels, file, steps, latlon=latlon, **numbers)


def _is_named_by_index(frame: pd.DataFrame) -> bool:
    """An index of row numbers names the sites only where no column does."""
    return (
        frame.index.name is not None or not pd.api.types.is_integer_dtype(frame.index) or frame.shape[1] == 2
    )


def _points(data: Any, labels: Labels, latlon: bool) -> tuple[list[str], Floats]:
    places = matrix(list(data.values()) if isinstance(data, Mapping) else data, "the coordinates")
    if places.shape[1] > 3 or (latlon and places.shape[1] != 2):
        axes = "latitude, longitude" if latlon else "x, y, z"
        raise ValueError(f"the coordinates have {places.shape[1]} columns; give {axes}")
    return list(map(labels.name, data)) if isinstance(data, Mapping) else numbered(len(places)), places


def _coordinates(data: Any, labels: Labels, latlon: bool) -> tuple[list[str], Floats, bool] | None:
    """Names, places, and whether they are on the Earth. None for a table that needs the reader."""
    if isinstance(data, str | os.PathLike) or (not isinstance(data, pd.DataFrame) and hasattr(data, "read")):
        return None
    if not isinstance(data, pd.DataFrame):
        return *_points(data, labels, latlon), latlon
    header, by_index = [cell(label).lower() for label in data.columns], _is_named_by_index(data)
    first = int(not by_index and header[:1] in (["terminal"], ["name"], ["id"]))
    kinds = data.dtypes.iloc[first:]
    if latlon or data.empty or header[first:] not in _AXES or any(dtype.kind not in "iuf" for dtype in kinds):
        return None
    if by_index:
        names = list(map(labels.name, data.index))
    else:
        names = list(map(cell, data.iloc[:, 0])) if first else numbered(len(data))
    places = matrix(data.iloc[:, first:], "the coordinates")
    return (names, places, header[first] == "latitude") if all(names) else None


def site_table(data: Any, labels: Labels, latlon: bool) -> tuple[_native.Input, bool]:
    """The table, and whether it still needs `latlon`."""
    table = file_input(data)
    if table is None and isinstance(data, pd.DataFrame):
        header = [cell(label) for label in data.columns]
        rows = records(data, "the sites")
        if _is_named_by_index(data):
            header = ["terminal", *header]
            rows = [[labels.name(label), *row] for label, row in zip(data.index, rows, strict=True)]
        table = rows_input("sites", header, rows)
    elif table is None:
        names, places = _points(data, labels, latlon)
        axes = _AXES[3 if latlon else places.shape[1] - 1]
        table = rows_input(
            "sites", ["terminal", *axes], ([name, *own] for name, own in zip(names, places, strict=True))
        )
    return table, latlon and not isinstance(data, np.ndarray | Mapping | list | tuple)


def fit(
    readings: Table,
    sites: Table,
    step: float | None = None,
    *,
    memory: int = 0,
    kernel: Kernel | None = None,
    steps: ByName | None = None,
    differential: bool = False,
    latlon: bool = False,
    threads: int | None = None,
    time_limit: float | None = None,
    **table: Unpack[PilotOptions],
) -> Field:
    """Fit a stationary field to a pilot, for planning other sites with `sites(..., field=)`.

    Parameters
    ----------
    readings, sites
        As for the functions of those names. They are matched by name.
    step
        The quantiser's step, in the readings' units.
    steps
        A step for each terminal, by name. `step` serves those that it leaves out.
    differential
        Differential entropy, without a quantiser.
    memory
        The past rows that the sink also knows.
    kernel
        Chosen on sensors that are left out, unless set.
    latlon
        The coordinates are latitude and longitude.
    threads, time_limit
        As for `plan`.
    **table
        How to read the readings.

    Returns
    -------
    Field
        With its check on sensors that the fit left out. Each reason to doubt it is a warning.

    Raises
    ------
    ValueError
        For a pilot that is too small, or whose two tables share no name.

    Examples
    --------
    >>> random = np.random.default_rng(0)
    >>> places = random.uniform(0, 30, (40, 2))
    >>> truth = np.exp(-np.linalg.norm(places[:, None] - places, axis=2) / 10)
    >>> pilot = random.multivariate_normal(np.zeros(40), truth, 2000)
    >>> round(fairsplit.fit(pilot, places, step=0.01, kernel="exponential").range, -1)
    10.0
    """
    file: dict[str, Any] = dict(table)
    own = {
        name: file.pop(name)
        for name in ("missing", "na", "ignore", "columns", "transpose", "long")
        if name in file
    }
    labels = Labels()
    series, file, options = _readings(readings, labels, file, own | {"step": step, "memory": memory})
    places: _native.Input | tuple[list[str], bytes]
    if (placed := _coordinates(sites, labels, latlon)) is None:
        places, latlon = site_table(sites, labels, latlon)
    else:
        places, latlon = (placed[0], placed[1].tobytes()), placed[2]
    options |= {"kernel": kernel, "differential": differential, "latlon": latlon}
    given, step_table = options_of("fit", file, steps, options)
    with Settings(threads=threads, time_limit=time_limit).call() as settings:
        found, names, misfits, warnings, page = json.loads(
            _native.fit(series, places, given, step_table, settings)
        )
    for message in warnings:
        warn(message)
    index = pd.Index(labels.of(names), tupleize_cols=False)
    return from_text(json.dumps(found), pd.Series(misfits, index=index, name="misfit"), page)


def covariance(
    data: Table,
    step: float | None = None,
    *,
    steps: ByName | None = None,
    differential: bool = False,
    **file: Unpack[Layout],
) -> Source:
    """Gaussian sources with a known covariance.

    Parameters
    ----------
    data
        A square array, a file, or a DataFrame, whose rows are matched to its columns by name.
    step
        The quantiser's step, in the readings' units.
    steps
        A step for each terminal, by name. `step` serves those that it leaves out.
    differential
        Differential entropy, without a quantiser.
    **file
        How a file is laid out: `header`, `lines`, `delimiter` and the like, as on the command line.

    Returns
    -------
    Source
        For `plan`, `verify` and the other operations.

    Raises
    ------
    ValueError
        Unless the matrix is symmetric and positive semidefinite.

    Examples
    --------
    >>> fairsplit.plan(fairsplit.covariance([[1, 0.9], [0.9, 1]], step=0.1)).rates.round(2).tolist()
    [4.77, 4.77]
    """
    labels = Labels()
    table = file_input(data)
    if table is None:
        if isinstance(data, pd.DataFrame) and data.index.is_unique and set(data.index) == set(data.columns):
            data = data.loc[data.columns]
        values = matrix(data, "the covariances")
        names = (
            [labels.name(label) for label in data.columns]
            if isinstance(data, pd.DataFrame)
            else numbered(values.shape[1])
        )
        stored = np.asarray(data).dtype
        if stored.kind == "f" and stored.itemsize < 8:
            table = array_input("covariance", names, values, float(np.finfo(stored).eps))
            options: dict[str, Any] = {"step": step, "differential": differential}
            source = read("covariance", table, labels, file, steps, **options)
            return source._formerly(partial(_former.covariance, values.astype(stored), options, dict(file)))
        table = array_input("covariance", names, values)
    return read("covariance", table, labels, file, steps, step=step, differential=differential)
