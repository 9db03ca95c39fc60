"""What the operations return."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ._tables import Floats

Status = Literal["optimal", "stopped", "stalled"]
Claim = Literal["rates", "peak", "achievable", "minimum", "prox"]


@dataclass(frozen=True)
class Chosen:
    """The terminals of a mask."""

    terminals: Sequence[Hashable]
    mask: NDArray[np.bool_]


class _Members:
    """A field whose set is made when it is first read, since that can cost more than the solve."""

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, instance: object, owner: type | None = None) -> frozenset[Any]:
        if instance is None:
            raise AttributeError(self._name)
        own = vars(instance)[self._name]
        if isinstance(own, Chosen):
            own = frozenset(map(own.terminals.__getitem__, np.flatnonzero(own.mask).tolist()))
            vars(instance)[self._name] = own
        return frozenset(own)

    def __set__(self, instance: object, members: frozenset[Any] | Chosen) -> None:
        vars(instance)[self._name] = members


@dataclass(frozen=True)
class Minimum:
    """The outcome of `minimize`."""

    minimum: float
    minimal: _Members = _Members()
    """The terminals that are in every minimiser."""
    maximal: _Members = _Members()
    """The terminals that are in some minimiser, which together are one."""
    gap: float  # type: ignore[misc]
    """No set's value is more than this under `minimum`."""
    status: Status  # type: ignore[misc]
    mask: NDArray[np.bool_] = field(default_factory=lambda: np.zeros(0, bool), compare=False, repr=False)
    """The minimal minimiser, shaped like the terms' arrays."""
    proves: Claim = field(default="minimum", repr=False)
    evaluations: int = field(default=0, compare=False)
    """The sets on which the function was evaluated. A flow needs none."""

    def __repr__(self) -> str:
        sets = ", ".join(f"{name}={_briefly(vars(self)[name])}" for name in ("minimal", "maximal"))
        return (
            f"Minimum(minimum={self.minimum!r}, {sets}, gap={self.gap:.2g}, status={self.status!r}, "
            f"evaluations={self.evaluations})"
        )


def _briefly(members: frozenset[Any] | Chosen) -> str:
    count = np.count_nonzero(members.mask) if isinstance(members, Chosen) else len(members)
    if count > 6:
        return f"<{count:,} terminals>"
    if isinstance(members, Chosen):
        members = frozenset(members.terminals[own] for own in np.flatnonzero(members.mask).tolist())
    return repr(members)


@dataclass(frozen=True, eq=False)
class Proximal:
    """The outcome of `prox`."""

    x: Floats
    """Shaped like `y` if that is an array, and in the order of the terminals."""
    status: Status
    error_bound: float
    """No entry of `x` is further than this from the exact one."""
    proves: Claim = field(default="prox", repr=False)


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
    notes: tuple[str, ...] = ()
    proves: Claim | None = None
    """What a valid plan is shown to prove."""

    def __bool__(self) -> bool:
        return self.valid
