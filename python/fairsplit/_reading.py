"""Hands a table and its options to the engine's reader."""

import json
from collections.abc import Mapping
from typing import Any

from . import _native
from ._calling import Settings, warn
from ._source import Source
from ._tables import Labels, by_name, listed
from ._types import FileOptions


def options_of(
    kind: str, file: Mapping[str, Any], steps: object, options: dict[str, Any]
) -> tuple[str, _native.Input | None]:
    if unknown := sorted(set(file) - FileOptions.__optional_keys__):
        raise TypeError(f"{kind}() got an unexpected keyword argument '{unknown[0]}'")
    for name in ("step", "range", "sill", "nugget", "ratio", "angle", "holdout"):
        if options.get(name) is not None:
            options[name] = repr(float(options[name]))
    if "columns" in file:
        file = dict(file) | {"columns": listed(file["columns"])}
    if isinstance(file.get("lines"), tuple):
        file = dict(file) | {"lines": ":".join("" if end is None else str(end) for end in file["lines"])}
    given = {name: value for name, value in (dict(file) | options).items() if value is not None}
    step_table = None if steps is None else by_name(steps, "step")
    if steps is not None and step_table is None:
        raise ValueError("steps are matched by name; give a dict, a Series or a path")
    return json.dumps(given), step_table


def read(
    kind: str,
    table: _native.Input,
    labels: Labels,
    file: Mapping[str, Any],
    steps: object = None,
    **options: Any,
) -> Source:
    given, step_table = options_of(kind, file, steps, options)
    with Settings().call() as settings:
        native = _native.Source.read(kind, table, given, step_table, settings)
    return labelled(native, labels)


def labelled(native: _native.Source, labels: Labels) -> Source:
    for message in native.warnings():
        warn(message)
    names = native.names()
    return Source(native, labels.of(names), names)
