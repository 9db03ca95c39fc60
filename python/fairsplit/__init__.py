"""Proven fair compression rates for correlated sources, and submodular minimisation.

Make a source with `readings`, `sites` or another reader, and pass it to `plan`.
"""

from . import _native
from ._calling import FairsplitWarning
from ._operations import Minimum, Shapley, Verdict, entropy, minimize, plan, shapley, verify
from ._plan import Plan, load
from ._readers import bits, covariance, cut, edges, linear, pmf, readings, sets, sites
from ._source import Source, function

__version__: str = _native.VERSION

__all__ = [
    "FairsplitWarning",
    "Minimum",
    "Plan",
    "Shapley",
    "Source",
    "Verdict",
    "bits",
    "covariance",
    "cut",
    "edges",
    "entropy",
    "function",
    "linear",
    "load",
    "minimize",
    "plan",
    "pmf",
    "readings",
    "sets",
    "shapley",
    "sites",
    "verify",
]
