"""A set function with labelled terminals."""

import math
import warnings
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import cached_property, reduce
from numbers import Real
from typing import Any, TypeVar

import numpy as np

from . import _native
from ._calling import Settings
from ._oracles import Oracle
from ._tables import Floats, Labels, by_name, cell, floats

_T = TypeVar("_T")
SetFunction = Callable[[frozenset[Any]], float]


class Source:
    """Correlated sources, or any submodular function. Make one with `readings` or another reader.

    Sources on the same terminals add up, and can be multiplied by a number of 0 or more. A modular one can
    be subtracted. `source(subset)` is its value on some labels, or on a boolean mask.
    """

    # NumPy's numbers then leave products to `__rmul__`.
    __array_ufunc__ = None

    def __init__(
        self,
        model: "_native.Source | SetFunction | Deferred",
        terminals: Sequence[Hashable],
        names: list[str] | None,
    ) -> None:
        """An array's entries have a range for `terminals`, and no names until they are needed."""
        self._model = model
        self._terminals = terminals if isinstance(terminals, range) else tuple(terminals)
        self._given_names = names
        self._array_shape: tuple[int, ...] | None = None
        """For a sum of an array and a term with labels."""
        self._former: Callable[[], Source] | None = None
        """Makes the source as an earlier release did; see `_former.py`."""

    @property
    def terminals(self) -> tuple[Hashable, ...]:
        """The terminals' labels, in the input's order. Those of an array are its flat indices."""
        if not isinstance(self._terminals, tuple):
            self._terminals = tuple(self._terminals)
        return self._terminals

    @property
    def _names(self) -> list[str]:
        return list(map(str, self._terminals)) if self._given_names is None else self._given_names

    @property
    def _shape(self) -> tuple[int, ...]:
        shape = None if self._given_names is not None else self._outline().shape()[0]
        return (self._array_shape or (len(self),)) if shape is None else tuple(shape)

    @property
    def notes(self) -> list[str]:
        """How the input was read."""
        return self._model.notes() if isinstance(self._model, _native.Source) else []

    def __len__(self) -> int:
        return len(self._terminals)

    def __repr__(self) -> str:
        return f"<fairsplit.Source of {len(self):,} terminals>"

    def __getstate__(self) -> dict[str, Any]:
        model = self._model.pack() if isinstance(self._model, _native.Source) else self._model
        state = {"model": model, "terminals": self._terminals, "names": self._given_names}
        if self._given_names is None:
            return state | {"shape": self._outline().shape()}
        return state | {"array_shape": self._array_shape} if self._array_shape else state

    def __setstate__(self, state: dict[str, Any]) -> None:
        model = state["model"]
        if isinstance(model, bytes):
            model = _native.Source.unpack(model)
            model = model.reshaped(*state["shape"]) if "shape" in state else model
        Source.__init__(self, model, state["terminals"], state["names"])
        self._array_shape = state.get("array_shape")

    def __add__(self, other: "Source") -> "Source":
        if not isinstance(other, Source):
            return NotImplemented
        if (self._given_names is None) != (other._given_names is None):
            total = self._by_number()._plus(other._by_number())
        else:
            total = self._plus(other)
        if self._former or other._former:
            total._former = lambda: (self._as_formerly() or self) + (other._as_formerly() or other)
        return total

    def __sub__(self, other: "Source") -> "Source":
        return self + -other if isinstance(other, Source) else NotImplemented

    def __neg__(self) -> "Source":
        if not isinstance(self._model, _native.Source):
            raise ValueError(
                "only modular(values) can be subtracted, since no other difference need be submodular"
            )
        negated = self._model.times(0).minus(self._model)
        return Source(negated, self._terminals, self._given_names)._shaped_like(self)

    def __call__(self, subset: Iterable[Hashable]) -> float:
        with Settings("cpu").call() as settings:
            return self._open(settings).entropy(self._members([subset]), settings)[0]

    def _members(self, subsets: Iterable[Any]) -> list[list[int]]:
        """Each subset, which is some labels or a mask, as indices."""
        name, index = self._namer(), {name: k for k, name in enumerate(self._names)}

        def members(subset: Any) -> list[int]:
            if isinstance(subset, np.ndarray) and subset.dtype == np.bool_ and subset.size == len(self):
                return np.flatnonzero(self._fitted(subset, "the masks")).tolist()
            if isinstance(subset, str) or not isinstance(subset, Iterable):
                raise ValueError(f"{subset!r} is not a subset; give a list of lists of terminals")
            try:
                return [index[name(label)] for label in subset]
            except KeyError as error:
                raise ValueError(f"{error} is not a terminal of the source; see source.terminals") from None

        return list(map(members, subsets))

    def _formerly(self, make: "Callable[[], Source]") -> "Source":
        terminals, names = self._terminals, self._names
        self._former = lambda: make()._relabelled(terminals, names)
        return self

    def _as_formerly(self) -> "Source | None":
        with warnings.catch_warnings():
            # They have been given once.
            warnings.simplefilter("ignore")
            try:
                return None if self._former is None else self._former()
            except ValueError:
                return None

    def _or_formerly(self, work: "Callable[[Source], _T]", symptom: str = "") -> _T:
        """Does some work with a stored file, which may belong to the former source."""
        try:
            return work(self)
        except ValueError as error:
            if symptom not in str(error) or (former := self._as_formerly()) is None:
                raise
        return work(former)

    def _by_number(self) -> "Source":
        """The same function with its terminals in rising order, if their labels count from 0 or from 1."""
        for start in (0, 1) if self._given_names is not None else ():
            counted = [str(number) for number in range(start, start + len(self))]
            if counted != self._names and set(counted) == set(self._names):
                labels = dict(zip(self._names, self._terminals, strict=True))
                zero = _native.modular(np.zeros(len(self))).with_names(counted)
                return Source(zero, [labels[name] for name in counted], counted)._plus(self)
        return self

    def _plus(self, other: "Source") -> "Source":
        total = self._outline().plus(other._outline())
        native = isinstance(self._model, _native.Source) and isinstance(other._model, _native.Source)
        model = total if native else _Combination(total, [(1.0, self), (1.0, other)])
        if (shape := total.shape()[0]) is not None:
            return Source(model, range(math.prod(shape)), None)
        named = other if self._given_names is None else self
        return Source(model, named._terminals, named._given_names)._shaped_like(self, other)

    def _shaped_like(self, *terms: "Source") -> "Source":
        shape = max((term._shape for term in terms), key=len)
        self._array_shape = shape if len(shape) > 1 else None
        return self

    def __radd__(self, other: int) -> "Source":
        """For the built-in `sum`, which starts from 0."""
        return self if isinstance(other, int) and other == 0 else NotImplemented

    def __mul__(self, factor: float) -> "Source":
        if not isinstance(factor, Real):
            return NotImplemented
        scaled = self._outline().times(float(factor))
        native = isinstance(self._model, _native.Source)
        model = scaled if native else _Combination(scaled, [(float(factor), self)])
        product = Source(model, self._terminals, self._given_names)._shaped_like(self)
        if self._former:
            product._former = lambda: factor * (self._as_formerly() or self)
        return product

    __rmul__ = __mul__

    def _outline(self) -> _native.Source:
        """The engine's source or, where Python must evaluate it, one on the same terminals."""
        if isinstance(self._model, _native.Source):
            return self._model
        if isinstance(self._model, Deferred):
            return self._model.outline
        return self._blank

    @cached_property
    def _blank(self) -> _native.Source:
        """The function 0 on the same names, which the engine then need not read again in each call."""
        return _native.modular(np.zeros(len(self))).with_names(self._names)

    def _relabelled(self, terminals: Sequence[Hashable], names: list[str]) -> "Source":
        model = self._model
        return Source(
            model.with_names(names) if isinstance(model, _native.Source) else model,
            terminals,
            names,
        )

    def _namer(self) -> Callable[[Hashable], str]:
        """Finds a terminal by its label or, failing that, by how the label prints."""
        known = dict(zip(self._terminals, self._names, strict=True))
        return lambda label: known.get(label) or cell(label)

    def _open(self, settings: _native.Settings, weights: object = None) -> _native.Source:
        """The engine's source for one call."""
        model = self._model
        if isinstance(model, Deferred):
            model = model.open(settings)
        elif not isinstance(model, _native.Source):
            oracle = Oracle(model, "set", self._terminals, settings)
            model = self._blank.function(oracle, False, settings)
        if weights is None:
            return model
        if not isinstance(weights, np.ndarray) and (table := by_name(weights, "weight", self._namer())):
            return model.read_weights(table)
        return model.with_weights(self._fitted(weights, "the weights").tobytes())

    def _fitted(self, values: object, what: str) -> Floats:
        """An array with a number for each terminal, which may be flat but not of another shape."""
        array, shape = floats(values, what), self._shape
        if array.ndim > 1 and len(shape) > 1 and array.shape != shape:
            raise ValueError(f"{what} have the shape {array.shape}, and the terms {shape}; give one shape")
        return array


