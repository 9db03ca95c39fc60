"""Sums and the proximal operator, against brute force and PyMaxflow."""

import itertools
import math
import pickle
from concurrent.futures import ThreadPoolExecutor

import fairsplit
import maxflow
import networkx as nx
import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal


def image(seed, shape):
    random = np.random.default_rng(seed)
    weights = [random.uniform(0, 1, np.diff(np.zeros(shape), axis=k).shape) for k in range(len(shape))]
    return random.normal(0, 1, shape), weights


def peer(unary, weights):
    graph = maxflow.Graph[float]()
    nodes = graph.add_grid_nodes(unary.shape)
    for axis, own in enumerate(weights):
        tails, heads = (np.delete(nodes, end, axis).ravel() for end in (-1, 0))
        graph.add_edges(tails, heads, own.ravel(), own.ravel())
    graph.add_grid_tedges(nodes, np.maximum(-unary, 0), np.maximum(unary, 0))
    return graph.maxflow() + np.minimum(unary, 0).sum(), ~graph.get_grid_segments(nodes)


@pytest.mark.parametrize("backend", ["cpu", "gpu"])
@pytest.mark.parametrize(("seed", "shape"), list(enumerate([(300,), (2, 40), (60, 50), (9, 12, 7)])))
def test_cuts_and_level_sets_match_pymaxflow(seed, shape, backend):
    unary, weights = image(seed, shape)
    found = fairsplit.minimize(fairsplit.modular(unary) + fairsplit.grid(*weights), backend=backend)
    minimum, mask = peer(unary, weights)
    assert_allclose(found.minimum, minimum, rtol=1e-12)
    assert_array_equal(found.mask, mask)
    assert found.minimal == set(np.flatnonzero(mask))
    masses = np.random.default_rng(seed).uniform(0.2, 5, shape)
    near = fairsplit.prox(fairsplit.grid(*weights), unary, weights=masses, backend=backend)
    assert near.status == "optimal" and near.error_bound < 1e-9
    for level in (-0.3, 0.01, 0.4):
        assert_array_equal(near.x > level, peer(masses * (level - unary), weights)[1])


@pytest.mark.parametrize("shape", [(450, 470), (60, 50, 70), (140_000,)])
@pytest.mark.parametrize("share", [1, 0.02])
def test_large_cuts_are_the_same_on_any_threads(shape, share):
    unary, weights = image(1, shape)
    unary *= (np.random.default_rng(2).random(shape) < share) / share
    # The peer's own total has the rounding of every path that it sent.
    mask = peer(unary, weights)[1]
    severed = [own[np.diff(mask, axis=axis)] for axis, own in enumerate(weights)]
    minimum = math.fsum(np.concatenate([unary[mask], *severed]))
    for threads in (1, 3):
        found = fairsplit.minimize(fairsplit.modular(unary) + fairsplit.grid(*weights), threads=threads)
        assert_allclose(found.minimum, minimum, rtol=1e-12)
        assert_array_equal(found.mask, mask)


@pytest.mark.parametrize("length", range(2, 12))
def test_a_chain_in_order_is_the_same_as_one_out_of_order(length):
    values, (weights,) = image(length, (length,))
    backwards = [(k + 1, k, weights[k]) for k in reversed(range(length - 1))]
    near = fairsplit.prox(fairsplit.grid(weights), values)
    assert near.error_bound < 1e-12
    assert_allclose(near.x, fairsplit.prox(fairsplit.graph(backwards), values).x, rtol=0, atol=1e-12)


@pytest.mark.parametrize("seed", range(8))
def test_regions_and_functions_match_brute_force(seed):
    unary, weights = image(seed, (3, 3))
    labels = np.random.default_rng(seed).integers(0, 2, (3, 3))
    terms = [fairsplit.modular(2 * unary), np.float64(0.5) * fairsplit.grid(*weights)]
    f = sum(terms) + fairsplit.concave(labels, lambda k, m: k * (m - k) + 1) * 0.1
    f += (seed % 2) * fairsplit.function(lambda members: len(members) ** 0.5, 9)

    def value(mask):
        cut = sum((own * np.diff(mask, axis=axis)).sum() for axis, own in enumerate(weights))
        regions = sum(mask[labels == k].sum() * (~mask[labels == k]).sum() + 1 for k in np.unique(labels))
        return 2 * unary[mask].sum() + 0.5 * cut + 0.1 * regions + (seed % 2) * mask.sum() ** 0.5

    masks = np.array(list(itertools.product([False, True], repeat=9))).reshape(-1, 3, 3)
    values = [value(mask) for mask in masks]
    assert_allclose(fairsplit.entropy(f, masks.reshape(-1, 9)), values, atol=1e-12)
    found = fairsplit.minimize(f)
    assert_allclose([found.minimum, value(found.mask)], min(values))
    assert fairsplit.verify(fairsplit.plan(f), f)


