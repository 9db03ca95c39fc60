"""The distributed SPLIT gives the rates of a local run."""

import math
import multiprocessing
import os
import sys
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial

import fairsplit
import networkx as nx
import numpy as np
import pytest
from distributed import Client, LocalCluster
from numpy.testing import assert_allclose


@pytest.fixture(scope="module")
def client():
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client


def assert_same_as_local(source, executor, weights=None):
    plan = fairsplit.plan(source, weights, executor=executor)
    assert plan.status == "optimal"
    assert fairsplit.verify(plan, source)
    assert_allclose(plan.rates, fairsplit.plan(source, weights).rates, rtol=0, atol=1e-9)


def test_every_kind_of_subtree(client, network, frame, paper):
    concave = fairsplit.function(lambda s: math.sqrt(sum(k**3 for k in s)), 14)
    samples = fairsplit.readings(frame, step=30, model="empirical")
    for source in (
        network,
        fairsplit.readings(frame, step=1),
        samples,
        fairsplit.edges(nx.les_miserables_graph()),
        paper,
        concave,
    ):
        assert_same_as_local(source, client.get_executor(), np.linspace(1, 2, len(source)))


def test_a_worker_is_killed_in_a_subtree(client, network, tmp_path):
    def die_once(marker, task, *arguments):
        try:
            marker.touch(exist_ok=False)
        except FileExistsError:
            return task(*arguments)
        os._exit(9)

    class Lethal(Executor):
        count = 0

        def submit(self, task, /, *arguments):
            self.count += 1
            return client.get_executor().submit(die_once, tmp_path / "died", task, *arguments)

    executor = Lethal()
    assert_same_as_local(network, executor)
    assert (tmp_path / "died").exists()
    assert executor.count > 2


def test_a_sweep_is_a_plain_map(client, frame):
    sources = [fairsplit.readings(frame, step=step) for step in (0.5, 1, 2)]
    plans = client.gather(client.map(partial(fairsplit.plan, backend="cpu"), sources))
    for source, plan in zip(sources, plans, strict=True):
        assert list(plan.rates) == list(fairsplit.plan(source).rates)
        assert plan.terminals == tuple(frame.columns)


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_the_standard_executors(network):
    for executor in (
        ThreadPoolExecutor(2),
        ProcessPoolExecutor(2, multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")),
    ):
        with executor:
            assert_same_as_local(network, executor)
