"""Proven fair compression rates for correlated sources, and submodular minimisation.

Make a source with `readings`, `sites` or another reader, and pass it to `plan`.
"""

from . import _native
from ._calling import FairsplitWarning
from ._codec import MISSING, Sensor, Sink
from ._discrete import bits, linear, pmf, sets
from ._field import Field, load_field
from ._functions import complement, compose, function, shader
from ._gaussian import covariance, fit, readings, sites
from ._networks import cut, edges
from ._operations import entropy, minimize, plan, prox, shapley, verify
from ._plan import Plan, load
from ._results import Minimum, Proximal, Shapley, Verdict
from ._source import Source
from ._terms import concave, facility, graph, grid, hypergraph, modular

__version__: str = _native.VERSION

__all__ = [
    "MISSING",
    "FairsplitWarning",
    "Field",
    "Minimum",
    "Plan",
    "Proximal",
    "Sensor",
    "Shapley",
    "Sink",
    "Source",
    "Verdict",
    "bits",
    "complement",
    "compose",
    "concave",
    "covariance",
    "cut",
    "edges",
    "entropy",
    "facility",
    "fit",
    "function",
    "graph",
    "grid",
    "hypergraph",
    "linear",
    "load",
    "load_field",
    "minimize",
    "modular",
    "plan",
    "pmf",
    "prox",
    "readings",
    "sets",
    "shader",
    "shapley",
    "sites",
    "verify",
]
