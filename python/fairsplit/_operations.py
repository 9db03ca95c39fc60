"""What can be asked of a source."""

import json
from collections.abc import Hashable, Iterable
from concurrent.futures import Executor
from typing import Any

import numpy as np

from . import _native
from ._calling import Backend, Settings, Witness, warn
from ._distributed import plan_on
from ._plan import Plan, load
from ._results import Chosen, Claim, Minimum, Proximal, Shapley, Verdict
from ._routing import Links, Network, Radio, Relays, Routes, Sinks, Tree
from ._source import SetFunction, Source, as_source
from ._tables import Floats, by_name, file_input, flat
from ._terms import modular
from ._types import Names, Numbers, Path, Table

Terminals = int | Iterable[Hashable] | None


def plan(
    source: Source | SetFunction,
    weights: Numbers | None = None,
    *,
    terminals: Terminals = None,
    backend: Backend = "auto",
    adapter: str | None = None,
    threads: int | None = None,
    tolerance: float = 1e-6,
    time_limit: float | None = None,
    checkpoint: Path | None = None,
    executor: Executor | None = None,
    subtrees: int = 8,
    neighbours: int | None = None,
    neighbors: int | None = None,
    witness: Witness = "orders",
    tree: Tree | None = None,
    sink: Sinks | None = None,
    reach: float | None = None,
    capacities: Numbers | None = None,
    links: Links | None = None,
    positions: Table | None = None,
    relays: Relays | None = None,
    without: Names | None = None,
    radio: Radio | None = None,
    routes: Routes = "shortest",
) -> Plan:
    """Find the weighted egalitarian rates, and prove them.

    Parameters
    ----------
    source
        A Source, or a function with its `terminals`, as for `function`.
    weights
        1 unless set. A Series, a dict or a file is matched by name, and a sequence by position.
    backend, adapter, threads
        Where the work is done. `adapter` is part of a GPU's name.
    tolerance, time_limit
        The error that is optimal, in bits, and the seconds after which the best so far is returned.
    checkpoint
        A file that keeps the progress, and is resumed from.
    executor, subtrees
        The top cuts are made here, and about `subtrees` minors are planned on the executor.
    neighbours, neighbors
        Decode each site from at most this many earlier ones. The status is then "achievable".
    witness
        With "layers", a large Gaussian level is proven by a rate-splitting path, which is far quicker to
        find and to verify. With "exchanges", its terminals also exchange some rate, which is quicker still.
    tree
        Each terminal's parent, where None or any name that is no terminal's is a sink. The loads per weight
        are then made least.
    sink, reach
        A place or a name, or a list of those, and the longest link between two places.
    capacities
        The most that each terminal can send, with what it relays. One number is that of all.
    links
        In the place of `reach`: rows of (from, to) or (from, to, delivery), a file, or a networkx graph.
    positions
        Places for the terminals of a source that has none, as for `sites`.
    relays
        Nodes that measure nothing: names, a dict of their places or their weights, a DataFrame or a file.
    without
        Nodes that are taken for dead.
    radio
        A dict or a file with send, receive, idle, period and battery. The plan then has `lifetime_days`.
        A weight of inf is a node on mains power.
    routes
        "shortest" is the tree of shortest paths. "best" has the least peak, and may divide a node's bits
        among several links. "tree" has one parent each, and comes as near to that peak as it can.

    Returns
    -------
    Plan
        One that is not optimal comes with a warning.

    Raises
    ------
    ValueError
        For a bad option, or capacities that no rates can meet.

    Examples
    --------
    >>> source = fairsplit.edges([("a", "b", 1), ("b", "c", 3)])
    >>> fairsplit.plan(source).rates.tolist()
    [1.0, 1.5, 1.5]
    """
    source = as_source(source, terminals)
    neighbours = neighbors if neighbours is None else neighbours
    if neighbours is not None and executor is not None:
        raise ValueError("a plan from neighbours has no subtrees; give neighbours or an executor, not both")
    network = Network(tree, sink, reach, capacities, links, positions, relays, without, radio)
    if executor is not None and (network or routes != "shortest"):
        raise ValueError("a plan on a tree, or with capacities, has no subtrees; leave out the executor")
    settings = Settings(backend, adapter, threads, tolerance, time_limit, checkpoint, neighbours, witness)

    def solved(source: Source) -> Plan:
        with settings.call() as native:
            opened = network.apply(source, source._open(native, weights))
            return Plan(_native.Plan.solve(opened, routes, native), source)

    if executor is None:
        found = source._or_formerly(solved, "the checkpoint belongs to other data")
    else:
        found = Plan(plan_on(executor, source, weights, settings, subtrees), source)
    if found.status not in ("optimal", "achievable"):
        warn(
            f"the plan {found.status}; it is feasible, and within {found.error_bound:.2g} bit of the optimum"
        )
    return found


