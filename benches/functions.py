"""The field's standard test functions, on both back ends, beside a plain Wolfe in NumPy.

    python benches/functions.py [NAME...]

It runs the rows whose names contain a NAME. The families are Bach's (2013), and Iwata's function.
"""

import sys
import time
import warnings
from pathlib import Path

import fairsplit
import numpy as np
from scipy.linalg import qr_delete, qr_insert, solve_triangular

SPEECH = Path(__file__).parents[2] / "shared" / "data" / "speech_words.txt"


def wolfe(prefixes, n, most=5000):
    """The minimum and the vertices, once the duality gap is under 1e-6."""

    def vertex(keys):
        order, found = np.argsort(keys, kind="stable"), np.empty(n)
        values = prefixes(order)
        found[order] = np.diff(values, prepend=0)
        return found, min(values.min(), 0)

    x, best = vertex(np.zeros(n))
    corral, shares, lift = x[None], np.ones(1), np.linalg.norm(x)
    q, r = np.linalg.qr(np.r_[lift, x][:, None])
    count = 1
    while (count := count + 1) < most:
        new, least = vertex(x)
        best = min(best, least)
        if best - np.minimum(x, 0).sum() <= 1e-6 or x @ (x - new) <= 0:
            break
        q, r = qr_insert(q, r, np.r_[lift, new], len(shares), "col", rcond=0, check_finite=False)
        corral, shares = np.vstack([corral, new]), np.r_[shares, 0]
        while True:
            affine = solve_triangular(r, q[0], check_finite=False)
            affine /= affine.sum()
            if affine.min() > 0:
                break
            strides = np.where(affine <= 0, shares / np.maximum(shares - affine, 1e-300), np.inf)
            gone = strides.argmin()
            shares = np.delete(shares + strides[gone] * (affine - shares), gone)
            corral = np.delete(corral, gone, 0)
            q, r = qr_delete(q, r, gone, 1, "col", check_finite=False)
        shares = affine
        x = shares @ corral
    return best, count


def iwata(n, seed=None):
    """Its answer is the reverse of its terminals' own order, which Wolfe finds at once. A seed hides that."""
    numbers = 1 + (np.arange(n) if seed is None else np.random.default_rng(seed).permutation(n))

    def prefixes(order):
        sizes = np.arange(1, len(order) + 1)
        return sizes * (n - sizes) - np.cumsum(5.0 * numbers[order] - 2 * n)

    return prefixes, n, None


def of_graph(firsts, seconds, weights, unary):
    def prefixes(order):
        places = np.full(len(unary), len(unary))
        places[order] = np.arange(len(order))
        a, b, room = places[firsts], places[seconds], len(unary) + 1
        steps = np.bincount(np.minimum(a, b), weights, room) - np.bincount(np.maximum(a, b), weights, room)
        return np.cumsum(steps[: len(order)] + unary[order])

    return prefixes, len(unary), fairsplit.graph(np.c_[firsts, seconds, weights]) + fairsplit.modular(unary)


def of_network(tails, heads, capacities, ends):
    """A cut between two nodes with every arc made an edge, less the value of the empty set."""
    nodes = np.setdiff1d(np.r_[tails, heads], ends)
    firsts, seconds = np.r_[tails, heads], np.r_[heads, tails]
    signs = np.select([seconds == ends[0], seconds == ends[1]], [-1, 1]) * np.tile(capacities, 2)
    unary = np.bincount(firsts, signs)[nodes]
    inner = np.isin(tails, nodes) & np.isin(heads, nodes)
    return of_graph(*np.searchsorted(nodes, [tails[inner], heads[inner]]), capacities[inner], unary)


def genrmf(side, frames, seed):
    """Goldfarb and Grigoriadis's frames: strong grids, each joined to the next by a random matching."""
    random, arcs = np.random.default_rng(seed), []
    for frame in np.arange(side * side * frames).reshape(frames, side, side):
        for a, b in ((frame[1:], frame[:-1]), (frame[:, 1:], frame[:, :-1])):
            arcs += [(tail, head, 2 * 4.0 * side**2) for tail, head in zip(a.flat, b.flat, strict=True)]
        later = random.permutation(frame.ravel() + side**2) if frame[0, 0] < side**2 * (frames - 1) else []
        arcs += [(tail, head, random.integers(5)) for tail, head in zip(frame.flat, later, strict=False)]
    tails, heads, capacities = np.transpose(arcs)
    return of_network(tails.astype(int), heads.astype(int), capacities, [0, side * side * frames - 1])


