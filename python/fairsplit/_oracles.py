"""A user's callable, in whichever form it has, as the engine calls it."""

import itertools
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._tables import Floats

Form = Literal["set", "mask", "batch", "prefixes"]
Order = NDArray[np.int64]
Values = Floats | tuple[float]

_LARGEST_BATCH = 1 << 28
"""Bytes. A vertex of more than 16,384 terminals takes several calls."""


class Caller:
    """Numbers the calls of a callable, and checks what each returns."""

    def __init__(self, f: Callable[[Any], Any], name: str) -> None:
        self._f, self._name, self._calls = f, name, itertools.count(1)

    def values(self, argument: Any, shape: tuple[int, ...], describe: Callable[[int], str]) -> Values:
        """`describe` says what one of the values was asked of."""
        call = next(self._calls)
        try:
            returned = self._f(argument)
        except Exception as error:
            asked = describe(0) if shape in ((), (1,)) else f"{shape[0]} values, the last for {describe(-1)}"
            note = f"in call {call} of {self._name}, for {asked}"
            error.__notes__ = [*getattr(error, "__notes__", ()), note]  # type: ignore[attr-defined, unused-ignore]
            raise
        if isinstance(returned, float | int) and not shape and abs(returned) < 1e308:
            return (returned,)
        try:
            if returned is None or isinstance(returned, str | bytes) or np.iscomplexobj(returned):
                raise TypeError(f"it is {returned!r}")
            values = np.array(returned, dtype=np.float64)
        except (TypeError, ValueError) as error:
            raise TypeError(f"call {call} of {self._name} returned no real numbers ({error})") from error
        if values.shape != shape and not (shape == () and values.size == 1):
            wanted = f"an array of the shape {shape}" if shape else "one number"
            raise ValueError(
                f"call {call} of {self._name} returned the shape {values.shape}; return {wanted}"
            )
        values = values.ravel()
        if not np.isfinite(values).all():
            bad = int(np.argmin(np.isfinite(values)))
            value = "NaN" if np.isnan(values[bad]) else values[bad]
            raise ValueError(
                f"{self._name} returned {value} for {describe(bad)}, in call {call}; it must be finite"
            )
        return values


class Oracle:
    """Gives the values of an order's prefixes of some lengths."""

    def __init__(
        self, f: Callable[[Any], Any], form: Form, labels: Sequence[Hashable], settings: _native.Settings
    ) -> None:
        self._caller, self._form = Caller(f, "the function"), form
        self._labels, self._settings = labels, settings

    def __call__(self, order: Order, ranges: list[tuple[int, int]]) -> Floats:
        if self._form == "prefixes":
            values = self._prefixes(order[: ranges[-1][1] - 1])
            return np.concatenate([values[start:end] for start, end in ranges])
        lengths = np.concatenate([np.arange(*own) for own in ranges])
        self._settings.count(len(lengths))
        each = self._batches if self._form == "batch" else self._singles
        found = list(each(order, lengths))
        return np.concatenate(found) if self._form == "batch" else np.array([own[0] for own in found], float)

    def _describe(self, members: Order) -> str:
        return "{" + ", ".join(str(self._labels[own]) for own in np.sort(members)) + "}"

    def _prefixes(self, order: Order) -> Floats:
        """The empty set is never asked about, and has the value 0."""
        values = np.zeros(len(order) + 1)
        if len(order):
            self._settings.count(len(order))
            describe = lambda k: self._describe(order[: k % len(order) + 1])  # noqa: E731
            values[1:] = self._caller.values(order.copy(), order.shape, describe)
        return values

    def _batches(self, order: Order, lengths: Order) -> Iterator[Values]:
        places = np.full(len(self._labels), len(self._labels))
        places[order] = np.arange(len(order))
        for own in np.array_split(
            lengths, min(len(lengths), 1 + len(lengths) * len(places) // _LARGEST_BATCH)
        ):
            masks = places < own[:, None]
            yield self._caller.values(masks, own.shape, lambda k: self._describe(order[: own[k]]))  # noqa: B023

    def _singles(self, order: Order, lengths: Order) -> Iterator[Values]:
        members = [self._labels[own] for own in order.tolist()] if self._form == "set" else []
        mask, marked = np.zeros(len(self._labels), np.bool_), 0
        for length in lengths.tolist():
            if self._settings.has_failed():
                raise InterruptedError
            if self._form == "mask":
                mask[order[marked:length]], marked = True, length
            subset = mask.copy() if self._form == "mask" else frozenset(members[:length])
            yield self._caller.values(subset, (), lambda _: self._describe(order[:length]))  # noqa: B023
