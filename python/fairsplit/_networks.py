"""Sources on graphs: edges that are bits, and directed cuts."""

import json
import math
from collections.abc import Hashable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from . import _former, _native
from ._reading import labelled, options_of, read
from ._source import Source
from ._tables import (
    Floats,
    Labels,
    are_names,
    are_numbers,
    file_input,
    floats,
    indices,
    is_graph,
    records,
    rows_input,
)
from ._types import File, FileOptions, Graph, Layout, Rows, Unpack


def edges(
    data: File | Graph | Rows, *, entropy: str | None = "entropy", **file: Unpack[FileOptions]
) -> Source:
    """A graph whose edges are bits that both ends see.

    Parameters
    ----------
    data
        Pairs, triples with an entropy, a file, or a networkx graph, whose isolated nodes are terminals too.
    entropy
        The attribute of a graph's edges that holds their entropy, which is 1 where it is absent.
    **file
        How a file is laid out: `header`, `lines`, `delimiter` and the like, as on the command line.

    Returns
    -------
    Source
        For `plan`, `verify` and the other operations.

    Raises
    ------
    ValueError
        For a negative entropy, or an edge with two.

    Examples
    --------
    >>> fairsplit.plan(fairsplit.edges([("a", "b", 0.5), ("b", "c", 4)])).rates.tolist()
    [0.5, 2.0, 2.0]
    """
    if is_graph(data):
        options_of("edges", file, None, {})
        return _of_graph(data, entropy)
    if table := file_input(data):
        return read("edges", table, Labels(), file)
    options: dict[str, Any] = dict(file)
    if isinstance(data, pd.DataFrame) and "columns" in options:
        data = data[list(options.pop("columns"))]
    labels = Labels()
    if not options and _is_numeric(data, (2, 3)) and not pd.isna(rows := np.array(data)).any():
        kept = rows[rows[:, 0] != rows[:, 1]]
        ends, nodes = _numbered(kept)
        names = list(map(labels.name, nodes))
        entropies = floats(kept[:, 2], "the entropies") if kept.shape[1] > 2 else np.ones(len(kept))
        return _of_pairs(names, ends, entropies, labels)._formerly(partial(_of_rows, rows, {}))
    listed = records(data, "the edges")
    widths = {len(row) for row in listed}
    if options or not (widths == {2} or (widths == {3} and are_numbers([row[2] for row in listed]))):
        return _of_rows(listed, options)
    links = [row for row in listed if labels.name(row[0]) != labels.name(row[1])]
    names, numbers = labels.numbers(end for row in links for end in row[:2])
    entropies = floats([row[2] if row[2:] else 1 for row in links], "the entropies")
    if not are_names(names):
        return _of_rows(listed, options)
    source = _of_pairs(names, np.reshape(numbers, (-1, 2)).T, entropies, labels)
    return source._formerly(partial(_of_rows, listed, {}))


def _of_pairs(names: list[str], ends: NDArray[np.intp], entropies: Floats, labels: Labels) -> Source:
    return labelled(
        _native.Source.edges(names, indices(ends[0]), indices(ends[1]), entropies.tobytes()), labels
    )


def _is_numeric(data: object, widths: tuple[int, ...]) -> bool:
    """Whether these are rows of numbers that one array holds as they are."""
    if isinstance(data, pd.DataFrame):
        kinds = set(data.dtypes)
        return len(kinds) == 1 and isinstance(kinds.pop(), np.dtype) and _is_numeric(data.to_numpy(), widths)
    is_table = type(data) is np.ndarray and data.ndim == 2 and len(data) > 0 and data.shape[1] in widths
    return is_table and np.asarray(data).dtype.kind in "iuf"


def _numbered(rows: NDArray[Any]) -> tuple[NDArray[np.intp], list[Hashable]]:
    """The tails and the heads as indices, and the nodes in the order met."""
    codes, nodes = pd.factorize(rows[:, :2].ravel())
    return codes.reshape(-1, 2).T, nodes.tolist()


def _of_rows(data: object, file: Mapping[str, Any]) -> Source:
    labels = Labels()
    rows = ([*map(labels.name, row[:2]), *row[2:]] for row in records(data, "the edges"))
    return read("edges", rows_input("edges", None, rows), labels, dict(file) | {"header": False})