def from_dimacs(path):
    lines = [line.split() for line in path.read_text().splitlines()]
    tails, heads, capacities = np.array([line[1:] for line in lines if line[0] == "a"], int).T
    return of_network(tails, heads, capacities * 1.0, [int(line[1]) for line in lines if line[0] == "n"])


def speech():
    words = [list(map(int, line.split())) for line in SPEECH.read_text().splitlines()]
    holders, starts = np.concatenate(words), np.cumsum([0, *map(len, words)])[:-1]
    n = holders.max() + 1

    def prefixes(order):
        places = np.full(n, n)
        places[order] = np.arange(len(order))
        new = np.bincount(np.minimum.reduceat(places[holders], starts), minlength=n + 1)[: len(order)]
        return 22 * np.sqrt(np.cumsum(new)) - np.arange(1, len(order) + 1)

    return prefixes, n, 22 * fairsplit.compose(np.sqrt, fairsplit.sets(words)) - fairsplit.modular(np.ones(n))


def moons(n=400, labelled=16):
    """Two half circles under a Gaussian process: the information between a set and the rest, with labels."""
    random = np.random.default_rng(0)
    angles, sides = random.uniform(0, np.pi, n), np.arange(n) % 2 * 2 - 1
    points = sides[:, None] * np.c_[np.cos(angles) + 0.5, np.sin(angles) - 0.2] + random.normal(
        0, 0.08, (n, 2)
    )
    kernel = np.exp(-4 * ((points[:, None] - points) ** 2).sum(2)) + 0.1 * np.eye(n)
    unary = np.where(np.arange(n) < labelled, 50.0 * sides, 0)

    def prefixes(order):
        whole = np.r_[order, np.setdiff1d(np.arange(n), order)]
        forward, back = (
            np.log2(np.linalg.cholesky(kernel[np.ix_(own, own)]).diagonal()) for own in (whole, whole[::-1])
        )
        return np.cumsum(forward - back[::-1] + unary[whole])[: len(order)]

    entropy = fairsplit.covariance(kernel, differential=True)
    constant = fairsplit.concave(np.zeros(n), lambda k, _: 0.0 * k - entropy(np.ones(n, bool)))
    return prefixes, n, entropy + fairsplit.complement(entropy) + constant + fairsplit.modular(unary)


def timed(work, *arguments, **keywords):
    start = time.perf_counter()
    return work(*arguments, **keywords), time.perf_counter() - start


def quickest(work):
    """The quickest of as many runs as fit in half a second, since a short first run is mostly imports."""
    runs = [timed(work)]
    while sum(own[1] for own in runs) < 0.5:
        runs.append(timed(work))
    return min(runs, key=lambda own: own[1])


def race(name, prefixes, n, terms):
    calls = []

    def counted(order):
        values, seconds = timed(prefixes, order)
        calls.append(seconds)
        return values

    def engine():
        calls.clear()
        return fairsplit.minimize(function, time_limit=20)

    function = fairsplit.function(counted, n, form="prefixes")
    (least, vertices), plain = quickest(lambda: wolfe(prefixes, n))
    print(f"{name}: plain Wolfe has {least:.8f} after {vertices} vertices, in {plain:.4f} s")
    found, seconds = quickest(engine)
    print(
        f"  by prefixes: {found.minimum:.8f}, {found.status}, in {len(calls)} calls and "
        f"{seconds / plain:.2f} times the time; engine over oracle {seconds / sum(calls) - 1:.1f}"
    )
    for backend in ("cpu", "gpu") if terms else ():
        found, seconds = timed(fairsplit.minimize, terms, backend=backend, time_limit=20)
        print(
            f"    terms, {backend}: {found.minimum:.8f}, {found.status}, in {seconds / plain:.3f} of the time"
        )


CASES = {
    "iwata": lambda: iwata(10_000),
    "iwata-shuffled": lambda: iwata(10_000, 0),
    "genrmf-file": lambda: from_dimacs(SPEECH.with_name("genrmf_long.max")),
    **{f"genrmf-long-{seed}": lambda seed=seed: genrmf(5, 23, seed) for seed in range(3)},
    **{f"genrmf-wide-{seed}": lambda seed=seed: genrmf(12, 3, seed) for seed in range(3)},
    "speech": speech,
    "moons": moons,
}

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print("Where the adapter is a software one, the gpu rows say nothing of a GPU's speed.")
    for name, make in CASES.items():
        if len(sys.argv) == 1 or any(word in name for word in sys.argv[1:]):
            race(name, *make())
