"""Callables, threads, signals, files and the documentation."""

import math
import multiprocessing
import pickle
import re
import signal
import sys
import threading
import warnings

import fairsplit
import numpy as np
import openpyxl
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


def test_the_example_of_sums(root):
    [block] = re.findall(r"```python\n(.*?)```", (root / "docs/sums.md").read_text("utf-8"), re.DOTALL)
    names = {}
    exec(block, names)
    assert names["found"].status == "optimal"


def test_the_pickles_of_format_2_open(root):
    stored = pickle.loads((root / "tests/fixtures/plans-2.pickle").read_bytes())
    assert fairsplit.verify(stored["memory"], stored["source"])
    assert_allclose(fairsplit.plan(stored["source"]).needed, stored["memory"].needed)
    assert fairsplit.minimize(stored["sum"]).mask.tolist() == [[False, True], [False, True]]


def test_memory_follows_a_frames_clock_and_neighbours_are_achievable(frame, network):
    walk = frame.cumsum() - 200 * np.arange(200)[:, None]
    walk.index = np.datetime64("2024-01-01") + np.arange(200) * np.timedelta64(1, "h")
    forwards, backwards = (
        fairsplit.plan(fairsplit.readings(rows, step=1, memory=1, holdout=0.25))
        for rows in (walk, walk[::-1])
    )
    assert_allclose(backwards.rates, forwards.rates)
    assert_allclose(forwards.to_frame()["needed"].sum(), forwards.holdout["needed"])
    plan = fairsplit.plan(network, neighbours=8)
    assert plan.status == "achievable" and plan.excess > 0 and fairsplit.verify(plan, network)


def _plan_on_the_device(source, results):
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        plan = fairsplit.plan(source, backend="gpu")
    results.put((plan.status, [str(warning.message) for warning in heard]))


@pytest.mark.skipif(sys.platform != "linux", reason="left out: only Linux forks safely")
@pytest.mark.filterwarnings("ignore:.*multi-threaded")
def test_a_fork_does_not_use_its_parents_device(paper):
    assert fairsplit.plan(paper, backend="gpu").stats["backend"] == "gpu"
    context = multiprocessing.get_context("fork")
    results = context.Queue()
    child = context.Process(target=_plan_on_the_device, args=(paper, results), daemon=True)
    child.start()
    status, heard = results.get(timeout=60)
    child.join()
    assert status == "optimal" and "fork" in heard[0]


def test_a_formula_without_a_stored_value_names_its_cell(tmp_path):
    book = openpyxl.Workbook()
    for row in [["a", "b"], [1, 2], [2, "=A3*2"], [4, 1]]:
        book.active.append(row)
    book.save(tmp_path / "book.xlsx")
    with pytest.raises(ValueError, match="cell B3"):
        fairsplit.readings(tmp_path / "book.xlsx", step=1)


def test_the_examples_in_the_documentation(root, tmp_path, monkeypatch):
    blocks = re.findall(r"```python\n(.*?)```", (root / "docs/python.md").read_text("utf-8"), re.DOTALL)
    (tmp_path / "examples").symlink_to(root / "examples")
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "examples"}
    for block in blocks:
        exec(block, names)
    assert len(blocks) >= 4
    assert fairsplit.verify(tmp_path / "plan.json", names["source"])


def test_layers_prove_a_grid_and_still_give_a_schedule(tmp_path):
    source = fairsplit.sites(np.indices((16, 16)).reshape(2, -1).T, range=5, step=0.05)
    plan = fairsplit.plan(source, witness="layers")
    plan.save(tmp_path / "plan.json")
    assert '"layers"' in (tmp_path / "plan.json").read_text()
    assert fairsplit.verify(plan, source).valid
    plan.schedule(tmp_path / "schedule.json")
    assert '"orders"' in (tmp_path / "schedule.json").read_text()
    with pytest.raises(ValueError, match="orders or layers"):
        fairsplit.plan(source, witness="paths")


def test_exchanges_prove_a_grid(tmp_path):
    source = fairsplit.sites(np.indices((16, 16)).reshape(2, -1).T, range=5, step=0.05)
    plan = fairsplit.plan(source, witness="exchanges")
    plan.save(tmp_path / "plan.json")
    assert '"potentials"' in (tmp_path / "plan.json").read_text()
    assert fairsplit.verify(plan, source).valid


def test_a_pilot_gives_a_field_and_a_plan_on_a_tree(tmp_path):
    random = np.random.default_rng(1)
    places = random.uniform(0, 30, (20, 2))
    covariance = np.exp(-np.linalg.norm(places[:, None] - places, axis=2) / 10)
    rows = random.multivariate_normal(np.zeros(20), covariance, 2000)
    field = fairsplit.fit(rows, places, 0.05, kernel="exponential")
    assert field.range == pytest.approx(10, rel=0.1)
    assert "Variogram" in field.report()
    field.save(tmp_path / "field.json")
    assert fairsplit.load_field(tmp_path / "field.json") == field

    source = fairsplit.sites({"a": (0, 0), "b": (4, 0), "c": (8, 0)}, step=0.05, field=field)
    built = fairsplit.plan(source, sink=(-4, 0), reach=5)
    given = fairsplit.plan(source, tree={"a": None, "b": "a", "c": "b"}, capacities={"a": 99})
    assert built.loads == pytest.approx(given.loads)
    assert given.loads[0] == pytest.approx(given.joint_entropy)
    assert given.bottleneck == ("a",)
    assert list(given.to_frame()["parent"]) == ["sink", "a", "b"]
    assert fairsplit.verify(given, source).valid
    with pytest.raises(ValueError, match="shortfall"):
        fairsplit.plan(source, capacities=[1, 1, 1])