def minimize(
    source: Source | SetFunction,
    lam: float = 0.0,
    weights: Numbers | None = None,
    *,
    terminals: Terminals = None,
    backend: Backend = "auto",
    adapter: str | None = None,
    threads: int | None = None,
    tolerance: float = 1e-6,
    time_limit: float | None = None,
) -> Minimum:
    """Minimise f(X) - lam * w(X) over all subsets X.

    Parameters
    ----------
    source
        A Source, or a function with its `terminals`, as for `function`.
    lam
        The price of a unit of weight.
    weights
        1 unless set. A Series, a dict or a file is matched by name, and a sequence by position.
    backend, adapter, threads
        Where the work is done. `adapter` is part of a GPU's name.
    tolerance, time_limit
        The error that is optimal, in bits, and the seconds after which the best so far is returned.

    Returns
    -------
    Minimum
        With the smallest and the largest minimiser.

    Examples
    --------
    >>> source = fairsplit.edges([("a", "b", 1), ("b", "c", 3)])
    >>> sorted(fairsplit.minimize(source, 1.2).minimal)
    ['a']
    """
    source = as_source(source, terminals)
    with Settings(backend, adapter, threads, tolerance, time_limit).call() as native:
        summary, *masks = source._open(native, weights).minimize(lam, native)
    status, minimum, gap, evaluations = json.loads(summary)
    if status != "optimal":
        warn(f"the minimisation {status} with a gap of {gap:.2g}")
    minimal, maximal = (Chosen(source._terminals, np.frombuffer(mask, np.bool_)) for mask in masks)
    mask = minimal.mask.reshape(source._shape).copy()
    return Minimum(minimum, minimal, maximal, gap, status, mask, evaluations=native.count(0) or evaluations)


def prox(
    source: Source | SetFunction,
    y: Numbers,
    weights: Numbers | None = None,
    *,
    terminals: Terminals = None,
    backend: Backend = "auto",
    adapter: str | None = None,
    threads: int | None = None,
    tolerance: float = 1e-6,
    time_limit: float | None = None,
) -> Proximal:
    """Minimise sum(w * (x - y)**2) / 2 plus the source's Lovász extension at x.

    For a `grid` or a `graph`, that is total-variation denoising.

    Parameters
    ----------
    source
        A Source, or a function with its `terminals`, as for `function`.
    y
        A number for each terminal, matched as the weights are.
    weights
        1 unless set. A Series, a dict or a file is matched by name, and a sequence by position.
    backend, adapter, threads
        Where the work is done. `adapter` is part of a GPU's name.
    tolerance, time_limit
        The error that is optimal, in bits, and the seconds after which the best so far is returned.

    Returns
    -------
    Proximal
        With x and its bound.

    Examples
    --------
    >>> fairsplit.prox(fairsplit.grid([1.0]), [0, 5]).x.tolist()
    [1.0, 4.0]
    """
    source = as_source(source, terminals)
    table = None if isinstance(y, np.ndarray) else by_name(y, "value", source._namer())
    if table is None:
        values = source._fitted(y, "the values")
        if source._given_names is None and source._outline().shape()[1] and values.size > len(source):
            # A list of edges does not show the last terminals if they have none.
            source += modular(np.zeros(values.size))
    with Settings(backend, adapter, threads, tolerance, time_limit).call() as native:
        opened = source._open(native, weights)
        if table is not None:
            values = np.reshape(opened.read_values(table), source._shape)
        summary, x = opened.prox(flat(values), native)
    status, bound = json.loads(summary)
    if status != "optimal":
        warn(f"the proximal operator {status}, within {bound:.2g} of the exact values")
    return Proximal(x.reshape(values.shape), status, bound)


