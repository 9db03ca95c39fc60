"""A set function with labelled terminals."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any

from . import _native
from ._tables import Labels, by_name, cell, floats

SetFunction = Callable[[frozenset[Any]], float]


class Source:
    """Correlated sources, or any submodular function. Make one with `readings` or another reader."""

    def __init__(
        self, model: _native.Source | SetFunction, terminals: Sequence[Hashable], names: list[str]
    ) -> None:
        self._model = model
        self._terminals = tuple(terminals)
        self._names = names

    @property
    def terminals(self) -> tuple[Hashable, ...]:
        """The terminals' labels, in the input's order."""
        return self._terminals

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
        return {"model": model, "terminals": self._terminals, "names": self._names}

    def __setstate__(self, state: dict[str, Any]) -> None:
        model = state["model"]
        self._model = _native.Source.unpack(model) if isinstance(model, bytes) else model
        self._terminals, self._names = state["terminals"], state["names"]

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
        model, terminals = self._model, self._terminals
        if not isinstance(model, _native.Source):
            own = model
            model = _native.Source.function(
                self._names,
                lambda members: own(frozenset(map(terminals.__getitem__, members))),
                settings,
            )
        if weights is None:
            return model
        if table := by_name(weights, "weight", self._namer()):
            return model.read_weights(table)
        return model.with_weights(floats(weights, "the weights").ravel().tolist())


def function(f: SetFunction, terminals: int | Iterable[Hashable]) -> Source:
    """Your own submodular function, which takes a frozenset of labels and returns a number.

    `terminals` gives the labels, or a count n for the labels 0 to n - 1. Exceptions from `f` pass
    through. NaN, or a breach of submodularity, raises ValueError and names the sets.
    """
    listed = list(terminals if isinstance(terminals, Iterable) else range(terminals))
    labels = Labels()
    return Source(f, listed, [labels.name(label) for label in listed])


def as_source(source: Source | SetFunction, terminals: int | Iterable[Hashable] | None) -> Source:
    if isinstance(source, Source):
        if terminals is not None:
            raise ValueError("a Source has its own terminals; leave out `terminals`")
        return source
    if not callable(source):
        raise TypeError("give a Source, such as fairsplit.readings(data, step=1), or a function")
    if terminals is None:
        raise ValueError("a function needs its terminals; give terminals=n, or their labels")
    return function(source, terminals)
