"""A plan, and the files that are made from it."""

import json
from collections.abc import Hashable
from html import escape
from typing import Any, Literal

import numpy as np
import pandas as pd

from . import _native
from ._calling import Settings
from ._results import Claim
from ._source import Source
from ._tables import Floats
from ._types import Path

_SHOWN = 10


class Plan:
    """Rates, with the witnesses that prove them. `plan` and `load` make one."""

    status: Literal["optimal", "stopped", "stalled", "achievable"]
    """Whether the rates are proven within the tolerance. They are feasible in any case."""
    joint_entropy: float
    """What the rates sum to: H(V), or a little more for a plan from neighbours."""
    error_bound: float
    """No rate is further than this from its optimal value."""
    excess: float | None
    """For a plan from neighbours, an estimate of how far the mean rate is above the optimum's."""
    holdout: dict[str, Any] | None
    """The replay on the rows held out, as in the plan file."""
    stats: dict[str, Any]
    """What the solve did, as in the plan file."""
    peak: float | None
    """On a network, the greatest load per weight, with what a radio spends to receive and to wait."""
    floor: float | None
    """Where routes were chosen, or for a plan from neighbours, no plan has a lower peak than this."""
    lifetime_days: float | None
    """With a radio, the days until the first battery is empty."""

    def __init__(self, native: _native.Plan, source: Source | None) -> None:
        self._native = native
        self._source = source
        self.peak, self.floor, self.lifetime_days = native.figures()

        self.status, self.joint_entropy, self.error_bound, self.stats, self.excess, self.holdout = json.loads(
            native.summary()
        )

    @property
    def proves(self) -> Claim:
        """What it claims, to within its bound: "rates", "peak" or "achievable"."""
        return self._native.proves()

    @property
    def rates(self) -> Floats:
        """Bits per sample, in the input's order."""
        return np.array(self._native.rates())

    @property
    def needed(self) -> Floats | None:
        """Each terminal's mean code length on the rows held out, if any were."""
        needed = self._native.needed()
        return None if needed is None else np.array(needed)

    @property
    def loads(self) -> Floats | None:
        """On a tree, each terminal's rate plus all that it relays."""
        links = self._native.links()
        return None if links is None else np.array([load for _, load in links])

    @property
    def routes(self) -> dict[Hashable, dict[Hashable, float]]:
        """For each terminal, the bits a sample that it sends to each receiver, before any resending."""
        labels = dict(zip(self._native.names(), self.terminals, strict=True))
        routes: dict[Hashable, dict[Hashable, float]] = {label: {} for label in labels.values()}
        for sender, receiver, bits in self._native.routes():
            routes[labels[sender]][labels.get(receiver, receiver)] = bits
        return routes

    @property
    def bottleneck(self) -> tuple[Hashable, ...]:
        """On a tree, the terminals whose links show that the peak load cannot be lower."""
        terminals = self.terminals
        return tuple(terminals[k] for k in self._native.bottleneck())

    @property
    def weights(self) -> Floats:
        """The weights that it was planned with."""
        return np.array(self._native.weights())

    @property
    def terminals(self) -> tuple[Hashable, ...]:
        """The source's labels, less the dead and then any relays; for a loaded plan, their names as text."""
        if self._source is not None and not self._native.has_network():
            return self._source.terminals
        source = self._source
        labels = {} if source is None else dict(zip(source._names, source.terminals, strict=True))
        return tuple(labels.get(name, name) for name in self._native.names())

    def to_frame(self) -> pd.DataFrame:
        """Each terminal's rate, weight and level. Level 1 has the lowest rate per weight."""
        rates = self.rates
        levels = np.zeros(len(rates), dtype=np.int64)
        for number, members in enumerate(self._native.levels(), 1):
            levels[members] = number
        index = pd.Index(list(self.terminals), name="terminal", tupleize_cols=False)
        frame = pd.DataFrame({"rate": rates, "weight": self.weights, "level": levels}, index=index)
        if (links := self._native.links()) is not None:
            labels = dict(zip(self._native.names(), self.terminals, strict=True))
            parents = pd.Series([labels.get(parent, parent) for parent, _ in links], index=index)
            frame = frame.assign(parent=parents, load=self.loads)
        if self.floor is not None and links is not None:
            routes = [[{"to": to, "bits": own[to]} for to in own] for own in self.routes.values()]
            frame = frame.assign(routes=pd.Series(routes, index=index, dtype=object))
        return frame if self.holdout is None else frame.assign(needed=self.needed)

    def save(self, path: Path) -> None:
        """Write the plan file, which `load` and the command line's `verify` read."""
        self._native.save(path)

    def report(self, path: Path | None = None, *, source: Source | None = None, compare: bool = False) -> str:
        """The HTML report, which is also written to `path` if one is given.

        `compare` adds the Shapley value. A loaded plan needs its `source` for the map and the comparisons.
        """
        source = self._source if source is None else source
        with Settings().call() as settings:
            opened = None if source is None else source._open(settings)
            return self._native.report(opened, compare, path, settings)

    def schedule(self, path: Path, *, source: Source | None = None) -> None:
        """Write the time-sharing that achieves the rates, as JSON, or as CSV for a .csv path."""
        source = self._source if source is None else source
        if source is None:
            raise ValueError("a loaded plan does not hold its data; give source=")

        def write(source: Source) -> None:
            with Settings().call() as settings:
                self._native.schedule(source._open(settings), path, settings)

        source._or_formerly(write)

    def __getstate__(self) -> dict[str, Any]:
        return {"plan": self._native.to_json(), "source": self._source}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Plan.__init__(self, _native.Plan.from_json(state["plan"]), state["source"])

    def _summary(self) -> str:
        return (
            f"{self.status} for {len(self.terminals):,} terminals, "
            f"{self.joint_entropy:.6g} bits per sample, error bound {self.error_bound:.2g}"
        )

    def __repr__(self) -> str:
        return f"<fairsplit.Plan: {self._summary()}>"

    def _repr_html_(self) -> str:
        rates, weights, terminals = self.rates, self.weights, self.terminals
        rows = "".join(
            f"<tr><th>{escape(str(terminals[k]))}</th><td>{rates[k]:.6f}</td><td>{weights[k]:g}</td></tr>"
            for k in np.argsort(-rates / weights, kind="stable")[:_SHOWN]
        )
        header = "<tr><th>heaviest terminals</th><th>rate</th><th>weight</th></tr>"
        return f"<p><b>Plan</b>: {self._summary()}</p><table>{header}{rows}</table>"


def load(path: Path) -> Plan:
    """Read a plan file. Nothing in it is checked until `verify`.

    Parameters
    ----------
    path
        A file from `Plan.save` or the command line.

    Returns
    -------
    Plan
        Without its source.

    Raises
    ------
    ValueError
        If the file is no plan of a known format.

    Examples
    --------
    >>> fairsplit.plan(fairsplit.sets([[1, 2]])).save(folder / "plan.json")
    >>> fairsplit.load(folder / "plan.json").rates.tolist()
    [0.5, 0.5]
    """
    return Plan(_native.Plan.load(path), None)
