"""Every way of holding the data gives the same plan."""

import io
from decimal import Decimal

import fairsplit
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose


def rates(source, **options):
    plan = fairsplit.plan(source, **options)
    assert plan.status == "optimal"
    assert fairsplit.verify(plan, source)
    return plan.rates


@pytest.mark.parametrize("backend", ["cpu", "gpu"])
def test_the_papers_example(paper, backend):
    assert_allclose(rates(paper, backend=backend), [1, 0.55, 0.55])
    assert_allclose(fairsplit.shapley(paper, backend=backend).rates, [1.5, 0.3, 0.3])
    assert_allclose(fairsplit.entropy(paper, [[], ["1"], {2, 3}], backend=backend), [0, 2, 1.1])
    found = fairsplit.minimize(paper, 0.55, backend=backend)
    assert (found.minimum, found.minimal, found.maximal) == (0, set(), {"2", "3"})


def test_weights_are_matched_by_name(paper, root):
    named = {"3": 3, 2: 1, "1": 3.0}
    table = pd.DataFrame({"weight": [1, 3, 3], "terminal": [2, 3, 1]})
    for weights in (
        named,
        pd.Series(named),
        table,
        np.int8([3, 1, 3]),
        root / "examples/paper-weights.csv",
    ):
        assert_allclose(rates(paper, weights=weights), [9 / 8, 3 / 8, 3 / 5])


def test_road_speeds(shared):
    expected = pd.read_csv(shared / "expected/los.csv", dtype={"terminal": str}, index_col=0)
    for data in (shared / "data/los_speed.csv", pd.read_csv(shared / "data/los_speed.csv")):
        found = fairsplit.plan(fairsplit.readings(data, step=1)).to_frame()
        assert_allclose(found.rate[expected.index], expected.rate, rtol=0, atol=1e-6)


def test_arrays_of_any_layout_and_type(frame):
    expected, values = rates(fairsplit.readings(frame, step=1)), frame.to_numpy()
    strided = np.repeat(values, 2, axis=1)[::-1, ::2]
    typed = [values.astype(kind) for kind in ("f2", ">f4", "i2", "u8", "O", np.longdouble)]
    timed = frame.convert_dtypes().assign(when=pd.date_range("2024", periods=200))
    for data in (
        np.asfortranarray(values),
        strided,
        values.tolist(),
        timed,
        timed.assign(site="x"),
        *typed,
    ):
        assert_allclose(rates(fairsplit.readings(data, step=1)), expected, atol=1e-10)
    assert_allclose(rates(fairsplit.readings(values.T, step=1, transpose=True)), expected)
    assert_allclose(rates(fairsplit.readings(io.StringIO(frame.to_csv()), step=1)), expected)
    assert_allclose(rates(fairsplit.covariance(frame.cov().iloc[::-1], step=1)), expected)
    assert_allclose(rates(fairsplit.covariance(frame.cov().astype("f4"), step=1)), expected, atol=1e-3)
    long = frame.set_axis(list("abcde"), axis=1).reset_index().melt("index")
    assert_allclose(rates(fairsplit.readings(long, step=1, long=["index", "variable", "value"])), expected)


def test_labels_are_kept(frame):
    source = fairsplit.readings(frame, step=1)
    weights = pd.Series([5.0, 4, 3, 2, 1], index=frame.columns[::-1])
    found = fairsplit.plan(source, weights).to_frame()
    assert list(found.index) == list(frame.columns)
    assert list(found.weight) == [1, 2, 3, 4, 5]


def test_nan_means_missing(frame):
    gaps = np.random.default_rng(0).random(frame.shape) < 0.1
    expected = rates(fairsplit.readings(frame.mask(gaps), step=1))
    assert 0 < np.abs(expected - rates(fairsplit.readings(frame, step=1))).max() < 0.1
    for data in (np.ma.array(frame, mask=gaps), frame.convert_dtypes().mask(gaps)):
        assert_allclose(rates(fairsplit.readings(data, step=1)), expected)
    assert_allclose(rates(fairsplit.readings(frame.mask(gaps, -1), step=1, na=-1)), expected)


def test_sites():
    places = {"p": (50.0, 8.0), "q": (50.01, 8.0), 7: (50.3, 8.2)}
    table = pd.DataFrame(places, index=["Latitude", "Longitude"]).T
    named = table.reset_index(names="name").assign(height=3)
    expected = rates(fairsplit.sites(places, 10, 0.1, latlon=True))
    for data in (table, named):
        assert_allclose(rates(fairsplit.sites(data, range=10, step=0.1)), expected)
    assert fairsplit.sites(table, 10, 0.1).terminals == ("p", "q", 7)


def test_graphs_with_any_labels():
    graph = nx.MultiDiGraph()
    graph.add_nodes_from(["alone", 1, "1", (0, "x"), frozenset({2})])
    graph.add_edges_from([(1, "1"), ("1", 1), (1, (0, "x")), ("1", (0, "x")), (1, 1)])
    graph.add_edge(frozenset({2}), 1, entropy=0.25)
    source = fairsplit.edges(graph)
    assert source.terminals == tuple(graph)
    assert_allclose(rates(source), [0, 1, 1, 1, 0.25])
    assert_allclose(rates(source, weights=dict.fromkeys(graph, 1) | {"1": 2}), [0, 0.75, 1.5, 0.75, 0.25])
    assert fairsplit.minimize(source, 0.5).minimal == {"alone", frozenset({2})}
    assert_allclose(rates(fairsplit.edges(np.array([[1, 2, 0.5], [2, 3, 4]]))), [0.5, 2, 2])