def test_every_form_of_a_graph_is_the_same_function(tmp_path):
    triples, values = [(2, 0, 0.5), (0, 1, 2.0), (3, 2, 1.0)], np.array([-3.0, 1.0, 2.0, -0.4])
    network = nx.Graph()
    network.add_weighted_edges_from(triples)
    upper = scipy.sparse.coo_array(([0.5, 2.0, 1.0], ([0, 0, 2], [2, 1, 3])), shape=(4, 4))
    (tmp_path / "edges").write_text("".join(f"{a} {b} {weight}\n" for a, b, weight in triples))
    for edges in (triples, np.array(triples), network, upper, upper + upper.T, tmp_path / "edges"):
        found = fairsplit.minimize(fairsplit.modular(values) + fairsplit.graph(edges))
        assert (found.minimum, set(map(int, found.minimal))) == (-1.5, {0, 1})
        assert_array_equal(found.mask, [True, True, False, False])
        assert_allclose(fairsplit.prox(fairsplit.graph(edges), values).x, [-0.75, -0.75, 0.55, 0.55])
    named = fairsplit.graph([("a", "b", 1.0)]) + fairsplit.modular({"b": -3, "a": 2})
    assert fairsplit.minimize(named).minimal == {"b"}
    assert fairsplit.prox(fairsplit.graph([(0, 1, 1.0)]), [0, 1, 7]).x.tolist() == [0.5, 0.5, 7]


def test_arrays_may_lie_anyhow_and_are_left_as_they_were():
    values, weights = image(3, (7, 5))
    expected = fairsplit.prox(fairsplit.grid(*weights), values).x

    def unaligned(array):
        return np.frombuffer(b"\0" + array.tobytes(), offset=1).reshape(array.shape)

    forms = [np.asfortranarray, unaligned, lambda own: own.astype(">f8"), lambda own: own[::-1].copy()[::-1]]
    for form in forms:
        given = form(values)
        found = fairsplit.prox(fairsplit.grid(*map(form, weights)), given).x
        assert_array_equal(found, expected)
        found += 1
        assert_array_equal(given, values)
        assert fairsplit.minimize(fairsplit.modular(given)).mask.tolist() == (values < 0).tolist()
    term = fairsplit.modular(values)
    values[:] = 1
    assert fairsplit.minimize(term).minimum < 0


def test_sums_pickle_and_go_to_workers():
    unary, weights = image(0, (12, 10))
    f = fairsplit.modular(unary) + 0.3 * fairsplit.grid(*weights)
    again, found = pickle.loads(pickle.dumps((f, fairsplit.minimize(f))))
    assert fairsplit.minimize(again) == found and fairsplit.minimize(again).mask.shape == (12, 10)
    with ThreadPoolExecutor(2) as executor:
        assert_allclose(fairsplit.plan(f, executor=executor).rates, fairsplit.plan(f).rates, atol=1e-9)


@pytest.mark.parametrize(
    ("make", "expected"),
    [
        (lambda: fairsplit.concave([1, 1, 1], lambda k, m: k**2), "not concave"),
        (lambda: fairsplit.concave([1, np.nan], lambda k, m: k), "NaN"),
        (lambda: fairsplit.grid([1, -1]), "not negative"),
        (lambda: fairsplit.graph([(0, 1, np.nan)]), "NaN"),
        (lambda: -2 * fairsplit.grid([1, 1]), "0 or more"),
        (lambda: fairsplit.grid(np.ones((2, 3)), np.ones((2, 3))), "shapes"),
        (lambda: fairsplit.modular(np.ones((2, 3))) + fairsplit.modular(np.ones((3, 2))), "shapes"),
        (lambda: fairsplit.modular({"a": 1}) + fairsplit.modular({"b": 1}), "same terminals"),
        (lambda: fairsplit.prox(fairsplit.grid([1]), [1, np.nan]), "NaN"),
        (lambda: fairsplit.prox(fairsplit.modular(np.ones((2, 3))), np.ones((3, 2))), "shape"),
    ],
)
def test_bad_terms_are_refused(make, expected):
    with pytest.raises(ValueError, match=expected):
        make()
