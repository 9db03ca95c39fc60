"""Terms to add and scale. The terminals of an array are its entries, labelled by flat index."""

import math
from collections.abc import Callable, Hashable, Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._reading import read
from ._source import Source
from ._tables import Floats, Labels, file_input, flat, floats, indices, is_graph, records
from ._types import File, FileOptions, Graph, Rows, Sparse, Unpack


def _on_array(term: _native.Source, shape: tuple[int, ...]) -> Source:
    return Source(term.reshaped(list(shape), False), range(math.prod(shape)), None)


def _on_labels(term: _native.Source, terminals: list[Hashable]) -> Source:
    labels = Labels()
    names = [labels.name(label) for label in terminals]
    return Source(term.reshaped([len(names)], False).with_names(names), terminals, names)


def modular(values: ArrayLike | Mapping[Any, float] | pd.Series) -> Source:
    """The sum of the values in X.

    Parameters
    ----------
    values
        An array of any shape, or a dict or a Series by label.

    Returns
    -------
    Source
        A term, to add and to scale.

    Examples
    --------
    >>> fairsplit.minimize(fairsplit.modular([-2, 1])).mask.tolist()
    [True, False]
    """
    if isinstance(values, Mapping | pd.Series):
        labels, numbers = zip(*values.items(), strict=True) if len(values) else ((), ())
        return _on_labels(_native.modular(flat(floats(numbers, "the values"))), list(labels))
    array = np.atleast_1d(floats(values, "the values"))
    return _on_array(_native.modular(flat(array)), array.shape)


def grid(*weights: ArrayLike) -> Source:
    """The weight of the edges that leave X, on a grid of 1 to 3 axes.

    Parameters
    ----------
    *weights
        An array for each axis, of the grid's shape but shorter by 1 along that axis.

    Returns
    -------
    Source
        A term, to add and to scale.

    Raises
    ------
    ValueError
        For shapes that do not fit, or a negative weight.

    Examples
    --------
    >>> len(fairsplit.grid(np.ones((1, 3)), np.ones((2, 2))))
    6
    """
    arrays = [floats(own, f"the weights of axis {axis}") for axis, own in enumerate(weights)]
    shapes = {tuple(n + (k == axis) for k, n in enumerate(own.shape)) for axis, own in enumerate(arrays)}
    if len(shapes) != 1 or any(own.ndim != len(arrays) for own in arrays):
        raise ValueError(
            f"the weights have the shapes {[own.shape for own in arrays]}; give an array for each of 1 to 3 "
            "axes, of the grid's shape but shorter by 1 along that axis"
        )
    shape = shapes.pop()
    return _on_array(_native.grid(list(shape), list(map(flat, arrays))), shape)


def _edges(firsts: Any, seconds: Any, weights: Any, count: int | None) -> _native.Source:
    strengths = np.ascontiguousarray(floats(weights, "the edges' weights"))
    term = _native.graph(indices(firsts), indices(seconds), strengths.tobytes())
    return term if count is None else _native.modular(np.zeros(count)).plus(term)


def _of_matrix(matrix: Any) -> Source:
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"the matrix has the shape {matrix.shape}; give a square one")
    matrix = matrix.tocsr().astype(np.float64)
    own, size = matrix.tocoo(), matrix.shape[0]
    # The engine checks every weight, before NaN can pass for asymmetry.
    _edges(own.row, own.col, own.data, None)
    upper, lower = ((side & (own.data != 0)) for side in (own.row < own.col, own.row > own.col))
    if upper.any() and lower.any() and abs(matrix - matrix.T).max() > 1e-12 * own.data.max():
        raise ValueError("the matrix is not symmetric; give a symmetric one, or one triangle")
    kept = upper if upper.any() else lower
    return _on_array(_edges(own.row[kept], own.col[kept], own.data[kept], size), (size,))


def _of_rows(rows: list[list[Any]], nodes: list[Hashable]) -> Source:
    numbers = {node: number for number, node in enumerate(nodes)}
    firsts, seconds = ([numbers[row[end]] for row in rows] for end in (0, 1))
    weights = [row[2] if len(row) > 2 else 1 for row in rows]
    return _on_labels(_edges(firsts, seconds, weights, len(nodes)), nodes)


def graph(
    edges: File | Graph | Sparse | Rows, *, weight: str | None = "weight", **file: Unpack[FileOptions]
) -> Source:
    """The weight of the edges that leave X, in an undirected graph.

    Parameters
    ----------
    edges
        Rows of (end, end, weight), a SciPy sparse matrix, a networkx graph or a file. Ends that are whole
        numbers from 0 are indices into the other terms' arrays.
    weight
        The attribute of a networkx graph's edges.
    **file
        How a file is laid out: `header`, `lines`, `delimiter` and the like, as on the command line.

    Returns
    -------
    Source
        A term, to add and to scale.

    Raises
    ------
    ValueError
        For a directed graph, or a negative weight.

    Examples
    --------
    >>> fairsplit.minimize(fairsplit.graph([(0, 1, 3)]) + fairsplit.modular([-2, 1])).minimum
    -1.0
    """
    if table := file_input(edges):
        return read("graph", table, Labels(), file)._by_number()
    if file:
        raise TypeError(f"graph() takes '{next(iter(file))}' only with a file")
    if hasattr(edges, "tocsr"):
        return _of_matrix(edges)
    if is_graph(edges):
        if edges.is_directed():
            raise ValueError("the graph is directed; give graph.to_undirected(), or use fairsplit.cut")
        listed = [[a, b, attributes.get(weight, 1)] for a, b, attributes in edges.edges(data=True)]
        return _of_rows(listed, list(edges.nodes))._by_number()
    rows: Any = edges.to_numpy() if isinstance(edges, pd.DataFrame) else edges
    if not (isinstance(rows, np.ndarray) and rows.dtype.kind in "iuf" and rows.ndim == 2):
        rows = records(rows, "the edges")
        if any(len(row) not in (2, 3) for row in rows):
            raise ValueError("an edge is not (end, end, weight); give two ends and, unless it is 1, a weight")
        nodes = list(dict.fromkeys(end for row in rows for end in row[:2]))
        if not all(isinstance(node, int | float | np.number) for node in nodes):
            return _of_rows(rows, nodes)
        rows = floats([[*row, 1][:3] for row in rows], "the edges").reshape(-1, 3)
    if rows.shape[1] not in (2, 3):
        raise ValueError(f"the edges have the shape {rows.shape}; give rows of (end, end, weight)")
    ends = np.ascontiguousarray(rows.T[:2])
    if not (0 <= ends.min(initial=0) <= ends.max(initial=0) < 2**62 and (ends == np.floor(ends)).all()):
        raise ValueError("an edge's end is not a whole number from 0; give indices, or labels as text")
    term = _edges(ends[0], ends[1], rows[:, 2] if rows.shape[1] > 2 else np.ones(len(rows)), None)
    return Source(term, range(int(ends.max()) + 1 if len(rows) else 0), None)


