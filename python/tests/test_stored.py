"""What releases stored for sources in memory, while those went through text."""

import json

import fairsplit
import networkx as nx
import numpy as np
import pandas as pd
import pytest

PLACES = np.array([[0, 0], [1.5, 0.25], [0.1, 2], [3, 3], [2.75, 0.3]])
PAIRS = np.array([[5, 2, 0.5], [2, 9, 1.25], [9, 5, 2], [9, 1, 0.1], [1, 1, 3]])
ARCS = [("s", "a", 3), ("a", "b", 1.5), ("b", "c", 2), ("c", "t", 1), ("a", "c", 0.25)]


def timed():
    values = np.arange(180).reshape(60, 3) ** 2 % 23
    times = pd.date_range("2020-01-01", periods=61, freq="h").delete(20)
    return pd.DataFrame(values, index=times, columns=["a", "b", "c"])


SOURCES = {
    "array of sites": lambda: fairsplit.sites(PLACES, range=5, step=0.1),
    "frame of sites": lambda: fairsplit.sites(
        pd.DataFrame(PLACES, columns=["latitude", "longitude"], index=list("abcde")), range=500, step=0.1
    ),
    "dict of sites": lambda: fairsplit.sites(dict(zip("abcde", PLACES, strict=True)), range=5, step=0.1),
    "array of edges": lambda: fairsplit.edges(PAIRS),
    "graph": lambda: fairsplit.edges(nx.Graph([("z", "b c"), ("b c", 3), (3, "z"), (3, "y")])),
    "timed readings": lambda: fairsplit.readings(timed(), step=1, memory=1),
    "float32 covariance": lambda: fairsplit.covariance(
        (PLACES @ PLACES.T + np.eye(5)).astype("f4"), step=0.1
    ),
    "rows of edges": lambda: fairsplit.edges([("z", "b", 0.5), ("b", 3, 2), (3, 3, 1), (3, "z", 1)]),
    "dict of bits": lambda: fairsplit.bits({"b": {"y": 0.5, "x": 1}, "a": {"x": 1}, 3: {7: 2, "y": 0.5}}),
    "sets": lambda: fairsplit.sets([{"b", "a"}, [3, "b", None], [], ("b",)]),
    "vectors": lambda: fairsplit.linear({"a": "011", "b": [1, 0, 0], "c": np.eye(3)[1:]}),
    "array of counts": lambda: fairsplit.pmf(np.arange(12).reshape(2, 3, 2)),
    "dict of masses": lambda: fairsplit.pmf({"ax": 0.33, "bx": 0.33, "by": 0.33}),
    "sum with a cut": lambda: 2 * fairsplit.cut(ARCS, "s", "t") + fairsplit.modular({"a": 9, "b": 8, "c": 9}),
}


@pytest.mark.parametrize("name", SOURCES)
def test_plans_and_checkpoints_open(name, root, tmp_path):
    stored = json.loads((root / "tests/fixtures/python-arrays.json").read_text())[name]
    for kind, text in stored.items():
        (tmp_path / kind).write_text(text)
    plan, source = fairsplit.load(tmp_path / "plan"), SOURCES[name]()
    assert fairsplit.verify(plan, source)
    resumed = fairsplit.plan(source, checkpoint=tmp_path / "checkpoint")
    assert np.allclose(resumed.rates, fairsplit.plan(source).rates, rtol=0, atol=1e-9)
    assert fairsplit.verify(resumed, source)


def test_another_source_is_still_refused(root, tmp_path):
    stored = json.loads((root / "tests/fixtures/python-arrays.json").read_text())["array of sites"]
    (tmp_path / "checkpoint").write_text(stored["checkpoint"])
    with pytest.raises(ValueError, match="other data"):
        fairsplit.plan(fairsplit.sites(PLACES * 2, range=5, step=0.1), checkpoint=tmp_path / "checkpoint")
