"""Sums and the proximal operator against the specialists, from arrays to the answer.

    python benches/race.py [IMAGE.npz]

The file has `unary`, `vertical`, `horizontal`, `regions_500` and `regions_200`; without one, an image is
generated. The unit is PyMaxflow's time to build and solve the plain cut. PyMaxflow is needed for the
ratios, and proxTV is raced if it is installed.
"""

import importlib.util
import subprocess
import sys
import time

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
