"""The options that put a source on a network, which `plan` and `verify` share."""

import itertools
import json
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal

import numpy as np
import pandas as pd

from . import _native
from ._gaussian import site_table
from ._source import Source
from ._tables import Labels, by_name, cell, file_input, floats, is_graph, records
from ._types import File, Graph, Names, Numbers, Path, Rows, Table

Tree = Mapping[Any, Hashable] | pd.Series | pd.DataFrame | Path
Routes = Literal["shortest", "best", "tree"]
Sinks = Hashable | Sequence[float] | Iterable[Hashable | Sequence[float]]
Links = File | Rows | Graph
Relays = File | pd.DataFrame | Mapping[Any, float | Sequence[float]] | Iterable[Hashable]
Radio = Path | Mapping[str, float]
Namer = Callable[[Hashable], str]


@dataclass(frozen=True)
class Network:
    tree: Tree | None
    sink: Sinks | None
    reach: float | None
    capacities: Numbers | None
    links: Links | None
    positions: Table | None
    relays: Relays | None
    without: Names | None
    radio: Radio | None

    def __post_init__(self) -> None:
        has_links = self.reach is not None or self.links is not None
        if (self.sink is not None) != has_links or (has_links and self.tree is not None):
            raise ValueError("give a tree, or else both a sink and a reach, or a sink and links")

    def __bool__(self) -> bool:
        return any(given is not None for given in vars(self).values())

    def apply(self, source: Source, opened: _native.Source) -> _native.Source:
        if not self:
            return opened
        name = source._namer()
        if self.tree is not None:
            opened = opened.read_tree(_tree_table(source, self.tree))
        if isinstance(self.capacities, Real):
            opened = opened.with_capacities(np.full(len(source), float(self.capacities)).tobytes())
        elif (table := by_name(self.capacities, "capacity", name)) is not None:
            opened = opened.read_capacities(table)
        elif self.capacities is not None:
            opened = opened.with_capacities(source._fitted(self.capacities, "the capacities").tobytes())
        if all(own is None for own in (self.sink, self.positions, self.relays, self.without, self.radio)):
            return opened
        tables = (
            None if self.links is None else _links_table(self.links, name),
            None if self.positions is None else site_table(self.positions, Labels(), False)[0],
            None if self.relays is None else _relays_table(self.relays, name),
        )
        radio = json.dumps(dict(self.radio), default=float) if isinstance(self.radio, Mapping) else None
        path = None if isinstance(self.radio, Mapping) else self.radio
        dead = list(map(name, _several(self.without, source)))
        return opened.with_network(self._sinks(source, name), self.reach, tables, dead, radio, path)

    def _sinks(self, source: Source, name: Namer) -> list[str | list[float]]:
        """Numbers in a row are a place, unless there are links, which join names."""
        if self.links is not None:
            return list(map(name, _several(self.sink, source)))
        given = _several(self.sink, None)
        if not _is_one(self.sink) and all(map(_is_coordinate, given)):
            return [list(map(float, given))]
        return [name(own) if _is_one(own) else floats(own, "a sink").tolist() for own in given]


def _is_one(given: object) -> bool:
    return isinstance(given, str) or not isinstance(given, Iterable)


def _is_coordinate(given: Any) -> bool:
    try:
        float(given)
    except (TypeError, ValueError):
        return False
    return np.ndim(given) == 0


def _several(given: Any, source: Source | None) -> list[Any]:
    """One label or several. A tuple is one if the source has it."""
    if _is_one(given) or (source is not None and isinstance(given, tuple) and given in source.terminals):
        return [] if given is None else [given]
    return list(given)


def _links_table(links: Any, name: Namer) -> _native.Input:
    if (table := file_input(links)) is not None:
        return table
    if is_graph(links):
        rows = [list(edge) for edge in links.edges(data="delivery", default=1)]
        rows += [] if links.is_directed() else [[head, tail, share] for tail, head, share in rows]
    else:
        rows = records(links, "the links")
    header = ["from", "to", "delivery"][: max(map(len, rows), default=2)]
    if isinstance(links, pd.DataFrame) and not isinstance(links.columns, pd.RangeIndex):
        header = list(map(cell, links.columns))
    body = [[*map(name, row[:2]), *map(cell, row[2:]), *["1"] * (len(header) - len(row))] for row in rows]
    return _native.Input.rows("the links", [header, *body])


def _relays_table(relays: Any, name: Namer) -> _native.Input:
    if (table := file_input(relays)) is not None:
        return table
    if isinstance(relays, pd.DataFrame):
        if relays.index.name is not None or not pd.api.types.is_integer_dtype(relays.index):
            relays = relays.rename_axis("name").reset_index()
        header, rows = list(relays.columns), records(relays, "the relays")
    elif isinstance(relays, Mapping | pd.Series):
        rows = [[name(label), *floats(own, "a relay's numbers").ravel()] for label, own in relays.items()]
        are_weights = all(np.ndim(own) == 0 for _, own in relays.items())
        header = ["name", "weight"] if are_weights else ["name", "x", "y", "z"][: max(map(len, rows))]
    else:
        header, rows = ["name"], [[name(label)] for label in relays]
    return _native.Input.rows("the relays", [list(map(cell, row)) for row in [header, *rows]])


def _tree_table(source: Source, tree: Any) -> _native.Input:
    if (table := file_input(tree)) is not None:
        return table
    name, names = source._namer(), set(source._names)
    sink = next(label for k in itertools.count() if (label := "sink" + "_" * k) not in names)
    links = (
        tree[["terminal", "parent"]].itertuples(index=False)
        if isinstance(tree, pd.DataFrame)
        else tree.items()
    )
    rows = [[name(child), sink if pd.isna(parent) is True else name(parent)] for child, parent in links]
    return _native.Input.rows("the tree", [["terminal", "parent"], *rows])
