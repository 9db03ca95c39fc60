"""Results against networkx's minimum cut and dit's entropies."""

import itertools

import dit
import fairsplit
import networkx as nx
import numpy as np
import pytest
from numpy.testing import assert_allclose


@pytest.mark.parametrize("backend", ["cpu", "gpu"])
@pytest.mark.parametrize("seed", range(6))
def test_minimum_cut(seed, backend):
    random = np.random.default_rng(seed)
    graph = nx.gnp_random_graph(40, 0.15, seed=seed, directed=seed % 2 == 0)
    for tail, head, attributes in graph.edges(data=True):
        if {tail, head} & {0, 39} or random.random() > 0.05:
            attributes["capacity"] = int(random.integers(1, 20))
    value, (side, _) = nx.minimum_cut(graph, 0, 39)
    found = fairsplit.minimize(fairsplit.cut(graph, 0, 39), backend=backend)
    assert (found.minimum, found.gap) == (value, 0)
    # networkx gives the largest source side.
    assert found.minimal <= found.maximal == side - {0}


@pytest.mark.parametrize(("backend", "tolerance"), [("cpu", 1e-12), ("gpu", 1e-5)])
def test_entropies(backend, tolerance):
    joint = np.random.default_rng(0).dirichlet(np.full(48, 0.3)).reshape(2, 3, 4, 2)
    # dit drops the outcomes whose probability is under about 1e-8.
    joint = (joint + 1e-6) / (joint + 1e-6).sum()
    distribution = dit.Distribution.from_ndarray(joint)
    subsets = [list(s) for size in range(1, 5) for s in itertools.combinations(range(4), size)]
    expected = [dit.shannon.entropy(distribution.marginal(subset)) for subset in subsets]
    found = fairsplit.entropy(
        fairsplit.pmf(joint), [[k + 1 for k in subset] for subset in subsets], backend=backend
    )
    assert_allclose(found, expected, rtol=0, atol=tolerance)