def entropy(
    source: Source,
    subsets: Iterable[Iterable[Hashable]] | Path,
    *,
    backend: Backend = "auto",
    adapter: str | None = None,
    threads: int | None = None,
) -> Floats:
    """The source's value on some subsets.

    Parameters
    ----------
    source
        Any Source.
    subsets
        Each is some labels or a boolean mask. A file has one a line.
    backend, adapter, threads
        Where the work is done. `adapter` is part of a GPU's name.

    Returns
    -------
    ndarray
        A value for each. With backend="gpu", Gaussian and empirical values are computed in f32.

    Raises
    ------
    ValueError
        For a label that is no terminal.

    Examples
    --------
    >>> source = fairsplit.edges([("a", "b", 1), ("b", "c", 3)])
    >>> fairsplit.entropy(source, [["a"], ["a", "c"]]).tolist()
    [1.0, 4.0]
    """
    source = as_source(source, None)
    with Settings(backend, adapter, threads).call() as native:
        opened, listed = source._open(native), file_input(subsets)
        rows: Any = subsets
        return np.array(
            opened.entropy(opened.read_subsets(listed) if listed else source._members(rows), native)
        )


def shapley(
    source: Source,
    *,
    samples: int | None = None,
    seed: int = 0,
    backend: Backend = "auto",
    adapter: str | None = None,
    threads: int | None = None,
) -> Shapley:
    """The Shapley value: each terminal's mean rate over all decoding orders.

    Parameters
    ----------
    source
        Any Source but a cut.
    samples, seed
        The random orders to draw. Unless `samples` is set, up to 24 terminals are exact.
    backend, adapter, threads
        Where the work is done. `adapter` is part of a GPU's name.

    Returns
    -------
    Shapley
        With the rates and their standard errors.

    Examples
    --------
    >>> source = fairsplit.edges([("a", "b", 1), ("b", "c", 3)])
    >>> fairsplit.shapley(source).rates.round(6).tolist()
    [0.5, 2.0, 1.5]
    """
    source = as_source(source, None)
    if seed < 0 or (samples is not None and samples < 0):
        raise ValueError("samples and seed cannot be negative; give whole numbers from 0")
    with Settings(backend, adapter, threads).call() as native:
        found = json.loads(source._open(native).shapley(samples, seed, native))
    rates, errors = (np.array([row[key] for row in found["terminals"]]) for key in ("rate", "standard_error"))
    return Shapley(source.terminals, rates, errors, found["samples"], found["precision"])


def verify(
    plan: Plan | Path,
    source: Source | SetFunction,
    *,
    terminals: Terminals = None,
    tolerance: float = 1e-6,
    threads: int | None = None,
    proves: Claim | None = None,
    weights: Numbers | None = None,
    tree: Tree | None = None,
    sink: Sinks | None = None,
    reach: float | None = None,
    capacities: Numbers | None = None,
    links: Links | None = None,
    positions: Table | None = None,
    relays: Relays | None = None,
    without: Names | None = None,
    radio: Radio | None = None,
) -> Verdict:
    """Check a plan against a source, from its witnesses alone.

    Parameters
    ----------
    plan
        A Plan, or its file.
    source
        A Source, or a function with its `terminals`, as for `function`.
    tolerance
        The error in any rate that is allowed, in bits.
    threads
        As for `plan`.
    proves
        Reject a plan that shows less than this: "rates", "peak" or "achievable".
    weights, tree, sink, reach, capacities, links, positions, relays, without, radio

        The question, as for `plan`. A plan that answers another is rejected. What is not given is taken
        from the plan, and a note says so.

    Returns
    -------
    Verdict
        True if the plan is valid, and otherwise with the reason.

    Examples
    --------
    >>> source = fairsplit.edges([("a", "b", 1), ("b", "c", 3)])
    >>> bool(fairsplit.verify(fairsplit.plan(source), source))
    True
    """
    plan, source = plan if isinstance(plan, Plan) else load(plan), as_source(source, terminals)
    network = Network(tree, sink, reach, capacities, links, positions, relays, without, radio)

    def checked(source: Source) -> Any:
        with Settings(threads=threads, tolerance=tolerance).call() as native:
            opened = network.apply(source, source._open(native, weights))
            return json.loads(plan._native.verify(opened, proves, native))

    found = checked(source)
    if not found["valid"] and (former := source._as_formerly()) is not None:
        found = again if (again := checked(former))["valid"] else found
    notes = tuple(found.get("notes", ()))
    return Verdict(found["valid"], found["error_bound"], found["reason"], notes, found["proves"])