class Deferred:
    """A model with a part that Python evaluates, which joins the engine anew in each call."""

    outline: _native.Source
    """A model on the same terminals."""

    def open(self, settings: _native.Settings) -> _native.Source:
        raise NotImplementedError


class _Combination(Deferred):
    """Multiples of sources."""

    def __init__(self, outline: _native.Source, parts: list[tuple[float, Source]]) -> None:
        self.outline, self.parts = outline, parts

    def __reduce__(self) -> tuple[Any, ...]:
        return _combination, (self.parts,)

    def open(self, settings: _native.Settings) -> _native.Source:
        return reduce(_native.Source.plus, (part._open(settings).times(k) for k, part in self.parts))


def _combination(parts: list[tuple[float, Source]]) -> _Combination:
    return _Combination(reduce(_native.Source.plus, (part._outline() for _, part in parts)), parts)


def on_labels(model: SetFunction, terminals: int | Iterable[Hashable]) -> Source:
    listed = list(terminals if isinstance(terminals, Iterable) else range(terminals))
    labels = Labels()
    return Source(model, listed, [labels.name(label) for label in listed])


def as_source(source: Source | SetFunction, terminals: int | Iterable[Hashable] | None) -> Source:
    if isinstance(source, Source):
        if terminals is not None:
            raise ValueError("a Source has its own terminals; leave out `terminals`")
        return source
    if not callable(source):
        raise TypeError("give a Source, such as fairsplit.readings(data, step=1), or a function")
    if terminals is None:
        raise ValueError("a function needs its terminals; give terminals=n, or their labels")
    return on_labels(source, terminals)