def _of_graph(graph: Any, entropy: str | None) -> Source:
    labels = Labels()
    names = list(map(labels.name, graph.nodes))
    numbers = {node: number for number, node in enumerate(graph.nodes)}
    spelt = [json.dumps(name) if " " in name or '"' in name else name for name in names]
    links = [link for link in graph.edges(data=True) if link[0] != link[1]]
    entropies = _reals([attributes.get(entropy, 1) for *_, attributes in links], "the entropies").tolist()
    ends = [sorted((numbers[tail], numbers[head]), key=names.__getitem__) for tail, head, _ in links]
    listed = [(f"{spelt[a]} {spelt[b]}", own, [a, b]) for (a, b), own in zip(ends, entropies, strict=True)]
    bits: dict[str, tuple[str, float, list[int]]] = {}
    for bit in listed:
        if (first := bits.setdefault(bit[0], bit)) is not bit and first[1] != bit[1]:
            raise ValueError(
                f"the edge {bit[0]} has the entropies {first[1]} and {bit[1]}; a bit has one entropy"
            )
    native = _native.Source.bits(names, list(bits.values()))
    return labelled(native, labels)._formerly(partial(_former.graph, names, listed))


def _reals(values: Any, what: str) -> Floats:
    """A list's numbers, of which some may be written as text."""
    return floats(np.array(values, dtype=object), what)


def cut(
    data: File | Graph | Rows,
    source: Hashable = None,
    sink: Hashable = None,
    *,
    capacity: str = "capacity",
    **file: Unpack[Layout],
) -> Source:
    """A directed cut, for `minimize`.

    Parameters
    ----------
    data
        Rows of (tail, head, capacity), a DIMACS file or a networkx graph, where an undirected edge counts
        in both directions.
    source, sink
        The two nodes that are no terminals. A file names them itself.
    capacity
        The attribute of a graph's edges. As in networkx, an edge without it is never cut.
    **file
        How a file is laid out: `header`, `lines`, `delimiter` and the like, as on the command line.

    Returns
    -------
    Source
        The capacity that leaves the source's side.

    Raises
    ------
    ValueError
        For a negative capacity, or a source or a sink that is no node.

    Examples
    --------
    >>> fairsplit.minimize(fairsplit.cut([("s", "a", 5), ("a", "t", 2)], "s", "t")).minimum
    2.0
    """
    if table := file_input(data):
        return read("cut", table, Labels(), file)
    options_of("cut", file, None, {})
    nodes, tails, heads, capacities = _arcs(data, capacity)
    if source not in nodes or sink not in nodes:
        raise ValueError(f"the source {source!r} and the sink {sink!r} must be nodes; give both")
    ends, labels = [nodes.index(source), nodes.index(sink)], Labels()
    # The terminals have the first choice of names.
    terminals = [node for number, node in enumerate(nodes) if number not in ends]
    names = list(map(labels.name, terminals))
    rounded, written = _capacities(capacities)
    every = list(map(labels.name, nodes))
    native = _native.Source.arcs(every, ends, indices(tails), indices(heads), rounded.tobytes(), written)
    return Source(native, terminals, names)._formerly(
        partial(_former.cut, nodes, ends, tails, heads, capacities)
    )


def _arcs(data: Any, capacity: str) -> tuple[list[Hashable], Any, Any, Any]:
    """The nodes, and each arc's tail, head and capacity."""
    if _is_numeric(data, (3,)) and not pd.isna(array := np.array(data)).any():
        ends, nodes = _numbered(array)
        return nodes, ends[0], ends[1], array[:, 2]
    if is_graph(data):
        nodes, arcs = list(data.nodes), [list(arc) for arc in data.edges(data=capacity, default=math.inf)]
        arcs += [] if data.is_directed() else [[head, tail, amount] for tail, head, amount in arcs]
    else:
        arcs = records(data, "the arcs")
        nodes = list(dict.fromkeys(end for arc in arcs for end in arc[:2]))
    if any(len(arc) != 3 for arc in arcs):
        raise ValueError("an arc is not (tail, head, capacity); give all three for each")
    numbers = {node: number for number, node in enumerate(nodes)}
    return (
        nodes,
        [numbers[arc[0]] for arc in arcs],
        [numbers[arc[1]] for arc in arcs],
        [arc[2] for arc in arcs],
    )


def _capacities(amounts: Any) -> tuple[Floats, dict[int, str]]:
    """As f64, and the digits of those that it would round, such as large integers and Decimals."""
    if isinstance(amounts, np.ndarray):
        rounded = floats(amounts, "the capacities")
        exact = np.flatnonzero(rounded >= 2**53).tolist() if amounts.dtype.kind in "iu" else []
    else:
        try:
            rounded = _reals(amounts, "the capacities")
        except OverflowError:
            raise ValueError("a capacity is too large; give math.inf for an arc that is never cut") from None
        exact = [
            k for k, own in enumerate(amounts) if not isinstance(own, float) and own != rounded[k].item()
        ]
        exact += np.flatnonzero((rounded >= 2**53) & np.isfinite(rounded)).tolist()
    return rounded, {k: f"{amounts[k]}" for k in exact}
