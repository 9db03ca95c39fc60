"""Functions of one's own, and the terms that are made from other sources."""

import os
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, get_args

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._calling import Settings
from ._oracles import Caller, Form, Oracle
from ._source import Deferred, Source, on_labels
from ._tables import Floats, floats


@dataclass(eq=False)
class _Made(Deferred):
    """A model on the terminals of another source."""

    like: Source

    @property
    def outline(self) -> _native.Source:  # type: ignore[override]
        if self.like._given_names:
            return self.like._blank
        return _native.modular(np.zeros(len(self.like))).reshaped(list(self.like._shape), False)

    def source(self, *, is_tried: bool) -> Source:
        if is_tried:
            with Settings().call() as settings:
                self.open(settings)
        return Source(self, self.like._terminals, self.like._given_names)._shaped_like(self.like)


@dataclass(eq=False)
class _Function(_Made):
    f: Callable[[Any], Any]
    form: Form

    def open(self, settings: _native.Settings) -> _native.Source:
        oracle = Oracle(self.f, self.form, self.like._terminals, settings)
        return self.like._blank.function(oracle, self.form != "mask", settings)


@dataclass(eq=False)
class _Shader(_Made):
    wgsl: str
    data: bytes

    def open(self, settings: _native.Settings) -> _native.Source:
        return _native.Source.shader(self.like._names, self.wgsl, self.data, settings)


@dataclass(eq=False)
class _Composed(_Made):
    g: Callable[[Floats], ArrayLike]

    def open(self, settings: _native.Settings) -> _native.Source:
        caller = Caller(self.g, "g")

        def values(points: Floats) -> Floats:
            return np.asarray(caller.values(points.copy(), points.shape, lambda k: str(points[k])))

        return self.like._open(settings).composed(values, settings)


class _Complement(_Made):
    def open(self, settings: _native.Settings) -> _native.Source:
        return self.like._open(settings).complement()


def function(f: Callable[[Any], Any], terminals: int | Iterable[Hashable], form: Form = "set") -> Source:
    """Your own submodular function.

    Parameters
    ----------
    f
        Its exceptions pass through, with a note that says which call it was.
    terminals
        The labels, or a count n for the labels 0 to n - 1.
    form
        With "set", `f` takes a frozenset of labels, and with "mask" a boolean array of n; it returns the
        value. With "batch", it takes m masks as the rows of an array, and returns m values. With "prefixes",
        it takes an order of all or some of the positions, and returns the value of each prefix but the empty
        one, which is 0.

    Returns
    -------
    Source
        Solving it raises ValueError on NaN or a breach of submodularity, and names the sets.

    Examples
    --------
    >>> fairsplit.plan(fairsplit.function(lambda members: len(members) ** 0.5, 4)).rates.round(6).tolist()
    [0.5, 0.5, 0.5, 0.5]
    """
    if form not in get_args(Form):
        raise ValueError(f"there is no form {form!r}; choose set, mask, batch or prefixes")
    plain = on_labels(f, terminals)
    return plain if form == "set" else _Function(plain, f, form).source(is_tried=False)


def shader(
    wgsl: str | os.PathLike[str], terminals: int | Iterable[Hashable], data: ArrayLike | None = None
) -> Source:
    """Your own submodular function in WGSL, which runs on the device.

    Parameters
    ----------
    wgsl
        Text that defines `fn value(subset: Subset) -> f32`, or a Path to it. It may call `has(subset, i)`,
        `terminals()` and `data(k)`.
    terminals
        The labels, or a count n for the labels 0 to n - 1.
    data
        The numbers that `data(k)` gives, by flat index, as f32.

    Returns
    -------
    Source
        Its function is the f32 values that the device returns.

    Raises
    ------
    ValueError
        If it does not compile, is not finite, or has a loop that the driver ends early.

    Examples
    --------
    >>> text = "fn value(subset: Subset) -> f32 { return select(0.0, data(0u), has(subset, 1u)); }"
    >>> fairsplit.minimize(fairsplit.shader(text, 2, data=[-3])).minimum
    -3.0
    """
    text = wgsl if isinstance(wgsl, str) else Path(wgsl).read_text("utf-8-sig")
    numbers = floats([] if data is None else data, "the data").tobytes(order="C")
    return _Shader(on_labels(len, terminals), text, numbers).source(is_tried=True)


def compose(g: Callable[[Floats], ArrayLike], f: Source) -> Source:
    """g(f(A)).

    Parameters
    ----------
    g
        Concave and never falling. It is called with arrays.
    f
        A Source that never falls as its set grows.

    Returns
    -------
    Source
        A term, to add and to scale.

    Raises
    ------
    ValueError
        For any other g or f, with the numbers that show it.

    Examples
    --------
    >>> fairsplit.compose(np.sqrt, fairsplit.modular([9, 16]))([0, 1])
    5.0
    """
    return _Composed(_source(f), g).source(is_tried=True)


def complement(f: Source) -> Source:
    """f(V - A): the value of the terminals that A leaves out.

    Parameters
    ----------
    f
        Any Source.

    Returns
    -------
    Source
        A term, to add and to scale.

    Examples
    --------
    >>> fairsplit.complement(fairsplit.modular([1, 2, 4]))([0])
    6.0
    """
    if isinstance(_source(f)._model, _native.Source):
        return Source(f._outline().complement(), f._terminals, f._given_names)._shaped_like(f)
    return _Complement(f).source(is_tried=False)


def _source(f: object) -> Source:
    if not isinstance(f, Source):
        raise TypeError("f is no Source; give a term, or fairsplit.function(f, terminals)")
    return f
