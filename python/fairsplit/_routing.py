"""The options that put a source on a network, which `plan` and `verify` share."""

import itertools
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from . import _native
from ._source import Source
from ._tables import by_name, file_input
from ._types import Numbers, Path

Tree = Mapping[Any, Hashable] | pd.Series | pd.DataFrame | Path


@dataclass(frozen=True)
class Network:
    tree: Tree | None
    sink: Sequence[float] | None
    reach: float | None
    capacities: Numbers | None

    def __post_init__(self) -> None:
        if (self.sink is None) != (self.reach is None) or (self.sink is not None and self.tree is not None):
            raise ValueError("give a tree, or else both a sink and a reach")

    def __bool__(self) -> bool:
        return any(given is not None for given in vars(self).values())

    def apply(self, source: Source, opened: _native.Source) -> _native.Source:
        if self.tree is not None:
            opened = opened.read_tree(_tree_table(source, self.tree))
        if self.sink is not None and self.reach is not None:
            opened = opened.with_sink([float(along) for along in self.sink], self.reach)
        if self.capacities is None:
            return opened
        if (table := by_name(self.capacities, "capacity", source._namer())) is not None:
            return opened.read_capacities(table)
        return opened.with_capacities(source._fitted(self.capacities, "the capacities").tobytes())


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
