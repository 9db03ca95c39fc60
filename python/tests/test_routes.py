"""Routes against a linear program with a constraint for every subset."""

import itertools

import fairsplit
import numpy as np
import pytest
from scipy.optimize import linprog

RADIO = {"format": 1, "send": 2e-7, "receive": 3e-7, "idle": 1e-7, "period": 5, "battery": 100}


def network(seed):
    random = np.random.default_rng(seed)
    n = random.integers(3, 8)
    names, relays, sinks = [f"t{k}" for k in range(n)], [f"r{k}" for k in range(seed % 3)], ["s0", "s1"]
    nodes, links = names + relays, {}
    for k, node in enumerate(nodes):
        links[node, str(random.choice([*nodes[max(k - 2, 0) : k], sinks[k % 2]] if k < 2 else nodes[:k]))] = 1
    links["t0", "s0"] = links["t1", "s1"] = 1
    links |= {pair: 1 for pair in itertools.permutations(nodes, 2) if random.random() < 0.3}
    links = [(*pair, random.uniform(0.3, 1) if seed % 2 else 1) for pair in links]
    if seed % 4 == 3:
        source = fairsplit.sets(
            [[name] for name in names] + [random.choice(names, 3).tolist() for _ in range(9)]
        )
    else:
        source = fairsplit.sites(
            dict(zip(names, random.uniform(0, 9, (n, 2)), strict=True)), range=9, step=0.1
        )
    weights = dict(zip(nodes, random.uniform(1, 3, len(nodes)), strict=True))
    if seed % 5 == 0:
        weights["t0"] = np.inf
    options = {"sink": sinks, "links": links, "radio": RADIO if seed % 3 == 1 else None}
    options |= {"relays": {name: weights[name] for name in relays} or None}
    return source, weights, options | {"weights": {name: weights[name] for name in names}}


def least_peak(source, weights, options):
    names, links, radio = list(source.terminals), options["links"], options["radio"]
    receive, idle = (
        (radio["receive"] / radio["send"], radio["idle"] * radio["period"] / radio["send"])
        if radio
        else (0, 0)
    )
    subsets = [own for size in range(1, len(names) + 1) for own in itertools.combinations(names, size)]
    values = fairsplit.entropy(source, subsets)
    rows = [[name in own for name in names] + [0] * (len(links) + 1) for own in subsets]
    equal, sides = [rows[-1]], list(values)
    for node, weight in weights.items():
        balance = [(head == node) - (tail == node) for tail, head, _ in links]
        equal.append([name == node for name in names] + balance + [0])
        if np.isfinite(weight):
            drains = [(tail == node) / delivery + receive * (head == node) for tail, head, delivery in links]
            rows.append([0] * len(names) + drains + [-weight])
            sides.append(-idle)
    return linprog([0] * (len(rows[0]) - 1) + [1], rows, sides, equal, [values[-1]] + [0] * len(weights)).fun


@pytest.mark.parametrize("seed", range(60))
def test_the_best_routes_have_the_least_peak(seed):
    source, weights, options = network(seed)
    least = least_peak(source, weights, options)
    best, tree, shortest = (
        fairsplit.plan(source, routes=own, **options) for own in ("best", "tree", "shortest")
    )
    assert (best.status, best.proves) == ("optimal", "peak")
    assert best.peak == pytest.approx(least, abs=1e-5)
    assert tree.floor <= least + 1e-6 <= tree.peak + 2e-6
    assert shortest.peak >= least - 1e-6
    assert all(len(own) <= 1 for own in tree.routes.values())
    assert all(fairsplit.verify(plan, source, **options) for plan in (best, tree, shortest))
    if options["radio"]:
        assert best.lifetime_days == pytest.approx(100 / (2e-7 * least) * 5 / 86400, rel=1e-5)


def test_places_dead_nodes_and_labels(tmp_path):
    source = fairsplit.sets([[k] for k in range(4)])
    places = {0: (1, 0), 1: (0, 1), 2: (1, 1), 3: (2, 1)}
    options = {"positions": places, "sink": [(0, 0), (9, 9)], "reach": 1.01, "relays": {"r": (2, 0)}}
    plan = fairsplit.plan(source, routes="best", **options)
    assert plan.terminals == (0, 1, 2, 3, "r")
    assert plan.peak == pytest.approx(2)
    assert plan.to_frame().loc[0, "routes"] == [{"to": "sink", "bits": pytest.approx(2)}]
    assert "<svg" in plan.report(compare=True)
    plan.schedule(tmp_path / "schedule.json")
    fewer = fairsplit.plan(source, routes="best", without=1, **options)
    assert fewer.terminals == (0, 2, 3, "r")
    assert fewer.peak == pytest.approx(3)
    assert fairsplit.verify(fewer, source)
    assert not fairsplit.verify(fewer, source, without=3, **options)
    with pytest.raises(ValueError, match="shortfall"):
        fairsplit.plan(source, routes="best", capacities=1.5, **options)
    with pytest.raises(ValueError, match=r"cannot reach a sink.*reach=1\.41"):
        fairsplit.plan(source, without=[0, 1], **options)
