"""What can be asked of a source."""

import json
from collections.abc import Hashable, Iterable
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from ._calling import Backend, Path, Settings, warn
from ._distributed import plan_on
from ._plan import Plan, load
from ._source import SetFunction, Source, as_source
from ._tables import Floats, file_input

Terminals = int | Iterable[Hashable] | None


@dataclass(frozen=True)
class Minimum:
    """The outcome of `minimize`."""

    minimum: float
    minimal: frozenset[Any]
    """The terminals that are in every minimiser."""
    maximal: frozenset[Any]
    """The terminals that are in some minimiser, which together are one."""
    gap: float
    """No set's value is more than this under `minimum`."""
    status: Literal["optimal", "stopped", "stalled"]


@dataclass(frozen=True, eq=False)
class Shapley:
    """The outcome of `shapley`, in the input's order."""

    terminals: tuple[Hashable, ...]
    rates: Floats
    standard_errors: Floats
    samples: int | None
    """The number of random orders, or None for an exact value."""
    precision: str


@dataclass(frozen=True)
class Verdict:
    """The outcome of `verify`. It is true if the plan is valid."""

    valid: bool
    error_bound: float | None
    reason: str | None

    def __bool__(self) -> bool:
        return self.valid


def plan(
    source: Source | SetFunction,
    weights: Any = None,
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
) -> Plan:
    """Find the weighted egalitarian rates, and prove them.

    `weights` in a Series, a dict or a file are matched by name, and in a sequence by position. A
    callable source needs `terminals`; see `function`. With an `executor`, the top cuts are made here
    and about `subtrees` minors are planned on it. A plan that is not optimal comes with a warning.

    `neighbours`, also spelt `neighbors`, decodes each site from at most that many earlier ones. The
    status is then "achievable".
    """
    source = as_source(source, terminals)
    neighbours = neighbors if neighbours is None else neighbours
    if neighbours is not None and executor is not None:
        raise ValueError("a plan from neighbours has no subtrees; give neighbours or an executor, not both")
    settings = Settings(backend, adapter, threads, tolerance, time_limit, checkpoint, neighbours)
    if executor is None:
        with settings.call() as native:
            found = Plan(source._open(native, weights).plan(native), source)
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
    weights: Any = None,
    *,
    terminals: Terminals = None,
    backend: Backend = "auto",
    adapter: str | None = None,
    threads: int | None = None,
    tolerance: float = 1e-6,
    time_limit: float | None = None,
) -> Minimum:
    """Minimise f(X) - lam * w(X) over all subsets X. The arguments are as for `plan`."""
    source = as_source(source, terminals)
    with Settings(backend, adapter, threads, tolerance, time_limit).call() as native:
        found = json.loads(source._open(native, weights).minimize(lam, native))
    if found["status"] != "optimal":
        warn(f"the minimisation {found['status']} with a gap of {found['gap']:.2g}")
    labels = dict(zip(source._names, source.terminals, strict=True))
    minimal, maximal = (frozenset(labels[name] for name in found[key]) for key in ("minimal", "maximal"))
    return Minimum(found["minimum"], minimal, maximal, found["gap"], found["status"])


def entropy(
    source: Source,
    subsets: Iterable[Iterable[Hashable]] | Path,
    *,
    backend: Backend = "auto",
    adapter: str | None = None,
    threads: int | None = None,
) -> Floats:
    """The source's value on each subset of labels, or on each line of a file of subsets.

    With backend="gpu", Gaussian and empirical values are computed in f32.
    """
    source = as_source(source, None)
    name, index = source._namer(), {name: k for k, name in enumerate(source._names)}

    def members(subset: Any) -> list[int]:
        if isinstance(subset, str) or not isinstance(subset, Iterable):
            raise ValueError(f"{subset!r} is not a subset; give a list of lists of terminals")
        try:
            return [index[name(label)] for label in subset]
        except KeyError as error:
            raise ValueError(f"{error} is not a terminal of the source; see source.terminals") from None

    with Settings(backend, adapter, threads).call() as native:
        opened, listed = source._open(native), file_input(subsets)
        rows: Any = subsets
        return np.array(
            opened.entropy(opened.read_subsets(listed) if listed else list(map(members, rows)), native)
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
    """The Shapley value: exact up to 24 terminals, and otherwise from `samples` random orders."""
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
) -> Verdict:
    """Check a plan, or a plan file, against a source from its witnesses alone."""
    plan, source = plan if isinstance(plan, Plan) else load(plan), as_source(source, terminals)
    with Settings(threads=threads, tolerance=tolerance).call() as native:
        found = json.loads(plan._native.verify(source._open(native), native))
    return Verdict(found["valid"], found["error_bound"], found["reason"])
