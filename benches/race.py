"""Sums and the proximal operator against the specialists, from arrays to the answer.

    python benches/race.py [IMAGE.npz]

The file has `unary`, `vertical`, `horizontal`, `regions_500` and `regions_200`; without one, an image is
generated. The unit is PyMaxflow's time to build and solve the plain cut. PyMaxflow is needed for the
ratios, and proxTV is raced if it is installed.
"""

import importlib.util
import itertools
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import fairsplit
import numpy as np


def generated(rows=427, columns=640):
    random = np.random.default_rng(0)
    y, x = np.mgrid[:rows, :columns]
    image = np.sign(np.sin(x / 31) * np.cos(y / 23) + 0.3) + random.normal(0, 1, (rows, columns))
    arrays = {"unary": image}
    for axis, name in enumerate(["vertical", "horizontal"]):
        arrays[name] = 10 * np.exp(-(np.diff(image, axis=axis) ** 2) / 8)
    return arrays | {f"regions_{n}": y // side * columns + x // side for n, side in [(500, 23), (200, 37)]}


def best_of(repeats, work):
    times = []
    for _ in range(repeats):
        clock = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - clock)
    return min(times), result


def pymaxflow(image, a):
    import maxflow

    unary = image["unary"].astype(float)
    graph = maxflow.Graph[float](unary.size, 2 * unary.size)
    nodes = graph.add_grid_nodes(unary.shape)
    for name, tails, heads in [
        ("vertical", nodes[:-1], nodes[1:]),
        ("horizontal", nodes[:, :-1], nodes[:, 1:]),
    ]:
        weights = a * image[name].astype(float).ravel()
        graph.add_edges(tails.ravel(), heads.ravel(), weights, weights)
    graph.add_grid_tedges(nodes, np.maximum(-unary, 0), np.maximum(unary, 0))
    minimum = graph.maxflow() + np.minimum(unary, 0).sum()
    return minimum, ~graph.get_grid_segments(nodes)


def cut(image, a):
    return a * fairsplit.grid(image["vertical"], image["horizontal"])


def segment(image, a, b=0, regions=None):
    f = fairsplit.modular(image["unary"]) + cut(image, a)
    found = fairsplit.minimize(
        f + b * fairsplit.concave(image[regions], lambda k, m: k * (m - k)) if b else f
    )
    assert found.status == "optimal"
    return found.minimum


def denoise(image):
    found = fairsplit.prox(cut(image, 0.08), -image["unary"])
    assert found.status == "optimal"
    return found.x


def objective(image, x):
    steps = sum(
        (image[name] * np.abs(np.diff(x, axis=k))).sum() for k, name in enumerate(["vertical", "horizontal"])
    )
    return ((x + image["unary"]) ** 2).sum() / 2 + 0.08 * steps


PROBLEMS = {
    "plain cut": (7, lambda image: segment(image, 0.08)),
    "regions_500": (2, lambda image: segment(image, 0.08, 0.008, "regions_500")),
    "regions_200": (2, lambda image: segment(image, 0.3, 0.002, "regions_200")),
    "total variation": (2, denoise),
}


def tiled(image, copies):
    """Copies side by side, each joined to the next by the first's own edges."""
    seam = np.hstack([image["horizontal"], image["horizontal"][:, :1]])
    wide = {name: np.hstack([image[name]] * copies) for name in ("unary", "vertical")}
    for name in ("regions_500", "regions_200"):
        labels = image[name].astype(np.int64)
        wide[name] = np.hstack([labels + k * (labels.max() + 1) for k in range(copies)])
    return wide | {"horizontal": np.hstack([seam] * copies)[:, :-1]}


def peak_memory():
    """The process's own, which getrusage would start from its parent's."""
    with open("/proc/self/status") as status:
        return next(int(line.split()[1]) for line in status if line.startswith("VmHWM"))