def concave(
    labels: ArrayLike | Mapping[Any, Hashable] | pd.Series,
    g: Callable[[NDArray[np.int64], NDArray[np.int64]], Floats],
) -> Source:
    """The sum of g(k, m) over groups, where a group has m members and k of them are in X.

    Parameters
    ----------
    labels
        Each terminal's group: an array of any shape, or a dict or a Series by terminal.
    g
        Concave in k. It is called once, with arrays.

    Returns
    -------
    Source
        A term, to add and to scale.

    Raises
    ------
    ValueError
        For a missing label, or a g that is not concave.

    Examples
    --------
    >>> fairsplit.entropy(fairsplit.concave([7, 7, 7], lambda k, m: k * (m - k)), [[0]]).tolist()
    [2.0]
    """
    named = dict(labels.items()) if isinstance(labels, Mapping | pd.Series) else None
    array = np.atleast_1d(np.asarray(labels)) if named is None else pd.Series(list(named.values())).to_numpy()
    codes = pd.factorize(array.ravel())[0]
    if not codes.size or codes.min() < 0:
        raise ValueError("a label is NaN or missing, or there is none; give every terminal its group")
    sizes = np.unique(np.bincount(codes))
    counts = np.concatenate([np.arange(size + 1) for size in sizes])
    values = floats(g(counts, np.repeat(sizes, sizes + 1)), "the values of g")
    if values.shape not in (counts.shape, ()):
        raise ValueError(f"g returned the shape {values.shape} for {counts.shape}; return a value for each k")
    tables = np.split(np.broadcast_to(values, counts.shape), np.cumsum(sizes + 1)[:-1])
    term = _native.concave(
        codes.astype(np.uint64).tobytes(),
        {int(size): own.tobytes() for size, own in zip(sizes, tables, strict=True)},
    )
    return _on_array(term, array.shape) if named is None else _on_labels(term, list(named))


def facility(similarity: ArrayLike | pd.DataFrame | Sparse) -> Source:
    """Facility location: the sum, over the rows, of the greatest entry in a column of X.

    Parameters
    ----------
    similarity
        A matrix with a column for each terminal, and no negative entry. A DataFrame's columns are labels.

    Returns
    -------
    Source
        A term, to add and to scale.

    Examples
    --------
    >>> fairsplit.facility([[3, 1], [0, 2]])([0, 1])
    5.0
    """
    given: Any = similarity
    dense = given.tocsr().toarray() if hasattr(given, "tocsr") else given
    entries = floats(dense, "the similarities")
    if entries.ndim != 2:
        raise ValueError(f"the similarities have the shape {entries.shape}; give a column for each terminal")
    term = _native.facility(flat(entries), entries.shape[1])
    if isinstance(similarity, pd.DataFrame):
        return _on_labels(term, list(similarity.columns))
    return _on_array(term, entries.shape[1:])


def hypergraph(edges: Iterable[Iterable[Hashable]], weights: ArrayLike = 1.0) -> Source:
    """The weight of the hyperedges that have a member in X and one outside it.

    Parameters
    ----------
    edges
        Each hyperedge's members. Whole numbers from 0 are indices into the other terms' arrays.
    weights
        One for each hyperedge, or one for all.

    Returns
    -------
    Source
        A term, to add and to scale.

    Raises
    ------
    ValueError
        For a negative weight.

    Examples
    --------
    >>> fairsplit.hypergraph([[0, 1, 2], [2, 3]], [2, 0.5])([0, 1])
    2.0
    """
    rows, numbers = records(edges, "the hyperedges"), floats(weights, "the hyperedges' weights")
    if numbers.shape not in ((), (len(rows),)):
        raise ValueError(f"there are {len(rows)} hyperedges and {numbers.size} weights; give one for each")
    strengths = np.broadcast_to(numbers, len(rows)).tobytes()
    nodes = {node: k for k, node in enumerate(dict.fromkeys(node for row in rows for node in row))}
    if all(isinstance(node, int | np.integer) and 0 <= node < 2**62 for node in nodes):
        return Source(_native.hypergraph(rows, strengths), range(max(nodes, default=-1) + 1), None)
    return _on_labels(
        _native.hypergraph([[nodes[node] for node in row] for row in rows], strengths), list(nodes)
    )
