"""Callables, threads, signals, files and the documentation."""

import math
import pickle
import re
import signal
import threading

import fairsplit
import numpy as np
import pytest
from numpy.testing import assert_allclose


def test_a_callable_is_a_set_function():
    costs = {"a": -3, "b": 0.5, "c": -0.2}
    found = fairsplit.minimize(lambda s: math.sqrt(len(s)) + sum(costs[k] for k in s), terminals=costs)
    assert (found.minimum, found.minimal, found.maximal) == (-2, {"a"}, {"a"})
    plan = fairsplit.plan(lambda s: min(len(s), 3), terminals=12)
    assert_allclose(plan.rates, 0.25)
    assert fairsplit.verify(plan, lambda s: min(len(s), 3), terminals=12)
    assert not fairsplit.verify(plan, lambda s: min(len(s), 4), terminals=12)


@pytest.mark.parametrize("calls", [0, 30, 300])
def test_its_exception_passes_through(calls):
    mine, left = LookupError("mine"), [calls]

    def function(members):
        left[0] -= 1
        if left[0] < 0:
            raise mine
        return math.sqrt(len(members))

    with pytest.raises(LookupError) as caught:
        fairsplit.plan(function, terminals=20)
    assert caught.value is mine


def test_a_bad_function_is_named():
    with pytest.raises(ValueError, match=r"not submodular.*superset"):
        fairsplit.minimize(lambda s: len(s) ** 2, terminals=5)
    with pytest.raises(TypeError):
        fairsplit.minimize(lambda s: "text", terminals=5)


def test_other_threads_run_and_ctrl_c_stops_the_solve():
    # This takes minutes to prove, and the timer can fire only if the GIL is free.
    grid = fairsplit.sites([(k // 55, k % 55) for k in range(55 * 55)], range=5, step=0.05)
    timer = threading.Timer(0.3, signal.raise_signal, [signal.SIGINT])
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    timer.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            fairsplit.plan(grid)
    finally:
        signal.signal(signal.SIGINT, previous)


def test_a_time_limit_warns(network):
    with pytest.warns(fairsplit.FairsplitWarning, match="stopped"):
        plan = fairsplit.plan(network, time_limit=0)
    assert np.abs(plan.rates - fairsplit.plan(network).rates).max() <= plan.error_bound


def test_plans_are_saved_loaded_and_pickled(frame, tmp_path):
    source = pickle.loads(pickle.dumps(fairsplit.readings(frame, step=1)))
    plan = fairsplit.plan(source)
    plan.save(tmp_path / "plan.json")
    for copy in (fairsplit.load(tmp_path / "plan.json"), pickle.loads(pickle.dumps(plan))):
        assert list(copy.rates) == list(plan.rates)
        assert fairsplit.verify(copy, source)
        assert "Bottleneck" in copy.report()
    assert (
        "other data" in fairsplit.verify(tmp_path / "plan.json", fairsplit.readings(frame * 2, step=1)).reason
    )
    assert plan.report(tmp_path / "plan.html", compare=True) == (tmp_path / "plan.html").read_text("utf-8")
    with pytest.raises(OSError, match="cannot be written"):
        plan.save(tmp_path / "nowhere" / "plan.json")


def test_the_pickles_of_format_1_open(root):
    plans = pickle.loads((root / "tests/fixtures/plans-1.pickle").read_bytes())
    assert len(plans) == 6
    for source, plan in plans[:-1]:
        assert fairsplit.verify(plan, source)
    assert fairsplit.minimize(plans[-1][0]) == plans[-1][1]


def test_a_plan_shows_itself_with_names_as_text():
    plan = fairsplit.plan(fairsplit.sets([["<img src=x onerror=f()>", "b"]]))
    assert "&lt;img src=x onerror=f()&gt;" in plan._repr_html_()
    assert "optimal for 2 terminals" in repr(plan)


def test_the_examples_in_the_documentation(root, tmp_path, monkeypatch):
    blocks = re.findall(r"```python\n(.*?)```", (root / "docs/python.md").read_text("utf-8"), re.DOTALL)
    (tmp_path / "examples").symlink_to(root / "examples")
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "examples"}
    for block in blocks:
        exec(block, names)
    assert len(blocks) >= 4
    assert fairsplit.verify(tmp_path / "plan.json", names["source"])