def test_the_discrete_sources():
    assert_allclose(rates(fairsplit.sets([{"a", "b"}, ["b"], ("b",)])), [1, 2])
    assert_allclose(rates(fairsplit.bits({"a": {"x": 1}, "b": {"x": 1, "y": 0.5}})), [0.75, 0.75])
    assert_allclose(
        rates(fairsplit.linear({"a": "01", "b": [1, 0], "c": np.eye(2, dtype=bool)})), [2 / 3] * 3
    )
    xor = {"000": 0.25, "011": 0.25, "101": 0.25, "110": 0.25}
    table = pd.DataFrame([[*outcome, mass] for outcome, mass in xor.items()])
    for source in (
        fairsplit.pmf(xor),
        fairsplit.pmf(table),
        fairsplit.readings([list(row) for row in xor] * 9, model="empirical"),
    ):
        assert_allclose(rates(source), [2 / 3] * 3)
    assert_allclose(rates(fairsplit.pmf(np.eye(2) / 2)), [0.5, 0.5])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fairsplit.readings(np.ones((5, 2))), "`step`, `steps` or differential=True"),
        (lambda: fairsplit.readings(np.ones((5, 2)), step=np.nan), "`step` is NaN"),
        (lambda: fairsplit.readings(np.ones((5, 2), dtype=complex), step=1), "real numbers"),
        (lambda: fairsplit.readings(np.ones((2, 2, 2)), step=1), "shape"),
        (lambda: fairsplit.readings([[1, 2], [np.inf, 1]], step=1), "row 2"),
        (lambda: fairsplit.readings("absent.csv", step=1), "absent.csv: cannot be read"),
        (lambda: fairsplit.covariance([[1, 2], [2, 1]], step=1), "not positive semidefinite: '2'"),
        (lambda: fairsplit.plan(fairsplit.sets([[1, 2]]), {1: 1, 2: 0}), "must be positive"),
        (lambda: fairsplit.plan(fairsplit.sets([[1, 2]]), {1: 1, 3: 1}), "'3' is not a terminal"),
        (lambda: fairsplit.plan(fairsplit.sets([[1, 2]]), [1]), "1 weights for 2"),
        (lambda: fairsplit.plan(fairsplit.sets([[1, 2]]), backend="tpu"), "no back end"),
        (lambda: fairsplit.plan(fairsplit.sets([[1, 2]]), threads=-1), "threads"),
        (lambda: fairsplit.entropy(fairsplit.sets([[1, 2]]), [[5]]), "'5' is not a terminal"),
        (lambda: fairsplit.plan(len), "terminals"),
    ],
)
def test_bad_input_raises_value_error(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_warnings_point_at_the_caller(frame):
    with pytest.warns(fairsplit.FairsplitWarning, match="too few rows") as caught:
        fairsplit.readings(frame.head(10), step=1)
    assert caught[0].filename == __file__


@pytest.mark.parametrize("unit", [1, Decimal("1e-30")])
def test_capacities_keep_digits_that_a_float_would_lose(unit):
    for extra, inside in [(1, {"a"}), (-1, set())]:
        arcs = [("s", "a", (10**18 + extra) * unit), ("a", "t", 10**18 * unit)]
        found = fairsplit.minimize(fairsplit.cut(arcs, "s", "t"))
        assert found.minimal == found.maximal == inside


def test_numbers_never_become_text(monkeypatch):
    def refuse(*_):
        raise AssertionError("numbers were handed to the table reader")

    monkeypatch.setattr("fairsplit._tables._native.Input.rows", refuse)
    assert_allclose(rates(fairsplit.bits(np.array([[1, 7, 1], [2, 7, 1], [2, 8, 0.5]]))), [0.75, 0.75])
    assert_allclose(rates(fairsplit.sets(np.array([[1, 2], [2, 3]]))), [2 / 3] * 3)
    assert_allclose(rates(fairsplit.edges([("a", "b", 0.5), ("b", "c", 4)])), [0.5, 2, 2])
    assert_allclose(rates(fairsplit.linear({"a": np.eye(2), "b": [1, 1]})), [1, 1])
    assert_allclose(rates(fairsplit.pmf({(0, 0): 3, (1, 1): 3})), [0.5, 0.5])
    counts = fairsplit.pmf(np.eye(2) * 40)
    assert_allclose(rates(counts), [0.5, 0.5])
    assert "counts" in counts.notes[0]
    random = np.random.default_rng(0)
    places = random.uniform(0, 30, (30, 2))
    truth = np.exp(-np.linalg.norm(places[:, None] - places, axis=2) / 10)
    pilot = random.multivariate_normal(np.zeros(30), truth, 1000)
    assert 8 < fairsplit.fit(pilot, places, step=0.01, kernel="exponential").range < 12


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: fairsplit.bits([("a", "x", 1), ("b", "x", 2)]), "one entropy"),
        (lambda: fairsplit.bits([("a", "x", 10**400)]), "row 1"),
        (lambda: fairsplit.bits([(None, "x", 1)]), "a name is missing"),
        (lambda: fairsplit.linear({"a": [0, 2]}), "not a vector"),
        (lambda: fairsplit.linear({"a": "01", "b": "100"}), "make them equal"),
        (lambda: fairsplit.pmf(np.eye(2) / 4), "sum to 0.5"),
        (lambda: fairsplit.pmf([[1.5, -0.5]]), "outcome 1"),
        (lambda: fairsplit.pmf({(0, None): 1}), "symbol is missing"),
    ],
)
def test_bad_numbers_are_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()