def seeded(shape):
    """A noisy blob, with a block tied to the source, the border to the sink, and no other unary term."""
    random, places = np.random.default_rng(1), np.indices(shape)
    distance = np.sqrt(sum((along / side - 0.5) ** 2 for along, side in zip(places, shape, strict=True)))
    image = (distance < 0.3) + random.normal(0, 0.5, shape)
    unary = np.full(shape, 1e4)
    unary[tuple(slice(1, -1) for _ in shape)] = 0
    unary[tuple(slice(side * 7 // 16, side * 9 // 16) for side in shape)] = -1e4
    return unary, [np.exp(-(np.diff(image, axis=axis) ** 2)) for axis in range(len(shape))]


def edges_of(weights):
    nodes = np.arange(np.prod(shape := np.max([own.shape for own in weights], axis=0))).reshape(shape)
    ends = ([np.delete(nodes, end, axis).ravel() for axis in range(len(shape))] for end in (-1, 0))
    return *map(np.concatenate, ends), np.concatenate([own.ravel() for own in weights])


def social_graph():
    """Enron's if it is at hand, and otherwise a generated one of its size, with hubs."""
    path = Path(__file__).parents[2] / "shared/data/email-Enron.txt"
    drawn = (36_692 * np.random.default_rng(2).random((183_831, 2)) ** 3).astype(int)
    ends = np.unique(np.sort(np.loadtxt(path, dtype=int) if path.exists() else drawn), axis=0)
    return "Enron" if path.exists() else "graph with hubs", ends[ends[:, 0] != ends[:, 1]]


def peer_cut(unary, tails, heads, weights):
    import maxflow

    graph = maxflow.Graph[float](unary.size, weights.size)
    nodes = graph.add_grid_nodes(unary.size)
    graph.add_edges(tails, heads, weights, weights)
    graph.add_grid_tedges(nodes, np.maximum(-unary.ravel(), 0), np.maximum(unary.ravel(), 0))
    minimum = graph.maxflow() + np.minimum(unary, 0).sum()
    graph.get_grid_segments(nodes)
    return minimum


def race(name, ours, theirs, unit, repeats=5):
    """The runs alternate, so that noise falls on both."""
    runs = [(best_of(1, ours), best_of(1, theirs)) for _ in range(repeats)]
    (seconds, found), (other, expected) = (
        min(side, key=lambda run: run[0]) for side in zip(*runs, strict=True)
    )
    assert found.status == "optimal"
    assert not isinstance(expected, float) or abs(found.minimum - expected) <= 1e-9 * abs(expected)
    print(f"{name:<24}{seconds:8.3f} s  {seconds / other:.3f} of {unit}", flush=True)


def grid_cut(unary, weights, threads=1):
    return fairsplit.minimize(fairsplit.modular(unary) + fairsplit.grid(*weights), threads=threads)


def cuts():
    for name, shape in [("seeded image", (512, 512)), ("seeded volume", (80, 80, 80))]:
        unary, weights = seeded(shape)
        race(
            name, partial(grid_cut, unary, weights), partial(peer_cut, unary, *edges_of(weights)), "PyMaxflow"
        )
    name, ends = social_graph()
    unary, weights = np.random.default_rng(0).normal(size=ends.max() + 1), np.full(len(ends), 0.2)
    rows = np.column_stack([ends, weights])
    race(
        name,
        lambda: fairsplit.minimize(fairsplit.modular(unary) + fairsplit.graph(rows), threads=1),
        partial(peer_cut, unary, *ends.T, weights),
        "PyMaxflow",
        3,
    )


def two_threads():
    image = generated(1500, 1500)
    plain = image["unary"], [0.08 * image[name] for name in ("vertical", "horizontal")]
    for name, case in [("large image", plain), ("seeded image", seeded((1024, 1024)))]:
        race(f"{name}, 2 threads", partial(grid_cut, *case, 2), partial(grid_cut, *case), "one thread", 3)


def chains(size=1_000_000):
    random = np.random.default_rng(3)
    values = np.repeat(random.normal(size=size // 100), 100) + random.normal(size=size)
    weights, later = random.uniform(0.5, 1.5, size - 1), np.arange(1, size)
    sort = partial(np.argsort, values, kind="stable")
    race("chain", lambda: fairsplit.prox(fairsplit.grid(weights), values, threads=1), sort, "argsort")
    tree = np.column_stack([later, random.integers(later), weights])
    race("tree", lambda: fairsplit.prox(fairsplit.graph(tree), values, threads=1), sort, "argsort", 2)


def one_group():
    def solve(side):
        image = generated(side, side)
        image["all"] = np.zeros((side, side), int)
        return best_of(3, lambda: segment(image, 0.08, 1 / side**2, "all"))[0]

    times = [solve(side) for side in (50, 100, 200, 400)]
    growth = ", ".join(f"x {later / earlier:.1f}" for earlier, later in itertools.pairwise(times))
    print(f"one concave group: {times[0]:.4f} s at 2,500 pixels, and with each four times as many {growth}")


def main(path=None, problem=None, copies=None):
    image = dict(np.load(path)) if path else generated()
    if problem:
        before = peak_memory()
        image = tiled(image, int(copies))
        print(best_of(2, lambda: PROBLEMS[problem][1](image))[0], peak_memory() - before)
        return
    has_peer = importlib.util.find_spec("maxflow") is not None
    if not has_peer:
        print("left out: the ratios, which need PyMaxflow")
    for name, (repeats, solve) in PROBLEMS.items():
        seconds, answer = best_of(repeats, lambda solve=solve: solve(image))
        line = f"{name:<16}{seconds:8.3f} s  {objective(image, answer) if np.ndim(answer) else answer:.6f}"
        if has_peer:
            unit, (minimum, _) = best_of(7, lambda: pymaxflow(image, 0.08))
            assert name != "plain cut" or abs(answer - minimum) <= 1e-9 * abs(minimum)
            line += f"  {seconds / unit:.2f} units of {unit:.3f} s"
        print(line, flush=True)
    for others in [cuts] * has_peer + [two_threads, chains, one_group]:
        others()
    if importlib.util.find_spec("prox_tv"):
        import prox_tv

        weights = [0.08 * image[name].astype(float) for name in ("vertical", "horizontal")]
        seconds, x = best_of(
            1, lambda: prox_tv.tv1w_2d(-image["unary"].astype(float), *weights, max_iters=200)
        )
        print(
            f"proxTV          {seconds:8.3f} s  {objective(image, x):.6f}, {np.abs(x - answer).max():.1e} off"
        )
    else:
        print("left out: proxTV, which is not installed")
    for name in PROBLEMS if sys.platform == "linux" else []:
        command = [sys.executable, __file__, path or "", name]
        small, large = (np.array(subprocess.check_output([*command, n]).split(), float) for n in ("1", "10"))
        seconds, memory = large / small
        print(f"{name:<16}ten times the pixels: time x {seconds:.1f}, memory x {memory:.1f}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
