"""The paper's distributed SPLIT, on any concurrent.futures.Executor."""

import time
from concurrent.futures import Executor, Future
from dataclasses import dataclass, replace
from typing import Any

from . import _native
from ._calling import Settings
from ._source import Deferred, SetFunction, Source


@dataclass(frozen=True)
class _Contraction:
    """A function given some terminals."""

    function: SetFunction
    given: frozenset[Any]

    def __call__(self, members: frozenset[Any]) -> float:
        return self.function(self.given | members)


def _plan_subtree(minor: Source, weights: list[float], settings: Settings) -> str:
    with settings.call() as native:
        return _native.Plan.solve(minor._open(native, weights), "shortest", native).to_json()


def plan_on(
    executor: Executor, source: Source, weights: object, settings: Settings, subtrees: int
) -> _native.Plan:
    if settings.checkpoint is not None:
        raise ValueError("a checkpoint holds one process's progress; give it or an executor, not both")
    if subtrees < 1:
        raise ValueError(f"subtrees is {subtrees}; give at least 1")
    model = source._model
    if isinstance(model, Deferred):
        raise ValueError(
            "only a built-in source or a plain function can be sent to workers; leave out the executor"
        )
    start = time.monotonic()

    def from_now() -> Settings:
        if settings.time_limit is None:
            return settings
        return replace(settings, time_limit=max(settings.time_limit - (time.monotonic() - start), 0))

    with settings.call() as native:
        pieces = source._open(native, weights).cut(subtrees, native)
    futures: list[Future[str]] = []
    given: frozenset[Any] = frozenset()
    try:
        for members, minor, tolerance in pieces:
            labels = [source.terminals[member] for member in members]
            subtree = Source(
                minor if isinstance(model, _native.Source) else _Contraction(model, given),
                labels,
                minor.names(),
            )
            if isinstance(model, _native.Source):
                # A worker needs no labels, and not every label can be pickled.
                subtree._terminals = tuple(minor.names())
            futures.append(
                executor.submit(
                    _plan_subtree,
                    subtree,
                    minor.weights(),
                    replace(from_now(), tolerance=tolerance),
                )
            )
            given |= frozenset(labels)
        plans = [(piece[0], future.result()) for piece, future in zip(pieces, futures, strict=True)]
    finally:
        for future in futures:
            future.cancel()
    with from_now().call() as native:
        return _native.Plan.join(source._open(native, weights), plans, native)
